"""Wall time and memory. Run it on an idle machine; docs/benchmarks.md explains each part."""

import math
import os
import statistics
import sys
from pathlib import Path

from harness import MAIN_JOB, MAIN_VALUE, duration, flavortn, main, process, show, size, write_table

DERIVE = (
    "import sys, time; from flavortn.symbolic import derive; start = time.perf_counter(); "
    "derive(sys.argv[1], int(sys.argv[2])); print(time.perf_counter() - start)"
)
# In a process of its own, since a child reports its parent's peak memory if that is larger.
DENSE_SVD = (
    "import time, numpy, scipy.linalg; "
    "matrix = numpy.random.default_rng(0).normal(size=(2048, 4096)).view(complex); "
    "start = time.perf_counter(); scipy.linalg.svd(matrix); print(time.perf_counter() - start)"
)


def startup():
    show("flavortn --help", flavortn("--help", 7))
    for model in ("wilson 1", "staggered 1", "gross-neveu 3", "gross-neveu 8", "domain-wall 4"):
        inside = process([sys.executable, "-c", DERIVE, *model.split()]).json
        show(f"derive {model}", f"{inside:.2f} s")


def main_job():
    """The runs alternate, so that a change in the machine's speed touches both."""
    floors, plain, estimated, density = [], [], [], []
    for _ in range(5):
        floors.append(56 * process([sys.executable, "-c", DENSE_SVD]).json)
        plain.append(flavortn(f"{MAIN_JOB} --chi 64 --no-error --json"))
        estimated.append(flavortn(f"{MAIN_JOB} --chi 64 --json"))
        density.append(flavortn(f"{MAIN_JOB} --chi 64 --no-error --observables density"))
    floor = statistics.median(floors)
    plain, estimated, density = (sorted(runs)[2] for runs in (plain, estimated, density))
    rows = [
        ("dense floor", duration(floor), ""),
        ("`--no-error`", plain, f"1/{floor / plain.seconds:.0f} of the floor"),
        (
            "`--no-error --observables density`",
            density,
            f"{density.seconds / plain.seconds:.1f} times `--no-error`",
        ),
    ]
    write_table("benchmarks", "main_job", ["Run", "Time", "Ratio"], rows)
    show("with the error estimate", estimated, f"{estimated.seconds / plain.seconds:.2f} times")
    show("ln Z / V", estimated.json["log_z_density"], estimated.json["error"])


def peer():
    if not (python := os.environ.get("PEER_PYTHON")):
        show("skipped: set PEER_PYTHON to the Python of an environment with grassmanntn 1.2.3")
        return
    theirs = process([python, Path(__file__).with_name("peer_job.py")])
    ours = flavortn(f"{MAIN_JOB} --chi 32 --chi-flavor 32 --cuts plain --no-error --json", 5)
    rows, ratio = [], f", {theirs.seconds / ours.seconds:.0f} times as fast"
    for name, measured, note in (("grassmanntn 1.2.3", theirs, ""), ("flavortn", ours, ratio)):
        value = measured.json["log_z_density"]
        off = size(value - MAIN_VALUE, 2)
        rows.append((name, measured.time + note, measured.memory, f"{value:.5f}", off))
    write_table("benchmarks", "peer", ["Code", "Time", "Memory", "ln Z / V", "Off by"], rows)


def scaling():
    runs = {}
    for chi in (64, 96, 128, 192):
        runs[chi] = flavortn(f"{MAIN_JOB} --chi {chi} --cuts plain --no-error --json")
    rows = [(chi, x.time, x.memory, f"{x.json['log_z_density']:.5f}") for chi, x in runs.items()]
    write_table("benchmarks", "scaling", ["χ", "Time", "Memory", "ln Z / V"], rows)
    show("exponent", f"{math.log(runs[192].seconds / runs[64].seconds, 3):.2f}")


def large_jobs():
    for options in (
        "--group U1 --beta 10 --flavors 2 --mass 0.1",
        "--group Z64 --beta 2 --mass 0.1",
        "--model gross-neveu --flavors 3 --mass 0.2 --set g2=0.3",
        *(f"--group Z2 --beta 1 --mass 1 --flavors {count}" for count in (4, 8, 16)),
    ):
        measured = flavortn(f"run {options} --chi 64 --json")
        show(options, measured, "{log_z_density:.4f} ± {error:.1e}".format(**measured.json))


def memory():
    jobs = {
        "`btrg` at χ = 144": "--mass 1 --chi 144 --lattice 8",
        "`btrg` at χ = 80, with a second derivative": (
            "--group Z2 --beta 0 --kappa 0.38 --chi 80 --lattice 16 --observables susceptibility"
        ),
        "`hotrg` at χ = 56": "--mass 0.5 --scheme hotrg --chi 56 --lattice 16",
        "merging four flavors at χ_f = 200": (
            "--group Z2 --beta 1 --mass 1 --flavors 4 --chi 64 --chi-flavor 200 --lattice 2"
        ),
        "compressing a Z16 layer in the replica basis": (
            "--group Z16 --beta 1 --mass 1 --gauge-basis replica --lattice 2"
        ),
        "three domain-wall layers, exactly on 2 × 2": (
            "--model domain-wall --flavors 3 --mass 0.1 --scheme exact --lattice 2"
        ),
    }
    rows = []
    for stage, options in jobs.items():
        estimate = flavortn(f"inspect {options} --cuts plain --json").json["peak_memory"] / 1e9
        measured = flavortn(f"run {options} --cuts plain --no-error")
        rows.append((stage, measured.memory, f"{estimate:.2f} GB"))
    write_table("benchmarks", "memory", ["The costliest stage", "Peak", "Estimate"], rows)


if __name__ == "__main__":
    main(startup, main_job, peer, scaling, large_jobs, memory)
