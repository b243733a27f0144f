"""Cutting the weight of a link into a sum of (function at x)(function at x + ν).

Each end takes a quarter of its site's weight along, so that the states are ranked where the field
really lies. The phase of a complex field is integrated exactly, which leaves a whole current on
the link, and one decomposition for each current.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from sympy import Expr

from ..compiled import evaluate
from ..errors import TooLargeError
from .landscape import Array, Landscape
from .nodes import Nodes

#: A smaller part of the largest weight is rounding.
NOISE = 1e-15
#: The numbers in one array of weights at all phases.
_MAX_SIZE = 4e7


#: Along an axis a lattice is periodic, or has an open edge; or each link returns to its own site.
Ends = Literal["periodic", "open", "returning"]


@dataclass(frozen=True)
class Motion:
    """The symbols that shift together, and the order of the Taylor series."""

    moving: frozenset[str] = frozenset()
    order: int = 0


@dataclass(frozen=True)
class CutLink:
    """All states of a bond, with their functions [node, state] up to the factor exp(log_scale)."""

    currents: Array
    weights: Array
    near: Array
    far: Array
    #: The Taylor terms of the weight beyond the first, by current.
    slopes: Sequence[dict[int, Array]]
    log_scale: float
    #: How much more than the bulk the state at an open edge feels a loss.
    edge_gain: float = 1.0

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


def weight_series(action: Expr, at: dict[str, Array], offset: Array, motion: Motion) -> list[Array]:
    """The Taylor terms of exp(offset − action)."""
    terms = [-evaluate((action,), at, motion.moving, n)[0] for n in range(motion.order + 1)]
    found = [np.exp(offset + terms[0])]
    for n in range(1, len(terms)):
        found.append(sum(k * terms[k] * found[n - k] for k in range(1, n + 1)) / n)
    return found


def in_modes(series: Callable[[Array], list[Array]], size: int) -> tuple[Array, list[Array]]:
    """The Fourier modes of a function of a phase, on the last axis, and their numbers."""
    count = 32
    while count * size <= _MAX_SIZE:
        terms = [
            np.fft.fft(x) / count for x in series(np.exp(2j * np.pi * np.arange(count) / count))
        ]
        numbers = np.fft.fftfreq(count, 1 / count).round().astype(int)
        if all(
            abs(x[..., abs(numbers) > 0.4 * count]).max() <= NOISE * abs(x).max() for x in terms
        ):
            is_real = all(abs(x.imag).max() <= 10 * NOISE * abs(x).max() for x in terms)
            return numbers, [x.real if is_real else x for x in terms]
        count *= 2
    raise TooLargeError(
        f"too large to integrate: the phase of a complex scalar needs over {count // 2} values at "
        f"{size:,} pairs of nodes; its modulus is too large, or it is coupled to too many fields"
    )


def cut_link(
    landscape: Landscape, nodes: Nodes, direction: int, fold: Array, motion: Motion, ends: Ends
) -> CutLink:
    """`fold` is the logarithm of what each end takes along."""
    part, rows = landscape.action.part(direction), [x[:, None, None] for x in nodes.points]
    columns, offset = [x[:, None] for x in nodes.points], fold[:, None, None] + fold[:, None]

    def at(phases: Array) -> dict[str, Array]:
        return {
            **landscape.values,
            **landscape.at(rows),
            **landscape.at(columns, direction, phases),
        }

    tried = np.array([1, 1j, -1, -1j]) if landscape.is_complex else np.ones(1)
    log_scale = float((offset - evaluate((part,), at(tried))[0].real).max())

    def series(phases: Array) -> list[Array]:
        return weight_series(part, at(phases), offset - log_scale, motion)

    currents, terms = np.zeros(1, int), list[Array]()
    if landscape.is_complex:
        currents, terms = in_modes(series, offset.size)
    terms = terms or series(np.ones(1))
    sizes = [np.linalg.norm(term, axis=(0, 1)) for term in terms]
    matters = np.any([size > NOISE * size.max() for size in sizes], axis=0) | (currents == 0)
    value, *slopes = (
        {int(currents[n]): term[..., n] for n in np.flatnonzero(matters)} for term in terms
    )
    parts, gain = [], 1.0
    if ends == "returning":
        # Only the diagonal counts, so that one state for each current is exact.
        near = np.transpose([matrix.diagonal() for matrix in value.values()])
        found = np.array([*value]), abs(near).sum(0), near, np.ones(near.shape)
        return CutLink(*found, slopes, log_scale)
    if has_edge := ends == "open":
        # A missing link has the weight 1, which must be the first state.
        one, largest = np.exp(fold - log_scale / 2), np.linalg.norm(value[0], 2)
        parts.append((np.zeros(1, int), np.array([largest]), one[:, None], one[:, None]))
        gain = max(1.0, largest**2 / abs(one @ value[0] @ one), (one @ one / largest) ** 2)
        value[0] = value[0] - np.outer(one, one)
    for current, matrix in value.items():
        near, weights, far = _decomposed(matrix)
        kept = weights > NOISE * sizes[0].max()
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
    return CutLink(labels, weights, near, far, slopes, log_scale, float(gain))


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
