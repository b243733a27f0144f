"""Free fermions and pure gauge fields in closed form, on any lattice. Nothing here is truncated."""

from itertools import pairwise
from math import inf, isinf

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import iv

ONE, G1, G2, G5 = np.array(
    [[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]]
)
_FLUXES = np.arange(-60, 61)


def momenta(extent, side):
    return 2 * np.pi * (np.arange(extent) + (side == "antiperiodic") / 2) / extent


def mode(model, mass, p):
    """At the momentum p across an infinite axis: its constant in ln Z / V, and its energy."""
    p = np.asarray(p, complex)
    if model == "staggered":
        energy = np.arcsinh(np.sqrt(mass**2 + np.sin(p) ** 2))
        return np.full(p.shape, -np.log(2)), abs(energy.real)
    a = mass + 2 - np.cos(p)
    a = np.where(a == 0, 1e-150, a)
    return np.log(abs(a)), abs(np.arccosh((a**2 + 1 + np.sin(p) ** 2) / (2 * a)).real)


def _across(mu, lattice, boundary):
    """The momenta across the infinite axis of a cylinder, and the potential along it."""
    if isinf(lattice[1]):
        return momenta(lattice[0], boundary[0]), abs(np.real(mu))
    return momenta(lattice[1], boundary[1]) - 1j * mu, 0.0


def free_log_z(model, mass, mu, lattice=(inf, inf), boundary=("periodic", "antiperiodic")):
    """Re ln Z / V of one flavor."""
    if not isinf(max(lattice)):
        p, q = momenta(lattice[0], boundary[0])[:, None], momenta(lattice[1], boundary[1]) - 1j * mu
        is_wilson = model == "wilson"
        scalar = mass + is_wilson * (2 - np.cos(p) - np.cos(q))
        logs = np.log(abs(scalar**2 + np.sin(p) ** 2 + np.sin(q) ** 2))
        return float(logs.mean()) / (2 - is_wilson)
    if not isinf(min(lattice)):
        p, potential = _across(mu, lattice, boundary)
        constant, energy = mode(model, mass, p)
        return float((constant + np.maximum(energy, potential)).mean())

    def above(p):
        return mode(model, mass, p)[1] - abs(np.real(mu))

    def integrand(p):
        constant, energy = mode(model, mass, p)
        return float(constant + max(energy, abs(np.real(mu))))

    grid = np.linspace(0, 2 * np.pi, 4001)
    crossings = np.flatnonzero(np.diff(above(grid) > 0))
    ends = sorted({0, np.pi, 2 * np.pi, *(brentq(above, *grid[n : n + 2]) for n in crossings)})
    parts = (quad(integrand, *ab, epsabs=1e-13, full_output=True)[0] for ab in pairwise(ends))
    return sum(parts) / (2 * np.pi)


def thresholds(model, mass):
    """The values of μ at which a pocket of the Fermi sea opens or closes."""
    return mode(model, mass, [0, np.pi / 2 if model == "staggered" else np.pi])[1]


def free_decay_rate(model, mass, mu, lattice, boundary):
    """The inverse correlation length, along x unless only t is infinite. It is 0 in a Fermi sea."""
    if isinf(min(lattice)):
        gap = thresholds(model, mass).min()
        return float(gap) if abs(np.real(mu)) < gap and not np.imag(mass) else 0.0
    p, potential = _across(mu, lattice, boundary)
    return float(abs(mode(model, mass, p)[1] - potential).min())


def wilson_correlators(mass, mu, lattice=(96, 96), boundary=("periodic", "periodic")):
    """C(t) of a free flavor in each channel."""
    (lx, lt), shift = lattice, (boundary[1] == "antiperiodic") / 2
    p = momenta(lx, boundary[0])[:, None, None, None]
    e = momenta(lt, boundary[1])[:, None, None] - 1j * mu
    inverse = np.linalg.inv(
        (mass + 2 - np.cos(p) - np.cos(e)) * ONE + 1j * np.sin(p) * G1 + 1j * np.sin(e) * G2
    )
    turn = np.exp(2j * np.pi * shift * np.arange(lt) / lt)[:, None, None]
    there = np.fft.ifft2(inverse, axes=(0, 1)) * turn
    back = np.fft.fft2(inverse, axes=(0, 1)) / turn / lx / lt
    mesons = {"scalar": (ONE, ONE), "pseudoscalar": (1j * G5, 1j * G5), "vector": (G1, -G1)}
    return {"fermion": np.einsum("xtaa->t", there)} | {
        name: -np.einsum("ab,xtbc,cd,xtda->t", sink, there, source, back)
        for name, (sink, source) in mesons.items()
    }


def flux_weights(group, beta, theta=0.0):
    """What a plaquette weighs with each flux, in their order, or with each representation."""
    if group.startswith("SU"):
        return _representation_weights(int(group[2]), beta)
    if group == "U1":
        nodes, measure = np.polynomial.legendre.leggauss(400)
        angles, measure, fluxes = np.pi * nodes, measure / 2, _FLUXES
    else:
        fluxes = np.arange(order := int(group[1:]))
        angles, measure = 2 * np.pi * (fluxes - (order - 1) // 2) / order, 1 / order
    weight = np.exp(-beta * (1 - np.cos(angles)) + 1j * theta * angles / (2 * np.pi))
    return np.exp(-1j * np.outer(fluxes, angles)) @ (measure * weight)


def _representation_weights(colours, beta):
    """Determinants of Bessel functions, over the dimension."""
    if colours == 2:
        return 2 * iv(np.arange(1, 40), beta) * np.exp(-beta) / beta if beta else np.eye(1, 2)[0]
    rows, columns = np.indices((3, 3))
    weights = []
    for p, q in np.ndindex(12, 12):
        orders = np.array([p + q, q, 0]) + rows - columns + _FLUXES[:, None, None]
        dimension = (p + 1) * (q + 1) * (p + q + 2) / 2
        weights.append(np.linalg.det(iv(orders, beta / 3)).sum() / dimension)
    return np.array(weights) * np.exp(-beta)


def gauge_log_z(group, beta, theta, lattice):
    """Re ln Z / V with no matter."""
    weights, volume = flux_weights(group, beta, theta) + 0j, lattice[0] * lattice[1]
    largest = abs(weights).max()
    rest = 0 if isinf(volume) else np.log(abs(((weights / largest) ** volume).sum())) / volume
    return float(np.log(largest) + rest)


def gauge_loop(group, beta, theta, lattice, area, charge):
    """A Wilson loop with no matter. For SU(N) it is that of a quark in the plane."""
    weights, volume = flux_weights(group, beta, theta), lattice[0] * lattice[1]
    weights = weights / weights[abs(weights).argmax()]
    if group.startswith("SU"):
        return complex(weights[1] ** area)
    outside = np.eye(len(weights))[abs(weights).argmax()]
    if not isinf(volume):
        outside = weights ** (volume - area) / (weights**volume).sum()
    return complex(outside @ np.roll(weights, charge) ** area)


def full_log_z(model, group, beta, masses, mu):
    """A Z_K lattice on which every state is filled, so that the flux winds through the group."""
    weights, flavors = abs(flux_weights(group, beta)), len(masses)
    # Each site raises the flux by the number of flavors, and the best start decides.
    starts = np.arange(len(weights))[:, None]
    gauge = np.log(weights[(starts + flavors * starts.T) % len(weights)]).mean(1).max()
    matter = -np.log(2) if model == "staggered" else np.arccosh(np.add(masses, 2)) - np.log(2)
    return float(gauge + (abs(mu) + matter + np.zeros(flavors)).sum())


def derivative(function, order, is_complex=False):
    """At 0, with its error, of a function of a shift that gives the real part of ln Z / V.

    At a complex point the imaginary part follows from a shift in another direction.
    """

    def along(direction, step):
        up, down = function(direction * step), function(-direction * step)
        return (up - down) / (2 * step) if order == 1 else (up + down - 2 * function(0)) / step**2

    step, parts, error = 2e-4 if order == 1 else 2e-3, [], 0.0
    for direction in (1, 1j ** (1 / order))[: 1 + is_complex]:
        fine, middle, coarse = (along(direction, n * step) for n in (1, 2, 4))
        parts.append((4 * fine - middle) / 3)
        error += abs(parts[-1] - (4 * middle - coarse) / 3) + 4e-14 / step**order
    return complex(parts[0], -parts[-1] * is_complex), error


def staggered_correlators(mass, mu, lattice=(96, 96), boundary=("periodic", "periodic")):
    """C(t) of a free staggered field. Its propagator is A + η B, averaged over the source's η."""
    (lx, lt), shift = lattice, (boundary[1] == "antiperiodic") / 2
    p, e = momenta(lx, boundary[0])[:, None], momenta(lt, boundary[1]) - 1j * mu
    square = mass**2 + np.sin(p) ** 2 + np.sin(e) ** 2
    parts = np.array([(mass - 1j * np.sin(p)) / square, -1j * np.sin(e) / square])
    turn = np.exp(2j * np.pi * shift * np.arange(lt) / lt)
    there, back = np.fft.ifft2(parts) * turn, np.fft.fft2(parts) / turn / lx / lt
    loop, signs = -(there * back).sum(0), (-1.0) ** np.add.outer(range(lx), range(lt))
    return {
        "fermion": there[0].sum(0),
        "scalar": loop.sum(0),
        "pseudoscalar": -(signs * loop).sum(0),
    }


def staggered_ground_correlators(mass, mu):
    """At zero temperature, up to t = 3. A Fermi sea's sums approach that as 1 / Lt."""
    sides = "periodic", "antiperiodic"
    long, short = (staggered_correlators(mass, mu, (4096, lt), sides) for lt in (256, 128))
    return {name: 2 * long[name][:4] - short[name][:4] for name in long}


def wilson_energy(mass, p):
    """Of a free fermion with a spatial momentum."""
    m = mass + 2 - np.cos(p)
    return np.arccosh((1 + m**2 + np.sin(p) ** 2) / (2 * m))


def scalar_log_z(m2, mu, lattice, is_complex):
    """Of a free scalar with a gap, to which 512 sites are infinitely many."""
    p, e = (momenta(min(extent, 512), "periodic") for extent in lattice)
    modes = m2 + 4 - 2 * np.cos(p)[:, None] - 2 * np.cos(e - 1j * mu)
    return float(-np.log(abs(modes)).mean() / (2 - is_complex))


def ising_log_z(coupling, lattice):
    """Kaufman's four products on a torus, or their limit as an extent grows."""
    width, length = sorted(lattice)
    s, logs = np.sinh(2 * coupling), []
    for side in ("antiperiodic", "periodic"):
        energies = np.arccosh(s + 1 / s - np.cos(momenta(min(width, 4096), side)))
        if isinf(length):
            return float(np.log(2 * s) + energies.mean()) / 2
        ends = (np.log1p(sign * np.exp(-length * energies)) for sign in (1, -1))
        logs += [(length * energies / 2 + end).sum() for end in ends]
    total = np.exp(np.array(logs) - max(logs)) @ [1, 1, 1, np.sign(s - 1)] / 2
    return float(np.log(2 * s) / 2 + (max(logs) + np.log(total)) / (width * length))
