"""Link matrices of SU(N) to sum over: random ones, finite subgroups, and conjugacy classes."""

from functools import cache
from itertools import combinations
from math import hypot

import numpy as np

from ..tensors import Array


def random_matrices(colours: int, count: int, random: np.random.Generator) -> Array:
    """Distributed by the Haar measure."""
    shape = count, colours, colours
    q, r = np.linalg.qr(random.normal(size=shape) + 1j * random.normal(size=shape))
    diagonal = r.diagonal(0, 1, 2)
    unitary = q * (diagonal / abs(diagonal))[:, None]
    unitary[:, 0] /= np.linalg.det(unitary)[:, None]
    return np.asarray(unitary)


def classes(colours: int, points: int) -> tuple[Array, Array]:
    """Diagonal matrices with Weyl's weights, from a grid of `points` angles for each eigenvalue."""
    steps = [row for row in combinations(range(points), colours) if sum(row) % points == 0]
    eigenvalues = np.exp(2j * np.pi * np.array(steps) / points)
    gaps = [abs(a - b) ** 2 for a, b in combinations(eigenvalues.T, 2)]
    weights = np.prod(gaps, axis=0)
    return eigenvalues[:, :, None] * np.eye(colours), weights / weights.sum()


def _quaternion(a: float, b: float, c: float, d: float) -> Array:
    return np.asarray(
        np.array([[a + 1j * b, c + 1j * d], [-c + 1j * d, a - 1j * b]]) / hypot(a, b, c, d)
    )


def _generators(colours: int) -> dict[int, list[Array]]:
    """By strength: a subgroup averages polynomials of that degree in U and in U† exactly."""
    if colours == 2:
        golden, turn = (1 + 5**0.5) / 2, _quaternion(1, 1, 1, 1)
        return {
            1: [_quaternion(0, 1, 0, 0), _quaternion(0, 0, 1, 0)],
            2: [turn, _quaternion(0, 1, 0, 0)],
            3: [turn, _quaternion(1, 1, 0, 0)],
            5: [turn, _quaternion(golden, 1 / golden, 1, 0)],
        }
    root = np.exp(2j * np.pi / 3)
    clock, shift = np.diag(root ** np.arange(3)), np.roll(np.eye(3), 1, 0)
    fourier = root ** np.outer(range(3), range(3)) / (1j * 3**0.5)
    phase = np.diag([1, 1, root])
    return {1: [clock, shift], 2: [clock, shift, fourier, phase @ fourier @ phase.conj()]}


@cache
def subgroup(colours: int, strength: int | None = None) -> Array | None:
    """The smallest one here that has this strength, or else the strongest of all.

    They have 8, 24, 48 and 120 elements for SU(2), and 27 and 216 for SU(3).
    """
    known = _generators(colours)
    level = max(known) if strength is None else min((t for t in known if t >= strength), default=0)
    if not level:
        return None
    elements = np.eye(colours, dtype=complex)[None]
    # The loop also visits the elements that it adds.
    visited = 0
    while visited < len(elements):
        for generator in known[level]:
            new = elements[visited] @ generator
            if abs(elements - new).max((1, 2)).min() > 1e-6:
                elements = np.concatenate([elements, new[None]])
        visited += 1
    return elements
