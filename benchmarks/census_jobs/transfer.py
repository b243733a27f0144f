"""Fields with positive weights, by transfer matrices that keep every state of a row.

First derivatives come from an imaginary step, which subtracts nothing and so loses no digits.
"""

from functools import reduce
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

_STEP = 1e-40
#: It stands for an infinite extent, and every period up to ten divides it.
_ENDLESS = 5040 << 32
_PLANE_STATES = 1 << 16


class Logs(NamedTuple):
    """ln of the weights of a site's values, and of a pair's values on a link along x and t."""

    site: np.ndarray
    x: np.ndarray
    t: np.ndarray

    def moved(self, direction, step):
        return Logs(*(own + step * change for own, change in zip(self, direction, strict=True)))

    def exchanged(self):
        return Logs(self.site, self.t, self.x)

    def balanced(self):
        """The same periodic lattice with symmetric links, split so that no weight underflows.

        The links take over the site's weight, in shares with which both favour the same values.
        """
        x, t = (link + np.add.outer(self.site, self.site) / 4 for link in (self.x, self.t))
        for _ in range(30):
            excess = (x.max(1) - t.max(1)) / 4
            shift = np.add.outer(excess, excess)
            x, t = x - shift, t + shift
        return Logs(np.zeros_like(self.site), x, t)


def row_logs(logs, width, is_open=False):
    """Of every state of one row, with an axis for each site."""
    values = np.indices((len(logs.site),) * width, sparse=True)
    links = (logs.x[values[n], values[(n + 1) % width]] for n in range(width - is_open))
    return sum(logs.site[value] for value in values) + sum(links)


def _scaled(logs):
    """Weights whose largest is 1, and the logarithm of the factor that was taken out."""
    largest = logs.real.max()
    return np.exp(logs - largest), largest


def _power(matrix, exponent):
    """A power whose largest entry is 1, and the logarithm of its factor."""
    if exponent == 0:
        return np.eye(len(matrix)), 0.0
    if exponent == 1:
        return matrix, 0.0
    half, scale = _power(matrix, exponent // 2)
    found = half @ half @ matrix if exponent % 2 else half @ half
    return found / found.real.max(), 2 * scale + np.log(found.real.max())


def _side_by_side(a, b):
    """The logarithm of the Kronecker product of two weights."""
    return (a[:, None, :, None] + b[:, None]).reshape(len(a) * len(b), -1)


def _dense(logs, lattice, edges):
    width, length = lattice[0], min(lattice[1], _ENDLESS)
    row = row_logs(logs, width, edges[0]).ravel()
    links = reduce(_side_by_side, [logs.t] * width)
    step, scale = _scaled(links + (row[:, None] + row) / 2)
    if edges[1]:
        (end, end_scale), (power, rest) = _scaled(row / 2), _power(step, length - 1)
        total = np.log(end @ power @ end) + 2 * end_scale + (length - 1) * scale + rest
    else:
        (first, one), (second, other) = (_power(step, n) for n in (length // 2, -(-length // 2)))
        total = np.log((first * second.T).sum()) + length * scale + one + other
    return total / (width * length)


def dense(logs, lattice, directions=(), edges=(False, False)):
    """ln Z / V and its slope in each direction. One extent is short, and `edges` are open."""
    if lattice[0] > lattice[1]:
        turned = [direction.exchanged() for direction in directions]
        return dense(logs.exchanged(), lattice[::-1], turned, edges[::-1])
    moved = [_dense(logs.moved(direction, 1j * _STEP), lattice, edges) for direction in directions]
    log_z = moved[0].real if moved else _dense(logs, lattice, edges)
    return np.array([log_z, *np.imag(moved) / _STEP])


def _row_operator(logs, width, is_open):
    link, link_scale = _scaled(logs.t)
    half, scale = _scaled(row_logs(logs, width, is_open).ravel() / 2)

    def applied(vector):
        vector = half * vector
        for _ in range(width):
            vector = (link @ vector.reshape(len(link), -1)).T
        return half * vector.ravel()

    return LinearOperator(
        (len(half),) * 2, applied, dtype=half.dtype
    ), 2 * scale + width * link_scale


def _leading(operator):
    if (size := operator.shape[0]) <= 32:
        values, vectors = np.linalg.eig(np.transpose([operator @ unit for unit in np.eye(size)]))
        return abs(vectors[:, values.real.argmax()])
    # ARPACK would take any vector for converged if all eigenvalues are tiny.
    operator = operator / (operator @ np.ones(size)).max()
    return abs(eigs(operator, 1, which="LR", v0=np.ones(size), tol=1e-12)[1][:, 0])


def ring(logs, width, directions=(), is_open=False):
    """ln Z / V and its slopes at an infinite Lt, for rows with too many states to be dense."""
    right = left = _leading(_row_operator(logs, width, is_open)[0])
    if not np.array_equal(logs.t, logs.t.T):
        left = _leading(_row_operator(logs._replace(t=logs.t.T), width, is_open)[0])

    def quotient(at):
        operator, scale = _row_operator(at, width, is_open)
        return (np.log(left @ (operator @ right) / (left @ right)) + scale) / width

    slopes = (quotient(logs.moved(direction, 1j * _STEP)).imag / _STEP for direction in directions)
    return np.array([quotient(logs), *slopes])


def plane(logs, periods, directions=()):
    """The same for the plane, with errors, from the widest rings that one of these periods fits.

    A ring that the order does not fit loses weight, so the period with the largest Z is taken. The
    error is the change from the next narrower ring, and that from exchanging x and t.
    """
    widest, found, changes = int(np.log(_PLANE_STATES + 1) / np.log(len(logs.site))), [], []
    widths = {min(widest, 12) // period * period: period for period in sorted(periods)[::-1]}
    for _ in "xt":
        rings = {width: ring(logs, width, directions) for width in widths}
        best = max(rings, key=lambda width: rings[width][0])
        found.append(rings[best])
        changes.append(abs(rings[best] - ring(logs, best - widths[best], directions)))
        logs, directions = logs.exchanged(), [direction.exchanged() for direction in directions]
    return np.mean(found, 0), np.max([*changes, abs(found[0] - found[1])], 0) + 1e-10


def plane_bounds(logs):
    """On ln Z / V of the plane, from below and above, if the links along x are symmetric.

    The column's transfer matrix is then symmetric. Its largest eigenvalue is at least a Rayleigh
    quotient, which adds a second column to an open strip. Its square is at most the ring of two.
    """
    lower = 2 * ring(logs, 2, is_open=True)[0] - dense(logs, (1, inf), edges=(True, False))[0]
    return lower, ring(logs, 2)[0]


def two_by_two(logs, directions=()):
    """The torus on which each link is doubled. Its cost allows a thousand values for a site."""

    def log_z(at):
        ends = (at.site[:, None] + at.site) / 2
        (x, one), (t, other) = (_scaled(link + link.T + ends) for link in (at.x, at.t))
        return (np.log(((x @ t) * (t @ x)).sum()) + 2 * (one + other)) / 4

    slopes = (log_z(logs.moved(direction, 1j * _STEP)).imag / _STEP for direction in directions)
    return np.array([log_z(logs), *slopes])
