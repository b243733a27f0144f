"""The Schwinger model from the Wilson action: its continuum limit, its spectrum, and θ.

    python examples/schwinger/reproduce.py --out schwinger-results

The numbers go to JSON files there, and a part whose file exists is not computed again.
"""

import argparse
import json
from pathlib import Path

import angles
import continuum
import numpy as np
import spectrum
from matplotlib.figure import Figure

from flavortn import Estimate, extrapolate

LABELS = {"condensate": "Σ / g", "mass": "M / g", "light": "speed of light"}
LABELS |= {"vector": "M / g at m / g = 0.25", "critical": "critical m / g", "ratio": "M_σ / M_π"}
COLOURS = {0.1: "#1c7c4c", 0.25: "#17457a", 0.5: "#b8432f"}


def remembered(path, compute):
    if not path.exists():
        path.write_text(json.dumps(compute(), indent=1), encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))


def draw_continuum(rows, path):
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    g = np.array([row["beta"] for row in rows]) ** -0.5
    for axes, (name, exact) in zip(figure.subplots(1, 3), continuum.EXACT.items(), strict=True):
        limit = extrapolate(g, [Estimate(*row[name]) for row in rows], continuum.POWERS)
        values, errors = np.transpose([row[name] for row in rows])
        curve, fine = np.polyfit(g, values, len(continuum.POWERS)), np.linspace(0, g.max())
        axes.plot(fine, np.polyval(curve, fine), color="#17457a", linewidth=1)
        axes.errorbar(g, values, errors, fmt="o", color="#17457a", markersize=4, label="lattice")
        axes.errorbar(0, limit.value, limit.error, fmt="s", color="#b8432f", label=f"limit {limit}")
        axes.axhline(exact, color="k", linestyle="--", linewidth=1, label=f"exact {exact:.5f}")
        axes.set(xlabel="g × lattice spacing", ylabel=LABELS[name])
        axes.legend(fontsize=9, loc="upper left" if name == "condensate" else "lower left")
        print(f"{LABELS[name]} = {limit}, exact {exact:.6f}", flush=True)
    figure.savefig(path, dpi=100)


def draw_angles(curves, path):
    figure = Figure(figsize=(9, 6), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey="row")
    for curve in curves:
        for axes, name in zip(panels[:, curve["flavors"] - 1], ("energy", "lightest"), strict=True):
            axes.errorbar(
                np.array(curve["theta"]) / np.pi,
                *np.transpose(curve[name]),
                fmt="o-",
                markersize=3.5,
                linewidth=1.2,
                color=COLOURS[curve["mass"]],
                label=f"m / g = {curve['mass']}",
            )
    for (upper, lower), title in zip(panels.T, ("One flavor", "Two flavors"), strict=True):
        upper.set_title(title)
        upper.legend(fontsize=9)
        lower.set(xlabel="θ / π", ylim=(0, None))
    for axes in panels.flat:
        axes.grid(alpha=0.3)
    panels[0, 0].set_ylabel("vacuum energy density / g²")
    panels[1, 0].set_ylabel("lightest mass / g")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("schwinger-results"))
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    rows = remembered(out / "continuum.json", continuum.measure)
    draw_continuum(rows, out / "schwinger_continuum.png")
    origins = {1: rows[0]["massless"], 2: angles.massless_point_of_two(rows[0]["massless"])}
    found = remembered(out / "spectrum.json", lambda: spectrum.measure(rows, origins[2]))
    for name, known in spectrum.KNOWN.items():
        print(f"{LABELS[name]} = {Estimate(*found[name])}, known {known:.6g}", flush=True)
    curves = remembered(out / "angles.json", lambda: angles.measure(origins))
    draw_angles(curves, out / "schwinger_theta.png")
    print(f"The pictures and the numbers are in {out}")


if __name__ == "__main__":
    main()
