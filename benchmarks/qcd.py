"""Two-dimensional QCD on the infinite lattice: the onset of matter, and the cost of a run."""

import runpy
import tempfile

import numpy as np
from harness import CHECKOUT, duration, main, rounded, timed, write_table

from flavortn import open_store, run, scan

STAGGERED = {"model": "staggered", "lattice": "inf"}
#: By m and β, the onset and the saturation of Pai, Akiyama and Todo, arXiv:2410.09485.
PUBLISHED = {
    (0.1, 0): "0.22, 0.46",
    (0.1, 0.8): "0.22, 0.52",
    (1, 0): "0.982, 1.000",
    (1, 0.8): "0.986, 1.004",
}
#: A density this near to 0 or to 2 is that of the empty or the full lattice.
MARGIN = 1e-3


def _edges(mus, densities):
    """Where the density of SU(2) leaves 0, and where it reaches 2."""
    band = np.flatnonzero((densities > MARGIN) & (densities < 2 - MARGIN))
    slope, offset = np.polyfit(mus[band[-2:]], (2 - densities[band[-2:]]) ** 2, 1)
    return f"{mus[band[0] - 1]:g} and {mus[band[0]]:g}", f"{-offset / slope:.3f}"


def onset():
    """At the values of μ of the example's figure."""
    panels = runpy.run_path(str(CHECKOUT / "examples" / "qcd" / "density.py"))["PANELS"]
    rows = []
    for (mass, beta), published in PUBLISHED.items():
        theory = STAGGERED | {"group": "SU2", "mass": mass, "beta": beta, "chi": 16}
        diquark = run(**theory, observables="mass:diquark").observables["mass:diquark"] / 2
        with tempfile.TemporaryDirectory() as folder:
            vary = {"mu": panels["SU2", mass][beta]}
            if failures := scan(**theory, vary=vary, observables="density", out=folder).failures:
                raise SystemExit(f"m = {mass}, β = {beta}: {failures}")
            curve = open_store(folder)
            edges = _edges(curve["mu"].values, curve["density"].values)
        rows.append(
            (f"{mass}, {beta}", rounded(diquark.value, diquark.error, 4), *edges, published)
        )
    found = "Half the diquark's mass", "The density leaves 0 between", "Saturation"
    write_table("qcd", "onset", ["SU(2): m, β", *found, "Published onset, saturation"], rows)


def cost():
    """CPU seconds of the calls alone."""
    matter, rows = {"group": "SU2", "observables": "density,condensate"}, []
    symbols = {"flavors": "Nf", "mass": "m", "beta": "β", "mu": "μ"}
    for theory, method in (
        (matter | {"mass": 0.1, "beta": 0, "mu": 0.35}, {"chi": 32}),
        (matter | {"mass": 0.1, "beta": 0.8, "mu": 0.35}, {"chi": 32}),
        (matter | {"mass": 1, "beta": 0, "mu": 0.992}, {"chi": 16}),
        (matter | {"mass": 1, "beta": 0.8, "mu": 0.997}, {"chi": 16}),
        ({"group": "SU3", "mass": 0.1, "beta": 2}, {"chi": 24, "chi_compress": 80}),
        ({"group": "SU2", "flavors": 2, "mass": 1, "beta": 0.8}, {"chi": 36, "chi_compress": 96}),
    ):
        result, seconds = timed(run, **STAGGERED, **theory, **method)
        values = (f"{symbol} = {theory[key]}" for key, symbol in symbols.items() if key in theory)
        name = ", ".join([f"SU({theory['group'][2]})", *values])
        options = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in method.items())
        rows.append(
            (
                name,
                f"`{options}`",
                rounded(result.log_z_density, result.error, 5),
                duration(seconds),
            )
        )
    write_table("qcd", "cost", ["Theory", "Options", "ln Z / V", "Time"], rows)


if __name__ == "__main__":
    main(onset, cost)
