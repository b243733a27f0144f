"""Gauss–Legendre nodes over the range of each field, as many as the action needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import TooLargeError
from ..kinks import has_kink
from ..scalar_field import Scalar
from .landscape import DEPTH, Array, Landscape, Points, grid

#: The nodes for the modulus of one field. Each rule is checked against the next.
_COUNTS = 10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 316
#: A link is a matrix of this size, which takes some seconds to decompose.
MAX_POINTS = 2500
#: That of a sum of exponentials, for each unit of their exponents.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Nodes:
    points: Points
    measure: Array
    #: What the quadrature may change of ln Z / V.
    error: float = 0.0


def rule(
    scalar: Scalar, low: float, high: float, count: int, kinks: Sequence[float] = ()
) -> tuple[Array, Array]:
    """The values and their measure, with a rule between any two kinks. Zero counts as one."""
    if scalar.values:
        return np.array(scalar.values), np.ones(len(scalar.values))
    ends = np.array([low, *(x for x in kinks if low < x < high), high])[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(count)
    half = np.diff(ends, axis=0) / 2
    nodes, weights = (ends[:-1] + half * (nodes + 1)).ravel(), (half * weights).ravel()
    if scalar.number:
        return nodes, 2 * nodes * weights
    return np.append(-nodes[::-1], nodes), np.append(weights[::-1], weights) / np.sqrt(2 * np.pi)


def nodes_for(landscape: Landscape, has_edge: bool) -> Nodes:
    """The sites at an open edge have fewer links, which lets their fields come nearer to zero."""
    scalars, ranges = landscape.action.scalars, landscape.ranges()
    tried: list[tuple[Nodes, complex]] = []
    changes, fields = [], list(zip(scalars, ranges, strict=True))
    kinks = {x: landscape.kinks(x, high) for x, (_, high) in fields if not x.values}
    for count in _COUNTS:
        rules = [
            rule(x, low * (not has_edge), high, count, kinks.get(x, ()))
            for x, (low, high) in fields
        ]
        points, measure = grid([x for x, _ in rules]), np.prod(grid([w for _, w in rules]), axis=0)
        if not has_edge and len(scalars) > 1:
            matters = (cost := landscape.cost(points)) <= cost.min() + DEPTH
            points, measure = [x[matters] for x in points], measure[matters]
        if len(measure) > MAX_POINTS:
            break
        tried.append((Nodes(points, measure), _two_sites(landscape, points, measure)))
        if len(tried) > 1:
            (coarse, before), (_, after) = tried[-2:]
            changes.append(float(abs(after - before)))
            if changes[-1] <= _ROUNDING * (10 + abs(after)):
                return Nodes(coarse.points, coarse.measure, changes[-1] + _ROUNDING * abs(after))
    if not changes:
        raise TooLargeError(
            f"too large to integrate: the coupled fields {', '.join(x.name for x in scalars)} need "
            f"over {MAX_POINTS:,} nodes together; couple fewer scalars directly to each other"
        )
    # A kink that was not found converges slowly, and two rules can agree on it by chance.
    action = landscape.action
    is_rough = has_kink((action.part(0),), frozenset(field.name for field in action.fields))
    is_steady = changes[1:] and changes[-1] < changes[-2] ** 1.2
    error = max(changes[-4 if is_rough else -1 if is_steady else -2 :])
    return Nodes(tried[-1][0].points, tried[-1][0].measure, error)


def _two_sites(landscape: Landscape, points: Points, measure: Array) -> complex:
    """ln Z / V of lattices with two sites. No integrand is sharper, since all neighbours agree."""
    with np.errstate(invalid="ignore"):
        actions = 2 * np.array(landscape.patterns([x[:, None] for x in points], points))
    least = np.nanmin(actions.real)
    total = measure @ np.nan_to_num(np.exp(least - actions)).sum(0) @ measure
    return complex(np.log(complex(total)) - least) / 2
