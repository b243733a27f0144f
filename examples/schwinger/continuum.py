"""The massless Schwinger model from the Wilson action: Σ/g, M/g and the speed of light."""

from math import exp, pi, sqrt

import numpy as np

from flavortn import Estimate, ground_state

#: χ by β. The lattice spacing is g = β^(−½). Below β = 12 vortices of the compact field show.
SPACINGS = {12.25: 48, 16: 56, 25: 72, 36: 88, 49: 104, 72: 120, 110: 136}
EXACT = {"condensate": exp(np.euler_gamma) / (2 * pi**1.5), "mass": 1 / sqrt(pi), "light": 1.0}
POWERS = 1, 2, 3, 4


def massless_point(beta, mass, chi):
    """The bare mass at which ln Z does not depend on θ, how well it is known, Σ, and the state.

    A small mass m lowers the vacuum energy by m Σ cos θ, so ln Z / V falls by m Σ from θ = 0 to
    π/2. Newton's method finds the zero of that difference, whose slope is Σ.
    """
    states, is_near = [None, None], False
    for _ in range(10):
        theory = {"group": "U1", "beta": beta, "mass": mass, "observables": "condensate"}
        states = [
            ground_state(**theory, theta=theta, chi=chi if is_near else chi // 2, start=start)
            for theta, start in zip((0, pi / 2), states, strict=True)
        ]
        first, second = (state.result for state in states)
        slope = first.observables["condensate"] - second.observables["condensate"]
        step = (first.log_z_density - second.log_z_density) / slope.value
        if is_near:
            return mass, abs(step) + (first.error + second.error) / slope.value, slope, states[0]
        mass, is_near = mass - step, abs(step) * sqrt(beta) < 1e-4
    raise SystemExit(f"no massless point was found at β = {beta}")


def measure():
    """One row for each β, in units of g."""
    rows = []
    for beta, chi in SPACINGS.items():
        # β m changes slowly with ln β, so the last points give a good start.
        known = [(np.log(row["beta"]), row["beta"] * row["massless"]) for row in rows[-3:]]
        curve = np.polyfit(*np.transpose(known), len(known) - 1) if known else [-0.5]
        g, guess = beta**-0.5, np.polyval(curve, np.log(beta)) / beta
        mass, doubt, condensate, state = massless_point(beta, guess, chi)
        momentum = g / 2
        boson, moving = state.measure(["mass:eta", f"energy:eta:{momentum}"]).observables.values()
        # Σ and M change by at most twice what the bare mass is off.
        found = {
            "condensate": (condensate + Estimate(0, 2 * doubt)) / g,
            "mass": (boson + Estimate(0, 2 * doubt)) / g,
            "light": np.sqrt(moving**2 - boson**2) / momentum,
        }
        rows.append(
            {"beta": beta, "massless": mass} | {k: (x.value, x.error) for k, x in found.items()}
        )
        numbers = "Σ/g = {}, M/g = {}, c = {}".format(*found.values())
        print(f"β = {beta:5}: massless at m = {mass:.7f}, {numbers}", flush=True)
    return rows
