"""The boundary scheme: its errors against known values, and its time."""

import time
from functools import partial

import closed_forms
import numpy as np
from harness import CHECKOUT, flavortn, main, rounded, show, size, write_table
from matplotlib.figure import Figure

from flavortn import momentum_sum, run

#: Group, β, m, θ, Nf, χ, and ln Z / V with its error from two independent boundary-state programs.
GAUGED = (
    ("Z2", 1, 1, 0, 1, 32, 1.636633923696, 1e-11),
    ("U1", 2, 0.1, 0, 1, 32, 0.333397194383, 1e-11),
    ("U1", 10, 0.1, 0, 1, 48, -0.53071611556, 1e-11),
    ("U1", 25, 0.05, 2, 1, 48, -1.03689547885, 1e-10),
    ("U1", 100, 0, 0, 1, 96, -1.7700712135, 2e-10),
    ("Z2", 1, 1, 0, 2, 32, 3.83952088161, 1e-10),
    ("U1", 0, 0.1, 0, 2, 32, 2.96849986213, 1e-10),
    ("U1", 10, 0.1, 0, 2, 96, 0.99570118, 2e-8),
    ("Z2", 1, 1, 0, 3, 48, 6.0424414, 1e-7),
    ("Z2", 1, 1, 0, 4, 64, 8.245395, 3e-6),
)


def free(mass, mu=0.0, staggered=False):
    return closed_forms.free_log_z("staggered" if staggered else "wilson", mass, mu)


def _against(known, options, lattice="inf"):
    """How far ln Z / V is off, and the run."""
    measured = flavortn(f"run --lattice {lattice} {options} --json")
    return size(measured.json["log_z_density"] - known), measured


def gauged():
    rows = []
    for group, beta, mass, theta, flavors, chi, known, error in GAUGED:
        theory = f"{group.replace('U1', 'U(1)')}, β = {beta}, m = {mass}"
        theory += f", θ = {theta}" * bool(theta) + f", Nf = {flavors}" * (flavors > 1)
        options = f"--group {group} --beta {beta} --mass {mass} --flavors {flavors} --chi {chi}"
        off, measured = _against(known, options + f" --theta {theta}" * bool(theta))
        rows.append((theory, chi, size(error), off, measured.time))
    write_table("benchmarks", "gauged", ["Theory", "χ", "Known to", "Off by", "Time"], rows)


def free_fermions():
    rows, density = [], (free(1, 1.0001) - free(1, 0.9999)) / 2e-4
    cylinder = momentum_sum(0.5, 0.3, "4096x16")
    for theory, chi, known, options, lattice in (
        ("free, m = 0", 192, free(0), "--mass 0", "inf"),
        (
            "free staggered, m = 0",
            256,
            free(0, staggered=True),
            "--model staggered --mass 0",
            "inf",
        ),
        ("free, m = 1, μ = 1", 32, free(1, 1), "--mass 1 --mu 1 --observables density", "inf"),
        ("free, m = 0.5, μ = 0.3, on `infx16`", 48, cylinder, "--mass 0.5 --mu 0.3", "infx16"),
    ):
        off, measured = _against(known, f"{options} --chi {chi}", lattice)
        rows.append((theory, chi, off, measured.time))
        if found := measured.json["observables"].get("density"):
            rows.append(("its density", "", size(found["value"] - density), ""))
    write_table("benchmarks", "free_fermions", ["Theory", "χ", "Off by", "Time"], rows)


def thresholds():
    """The density of one free flavor at χ = 32, beside each threshold in μ and between them."""
    worst = {}
    for model, masses in (("wilson", (-1.6, 0.05, 1)), ("staggered", (0.03, 0.06, 0.3, 1))):
        for mass in masses:
            low, high = sorted(closed_forms.thresholds(model, mass))
            for mu in (low + 0.01, (low + high) / 2, high - 0.01, high + 0.01):
                start = time.process_time()
                result = run(model=model, mass=mass, mu=mu, lattice="inf", observables="density")
                found = result.observables["density"]
                right = closed_forms.derivative(partial(_shifted, model, mass, mu), 1)[0].real
                off, seconds = found.value - right, time.process_time() - start
                show(
                    model,
                    mass,
                    f"{mu:.4f}",
                    found,
                    f"{off:.1e}",
                    result.converged,
                    f"{seconds:.0f} s",
                )
                worst[model] = max(worst.get(model, 0), abs(off))
    show("off by at most", worst)


def _shifted(model, mass, mu, shift):
    return closed_forms.free_log_z(model, mass, mu + shift)


def eight_flavors():
    show("off by", *_against(8 * free(1), "--mass 1 --flavors 8 --no-factorise --chi 144"))


def condensates():
    for beta, known in ((2, 1.68695), (4, 1.65592)):
        job = {"group": "U1", "beta": beta, "flavors": 2, "kappa": 0.22, "lattice": "inf"}
        found = run(**job, chi=48, observables="condensate").observables["condensate"]
        show(f"β = {beta}", found, f"off by {found.value - known:.1e}")


def against_the_torus():
    z2, rows = {"group": "Z2", "beta": 1, "flavors": 2}, []
    for theory, job in (
        ("the main job's", z2 | {"mass": 1, "mu": 1}),
        (
            "staggered, U(1), β = 2, m = 0.3",
            {"model": "staggered", "group": "U1", "beta": 2, "mass": 0.3},
        ),
        (
            "Gross–Neveu, g² = 0.3, m = 0.2, Nf = 2",
            {"model": "gross-neveu", "flavors": 2, "mass": 0.2, "set": {"g2": 0.3}},
        ),
        ("two domain-wall layers, Z2, β = 1, m = 0.3", z2 | {"model": "domain-wall", "mass": 0.3}),
    ):
        runs = (run(**job, lattice=lattice, chi=48) for lattice in ("inf", 128))
        rows.append((theory, *(rounded(x.log_z_density, x.error, 8) for x in runs)))
    write_table("benchmarks", "against_the_torus", ["Theory", "`inf`", "128 × 128 by `btrg`"], rows)


def hubbard():
    """Past the end of half filling, the square of the added density rises linearly in μ."""
    steps, ends = (0.01, 0.005), []
    insulating, doped = np.array([2.3, 2.45]), np.array([2.75, 2.85, 2.95])
    for dt in steps:
        job = {"model": CHECKOUT / "examples" / "actions" / "hubbard_chain.py", "lattice": "inf"}
        job |= {"set": {"U": 4, "dt": dt}, "chi": 32, "observables": "density", "error": False}
        below, above = (
            [run(**job, mu=mu).observables["density"].value / dt for mu in mus]
            for mus in (insulating, doped)
        )
        added = above - np.polyval(np.polyfit(insulating, below, 1), doped)
        slope, offset = np.polyfit(doped, added**2, 1)
        ends.append(-offset / slope)
        show(f"dt = {dt}", f"added {added.round(4)}", f"half filling ends at μ = {ends[-1]:.3f}")
    limit = np.polyfit(steps, ends, 1)[1]
    show(f"dt → 0: {limit:.3f}", f"{limit / 2.643 - 1:+.1%} from the Bethe ansatz")


def error_against_time():
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="seconds")
    known = free(1)
    run(mass=1, lattice="inf", chi=4)
    for number, (flavors, chis) in enumerate(
        ((1, (4, 6, 9, 14)), (2, (6, 14, 21, 32)), (4, (9, 21, 43)), (8, (19, 43, 64)))
    ):
        job = {"mass": 1, "flavors": flavors, "factorise": False, "error": False}
        for scheme, lattice, tried, style in (
            ("boundary", "inf", chis, "o-"),
            ("btrg", 128, (16, 32, 64), "s--"),
        ):
            points = []
            for chi in tried:
                start = time.perf_counter()
                value = run(**job, scheme=scheme, lattice=lattice, chi=chi).log_z_density
                points.append((time.perf_counter() - start, abs(value - flavors * known) + 1e-15))
                axes.annotate(chi, points[-1], xytext=(4, 3), textcoords="offset points", size=7)
                show(scheme, flavors, chi, "{:.2f} s | {:.1e}".format(*points[-1]))
            label = f"Nf = {flavors}, {scheme}"
            axes.plot(*zip(*points, strict=True), style, color=f"C{number}", label=label, ms=4)
    axes.set(
        ylabel="error of ln Z / V", title="Free flavors at m = 1, not factorised; labels are χ"
    )
    axes.legend(fontsize=7, ncols=2, loc="lower right")
    figure.savefig(CHECKOUT / "docs" / "images" / "flavors_error_time.png", dpi=110)


if __name__ == "__main__":
    main(
        gauged,
        free_fermions,
        thresholds,
        eight_flavors,
        condensates,
        against_the_torus,
        hubbard,
        error_against_time,
    )
