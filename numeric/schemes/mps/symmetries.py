"""The symmetries of a row that the solver may lean on. They are tested, and never assumed."""

from itertools import cycle, islice, product

import numpy as np

from ...tensors import Array
from .environments import Environments
from .mpo import MPO, NUMBERS
from .uniform_mps import UniformMPS, with_room

#: The largest matrix of a few sites that is diagonalised.
_DENSE = 256
#: Degenerate eigenvalues of a matrix that is not normal split by a root of the rounding.
ON_THE_AXIS = 1e-5


def is_hermitian(row: MPO) -> bool:
    """Up to a phase. Two small random states tell, whatever the gauge of the row's bond."""
    random, row = np.random.default_rng(0), row.conserving(row.without_numbers(2))
    flux = row.fluxes.likeliest if row.fluxes else 0
    state = UniformMPS.product(row.physical, row.label(flux))
    # One state in every sector that the row can reach, and two in the first.
    reached = (
        space.times(x.steps).sectors for space, x in zip(state.spaces, row.sites, strict=True)
    )
    sizes = [dict.fromkeys(labels, 1) | {row.label(flux): 2} for labels in reached]
    sizes = with_room(sizes, row.physical)
    top, bottom = (state.resized(sizes, 0.1, random) for _ in range(2))
    if not row.is_real():
        # Real states would not tell a Hermitian row from a complex symmetric one.
        turned = [
            c.holding(c.data + 0.1j * random.standard_normal(len(c.data))) for c in top.centres
        ]
        top = UniformMPS(turned, top.bonds)
    values = [Environments(top, one, bottom, 1e-12).log_value() for one in (row, row.adjoint())]
    return bool(values[0] == values[1] or abs(values[0] - values[1]) < 1e-11)


def is_symmetric_in_charge(row: MPO) -> bool:
    """Whether each layer weighs opposite numbers alike. Fermions that keep none are not."""
    return _weighs_alike(row, 1, 2)


def has_potential(row: MPO) -> bool:
    """Across the chain or along it. On a ring time runs along it, and only those lines feel μ."""
    return not (is_symmetric_in_charge(row) and _weighs_alike(row, 0, 3))


def _weighs_alike(row: MPO, *legs: int) -> bool:
    has_numbers = False
    for local in row.sites:
        d, u = local.tensor.coordinates[list(legs)]
        down, up = (local.tensor.spaces[n] for n in legs)
        numbers = up.flows[:, None, NUMBERS] - down.flows[:, NUMBERS]
        numbers = numbers.reshape(-1, numbers.shape[2])
        levels, which = np.unique([*numbers, *-numbers], axis=0, return_inverse=True)
        entries = which.ravel()[u * down.dimension + d]
        weights = np.bincount(entries, abs(local.tensor.values) ** 2, len(levels))
        if not np.allclose(weights, weights[::-1], rtol=1e-9, atol=0):
            return False
        has_numbers |= bool(up.flows[:, NUMBERS].any()) or not up.flows.any()
    return has_numbers


def is_parity_free(row: MPO) -> bool:
    """Whether the fermion parity is a label of its own, which no sum of the others gives."""
    flows = np.vstack([space.flows for space in row.physical])
    even = [n for n, modulus in enumerate(row.moduli) if n and modulus % 2 == 0]
    sums = product((0, 1), repeat=len(even))
    return all(((flows[:, even] @ np.array(x, int) + flows[:, 0]) % 2).any() for x in sums)


def phases_of_levels(row: MPO) -> Array:
    """Of the eigenvalues of the matter on a few sites with open ends, against the largest one."""
    sites, size = [], 1
    for local in islice(cycle(row.sites), _DENSE):
        if (size := size * local.tensor.spaces[1].dimension) > _DENSE:
            break
        sites.append(local)
    flavors = row.layers
    # For each state of the row's bond so far, the operator on the t bonds to its left.
    operators: dict[int, Array] = {0: np.ones((1, 1))}
    sites = sites[: len(sites) - len(sites) % flavors or None]
    for number, local in enumerate(sites, start=1):
        tensor, expanded = local.tensor, {}
        states, count = tensor.spaces[1].dimension, len(next(iter(operators.values()), ()))
        for (w, d, u, v), value in zip(tensor.coordinates.T, tensor.values, strict=True):
            if w in operators and (v == 0 or number < len(sites)):
                if v not in expanded:
                    expanded[v] = np.zeros((count, states) * 2, complex)
                expanded[v][:, d, :, u] += value * operators[w]
        operators = {v: array.reshape(count * states, -1) for v, array in expanded.items()}
    levels = np.linalg.eigvals(operators.get(0, np.ones((1, 1))))
    levels = levels[abs(levels) > 1e-8 * abs(levels).max()]
    return (
        np.asarray(np.angle(levels / levels[abs(levels).argmax()])) if len(levels) else np.zeros(1)
    )
