"""The examples with longer terms: their bonds, their CPU seconds, and their errors."""

from functools import partial

import determinants
import numpy as np
from harness import CHECKOUT, duration, main, size, timed, write_table

from flavortn import run
from flavortn.symbolic import derive

ACTIONS = CHECKOUT / "examples" / "actions"
EXTENT = 32


def _adams(mass, p, q):
    return (mass + 1 + np.cos(p) * np.cos(q)) ** 2 + np.sin(p) ** 2 + np.sin(q) ** 2, 1 / 2


def _free(determinant, job):
    sides = job.get("boundary", "periodic,antiperiodic").split(",")
    at_mass = partial(determinant, job["mass"])
    return determinants.mean_log(at_mass, job.get("mu", 0), (EXTENT, EXTENT), sides)


def _infinite(job):
    return run(**job, lattice="inf").log_z_density


#: The file, the options of the command with which it begins, and what gives the truth.
EXAMPLES = (
    ("clover.py", {"group": "U1", "beta": 4, "mass": 0.2, "mu": 0.1}, None),
    ("naik.py", {"mass": 0.5, "mu": 0.1}, partial(_free, determinants.naik)),
    ("staggered_wilson.py", {"mass": 0.5, "mu": 0.1}, partial(_free, _adams)),
    (
        "majorana_wilson.py",
        {"mass": 0, "boundary": "antiperiodic,antiperiodic"},
        partial(_free, determinants.majorana_wilson),
    ),
    ("villain.py", {"group": "U1", "beta": 2, "mass": 0.2}, _infinite),
)


def examples():
    # A small run first takes the imports out of the times.
    run(mass=1, lattice=2, chi=4)
    rows = []
    for file, options, truth in EXAMPLES:
        job = {"model": ACTIONS / file, **options}
        result, seconds = timed(run, **job, lattice=EXTENT)
        off = size(result.log_z_density - truth(job)) if truth else "not known"
        rows.append((f"`{file}`", _bonds(file), duration(seconds), size(result.error), off))
    headings = ["File", "Bonds in x, t", "Time", "Estimated error of ln Z / V", "True error"]
    write_table("walks", "examples", headings, rows)


def _bonds(file):
    derivation = derive(ACTIONS / file)
    (layer,) = derivation.layers
    shapes = [derivation.tensors[name].shape for name in layer.site_tensors.values()]
    return ", ".join(str(max(shape[axis] for shape in shapes)) for axis in (0, 1))


if __name__ == "__main__":
    main(examples)
