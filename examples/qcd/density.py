"""Draw the quark density of two-dimensional QCD against μ, for one staggered flavor.

    python examples/qcd/density.py --out qcd

The lattice is infinite, so the temperature is 0. For SU(2) a dashed line marks half the diquark's
mass, where matter should set in. Run it again after an interruption, and it goes on.
"""

import argparse
import json
import os
from pathlib import Path

from matplotlib.figure import Figure

from flavortn import open_store, run, scan

#: Each panel's group and mass, and the values of μ for each β.
PANELS = {
    ("SU2", 0.1): {
        0: [0.15, 0.25, 0.255, 0.27, 0.3, 0.35, 0.4, 0.43, 0.45, 0.46, 0.47, 0.55],
        0.8: [0.15, 0.21, 0.24, 0.3, 0.35, 0.42, 0.48, 0.51, 0.55],
    },
    ("SU2", 1): {
        0: [0.975, 0.981, 0.984, 0.987, 0.99, 0.994, 0.997, 1.001, 1.015],
        0.8: [0.975, 0.985, 0.989, 0.995, 1.001, 1.005, 1.015],
    },
    ("SU3", 0.1): {
        0: [0.25, 0.3, 0.32, 0.33, 0.34, 0.35, 0.36, 0.38, 0.4, 0.5],
        0.8: [0.25, 0.33, 0.36, 0.39, 0.5],
    },
}
THEORY = {"model": "staggered", "lattice": "inf"}


def onset(theory, file):
    """Half the mass of the diquark, and its error. The file keeps them for the next run."""
    if not file.exists():
        mass = run(**theory, observables="mass:diquark").observables["mass:diquark"]
        file.write_text(json.dumps([mass.value / 2, mass.error / 2]), "utf-8")
    return json.loads(file.read_text("utf-8"))


def draw(axes, theory, values, out, workers):
    name = "{group}_m{mass}_beta{beta}_chi{chi}".format(**theory)
    print(name, flush=True)
    done = scan(
        **theory, vary={"mu": values}, observables="density", out=out / name, workers=workers
    )
    if done.failures:
        raise SystemExit(f"{name}: {done.failures}")
    curve = open_store(out / name)
    style = {"marker": "o", "markersize": 4, "label": f"β = {theory['beta']}"}
    line, *_ = axes.errorbar(curve["mu"], curve["density"], curve["density_error"], **style)
    if theory["group"] == "SU2":
        value, error = onset(theory, out / f"{name}_onset.json")
        axes.axvline(value, color=line.get_color(), linestyle="--", linewidth=1)
        print(f"  half the diquark's mass: {value:.5f} ± {error:.1e}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("qcd"), help="the folder of the results")
    parser.add_argument("--chi", type=int, default=16)
    parser.add_argument("--workers", type=int, default=min(os.cpu_count() or 1, 8))
    given = parser.parse_args()
    figure = Figure(figsize=(4.2 * len(PANELS), 3.6), layout="constrained")
    for axes, (group, mass) in zip(figure.subplots(1, len(PANELS)), PANELS, strict=True):
        for beta, values in PANELS[group, mass].items():
            theory = {**THEORY, "group": group, "mass": mass, "beta": beta, "chi": given.chi}
            draw(axes, theory, values, given.out, given.workers)
        axes.set(title=f"SU({group[2]}), m = {mass}", xlabel="μ", ylabel="quarks per site")
        axes.set_ylim(-0.15, int(group[2]) + 0.15)
        axes.legend(frameon=False, loc="lower right")
    figure.savefig(given.out / "density.png", dpi=110)
    print(f"Wrote {given.out / 'density.png'}")


if __name__ == "__main__":
    main()
