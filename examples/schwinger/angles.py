"""The vacuum energy and the lightest mass against θ, where the weight is complex."""

from math import pi

import numpy as np

from flavortn import run

BETA = 12.25
ANGLES = pi * np.array([0, 1 / 6, 1 / 3, 1 / 2, 2 / 3, 5 / 6, 11 / 12, 1])
#: By the number of flavors: the masses m/g above the massless point, the lightest channel, and χ.
CURVES = {1: ((0.1, 0.25, 0.5), "pseudoscalar", 32), 2: ((0.25, 0.5), "pion", 54)}


def plane(beta, mass, observable, **more):
    return run(group="U1", beta=beta, mass=mass, lattice="inf", observables=observable, **more)


def massless_point_of_two(near):
    """Where the pion's mass to the power 3/2, which is linear in m, extrapolates to zero."""
    masses = near + np.array([0.15, 0.25]) * BETA**-0.5
    pions = [plane(BETA, m, "mass:pion", flavors=2, chi=CURVES[2][2], error=False) for m in masses]
    powers = [pion.observables["mass:pion"].value ** 1.5 for pion in pions]
    return float(np.polyfit(powers, masses, 1)[-1])


def measure(origins):
    """One curve for each number of flavors and mass, in units of g, from their massless points."""
    g, curves = BETA**-0.5, []
    for flavors, (masses, channel, chi) in CURVES.items():
        for mass in masses:
            bare, word = origins[flavors] + mass * g, f"mass:{channel}"
            found = [plane(BETA, bare, word, flavors=flavors, theta=x, chi=chi) for x in ANGLES]
            first, lightest = found[0], [point.observables[word] for point in found]
            energies = [
                ((first.log_z_density - p.log_z_density) * BETA, (first.error + p.error) * BETA)
                for p in found
            ]
            curves.append(
                {
                    "flavors": flavors,
                    "mass": mass,
                    "bare_mass": bare,
                    "theta": ANGLES.tolist(),
                    "energy": energies,
                    "lightest": [(x.value / g, x.error / g) for x in lightest],
                }
            )
            print(
                f"Nf = {flavors}, m/g = {mass}: the lightest mass falls from {lightest[0]} at "
                f"θ = 0 to {lightest[-1]} at θ = π",
                flush=True,
            )
    return curves
