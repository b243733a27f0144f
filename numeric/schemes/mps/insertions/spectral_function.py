"""A channel's mass and correlator in one vacuum."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from .....symbolic.channels import Channel, Pair, Product
from ....tensors import Array
from ..excitations import Excitations, Poles
from .operator_sum import OperatorSum, phase_of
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
#: Two Krylov spaces find the same level to within this part of it.
_SAME = 1e-6
#: Over two stages the first level of a free continuum loses at least twice this part of its weight.
_STEADY = 0.1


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
        """The distinct levels that the operator surely creates, the lightest first."""
        factors, tolerance = self.levels.factors, max(self.threshold, _SAME)
        # Of two degenerate partners, the one that alternates comes second.
        order = np.argsort(-abs(factors) * (1 + _SAME * (factors.real > 0)))
        sizes = abs(self.levels.weights).sum(1)
        least = max(self.threshold * sizes.sum(), self.blur, 1e-14 * abs(self.nearby[0]))
        order = order[len(self.zero_modes.factors) :]
        found = self.levels.only(order[sizes[order] > least])
        # Several parts of an operator can create the same level, or its partners in a multiplet.
        apart = abs(np.subtract.outer(found.factors, found.factors))
        is_same = apart <= tolerance * abs(found.factors)[:, None]
        is_first = np.tril(is_same, -1).sum(1) == 0
        return replace(found, weights=np.triu(is_same) @ found.weights).only(is_first)

    def alternates(self, level: int) -> bool:
        """Whether a level changes its sign from row to row."""
        seen = self.seen()
        first, *second = seen.weights[level]
        return bool((second[0] * first.conjugate() if second else seen.factors[level]).real < 0)

    def energies(self) -> Array:
        return np.asarray(-np.log(np.maximum(abs(self.seen().factors), 1e-300)) / len(self.nearby))


def spectral_function(
    vacuum: Vacuum,
    row: SourcedMPO,
    channel: Channel,
    reach: int = 0,
    count: int = 1,
    momentum: float = 0.0,
) -> SpectralFunction:
    """The Krylov spaces grow until `count` levels, and C(t) up to `reach`, stand still."""
    below, above, mirror = vacuum.below, vacuum.above, row.mirrored()
    lower = vacuum.sums(below, row.plain, below)
    both = lower if above is below else vacuum.sums(above, row.plain, below)
    upper = vacuum.sums(below, mirror.plain, above)
    width, threshold = row.whole.width, min(1e-2, max(_LEAK * vacuum.lightest**2, 1e-11))
    is_at_rest = phase_of(momentum) == 1
    resolution = vacuum.resolution * (is_at_rest and all(x.is_neutral for x in channel.pairs))
    steps = range(row.whole.height)
    nearby, starts = np.zeros(len(steps), complex), []
    for pair in channel.pairs:
        sink, created, contact = map(channel.expanded, pair[:3])
        source = OperatorSum(lower, row.everywhere(*_in_row(created, 0, steps)), False, momentum)
        if is_at_rest:
            beside = source if both is lower else OperatorSum(both, source.terms)
            nearby += [_within_a_cell(beside, row, sink, created, contact, pair, n) for n in steps]
        else:
            # Only its size is needed, against which a level counts as absent.
            nearby[0] += OperatorSum(both, row.everywhere(*_in_row(contact, 0, steps))).means[0]
        holes = source.holes()
        space = Excitations(lower, holes, phase_of(momentum * width))
        sinks = (
            OperatorSum(upper, mirror.everywhere(*_in_row(sink, n, steps)), True, momentum).holes()
            for n in steps
        )
        ends = np.array([np.concatenate([hole.data for hole in holes]) for holes in sinks])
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
                islice(rising, _MAX_STEPS), reach // len(steps), count, 100 * lower.tolerance
            )
            parts, doubt = [*parts, levels], max(doubt, change)
    columns = zip(*((part.factors, part.weights, part.residuals) for part in parts), strict=True)
    doubt += vacuum.mismatch + lower.tolerance + sum(s.residual for s in (lower, both, upper))
    return SpectralFunction(
        Poles(*map(np.concatenate, columns)), nearby, threshold, resolution, doubt
    )


def first_in_continuum(
    spectra: Sequence[SpectralFunction], lowest: float, likely: float, level: int
) -> int | None:
    """The first of the levels up to this one that is no particle, from the spectra at falling χ.

    A finite χ is a box. As it grows, a continuum's levels draw closer and share out their weight,
    while a particle keeps its own. No continuum lies below `lowest`. Above `likely` a weight must
    stand quite still to be a particle's, since that of a continuum can rest on a plateau.
    """
    if spectra[0].resolution:
        return 0
    energies, *others = (spectrum.energies() for spectrum in spectra)
    weights, *smaller = (abs(spectrum.seen().weights).sum(1) for spectrum in spectra)
    found = None
    for n in range(level + 1):
        nearest = [abs(x - energies[n]).argmin() if len(x) else None for x in others]
        changes = [
            np.inf if m is None else abs(x[m] / weights[n] - 1)
            for x, m in zip(smaller, nearest, strict=True)
        ]
        is_shared = not changes or (changes[0] > _STEADY / 3 and max(changes) > _STEADY)
        is_shared |= energies[n] > likely and max(changes, default=0) > _STEADY / 10
        if energies[n] < lowest or not is_shared:
            found = None
        elif found is None:
            found = n
    return found


def _in_row(terms: Sequence[Product], row: int, rows: range) -> list[Sequence[Product]]:
    """For each row of a cell, what is inserted there."""
    return [terms if n == row else [(0,)] for n in rows]


def _within_a_cell(
    source: OperatorSum,
    row: SourcedMPO,
    sinks: Sequence[Product],
    sources: Sequence[Product],
    contacts: Sequence[Product],
    pair: Pair,
    step: int,
) -> complex:
    """With the sink in the row `step`, and the source in the first."""
    rows, span, width = range(row.whole.height), len(sources[0]), row.whole.width
    sink = OperatorSum(source.sums, row.everywhere(*_in_row(sinks, step, rows)))
    overlaps = [] if step else [_in_row(contacts, 0, rows)]
    for shift in range(1 - span, span) if step else ():
        sides = (sources, -shift), (sinks, shift)
        overlaps.append([[(0,) * n + term for term in terms] for terms, n in sides])
    total = sum(sum(OperatorSum(source.sums, row.everywhere(*x)).means) for x in overlaps)
    before, after = source.halves
    for x, start in enumerate(source.starts):
        total -= source.means[x] * sum(sink.means[(x + n) % width] for n in range(1 - span, span))
        # Two odd operators change places between these two terms.
        right = after[(start + source.length) % source.sums.count]
        total += sink.closed(x, right=right) * (-1) ** pair.is_odd
        total += sink.closed(x, left=before[start])
    return total / width


def _converged(
    steps: Iterable[SpectralFunction], reach: int, count: int, target: float
) -> tuple[Poles, float]:
    """The last levels, and the relative change that more steps may still make."""
    last, changes = None, [np.inf]
    for found in steps:
        seen, change = found.seen(), 0.0
        # In a sea the lightest level is one of a dense band, and only their sum comes to rest.
        reach = max(reach, _CELLS_IN_A_SEA) if found.resolution else reach
        if len(seen.factors) and not found.resolution:
            change = float((seen.residuals / abs(seen.factors))[:count].max()) ** 1.5
        values = found.levels.correlator(reach)
        if reach and last is not None:
            sizes = replace(
                found.levels, factors=abs(found.levels.factors), weights=abs(found.levels.weights)
            )
            change = max(change, (abs(values - last) / (sizes.correlator(reach) + 1e-300)).max())
        last, changes = values, [*changes, change]
        if max(changes[-2:]) < target and (count == 1 or len(seen.factors) >= count):
            break
    is_whole = found.levels.residuals.max() < target * abs(found.levels.factors).max()
    return found.levels, float(found.levels.residuals.max() if is_whole else max(changes[-2:]))
