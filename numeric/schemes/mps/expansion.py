"""Subspace expansion: which charge sectors of a state's bonds should get further states.

    x --.         The row times the state has more Schmidt states than the state itself. Its left
    w --W-- v     half is followed through two cells, because a fermion that hops crosses the
    a --A-- b     bonds of all other flavors. On each bond the heaviest new states stay.

Hubig, McCulloch, Schollwöck and Wolf, Phys. Rev. B 91, 155115, with a mean field as the right half.
"""

from collections import Counter

import numpy as np

from ...tensors import Array, FlatTensor, Label, Space
from ...tensors.flat import forget_plans
from ...tensors.linalg.lapack import dense_eigh
from ...tensors.linalg.truncation import NOISE, choose
from ...tensors.spaces import labels_of
from .environments import Environments
from .mpo import FLUX, MPO
from .transfer_matrix import absorbed_left, from_left
from .uniform_mps import NEGLIGIBLE, UniformMPS, occupations, with_room

#: No state of a t bond is taken to be rarer, since the expansion itself may fill it.
_RARE = 1e-2


def widened(
    environments: Environments, count: int, noise: float, random: np.random.Generator
) -> UniformMPS:
    """The row times the bottom, on the top's states and on those new ones that it does reach."""
    top, row, bottom = environments.top, environments.row, environments.bottom
    sizes = expanded_sizes(environments, count)
    forget_plans()
    assert isinstance(top, UniformMPS)
    image = Environments(top.resized(sizes, noise, random), row, bottom, environments.tolerance)
    # One step brings a new state only to a small part of the weight that it will have.
    return image.applied().cut_to(count, least=_RARE * NEGLIGIBLE)[0]


def expanded_sizes(environments: Environments, count: int) -> list[dict[Label, int]]:
    """The sectors of the top's bonds, with up to `count` states on each."""
    top, row, bottom = environments.top, environments.row, environments.bottom
    left, sites = environments.left.environments[0], len(row.sites)
    spaces, norms = (
        [bond.spaces[0] for bond in top.bonds],
        _right_norms(row, occupations(bottom.centres)),
    )
    for n in [*range(sites)] * 2:
        local, following = row.sites[n], (n + 1) % sites
        near = local.weighed(left * (1 / (np.linalg.norm(left.data) or 1)), True)
        acted = from_left(near, local.tensor, bottom.centres[n])
        image = FlatTensor(acted.layout, acted.data).arranged((2, 0, 1, 3), 2)
        weights = norms[following][:, None] * np.ones(image.layout.shape[3])
        if row.sites[following].plaquettes:
            weights *= abs(row.sites[following].weights(image.spaces[3].dual.flows[:, FLUX])[0])
        old = top.left[n]
        pairs = spaces[n].times(old.spaces[1])
        basis = np.zeros((pairs.dimension, old.layout.shape[2]), image.dtype)
        basis[: old.layout.shape[0] * old.layout.shape[1]] = old.dense().reshape(-1, basis.shape[1])
        is_allowed = np.ones(pairs.dimension, bool)
        if row.fluxes and row.sites[following].plaquettes:
            is_allowed = row.fluxes.relative_at(pairs.flows[:, FLUX]) > 0
        new = _residuals(image, weights.ravel(), basis, is_allowed, count - basis.shape[1])
        flows = np.vstack([old.spaces[2].dual.flows, pairs.flows[abs(new).argmax(0)]])
        legs = spaces[n], old.spaces[1], Space(flows, row.moduli).dual
        wide = np.hstack([basis, new]).reshape([leg.dimension for leg in legs])
        left = absorbed_left(
            near, FlatTensor.from_dense(wide, legs, 2).conj(), local.tensor, bottom.left[n]
        )
        spaces[following] = legs[2].dual
    return with_room([dict(Counter(labels_of(space.flows))) for space in spaces], row.physical)


def _residuals(
    image: FlatTensor, weights: Array, basis: Array, is_allowed: Array, count: int
) -> Array:
    """As columns, the heaviest directions of the image's rows that the basis lacks."""
    layout, values, vectors, whole = image.layout, dict[Label, Array](), {}, 0.0
    rows = np.split(layout.row_states, layout.heights.cumsum()[:-1])
    scales = np.split(weights[layout.column_states], layout.widths.cumsum()[:-1])
    for n, (matrix, own, scale) in enumerate(
        zip(layout.matrices(image.data), rows, scales, strict=False)
    ):
        if is_allowed[own[0]]:
            matrix, known = matrix * scale, basis[own]
            known = known[:, known.any(0)]
            whole += np.vdot(matrix, matrix).real
            rest = matrix - known @ (known.conj().T @ matrix)
            squares, vectors[n] = dense_eigh(rest @ rest.conj().T)
            values[(n,)] = np.sqrt(squares * (squares > NOISE * squares[-1]))
    largest = max((part.max() for part in values.values()), default=0.0)
    kept = (
        choose(values, count, noise=0.1 * NEGLIGIBLE * whole**0.5 / largest)[0]
        if largest and count > 0
        else {}
    )
    found, start = np.zeros((len(basis), sum(map(len, kept.values()))), basis.dtype), 0
    for (n,), places in kept.items():
        found[rows[n], start : (start := start + len(places))] = vectors[n][:, places]
    return found


def _right_norms(row: MPO, chances: list[Array]) -> list[Array]:
    """For each state of each bond of the row, the norm of what follows it on a product state."""
    squares = [np.ones(local.tensor.spaces[0].dimension) for local in row.sites]
    for n in [*range(len(squares))][::-1] * 3:
        tensor = row.sites[n].tensor
        (w, down, _, v), following = tensor.coordinates, squares[(n + 1) % len(squares)]
        terms = abs(tensor.values) ** 2 * np.maximum(chances[n], _RARE)[down] * following[v]
        squares[n] = np.bincount(w, terms, len(squares[n])) / (terms.sum() or 1)
    return [np.sqrt(x) for x in squares]
