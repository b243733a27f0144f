"""A number at falling χ, with what each χ has truncated. All errors are estimated from these."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .tensors import Array, series

#: The scatter of a measure that tells the size of an error, and nothing of its sign.
ERRATIC = 2.0


class TruncationMeasure(NamedTuple):
    """A quantity that vanishes with the error, at each χ. Only its ratios matter."""

    amounts: Array
    #: The part by which a single χ strays from a smooth curve in it.
    scatter: float = ERRATIC


@dataclass(frozen=True)
class ChiSequence:
    """The first axis of `values` and of each measure is that of `chis`, the largest first."""

    chis: Sequence[float]
    values: Array
    measures: Sequence[TruncationMeasure] = ()
    #: Whether the values are stationary in the state, as a variational ln Z is.
    is_variational: bool = False
    #: Where no measure is known, the error is taken to fall as this power of 1/χ.
    power: int = 2

    def holding(self, values: Any) -> ChiSequence:
        """That of another number from the same truncations, or from the first few of them."""
        count = len(values)
        measures = [x._replace(amounts=x.amounts[:count]) for x in self.measures]
        return ChiSequence(self.chis[:count], np.asarray(values), measures)

    def at(self, index: int) -> ChiSequence:
        """That of one of several numbers, which lie along the second axis."""
        measures = [
            x._replace(amounts=x.amounts[:, [index]]) if x.amounts.ndim > 1 else x
            for x in self.measures
        ]
        return replace(self, values=self.values[:, [index]], measures=measures)

    @staticmethod
    def total(parts: Sequence[tuple[int, ChiSequence]]) -> ChiSequence:
        """A sum of multiples. Their measures must be alike in kind and in units."""
        first = parts[0][1]
        stages = range(len(first.chis))
        values = [series.total(*((n, x.values[stage]) for n, x in parts)) for stage in stages]
        measures = []
        for same in zip(*(x.measures for _, x in parts), strict=True):
            amounts = np.array([abs(n) * x.amounts for (n, _), x in zip(parts, same, strict=True)])
            weights = amounts[:, 0] if amounts[:, 0].any() else None
            scatter = np.average([x.scatter for x in same], weights=weights)
            measures.append(TruncationMeasure(amounts.sum(0), float(scatter)))
        is_variational = all(x.is_variational for _, x in parts)
        return replace(
            first, values=np.array(values), measures=measures, is_variational=is_variational
        )
