"""What several test files share."""

from pathlib import Path

import numpy as np
import sympy
from scipy.special import iv

from flavortn import Action

CHECKOUT = Path(__file__).parent.parent
STAGGERED = {"model": "staggered", "group": "SU2", "mass": 0.3, "mu": 0.4}


def character_ratios(colours, coupling):
    """f_r / d_r of exp(−β(1 − Re tr U / N)), by the determinants of Bessel functions."""
    if colours == 2:
        return {n: 2 * iv(n + 1, coupling) * np.exp(-coupling) / coupling for n in range(40)}
    ratios = {}
    for p, q in np.ndindex(12, 12):
        orders = np.add.outer([p + q, q - 1, -2], range(3)) + np.arange(-30, 30)[:, None, None]
        weight = np.linalg.det(iv(orders, coupling / 3)).sum() * np.exp(-coupling)
        ratios[p, q] = weight / ((p + 1) * (q + 1) * (p + q + 2) / 2)
    return ratios


def hopping(components=1):
    action = Action()
    chi = action.flavor(components)
    action += chi.mass * chi.bar * chi
    for nu in (1, 2):
        u = chi.link(nu) * sympy.exp(chi.mu * (nu - 1))
        action += chi.bar[0] * u * chi.at(nu)[0] / 2 - chi.bar.at(nu)[0] / u * chi[0] / 3
    return action, chi


def numbers(correlator):
    return np.array([complex(value) for value in correlator])
