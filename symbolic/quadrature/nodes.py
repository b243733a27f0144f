"""Rules of quadrature over the ranges of a survey."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from math import ceil, prod

import numpy as np

from ..errors import InputError
from ..leibniz import product
from ..scalar_field import MAX_POINTS
from .landmarks import Kink
from .landscape import DEPTH, Points, grid
from .precise import EPSILON, Array
from .survey import Range, Survey

#: A wide rule reaches further by this part of a range at each end.
_MARGIN = 1 / 8
#: A place that is narrower than this part of its range gets pieces of its own, which grow by 4
#: away from it. Towards a singular point they shrink to the second part.
_NARROW, _FINEST = 2.0**-7, 2.0**-24


@dataclass(frozen=True)
class Nodes:
    points: Points
    measure: Array
    #: The Taylor terms of the measure, over the measure. Kinks that move give it more than one.
    drift: Sequence[Array]
    #: The part of their spacing to which floats can place the nodes.
    jitter: float = 0.0


def nodes_of(survey: Survey, count: float, is_wide: bool, order: int) -> Nodes | None:
    """With about `count` nodes in each range, or None if that makes too many."""
    landscape, rules = survey.landscape, []
    for field, scalar in enumerate(landscape.action.scalars):
        if scalar.values:
            ones = np.ones(len(scalar.values))
            rules.append(Nodes([np.array(scalar.values)], ones, [ones]))
        else:
            pieces = _pieces(survey.ranges[field], bool(scalar.number), count, is_wide)
            rules.append(_of_field(list(pieces), bool(scalar.number), order))
    # Dropping the corners spares no more than this.
    if prod(len(rule.measure) for rule in rules) > MAX_POINTS * 8 ** (len(rules) - 1):
        return None
    places = grid([np.arange(len(rule.measure)) for rule in rules])
    points = [rule.points[0][n] for rule, n in zip(rules, places, strict=True)]
    kept = survey.matters(points, DEPTH * (1 + 2 * _MARGIN * is_wide)) & _is_defined(survey, points)
    if kept.sum() > MAX_POINTS:
        return None
    own = [(rule, n[kept]) for rule, n in zip(rules, places, strict=True)]
    drifts = ([term[n] for term in rule.drift] for rule, n in own)
    return Nodes(
        [x[kept] for x in points],
        np.prod([rule.measure[n] for rule, n in own], axis=0),
        reduce(lambda a, b: product(a, b, np.multiply), drifts),
        sum(rule.jitter for rule in rules),
    )


def _is_defined(survey: Survey, points: Points) -> Array:
    """Beyond the ranges an action may overflow, or have no meaning."""
    potential = survey.landscape.potential(points).value
    is_inside = ~(potential == np.inf) if survey.ranges else np.ones(len(potential), bool)
    for field, ranges in survey.ranges.items():
        is_inside &= np.any([(x.low < points[field]) & (points[field] < x.high) for x in ranges], 0)
    if (bad := is_inside & ~np.isfinite(potential)).any():
        fields = zip(survey.landscape.action.scalars, points, strict=True)
        place = ", ".join(f"{scalar.name} = {values[bad][0]:g}" for scalar, values in fields)
        raise InputError(f"the action overflows or is undefined at {place}; use other values")
    return np.asarray(np.isfinite(potential))


@dataclass(frozen=True)
class _Piece:
    start: Kink
    end: Kink
    count: int
    #: Whether the integrand dies out at both ends. Even steps are then the best rule.
    is_whole: bool


def _pieces(
    ranges: Sequence[Range], is_modulus: bool, count: float, is_wide: bool
) -> Iterator[_Piece]:
    gaps = [(below.high + above.low) / 2 for below, above in pairwise(ranges)]
    limits = pairwise([0 if is_modulus else -np.inf, *gaps, np.inf])
    for own, (least, most) in zip(ranges, limits, strict=True):
        length = own.high - own.low
        margin = _MARGIN * length if is_wide else 0
        low, high = max(own.low - margin, least), min(own.high + margin, most)
        cuts = _cuts(own, low, high)
        for start, end in pairwise(cuts):
            part = (end.place - start.place) / length
            share = max(part, part**0.5, 1 / 4)
            is_whole = len(cuts) == 2 and (low > 0 or not is_modulus)
            yield _Piece(start, end, 2 * ceil(count * share / 2), is_whole)


def _cuts(own: Range, low: float, high: float) -> list[Kink]:
    found = [Kink(low), *(x for x in own.kinks if low < x.place < high), Kink(high)]
    length = own.high - own.low
    for place, width in sorted(own.marks, key=lambda x: x.width):
        if width < _NARROW * length and low <= place <= high:
            distance = max(width, _FINEST * length)
            places = [(place, distance)] * (not width)
            while distance < length:
                places += [(place - distance, distance), (place + distance, distance)]
                distance *= 4
            for cut, distance in places:
                if low < cut < high and all(abs(cut - x.place) > distance / 2 for x in found):
                    found.append(Kink(cut))
    return sorted(found, key=lambda x: x.place)


def _of_field(pieces: Sequence[_Piece], is_modulus: bool, order: int) -> Nodes:
    moves = any(any(piece.start.shifts) for piece in pieces)
    rules = (_of_piece(piece, order if moves else 0) for piece in pieces)
    values, widths, *drift = map(np.concatenate, zip(*rules, strict=True))
    measure = 2 * values * widths if is_modulus else widths / np.sqrt(2 * np.pi)
    sizes = np.array([(x.start.place, x.end.place, x.count) for x in pieces])
    # Pieces that touch share one range, and the shortest of them holds the least of its weight.
    joined = np.split(sizes, 1 + np.flatnonzero(sizes[1:, 0] > sizes[:-1, 1]))
    jitter = max(abs(x[:, :2]).max() * x[:, 2].sum() / (x[-1, 1] - x[0, 0]) for x in joined)
    return Nodes([values], measure, drift, float(EPSILON * jitter))


def _of_piece(piece: _Piece, order: int) -> list[Array]:
    """The nodes, their weights, and the Taylor terms of the weights over the weights."""
    count, half = piece.count, (piece.end.place - piece.start.place) / 2
    if piece.is_whole:
        nodes, weights = (2 * np.arange(count) + 1 - count) / count, np.full(count, 2 / count)
    else:
        from scipy.special import roots_legendre

        nodes, weights = roots_legendre(count)
    values = (piece.start.place + piece.end.place) / 2 + half * nodes
    drift = [np.ones(count), *np.zeros((order, count))]
    # An end that moves adds a sliver, in which the integrand is the polynomial through the nodes.
    # This is what the δ function in the derivative of a step gives.
    for side, kink in ((-1, piece.start), (1, piece.end)):
        if order and any(kink.shifts):
            barycentric = (-1) ** np.arange(count) * np.sqrt((1 - nodes**2) * weights)
            value, slope = _continued(barycentric, kink.place - values)
            speed, bend = kink.shifts
            terms = speed * value, bend * value + speed**2 / 2 * slope
            for n, term in enumerate(terms[:order], start=1):
                drift[n] = drift[n] + side * term / (half * weights)
    return [values, half * weights, *drift]


def _continued(barycentric: Array, distances: Array) -> tuple[Array, Array]:
    """The share of each node in the polynomial and in its slope, at these distances from them."""
    value = barycentric / distances / np.sum(barycentric / distances)
    return value, value * (np.sum(value / distances) - 1 / distances)
