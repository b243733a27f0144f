"""Draw the pion's mass against the quark's, for U(1) with two, three and four flavors.

    python examples/pion_masses.py --out pions

The lattice is infinite. Run it again after an interruption, and it goes on.
"""

import argparse
import os
from pathlib import Path

from matplotlib.figure import Figure

from flavortn import open_store, scan

THEORY = {"group": "U1", "beta": 4, "lattice": "inf", "observables": "mass:pion"}
MASSES = [0.05, 0.1, 0.2, 0.4]
#: Each flavor adds its own entanglement, so that more of them need a wider state.
CHI = {2: 48, 3: 96, 4: 192}


def draw(axes, flavors, chi, masses, out, workers):
    folder = out / f"flavors{flavors}_chi{chi}"
    done = scan(
        **THEORY, flavors=flavors, chi=chi, vary={"mass": masses}, out=folder, workers=workers
    )
    if done.failures:
        raise SystemExit(f"{flavors} flavors: {done.failures}")
    curve = open_store(folder)
    points = curve["mass"], curve["mass:pion"], curve["mass:pion_error"]
    axes.errorbar(
        *points, marker="osD"[flavors % 3], markersize=4, capsize=2, label=f"Nf = {flavors}"
    )
    for mass, pion, error in zip(*(column.values for column in points), strict=True):
        print(
            f"Nf = {flavors}, m = {mass}: the pion's mass is {pion:.4f} ± {error:.4f}", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("pions"), help="the folder of the results")
    parser.add_argument("--workers", type=int, default=min(os.cpu_count() or 1, 4))
    given = parser.parse_args()
    axes = Figure(figsize=(5, 3.8), layout="constrained").subplots()
    for flavors, chi in CHI.items():
        draw(axes, flavors, chi, MASSES, given.out, given.workers)
    axes.set(xlabel="bare quark mass", ylabel="pion mass", title="U(1), β = 4, Wilson fermions")
    axes.legend(frameon=False)
    axes.figure.savefig(given.out / "pion_masses.png", dpi=110)
    print(f"Wrote {given.out / 'pion_masses.png'}")


if __name__ == "__main__":
    main()
