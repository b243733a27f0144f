"""ln Z / V of any free action on any lattice, from its determinant at the momenta p and q."""

from math import isinf

import numpy as np
from closed_forms import G1, G2, G5, ONE, momenta
from scipy.integrate import quad

#: Over twice the highest power of exp(ip) or exp(iq) in a determinant.
_SAMPLES = 16


def wilson(mass, r, p, q):
    return (mass + r * (2 - np.cos(p) - np.cos(q))) ** 2 + np.sin(p) ** 2 + np.sin(q) ** 2, 1


def majorana_wilson(mass, p, q):
    return wilson(mass, 1, p, q)[0], 1 / 2


def twisted_mass(mass, twist, p, q):
    return wilson(mass, 1, p, q)[0] + twist**2, 2


def naik(mass, p, q):
    return mass**2 + sum((9 / 8 * np.sin(k) - np.sin(3 * k) / 24) ** 2 for k in (p, q)), 1 / 2


def domain_wall(mass, height, p, q):
    """Of two layers."""
    p, q = (k[..., None, None] for k in np.broadcast_arrays(p, q))
    own = (3 - height - np.cos(p) - np.cos(q)) * ONE + 1j * (np.sin(p) * G1 + np.sin(q) * G2)
    up, down = (0 * own + (mass * (ONE + s * G5) - (ONE - s * G5)) / 2 for s in (1, -1))
    return np.linalg.det(np.block([[own, up], [down, own]])), 1


#: Each gives a determinant, and the power of it that one site has.
ACTIONS = {x.__name__: x for x in (wilson, majorana_wilson, twisted_mass, naik)}
ACTIONS["domain-wall"] = domain_wall


def mean_log(determinant, mu, lattice, boundary):
    """An infinite axis is integrated by Jensen's formula, from the roots of a polynomial."""
    circle, power = momenta(_SAMPLES, "periodic"), determinant(0.0, 0.0)[1]

    def along_time(p):
        return _around(determinant(p, circle)[0], np.real(mu))

    if isinf(min(lattice)):
        found = quad(along_time, 0, np.pi, epsabs=1e-13, epsrel=0, limit=400, full_output=True)
        return power * found[0] / np.pi
    if isinf(lattice[1]):
        return power * np.mean([along_time(p) for p in momenta(lattice[0], boundary[0])])
    q = momenta(lattice[1], boundary[1]) - 1j * mu
    if isinf(lattice[0]):
        return power * np.mean([_around(determinant(circle, x)[0], 0) for x in q])
    p = momenta(lattice[0], boundary[0])[:, None]
    return power * np.log(abs(determinant(p, q)[0])).mean()


def _around(samples, log_radius):
    """The mean of ln |f| on a circle, for the Laurent polynomial with these values on |z| = 1."""
    terms = np.fft.fftshift(np.fft.fft(samples)) / _SAMPLES
    first, last = np.flatnonzero(abs(terms) > 1e-14 * abs(terms).max())[[0, -1]]
    roots = np.roots(terms[first : last + 1][::-1])
    outer = np.maximum(np.log(abs(roots)), log_radius).sum()
    return np.log(abs(terms[last])) + outer + (first - _SAMPLES // 2) * log_radius
