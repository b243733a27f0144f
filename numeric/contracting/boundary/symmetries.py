"""The symmetries of a row that the solver may lean on. They are tested, and never assumed."""

from itertools import cycle, islice, product

import numpy as np

from ...algebra.legs import Array
from .row import NUMBERS, Row
from .sandwich import Sandwich
from .state import State

#: The largest matrix of a few sites that is diagonalised.
_DENSE = 256
ON_THE_AXIS = 1e-5


def is_hermitian(row: Row) -> bool:
    """Up to a phase. Two small random states tell, whatever the gauge of the row's bond."""
    random = np.random.default_rng(0)
    flux = row.fluxes.likeliest if row.fluxes else 0
    state = State.product(row.physical, row.label(flux))
    sizes = state.roomier(row, 2)
    top, bottom = (state.resized(sizes, 0.1, random) for _ in range(2))
    if not row.is_real:
        # Real states would not tell a Hermitian row from a complex symmetric one.
        turned = [
            c.holding(c.data + 0.1j * random.standard_normal(len(c.data))) for c in top.centres
        ]
        top = State(turned, top.bonds)
    values = [Sandwich(top, one, bottom, 1e-12).log_value() for one in (row, row.adjoint())]
    return bool(values[0] == values[1] or abs(values[0] - values[1]) < 1e-11)


def is_symmetric_in_charge(row: Row) -> bool:
    """Whether there are conserved numbers, and each layer weighs opposite ones alike."""
    has_numbers = False
    for link in row.links:
        (_, d, u, _), (_, down, up, _) = link.tensor.coordinates, link.tensor.spaces
        numbers = up.flows[u, NUMBERS] - down.flows[d, NUMBERS]
        levels, which = np.unique([*numbers, *-numbers], axis=0, return_inverse=True)
        weights = np.bincount(which.ravel()[: len(u)], abs(link.tensor.values) ** 2, len(levels))
        if not np.allclose(weights, weights[::-1], rtol=1e-9, atol=0):
            return False
        has_numbers |= bool(up.flows[:, NUMBERS].any()) or up.dimension == 1
    return has_numbers


def is_parity_free(row: Row) -> bool:
    """Whether the fermion parity is a label of its own, which no sum of the others gives."""
    flows = np.vstack([space.flows for space in row.physical])
    even = [n for n, modulus in enumerate(row.moduli) if n and modulus % 2 == 0]
    sums = product((0, 1), repeat=len(even))
    return all(((flows[:, even] @ np.array(x, int) + flows[:, 0]) % 2).any() for x in sums)


def phases_of_levels(row: Row) -> Array:
    """Of the eigenvalues of the matter on a few sites with open ends, against the largest one."""
    links, size = [], 1
    for link in islice(cycle(row.links), _DENSE):
        if (size := size * link.tensor.spaces[1].dimension) > _DENSE:
            break
        links.append(link)
    flavors = len(row.links) // row.width
    # For each state of the row's bond so far, the operator on the t bonds to its left.
    operators: dict[int, Array] = {0: np.ones((1, 1))}
    links = links[: len(links) - len(links) % flavors or None]
    for number, link in enumerate(links, start=1):
        tensor, grown = link.tensor, {}
        states, count = tensor.spaces[1].dimension, len(next(iter(operators.values()), ()))
        for (w, d, u, v), value in zip(tensor.coordinates.T, tensor.values, strict=True):
            if w in operators and (v == 0 or number < len(links)):
                if v not in grown:
                    grown[v] = np.zeros((count, states) * 2, complex)
                grown[v][:, d, :, u] += value * operators[w]
        operators = {v: array.reshape(count * states, -1) for v, array in grown.items()}
    levels = np.linalg.eigvals(operators.get(0, np.ones((1, 1))))
    levels = levels[abs(levels) > 1e-8 * abs(levels).max()]
    return (
        np.asarray(np.angle(levels / levels[abs(levels).argmax()])) if len(levels) else np.zeros(1)
    )
