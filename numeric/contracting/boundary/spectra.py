"""A channel's mass and correlator in one vacuum."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ....symbolic.channels import Pair
from ...algebra.legs import Array
from .excitations import Excitations, Levels
from .insertion import Insertion
from .sourced import SourcedRow
from .vacuum import Vacuum

_MAX_STEPS = 120
#: A truncated state breaks symmetries a little, and so lends forbidden levels a weight of about
#: its lightest Schmidt value squared. A level counts if it has this multiple of that.
_LEAK = 30


@dataclass(frozen=True)
class Spectrum:
    """The levels of all parts of an operator, and the correlator at equal times."""

    levels: Levels
    equal_time: complex
    #: The part of the whole weight below which a level is not told from a forbidden one.
    threshold: float
    #: The relative error that the solvers have left.
    doubt: float = 0.0

    def correlator(self, reach: int) -> Array:
        return np.concatenate([[self.equal_time], self.levels.correlator(reach)])

    def seen(self) -> Levels:
        """The levels that the operator surely creates, the lightest first."""
        levels = self.levels
        sizes = abs(levels.weights)
        least = max(self.threshold * sizes.sum(), 1e-14 * abs(self.equal_time))
        order = [n for n in np.argsort(-abs(levels.factors)) if sizes[n] > least]
        return Levels(levels.factors[order], levels.weights[order], levels.residuals[order])

    def energies(self) -> Array:
        return np.asarray(-np.log(np.maximum(abs(self.seen().factors), 1e-300)))


def spectrum_of(vacuum: Vacuum, row: SourcedRow, pairs: Sequence[Pair], reach: int) -> Spectrum:
    """The Krylov spaces grow until the lightest level, and C(t) up to `reach`, stand still."""
    below, above = vacuum.below, vacuum.above
    mirror = replace(row, whole=row.whole.adjoint())
    lower = vacuum.strip(below, row.plain, below)
    both = lower if above is below else vacuum.strip(above, row.plain, below)
    upper = vacuum.strip(below, mirror.plain, above)
    width, threshold = row.whole.width, min(1e-2, max(_LEAK * vacuum.lightest**2, 1e-11))
    equal_time, starts = 0j, []
    for pair in pairs:
        source = Insertion(lower, row, pair.source)
        beside = source if both is lower else Insertion(both, row, pair.source)
        equal_time += _equal_time(beside, row, pair) / width
        holes, sinks = source.holes(), Insertion(upper, mirror, pair.sink, True).holes()
        space = Excitations(lower, holes)
        sink = np.concatenate([hole.data for hole in sinks]) / width
        starts.append((space, space.vector(holes), sink))
    sizes = [float(np.linalg.norm(source) * np.linalg.norm(sink)) for _, source, sink in starts]
    parts, doubt = [Levels(*np.zeros((3, 0)))], 0.0
    for (space, start, sink), size in zip(starts, sizes, strict=True):
        if size > 1e-14 * max([*sizes, abs(equal_time)]):
            steps = (Spectrum(found, 0, threshold) for found in space.levels(start, sink))
            levels, change = _converged(islice(steps, _MAX_STEPS), reach, 100 * lower.tolerance)
            parts, doubt = [*parts, levels], max(doubt, change)
    columns = zip(*((part.factors, part.weights, part.residuals) for part in parts), strict=True)
    doubt += vacuum.mismatch + lower.tolerance + sum(s.residual for s in (lower, both, upper))
    return Spectrum(Levels(*map(np.concatenate, columns)), equal_time, threshold, doubt)


def _equal_time(source: Insertion, row: SourcedRow, pair: Pair) -> complex:
    sink, contact = (Insertion(source.strip, row, state) for state in (pair.sink, pair.contact))
    (before, after), total = source.sums, 0j
    for x, start in enumerate(source.starts):
        total += contact.means[x] - sink.means[x] * source.means[x]
        # Two odd operators change places between these two terms.
        total += sink.closed(x, right=after[start + row.layers]) * (-1) ** pair.is_odd
        total += sink.closed(x, left=before[start])
    return total


def _converged(steps: Iterable[Spectrum], reach: int, target: float) -> tuple[Levels, float]:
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
