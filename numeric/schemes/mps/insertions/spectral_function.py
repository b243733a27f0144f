"""A channel's mass and correlator in one vacuum."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from .....symbolic.channels import Pair
from ....tensors import Array
from ..excitations import Excitations, Poles
from .operator_sum import OperatorSum
from .sourced_mpo import SourcedMPO
from .vacuum import Vacuum

_MAX_STEPS = 120
#: A truncated state breaks symmetries a little, and so lends forbidden levels a weight of about
#: its lightest Schmidt value squared. A level counts if it has this multiple of that.
_LEAK = 30


@dataclass(frozen=True)
class SpectralFunction:
    """The levels of all parts of an operator, and the correlator within the source's own cell."""

    levels: Poles
    nearby: Array
    #: The part of the whole weight below which a level is not told from a forbidden one.
    threshold: float
    #: The relative error that the solvers have left.
    doubt: float = 0.0

    def correlator(self, reach: int) -> Array:
        return np.concatenate([self.nearby, self.levels.correlator(reach)])[: reach + 1]

    def seen(self) -> Poles:
        """The levels that the operator surely creates, the lightest first."""
        levels = self.levels
        sizes = abs(levels.weights).sum(1)
        least = max(self.threshold * sizes.sum(), 1e-14 * abs(self.nearby[0]))
        order = [n for n in np.argsort(-abs(levels.factors)) if sizes[n] > least]
        return Poles(levels.factors[order], levels.weights[order], levels.residuals[order])

    def energies(self) -> Array:
        return np.asarray(-np.log(np.maximum(abs(self.seen().factors), 1e-300)) / len(self.nearby))


def spectral_function(
    vacuum: Vacuum, row: SourcedMPO, pairs: Sequence[Pair], reach: int
) -> SpectralFunction:
    """The Krylov spaces grow until the lightest level, and C(t) up to `reach`, stand still."""
    below, above = vacuum.below, vacuum.above
    mirror = replace(row, whole=row.whole.adjoint())
    lower = vacuum.sums(below, row.plain, below)
    both = lower if above is below else vacuum.sums(above, row.plain, below)
    upper = vacuum.sums(below, mirror.plain, above)
    width, threshold = row.whole.width, min(1e-2, max(_LEAK * vacuum.lightest**2, 1e-11))
    steps = np.eye(row.whole.height, dtype=int)
    nearby, starts = np.zeros(len(steps), complex), []
    for pair in pairs:
        source = OperatorSum(lower, row, [pair.source])
        beside = source if both is lower else OperatorSum(both, row, [pair.source])
        nearby += [_within_a_cell(beside, row, pair, step) / width for step in steps]
        holes = source.holes()
        space = Excitations(lower, holes)
        sinks = (OperatorSum(upper, mirror, pair.sink * step, True).holes() for step in steps)
        ends = np.array([np.concatenate([hole.data for hole in sink]) for sink in sinks])
        starts.append((space, space.vector(holes), ends / width))
    sizes = [float(np.linalg.norm(source) * np.linalg.norm(sink)) for _, source, sink in starts]
    parts, doubt = [Poles(np.zeros(0), np.zeros((0, len(steps))), np.zeros(0))], 0.0
    for (space, start, sink), size in zip(starts, sizes, strict=True):
        if size > 1e-14 * max([*sizes, abs(nearby[0])]):
            rising = (SpectralFunction(x, 0 * nearby, threshold) for x in space.levels(start, sink))
            levels, change = _converged(
                islice(rising, _MAX_STEPS), reach // len(steps), 100 * lower.tolerance
            )
            parts, doubt = [*parts, levels], max(doubt, change)
    columns = zip(*((part.factors, part.weights, part.residuals) for part in parts), strict=True)
    doubt += vacuum.mismatch + lower.tolerance + sum(s.residual for s in (lower, both, upper))
    return SpectralFunction(Poles(*map(np.concatenate, columns)), nearby, threshold, doubt)


def _within_a_cell(source: OperatorSum, row: SourcedMPO, pair: Pair, step: Array) -> complex:
    """With the sink in the row at which `step` is 1, and the source in the first."""
    both = [pair.contact] if step[0] else [pair.source, pair.sink]
    sink, contact = (OperatorSum(source.sums, row, states) for states in (pair.sink * step, both))
    (before, after), total = source.halves, 0j
    for x, start in enumerate(source.starts):
        total += contact.means[x] - sink.means[x] * source.means[x]
        # Two odd operators change places between these two terms.
        total += sink.closed(x, right=after[start + row.whole.layers]) * (-1) ** pair.is_odd
        total += sink.closed(x, left=before[start])
    return total


def _converged(steps: Iterable[SpectralFunction], reach: int, target: float) -> tuple[Poles, float]:
    """The last levels, and the relative change that more steps may still make."""
    last, changes = None, [np.inf]
    for found in steps:
        seen, values = found.seen(), found.levels.correlator(reach)
        change = (
            float(seen.residuals[0] / abs(seen.factors[0])) ** 1.5 if len(seen.factors) else 0.0
        )
        if reach and last is not None:
            sizes = replace(
                found.levels, factors=abs(found.levels.factors), weights=abs(found.levels.weights)
            )
            change = max(change, (abs(values - last) / (sizes.correlator(reach) + 1e-300)).max())
        last, changes = values, [*changes, change]
        if max(changes[-2:]) < target:
            break
    is_whole = found.levels.residuals.max() < target * abs(found.levels.factors).max()
    return found.levels, float(found.levels.residuals.max() if is_whole else max(changes[-2:]))
