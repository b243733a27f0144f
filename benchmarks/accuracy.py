"""True errors against known answers. Times are CPU seconds of the calls alone."""

from harness import DOCS, MAIN_VALUE, main, show, size, timed, write_table
from matplotlib.figure import Figure

from flavortn.numeric import momentum_sum, run


def weighted_cuts():
    """Weighted cuts against plain ones. The gauged values are those of the infinite lattice."""
    light = {"group": "U1", "beta": 10, "mass": 0.1}
    heavy = {"group": "Z2", "beta": 1, "mass": 1}
    four = {"mass": 1, "flavors": 4, "factorise": False}
    run(mass=0, lattice=4)
    rows = []
    for theory, options, known in (
        ("U(1), β = 10, m = 0.1, Nf = 1", light, -0.53071611556),
        ("U(1), β = 10, m = 0.1, Nf = 2", light | {"flavors": 2}, 0.99570118),
        ("Z2, β = 1, m = 1, Nf = 4", heavy | {"flavors": 4}, 8.245395),
        ("free, m = 1, Nf = 4, merged", four, 4 * momentum_sum(1)),
        ("the same on 16 × 16", four | {"lattice": 16}, 4 * momentum_sum(1, lattice=16)),
        ("the main job", heavy | {"mu": 1, "flavors": 2}, MAIN_VALUE),
        ("free, m = 0, 1024 × 1024", {"mass": 0, "lattice": 1024}, 1.4515448845652),
    ):
        methods = (64, "plain"), (32, "weighted"), (48, "weighted"), (64, "weighted")
        runs = [timed(run, **options, chi=chi, cuts=cuts, error=False) for chi, cuts in methods]
        distances = (size(result.log_z_density - known, 2) for result, _ in runs)
        rows.append((theory, *distances, f"{runs[0][1]:.1f}, {runs[-1][1]:.1f}"))
    cuts = "Plain cuts, χ = 64", "Weighted, χ = 32", "48", "64"
    write_table(
        "benchmarks", "weighted_cuts", ["Theory", *cuts, "Seconds, plain and weighted"], rows
    )


def known_values():
    u1 = {"group": "U1", "mass": 0.1}
    rows = []
    for theory, options, known in (
        ("free, m = 1, μ = 1", {"mass": 1, "mu": 1}, 2.2598014192249),
        (
            "free, m = 0.2, μ = 0.5, 64 × 16",
            {"mass": 0.2, "mu": 0.5, "lattice": "64x16"},
            1.6459696876681,
        ),
        ("Z2, β = 1, m = 1", {"group": "Z2", "beta": 1, "mass": 1}, 1.636633923696),
        ("U(1), β = 0, m = 0.1, Nf = 2", u1 | {"flavors": 2}, 2.96849986213),
        ("U(1), β = 2, m = 0.1", u1 | {"beta": 2}, 0.333397194383),
        (
            "U(1), β = 25, m = 0.05, θ = 2",
            u1 | {"beta": 25, "mass": 0.05, "theta": 2},
            -1.03689547885,
        ),
        ("U(1), β = 100, m = 0", u1 | {"beta": 100, "mass": 0}, -1.7700712135),
    ):
        rows.append((theory, size(run(**options, chi=48).log_z_density - known, 2)))
    write_table("benchmarks", "known_values", ["Theory", "ln Z / V is off by"], rows)


def observables():
    rows = []
    for mu in (0.3, 0.7, 1.0, 1.4):
        known = momentum_sum(1, mu, observable="density")
        job = {"mass": 1, "mu": mu, "chi": 48, "observables": "density"}
        runs = run(**job, cuts="plain", error=False), run(**job)
        rows.append((mu, *(size(x.observables["density"].value - known, 2) for x in runs)))
    headings = ["μ", "Plain cuts are off by", "Weighted cuts are off by"]
    write_table("benchmarks", "free_density", headings, rows)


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
            result, seconds = timed(run, mass=0, lattice=1024, **method)
            points.append((seconds, abs(result.log_z_density / known - 1)))
            axes.annotate(chi, points[-1], xytext=(4, 4), textcoords="offset points", size=8)
            show(scheme, cuts, chi, "{:.2f} s | {:.1e}".format(*points[-1]))
        axes.plot(*zip(*points, strict=True), marker=marker, label=f"{scheme}, {cuts} cuts")
    axes.set(ylabel="relative error of ln Z / V", title="Free, m = 0, 1024 × 1024; labels are χ")
    axes.set_xticks([0.3, 1, 3], ["0.3", "1", "3"])
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.legend()
    figure.savefig(DOCS / "images" / "error_time.png", dpi=110)


if __name__ == "__main__":
    main(weighted_cuts, known_values, observables, error_against_time)
