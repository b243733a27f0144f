"""The product states that no small change improves, where no charge tells phases apart.

A bond with no fermions has many neutral states, and each phase is another superposition of them:
the field lies in another well of its potential. The power method on product states finds the
wells from many random starts at once.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....tensors import Array
from ..mpo import MPO, MPOSite

#: They miss one of ten equal wells once in a thousand times, and settle to about a per cent.
_STARTS, _STEPS = 64, 60
#: Enough for two phases with two vacua each, and one to spare.
_MOST = 5
#: States with a larger overlap lie in one well.
_SAME = 0.98
#: Wells whose ln Z / V differ by less are images of each other.
_IMAGES = 1e-10


def wells_of(row: MPO, flux: int) -> list[list[Array]]:
    """The best ones beside the empty state, each as a vector on every t bond of the cell."""
    if all(space.flows[:, 0].any() or space.dimension == 1 for space in row.physical):
        return []
    sites, random = [_neutral(site, flux) for site in row.sites], np.random.default_rng(0)
    if not all(matrix.count_nonzero() for matrix, _ in sites):
        return []
    vectors = [_unit(random.standard_normal((len(kept), _STARTS))) for _, kept in sites]
    left = right = np.ones((_neutral_states(row.sites[0], 0).size, _STARTS))
    for _ in range(_STEPS):
        vectors, left, right, values = _step(sites, vectors, left, right)
    found = [[np.eye(len(kept))[0] for _, kept in sites]]
    taken: list[float] = []
    for n in np.argsort(-values, kind="stable"):
        state = [vector[:, n] for vector in vectors]
        overlaps = (
            np.prod([abs(np.vdot(a, b)) for a, b in zip(state, x, strict=True)]) for x in found
        )
        images = sum(abs(values[n] - value) < _IMAGES for value in taken)
        if max(overlaps) < _SAME and images < 2 and np.isfinite(values[n]):
            found, taken = [*found, state], [*taken, values[n]]
    return [
        [
            np.eye(space.dimension)[:, kept] @ vector
            for space, (_, kept), vector in zip(row.physical, sites, state, strict=True)
        ]
        for state in found[1 : 1 + _MOST]
    ]


def _neutral_states(site: MPOSite, leg: int) -> Array:
    return np.flatnonzero(~site.tensor.spaces[leg].flows.any(1))


def _neutral(site: MPOSite, flux: int) -> tuple[Any, Array]:
    """W among the neutral states, as a matrix [left and right, down and up]; and those of t."""
    from scipy.sparse import csr_array

    kept, places = [_neutral_states(site, leg) for leg in range(4)], site.tensor.coordinates
    inside = np.all([np.isin(*pair) for pair in zip(places, kept, strict=True)], axis=0)
    values = site.tensor.values[inside]
    if site.plaquettes:
        values = values * site.weights(np.array([flux]))[0][places[0, inside], 0]
    left, down, up, right = map(np.searchsorted, kept, places[:, inside])
    where = left * len(kept[3]) + right, down * len(kept[2]) + up
    return csr_array((values, where), (len(kept[0]) * len(kept[3]), len(kept[2]) ** 2)), kept[2]


def _step(
    sites: Sequence[tuple[Any, Array]], vectors: Sequence[Array], left: Array, right: Array
) -> tuple[list[Array], Array, Array, Array]:
    """The last axis counts the starts. With the states come both environments, and ln Z."""
    lefts, rights, matrices, values = [left], [right], [], np.zeros(_STARTS)
    for (matrix, _), vector in zip(sites, vectors, strict=True):
        pairs = (vector[:, None] * vector.conj()).reshape(-1, _STARTS)
        matrices.append((matrix @ pairs).reshape(len(lefts[-1]), -1, _STARTS))
        image = np.einsum("wn,wvn->vn", lefts[-1], matrices[-1])
        values += np.log(np.maximum(np.linalg.norm(image, axis=0), 1e-300))
        lefts.append(_unit(image))
    for matrix in matrices[::-1]:
        rights.insert(0, _unit(np.einsum("wvn,vn->wn", matrix, rights[0])))
    found = []
    for (matrix, kept), vector, a, b in zip(sites, vectors, lefts, rights[1:], strict=False):
        field = matrix.T @ (a[:, None] * b).reshape(-1, _STARTS)
        found.append(_unit(np.einsum("dun,dn->un", field.reshape(len(kept), -1, _STARTS), vector)))
    return found, lefts[-1], rights[0], values


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=0), 1e-300))
