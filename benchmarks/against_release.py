"""The jobs with many flavors beside the last release, and the arithmetic that a core gets done.

Set RELEASE_PYTHON to the Python of an environment in which that release is installed.
"""

import os
import time
from unittest import mock

import numpy as np
from harness import MAIN_JOB, flavortn, main, process, show, write_table
from threadpoolctl import threadpool_limits

from flavortn import run
from flavortn.numeric.tensors import kernels

LIGHT = "run --group U1 --beta 9 --mass 0.05 --lattice inf"
WALLS = "run --model domain-wall --group U1 --beta 4 --mass 0.1 --lattice inf"
JOBS = {
    "U(1), β = 9, m = 0.05, `inf`, Nf = 3, χ = 256": f"{LIGHT} --flavors 3 --chi 256",
    "the same, Nf = 4, χ = 128": f"{LIGHT} --flavors 4 --chi 128",
    "Z2, β = 1, m = 1, μ = 1, Nf = 4, `inf`, with the density": (
        "run --group Z2 --beta 1 --mass 1 --mu 1 --flavors 4 --lattice inf --observables density"
    ),
    "two merged staggered flavors at finite density, `inf`": (
        "run --model staggered --mass 0.76,0.47 --mu 0.27,1.18 --no-factorise --lattice inf"
    ),
    "three domain-wall layers, U(1), β = 4, m = 0.1, `inf`, χ = 16": (
        f"{WALLS} --flavors 3 --chi 16"
    ),
    "the free pseudoscalar correlator, m = 0.3, 16 × 16, χ = 32": (
        "run --mass 0.3 --lattice 16 --chi 32 --observables correlator:pseudoscalar"
    ),
    "the main job, χ = 64": f"{MAIN_JOB} --chi 64",
}
#: These show what a run costs at the least, and are only printed.
SMALL_JOBS = (
    "run --group Z2 --beta 1 --mass 1 --lattice inf",
    "run --group U1 --beta 2 --mass 0.3,0.3 --lattice inf --chi 16",
)
LARGE_JOBS = (
    f"{LIGHT} --flavors 4 --chi 576 --observables mass:pion",
    "run --group Z2 --beta 1 --mass 1 --flavors 6 --lattice inf --chi 160 --chi-flavor 1600",
    f"{WALLS} --flavors 4 --chi 32",
)


def _cells(measured):
    found = measured.json
    estimates = {"ln Z / V": {"value": found["log_z_density"], **found}, **found["observables"]}
    return measured, *(f"{name} {x['value']:.9g} ± {x['error']}" for name, x in estimates.items())


def _both(line, python):
    show(line)
    show("  today", *_cells(ours := flavortn(f"{line} --json")))
    if not python:
        return ours, None
    theirs = process([python, "-m", "flavortn.cli", *line.split(), "--json"])
    show("  release", *_cells(theirs), f"{theirs.seconds / ours.seconds:.1f} times as long")
    return ours, theirs


def ratios():
    """Whole processes. The kernels are compiled before, as they are after a first run."""
    python = os.environ.get("RELEASE_PYTHON")
    flavortn(f"{LIGHT} --flavors 3 --chi 4")
    pairs = {job: _both(line, python) for job, line in JOBS.items()}
    if python:
        versions = (f"Version {x.json['version']}" for x in next(iter(pairs.values())))
        rows = [(job, ours.time, theirs.time) for job, (ours, theirs) in pairs.items()]
        write_table("benchmarks", "many_flavors", ["Job", *versions], rows)
    for line in SMALL_JOBS:
        _both(line, python)


def large_jobs():
    for line in LARGE_JOBS:
        show(line, *_cells(flavortn(f"{line} --json")))


def arithmetic():
    """Of the four-flavor job on one core, against that core's rate on large matrices."""
    operations, seconds = [0], [0.0]

    def counted(kernel, entries):
        def call(table, *arguments):
            operations[0] += 2 * entries(table, *arguments) @ table[:, 5]
            seconds[0] -= time.perf_counter()
            kernel(table, *arguments)
            seconds[0] += time.perf_counter()

        return call

    dense = counted(kernels.dense_products, lambda table, *_: table[:, 3] * table[:, 4])
    sparse = counted(
        kernels.sparse_products,
        lambda table, ends, *_: ends[table[:, 0] + table[:, 3]] - ends[table[:, 0]],
    )
    job = {"group": "U1", "beta": 9, "mass": 0.05, "flavors": 4, "lattice": "inf"}
    run(**job, chi=4)
    with (
        threadpool_limits(1),
        mock.patch.multiple(kernels, dense_products=dense, sparse_products=sparse),
    ):
        matrix, start = np.ones((2000, 2000)), time.perf_counter()
        matrix @ matrix
        peak = 2 * 2000**3 / (time.perf_counter() - start)
        for chi in (128, 256):
            operations[0], seconds[0], start = 0, 0.0, time.perf_counter()
            run(**job, chi=chi)
            shares = (operations[0] / x / peak for x in (seconds[0], time.perf_counter() - start))
            words = "{:.0%} of the rate within the kernels, {:.0%} over the run".format(*shares)
            show(f"χ = {chi}", f"{operations[0]:.1e} operations", f"{peak:.1e} a second", words)


if __name__ == "__main__":
    main(ratios, arithmetic, large_jobs)
