"""True errors against known answers. Times are CPU seconds of the calls alone."""

import time
from pathlib import Path

from harness import MAIN_VALUE, main, show
from matplotlib.figure import Figure

from flavortn.numeric import momentum_sum, run


def _timed(**options):
    start = time.process_time()
    return run(**options), time.process_time() - start


def weighted_cuts():
    """Weighted cuts against plain ones. The gauged values are those of the infinite lattice."""
    four = {"mass": 1, "flavors": 4, "factorise": False}
    run(mass=0, lattice=4)
    for options, known in (
        ({"group": "U1", "beta": 10, "mass": 0.1}, -0.53071611556),
        ({"group": "U1", "beta": 10, "mass": 0.1, "flavors": 2}, 0.99570118),
        ({"group": "Z2", "beta": 1, "mass": 1, "flavors": 4}, 8.245395),
        (four, 4 * momentum_sum(1)),
        (four | {"lattice": 16}, 4 * momentum_sum(1, lattice=16)),
        ({"group": "Z2", "beta": 1, "mass": 1, "mu": 1, "flavors": 2}, MAIN_VALUE),
        ({"mass": 0, "lattice": 1024}, 1.4515448845652),
    ):
        cells = []
        for chi, cuts in ((64, "plain"), (32, "weighted"), (48, "weighted"), (64, "weighted")):
            result, seconds = _timed(**options, chi=chi, cuts=cuts, error=False)
            cells.append(f"{cuts} {chi}: {result.log_z_density - known:.2e}, {seconds:.1f} s")
        show(options, *cells)


def known_values():
    for options, known in (
        ({"mass": 1, "mu": 1}, 2.2598014192249),
        ({"mass": 0.2, "mu": 0.5, "lattice": "64x16"}, 1.6459696876681),
        ({"group": "Z2", "beta": 1, "mass": 1}, 1.636633923696),
        ({"group": "U1", "mass": 0.1, "flavors": 2}, 2.96849986213),
        ({"group": "U1", "beta": 2, "mass": 0.1}, 0.333397194383),
        ({"group": "U1", "beta": 25, "mass": 0.05, "theta": 2}, -1.03689547885),
        ({"group": "U1", "beta": 100, "mass": 0}, -1.7700712135),
    ):
        result = run(**options, chi=48)
        show(options, f"off by {result.log_z_density - known:.1e}", f"estimate {result.error:.1e}")


def observables():
    for mu in (0.3, 0.7, 1.0, 1.4):
        known = momentum_sum(1, mu, observable="density")
        job = {"mass": 1, "mu": mu, "chi": 48, "observables": "density"}
        found, plain = (
            run(**job, cuts=cuts, error=cuts != "plain").observables["density"]
            for cuts in ("weighted", "plain")
        )
        cells = f"off by {found.value - known:.1e}", f"estimate {found.error:.1e}"
        show(f"density, μ = {mu}", *cells, f"plain cuts {plain.value - known:.1e}")


def error_against_time():
    known = momentum_sum(0, 0, 1024)
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="CPU seconds")
    run(mass=0, lattice=4)
    for scheme, cuts, marker, chis in (
        ("trg", "plain", "s", (16, 32, 48)),
        ("btrg", "plain", "D", (16, 32, 48, 64)),
        ("btrg", "weighted", "o", (16, 32, 48, 64)),
        ("hotrg", "weighted", "^", (16, 24)),
    ):
        points = []
        for chi in chis:
            method = {"scheme": scheme, "cuts": cuts, "chi": chi, "error": False}
            result, seconds = _timed(mass=0, lattice=1024, **method)
            points.append((seconds, abs(result.log_z_density / known - 1)))
            axes.annotate(chi, points[-1], xytext=(4, 4), textcoords="offset points", size=8)
            show(scheme, cuts, chi, "{:.2f} s | {:.1e}".format(*points[-1]))
        axes.plot(*zip(*points, strict=True), marker=marker, label=f"{scheme}, {cuts} cuts")
    axes.set(ylabel="relative error of ln Z / V", title="Free, m = 0, 1024 × 1024; labels are χ")
    axes.set_xticks([0.3, 1, 3], ["0.3", "1", "3"])
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.legend()
    figure.savefig(Path(__file__).parent.parent / "docs" / "images" / "error_time.png", dpi=110)


if __name__ == "__main__":
    main(weighted_cuts, known_values, observables, error_against_time)
