"""The massless Schwinger model from the Wilson action: Σ/g and M/g, and their continuum limits."""

from math import exp, pi, sqrt

import numpy as np

from flavortn import run

#: g = β^(−½), in units of the lattice spacing.
BETAS = (9, 16, 25, 36, 64, 100, 144)
CHI = 56
EXACT = {"condensate": exp(np.euler_gamma) / (2 * pi**1.5), "mass": 1 / sqrt(pi)}


def plane(beta, mass, observable, **more):
    return run(group="U1", beta=beta, mass=mass, lattice="inf", observables=observable, **more)


def massless_point(beta, guess):
    """The bare mass at which ln Z does not depend on θ, and Σ there with its error.

    A small mass m lowers the vacuum energy by m Σ cos θ, so ln Z / V falls by m Σ from θ = 0 to
    π/2. Newton's method finds the zero of that difference, whose slope is Σ.
    """
    mass = guess
    for _ in range(10):
        ends = [plane(beta, mass, "condensate", theta=theta, chi=CHI) for theta in (0, pi / 2)]
        first, second = (end.observables["condensate"] for end in ends)
        slope = first.value - second.value
        step = (ends[0].log_z_density - ends[1].log_z_density) / slope
        mass -= step
        if abs(step) * sqrt(beta) < 1e-4:
            # Σ changes by about the shift of the mass, which is known only so well.
            doubt = abs(step) + (ends[0].error + ends[1].error) / slope
            return mass, doubt, slope, first.error + second.error + doubt
    raise SystemExit(f"no massless point was found at β = {beta}")


def measure():
    """One row for each β, in units of g."""
    rows = []
    for beta in BETAS:
        # β m changes slowly with ln β, so the last two points give a good start.
        known = [(np.log(row["beta"]), row["beta"] * row["massless"]) for row in rows[-2:]]
        start = (
            np.polyval(np.polyfit(*np.transpose(known), len(known) - 1), np.log(beta))
            if known
            else -0.5
        )
        mass, doubt, condensate, error = massless_point(beta, start / beta)
        boson = plane(beta, mass, "mass:pseudoscalar", chi=CHI).observables["mass:pseudoscalar"]
        g = beta**-0.5
        rows.append(
            {
                "beta": beta,
                "massless": mass,
                "condensate": (condensate / g, error / g),
                "mass": (boson.value / g, (boson.error + 2 * doubt) / g),
            }
        )
        print(
            f"β = {beta:3}: massless at m = {mass:.6f}, Σ/g = {condensate / g:.5f}, "
            f"M/g = {boson.value / g:.5f}",
            flush=True,
        )
    return rows


def extrapolate(rows, name):
    """A cubic in g, and the error of its value at g = 0.

    That is the distance to a quadratic, or to the fit with g² ln g in the place of g³, whichever
    is larger; together with what the points' own errors make.
    """
    g = np.array([row["beta"] for row in rows]) ** -0.5
    values, errors = np.transpose([row[name] for row in rows])
    # A term of the next order keeps the coarse lattices, which are very precise, from ruling.
    errors = np.hypot(errors, 0.1 * values * g**4)

    def fit(columns):
        solve = np.linalg.pinv(columns / errors[:, None])
        return solve @ (values / errors), np.linalg.norm(solve[-1])

    cubic, noise = fit(np.vander(g, 4))
    others = np.vander(g, 3), np.column_stack([g**2 * np.log(g), np.vander(g, 3)])
    form = max(abs(fit(columns)[0][-1] - cubic[-1]) for columns in others)
    return cubic, float(np.hypot(form, noise))
