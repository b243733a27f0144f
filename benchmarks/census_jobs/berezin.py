"""Fermions with any hops and quartic terms, from determinants."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag


class Fermions(NamedTuple):
    """The matrices run over the components of all flavors, and a hop keeps to its flavor."""

    components: list
    on_site: np.ndarray
    #: For each of two directions, the matrices of ψ̄ₓ ψₓ₊ν and of ψ̄ₓ₊ν ψₓ. The second carries μ.
    hops: list
    #: g, i, j, k, l, ν for g ψ̄ᵢψⱼ ψ̄ₖψₗ, whose second pair lies one step along ν unless ν is 0.
    quartic: list

    def lines(self, axes=(1, 2)):
        """With `axes` reversed, this is the same theory with x and t exchanged."""
        found = [
            f"flavors = [action.flavor(components=n) for n in {self.components}]",
            f"parts = [(psi, a) for psi, n in zip(flavors, {self.components}) for a in range(n)]",
            "",
            "",
            "def pair(i, j, first=0, second=0):",
            "    (psi, a), (chi, b) = parts[i], parts[j]",
            "    bar = psi.bar.at(first) if first else psi.bar",
            "    return bar[a] * (chi.at(second) if second else chi)[b]",
            "",
            "",
            "for psi in flavors:",
            "    action += psi.mass * psi.bar * psi",
        ]
        found += [f"action += {x} * pair({i}, {j})" for (i, j), x in _entries(self.on_site)]
        for nu, (forward, backward) in zip(axes, self.hops, strict=True):
            for matrix, ends, sign in ((forward, f"0, {nu}", ""), (backward, f"{nu}, 0", "-")):
                for (i, j), x in _entries(matrix):
                    fugacity = f" * exp({sign}parts[{i}][0].mu)" if nu == axes[1] else ""
                    found.append(f"action += {x}{fugacity} * pair({i}, {j}, {ends})")
        for g, i, j, k, m, nu in self.quartic:
            step = (0, *axes)[nu]
            found.append(f"action += {g} * pair({i}, {j}) * pair({k}, {m}, {step}, {step})")
        return found

    def _blocks(self, masses, mus):
        mass, mu = (np.repeat(x, self.components) for x in (masses, mus))
        (ahead, back), (later, earlier), fugacity = *self.hops, np.exp(mu)[:, None]
        return self.on_site + np.diag(mass), ahead, back, later * fugacity, earlier / fugacity

    def determinant(self, masses, mus, p, q):
        """Of the quadratic terms at these momenta, in the form that `determinants` takes."""
        p, q = (np.exp(1j * k)[..., None, None] for k in np.broadcast_arrays(p, q))
        own, ahead, back, later, earlier = self._blocks(masses, mus)
        return np.linalg.det(own + ahead * p + back / p + later * q + earlier / q), 1

    def matrix(self, masses, mus, lattice, boundary):
        x, t = _steps(lattice, boundary)
        sites = np.eye(len(x)), x, x.T, t, t.T
        return sum(map(np.kron, sites, self._blocks(masses, mus)))

    def auxiliary_terms(self, lattice):
        """The matrix that a sign multiplies, for each quartic term at each site.

        A product of two fields has no square, so exp(−g P Q) is the mean of exp(±(P − g Q)).
        """
        size, volume = sum(self.components), lattice[0] * lattice[1]
        places = [np.eye(volume), *_steps(lattice, ("periodic", "periodic"))]
        found = np.zeros((len(self.quartic), volume, volume * size, volume * size))
        for n, (g, i, j, k, m, nu) in enumerate(self.quartic):
            for site, other in zip(*np.nonzero(places[nu]), strict=True):
                found[n, site, site * size + i, site * size + j] += 1
                found[n, site, other * size + k, other * size + m] -= g
        return found.reshape(-1, volume * size, volume * size)


def _entries(matrix):
    return [(place, float(x)) for place, x in np.ndenumerate(matrix) if x]


def _steps(lattice, boundary):
    """The matrices that lead from a site to the next along x and t. Sites are counted along t."""
    along = []
    for extent, side in zip(lattice, boundary, strict=True):
        along.append(np.eye(extent, k=1))
        along[-1][-1, 0] = {"periodic": 1, "antiperiodic": -1, "open": 0}[side]
    return np.kron(along[0], np.eye(lattice[1])), np.kron(np.eye(lattice[0]), along[1])


def _summed(matrix, terms, values, weights):
    """ln |Σ weight · det| over the values of each term's factor, and what rounding leaves of it."""
    factors = np.array(list(product(values, repeat=len(terms))))
    signs, logs = np.linalg.slogdet(matrix + np.tensordot(factors, terms, 1))
    parts = np.ravel(weights) * signs * np.exp(logs - logs.max())
    return np.log(abs(parts.sum())) + logs.max(), 1e-13 * abs(parts).sum() / abs(parts.sum())


def quartic_log_z(fermions, masses, mus, lattice, boundary):
    """Re ln Z / V and its error. No quartic term may cross an open edge."""
    terms = fermions.auxiliary_terms(lattice)
    found = _summed(
        fermions.matrix(masses, mus, lattice, boundary), terms, (1, -1), 0.5 ** len(terms)
    )
    return np.array(found) / (lattice[0] * lattice[1])


def yukawa_log_z(fermions, masses, mus, lattice, boundary, values, logs, coupling):
    """The same with a periodic boson f of these values and weights, and the term f ψ̄ coupling ψ."""
    volume = lattice[0] * lattice[1]
    fields = np.indices((len(values),) * volume, sparse=True)
    total = sum(logs.site[field] for field in fields)
    for step, link in zip(_steps(lattice, ("periodic",) * 2), (logs.x, logs.t), strict=True):
        total = total + sum(link[fields[a], fields[b]] for a, b in np.argwhere(step))
    weights, nodes = np.exp(total - total.max()), values
    if len(values) > len(coupling) + 1:
        # The determinant is a polynomial in each site's f, so a few values of it stand for all.
        nodes = np.linspace(-1, 1, len(coupling) + 1)
        shares = np.vander(values, len(nodes)) @ np.linalg.inv(np.vander(nodes))
        for _ in range(volume):
            weights = np.tensordot(weights, shares, (0, 0))
    terms = np.array([block_diag(*np.multiply.outer(unit, coupling)) for unit in np.eye(volume)])
    log_z, error = _summed(fermions.matrix(masses, mus, lattice, boundary), terms, nodes, weights)
    return np.array([log_z + total.max(), error]) / volume
