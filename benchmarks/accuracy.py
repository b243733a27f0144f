"""True errors against known answers, and how well the estimates track them."""

import time
from itertools import cycle, product
from pathlib import Path
from unittest import mock

import numpy as np
from harness import main, show
from matplotlib.figure import Figure

from flavortn.numeric import momentum_sum, reference, run


def known_values():
    for options, known in (
        ({"mass": 0, "lattice": 1024, "chi": 64}, 1.4515448845652),
        ({"mass": 0, "lattice": 1024, "chi": 96}, 1.4515448845652),
        ({"mass": 1, "mu": 1, "chi": 64}, 2.2598014192249),
        ({"mass": 0.2, "mu": 0.5, "lattice": "64x16", "chi": 64}, 1.6459696876681),
        ({"group": "Z2", "beta": 1, "mass": 1, "chi": 48}, 1.636634),
        ({"group": "U1", "mass": 0.1, "flavors": 2, "chi": 64}, 2.96849984),
        ({"group": "U1", "beta": 2, "mass": 0.1, "chi": 64}, 0.3334),
    ):
        result = run(**options)
        off = result.log_z_density - known
        show(options, repr(result), f"off by {off:.1e}", f"relative {off / known:.1e}")


def _calibration_cases():
    shapes, chis = cycle(["16", "64x16", "128", "8x32", "32"]), cycle([16, 24, 32, 48, 20, 40, 28])
    for flavors, mass, mu in product((1, 2, 3, 4), (0, 0.3, 1), (0, 0.5, 1, 1.5)):
        job = {"flavors": flavors, "mass": mass, "mu": mu, "lattice": next(shapes)}
        known = flavors * momentum_sum(mass, mu, job["lattice"])
        yield job | {"chi": next(chis), "factorise": False}, known
    for (group, lattice), beta, flavors in product(
        (("Z2", "4x2"), ("Z3", "2x4"), ("Z4", "2x2"), ("U1", "2x2")), (0.5, 2), (1, 2)
    ):
        job = {"group": group, "beta": beta, "flavors": flavors, "lattice": lattice}
        job |= {"mass": 0.3, "mu": 0.4}
        yield job | {"chi": next(chis)}, reference(**job).real


def calibration():
    ratios = []
    for job, known in _calibration_cases():
        result = run(**job)
        # A run that truncates nothing says nothing about the ladder.
        if result.truncation["limited"]:
            ratios.append(result.error / max(abs(result.log_z_density - known), 1e-16))
    ratios = np.array(ratios)
    show(f"{len(ratios)} cases", f"true error within 3 estimates: {(ratios > 1 / 3).mean():.0%}")
    show(f"within 1: {(ratios > 1).mean():.0%}", f"median estimate / true: {np.median(ratios):.1f}")


def observables():
    for mu in np.linspace(0, 1.6, 17).round(1):
        known, cells = momentum_sum(1, mu, observable="density"), []
        for method in ("forward", "finite"):
            job = {"derivatives": method, "error": method == "forward"}
            found = run(mass=1, mu=mu, chi=48, observables="density", **job).observables["density"]
            cells.append(f"{method} off by {found.value - known:.1e}, estimate {found.error}")
        show(f"density, μ = {mu}", *cells)
    found = run(mass=0.3, chi=48, observables="condensate,susceptibility").observables
    for name, estimate in found.items():
        show(name, estimate, f"off by {estimate.value - momentum_sum(0.3, observable=name):.1e}")


def gauge_weights():
    """A truncated flavor merge with and without the gauge weights, against a lossless merge."""
    for (group, beta), (flavors, kept) in product(
        (("Z2", 0), ("Z2", 1), ("Z3", 0.3), ("U1", 0), ("U1", 0.5)), ((2, 8), (3, 28))
    ):
        job = {"group": group, "beta": beta, "flavors": flavors, "mass": 0.5}
        method = {"lattice": 16, "chi": 48, "error": False}
        whole = run(**job, **method, chi_flavor=64).log_z_density
        weighted = run(**job, **method, chi_flavor=kept).log_z_density
        with mock.patch("flavortn.numeric.building.flatten.Weights", return_value=None):
            plain = run(**job, **method, chi_flavor=kept).log_z_density
        show(job, f"weighted off by {weighted - whole:.1e}", f"unweighted {plain - whole:.1e}")


def error_against_time():
    known = momentum_sum(0, 0, 1024)
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="seconds")
    run(mass=0, lattice=4)
    for scheme, marker, chis in (
        ("trg", "s", (16, 32, 48, 64, 96)),
        ("btrg", "o", (16, 32, 48, 64, 96)),
        ("hotrg", "^", (16, 24, 32, 40)),
    ):
        points = []
        for chi in chis:
            start = time.perf_counter()
            value = run(mass=0, lattice=1024, scheme=scheme, chi=chi, error=False).log_z_density
            points.append((time.perf_counter() - start, abs(value / known - 1)))
            axes.annotate(chi, points[-1], xytext=(4, 4), textcoords="offset points", size=8)
            show(scheme, chi, "{:.2f} s | {:.1e}".format(*points[-1]))
        axes.plot(*zip(*points, strict=True), marker=marker, label=scheme)
    axes.set(ylabel="relative error of ln Z / V", title="Free, m = 0, 1024 × 1024; labels are χ")
    axes.legend()
    figure.savefig(Path(__file__).parent.parent / "docs" / "images" / "error_time.png", dpi=110)


if __name__ == "__main__":
    main(known_values, calibration, observables, gauge_weights, error_against_time)
