"""Draw the density of a Z2 gauge theory against the chemical potential and the temperature.

    python examples/phase_diagram.py --out phases

Run it again after an interruption, and it goes on.
"""

import argparse
import os
from pathlib import Path

from flavortn import plot, scan

THEORY = {"group": "Z2", "beta": 1, "mass": 0.5, "lattice": 64, "chi": 24}
AXES = {"mu": "0:1.5:11", "lt": [2, 4, 8, 16]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("phases"), help="the results' folder")
    parser.add_argument("--workers", type=int, default=min(os.cpu_count() or 1, 8))
    given = parser.parse_args()
    words = {"observables": "density,condensate", "out": given.out, "workers": given.workers}
    if failures := scan(**THEORY, vary=AXES, **words).failures:
        raise SystemExit(str(failures))
    plot(given.out, x="mu", y="temperature", color="density", out=given.out / "density.png")
    print(f"Wrote {given.out / 'density.png'}")


if __name__ == "__main__":
    main()
