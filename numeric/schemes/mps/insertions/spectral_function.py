"""A channel's mass and correlator in one vacuum."""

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

#: A bound on the work. What the Krylov space still changes is in the error.
_MAX_STEPS = 120
#: A truncated state breaks symmetries a little, and so lends forbidden levels a weight of about
#: its lightest Schmidt value squared. A level counts if it has this multiple of that.
_LEAK = 30
#: In free seas the false levels above a zero mode have up to a twentieth of its weight.
_BLUR = 0.1
#: Over so many cells C(t) falls by enough digits to single out its lightest level.
_CELLS_IN_A_SEA = 16


@dataclass(frozen=True)
class SpectralFunction:
    """The levels of all parts of an operator, and the correlator within the source's own cell."""

    levels: Poles
    nearby: Array
    #: The part of the whole weight below which a level is not told from a forbidden one.
    threshold: float
    #: In a gapless sea, the energy that the state cannot tell from zero.
    resolution: float = 0.0
    #: The relative error that the solvers have left.
    doubt: float = 0.0

    @property
    def zero_modes(self) -> Poles:
        """A finite χ blurs the Fermi surface, so that the numbers of the sea seem to fluctuate.

        In the true ground state they are sharp, and these levels have no weight.
        """
        is_low = abs(self.levels.factors) > np.exp(-self.resolution * len(self.nearby))
        return self.levels.only(is_low & bool(self.resolution))

    @property
    def blur(self) -> float:
        """The weight that this may lend to any other level."""
        return float(_BLUR * abs(self.zero_modes.weights).sum())

    def correlator(self, reach: int) -> Array:
        zero = self.zero_modes
        nearby = self.nearby - (1 / zero.factors) @ zero.weights
        return np.concatenate([nearby, self.levels.correlator(reach) - zero.correlator(reach)])[
            : reach + 1
        ]

    def seen(self) -> Poles:
        """The levels that the operator surely creates, the lightest first."""
        sizes, order = abs(self.levels.weights).sum(1), np.argsort(-abs(self.levels.factors))
        least = max(self.threshold * sizes.sum(), self.blur, 1e-14 * abs(self.nearby[0]))
        order = order[len(self.zero_modes.factors) :]
        return self.levels.only(order[sizes[order] > least])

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
    resolution = vacuum.resolution * all(pair.is_neutral for pair in pairs)
    steps = np.eye(row.whole.height, dtype=int)
    nearby, starts = np.zeros(len(steps), complex), []
    for pair in pairs:
        source = OperatorSum(lower, row.everywhere([pair.source]))
        beside = source if both is lower else OperatorSum(both, source.tensors)
        nearby += [_within_a_cell(beside, row, pair, step) / width for step in steps]
        holes = source.holes()
        space = Excitations(lower, holes)
        sinks = (
            OperatorSum(upper, mirror.everywhere(pair.sink * step), True).holes() for step in steps
        )
        ends = np.array([np.concatenate([hole.data for hole in sink]) for sink in sinks])
        starts.append((space, space.vector(holes), ends / width))
    sizes = [float(np.linalg.norm(source) * np.linalg.norm(sink)) for _, source, sink in starts]
    parts, doubt = [Poles(np.zeros(0), np.zeros((0, len(steps))), np.zeros(0))], 0.0
    for (space, start, sink), size in zip(starts, sizes, strict=True):
        if size > 1e-14 * max([*sizes, abs(nearby[0])]):
            rising = (
                SpectralFunction(x, 0 * nearby, threshold, resolution)
                for x in space.levels(start, sink)
            )
            levels, change = _converged(
                islice(rising, _MAX_STEPS), reach // len(steps), 100 * lower.tolerance
            )
            parts, doubt = [*parts, levels], max(doubt, change)
    columns = zip(*((part.factors, part.weights, part.residuals) for part in parts), strict=True)
    doubt += vacuum.mismatch + lower.tolerance + sum(s.residual for s in (lower, both, upper))
    return SpectralFunction(
        Poles(*map(np.concatenate, columns)), nearby, threshold, resolution, doubt
    )


def _within_a_cell(source: OperatorSum, row: SourcedMPO, pair: Pair, step: Array) -> complex:
    """With the sink in the row at which `step` is 1, and the source in the first."""
    both = [pair.contact] if step[0] else [pair.source, pair.sink]
    sink, contact = (
        OperatorSum(source.sums, row.everywhere(states)) for states in (pair.sink * step, both)
    )
    (before, after), total = source.halves, 0j
    for x, start in enumerate(source.starts):
        # Two rows join their source legs with the sink's last.
        total += (
            contact.means[x] * (-1) ** (pair.is_odd and not step[0])
            - sink.means[x] * source.means[x]
        )
        # Two odd operators change places between these two terms.
        total += sink.closed(x, right=after[start + row.whole.layers]) * (-1) ** pair.is_odd
        total += sink.closed(x, left=before[start])
    return total


def _converged(steps: Iterable[SpectralFunction], reach: int, target: float) -> tuple[Poles, float]:
    """The last levels, and the relative change that more steps may still make."""
    last, changes = None, [np.inf]
    for found in steps:
        seen, change = found.seen(), 0.0
        # In a sea the lightest level is one of a dense band, and only their sum comes to rest.
        reach = max(reach, _CELLS_IN_A_SEA) if found.resolution else reach
        if len(seen.factors) and not found.resolution:
            change = float(seen.residuals[0] / abs(seen.factors[0])) ** 1.5
        values = found.levels.correlator(reach)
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
