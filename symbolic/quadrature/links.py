"""Cutting the weight of a link into a sum of (function at x)(function at x + ν).

The phase of a complex field is integrated exactly, which leaves a whole current on the link, and
one decomposition for each current.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .precise import Array
from .weights import NOISE, LinkWeight

#: Along an axis a lattice is periodic, or has an open edge; or each link returns to its own site.
Ends = Literal["periodic", "open", "returning"]


@dataclass(frozen=True)
class CutLink:
    """All states of a bond, with their functions [node, state] up to the factor exp(log_scale)."""

    currents: Array
    weights: Array
    near: Array
    far: Array
    #: The Taylor terms of the weight beyond the first, by current.
    slopes: Sequence[dict[int, Array]]
    whole: LinkWeight
    #: The first state is a missing link, made smaller by this logarithm.
    edge_scale: float = 0.0

    def ordered(self, kept: Array) -> Array:
        """With the empty state first, in an order that changes of the symbols seldom change."""
        kept = np.union1d(kept, np.flatnonzero(self.currents == 0)[:1])
        return np.asarray(kept[np.lexsort((self.currents[kept], abs(self.currents[kept])))])

    def series(self, kept: Array, ends: Ends) -> tuple[list[Array], float]:
        """The near functions with their Taylor terms, and the part of those that no state holds."""
        found, leak = [self.near[:, kept]], 0.0
        for slopes in self.slopes:
            found.append(np.zeros(found[0].shape, np.result_type(found[0], *slopes.values())))
            for current, slope in slopes.items():
                own = np.flatnonzero(self.currents[kept] == current)
                if ends == "returning":
                    found[-1][:, own] = slope.diagonal()[:, None] / self.far[:, kept[own]]
                    leak = max(leak, float(np.linalg.norm(slope)) * (not len(own)))
                    continue
                own = own[ends == "open" and not current :]
                far = self.far[:, kept[own]]
                found[-1][:, own] = slope @ far.conj() / self.weights[kept[own]]
                leak = max(leak, float(np.linalg.norm(slope - found[-1][:, own] @ far.T)))
        size = max(
            (np.linalg.norm(x) for slopes in self.slopes for x in slopes.values()), default=0
        )
        return found, leak / float(size or 1)

    def remains(self, kept: Array, ends: Ends) -> LinkWeight:
        """The weight of the link as these states give it."""
        own, terms = self.currents[kept], []
        currents = np.unique(own)
        for near in self.series(kept, ends)[0]:
            parts = [near[:, own == j] @ self.far[:, kept[own == j]].T for j in currents]
            terms.append(np.array(parts))
        return replace(self.whole, currents=currents, terms=terms)


def cut_link(link: LinkWeight, ends: Ends) -> CutLink:
    value, *slopes = (dict(zip(link.currents.tolist(), x, strict=True)) for x in link.terms)
    parts, noise = [], NOISE * np.linalg.norm(link.terms[0], axis=(1, 2)).max()
    if ends == "returning":
        # Only the diagonal counts, so that one state for each current is exact.
        near = np.transpose([matrix.diagonal() for matrix in value.values()])
        return CutLink(link.currents, abs(near).sum(0), near, np.ones(near.shape), slopes, link)
    excess = 1.0
    if has_edge := ends == "open":
        # A missing link has the weight 1, which must be the first state. Were that larger than the
        # link, the other states would have to cancel it on every bond.
        largest = np.array([np.linalg.norm(value[0], 2)])
        excess = max(1.0, float(np.linalg.norm(link.near) * np.linalg.norm(link.far) / largest[0]))
        near, far = (half[:, None] / excess**0.5 for half in (link.near, link.far))
        parts.append((np.zeros(1, int), largest, near, far))
        value[0] = value[0] - near @ far.T
    for current, matrix in value.items():
        near, weights, far = _decomposed(matrix)
        kept = weights > noise
        kept[0] |= not (current or has_edge)
        roots = np.sqrt(weights[kept])
        parts.append(
            (
                np.full(kept.sum(), current),
                weights[kept],
                near[:, kept] * roots,
                far[:, kept] * roots,
            )
        )
    labels, weights, near, far = (np.concatenate(x, axis=-1) for x in zip(*parts, strict=True))
    return CutLink(labels, weights, near, far, slopes, link, float(np.log(excess)))


def _decomposed(matrix: Array) -> tuple[Array, Array, Array]:
    """U, s and V with the matrix U s Vᵀ. A positive one has U = V, so that the row is Hermitian."""
    if np.isrealobj(matrix) and abs(matrix - matrix.T).max() <= 100 * NOISE * abs(matrix).max():
        values, far = np.linalg.eigh(matrix)
        order = np.argsort(-abs(values), kind="stable")
        near, weights, far = (far * np.sign(values))[:, order], abs(values[order]), far[:, order]
    else:
        near, weights, adjoint = np.linalg.svd(matrix)
        far = adjoint.T
    # The last lobe of each function is positive, so that neighbouring points have the same basis.
    last = len(far) - 1 - (abs(far) > 0.3 * abs(far).max(0))[::-1].argmax(0)
    signs = np.exp(-1j * np.angle(far[last, np.arange(len(far))]))
    signs = signs.real if np.isrealobj(far) else signs
    return near * signs.conj(), weights, far * signs
