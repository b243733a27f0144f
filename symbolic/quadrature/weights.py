"""The weights of a site and of its links on some nodes, as Taylor series.

Each end of a link takes a quarter of its site's weight along. A link is then largest where the
field really lies, so that its states are ranked there, and nothing overflows.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product as combinations
from operator import add
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from ..coefficients import SIGN
from ..compiled import require_analytic
from ..errors import InputError, TooLargeError
from ..leibniz import product
from .landscape import Motion, taylor_term
from .nodes import Nodes
from .precise import Array, Precise, precisely
from .survey import Survey

#: A smaller part of the largest weight is rounding.
NOISE = 1e-15
#: The numbers in one array of weights at all phases.
_MAX_SIZE = 4e7
#: The links take along what a factor of the fermions has beyond e⁴ times its usual size.
_USUAL = 4.0
#: The links of a site are in balance when they agree on its best value to this much action.
_BALANCED, _MAX_SWEEPS = 0.5, 400


@dataclass(frozen=True)
class LinkWeight:
    """Up to the factor exp(log_scale)."""

    currents: Array
    #: The Taylor terms [current, near node, far node].
    terms: Sequence[Array]
    #: The two halves of a link that an open edge has removed.
    near: Array
    far: Array
    log_scale: float


class Weights:
    def __init__(self, survey: Survey, nodes: Nodes, motion: Motion) -> None:
        landscape, gains = survey.landscape, survey.gains
        self.landscape, self.nodes, self.motion = landscape, nodes, motion
        sizes = (landscape.log_size(x, nodes.points) - gain - _USUAL for x, gain in gains.items())
        envelope = np.max([np.zeros(len(nodes.measure)), *sizes], axis=0)
        #: What the links have taken along of the potential.
        self._folded = landscape.potential(nodes.points) - Precise(envelope)
        with np.errstate(invalid="ignore", over="ignore"):
            hops = [self._usual_hop(nu) for nu in (1, 2)]
            cost = self._folded + hops[0] + hops[1] - Precise(survey.level)
            least = float(np.nanmin(cost.value))
            folds = [x.scaled(0.5) - (cost - Precise(least)).scaled(0.25) for x in hops]
            folds = self._balanced([x for x in folds for _ in range(2)])
            self.links = [self._link(1, *folds[:2]), self._link(2, *folds[2:])]
        #: That of the factor, for each site, which the weights leave out besides exp(−level).
        self.log_scale = sum(link.log_scale for link in self.links) - least

    def site(self, signs: Sequence[int], phases: Array) -> list[Array]:
        """What is left of its weight, as [node, phase]."""
        at = self._on_site(phases) | {SIGN[nu].name: signs[nu - 1] for nu in (1, 2)}
        terms = self._exponential(self.landscape.parts[0], at, self._folded[:, None])
        drift = [(term / self.nodes.measure)[:, None] for term in self.nodes.drift]
        return product(terms, drift, np.multiply)

    def site_modes(self, series: Callable[[Array], list[Array]]) -> tuple[Array, list[Array]]:
        """Those of a function [node, phase] that count where the links let the field be."""
        profile = self._profile[:, None]
        modes, terms = in_modes(lambda z: [x * profile for x in series(z)], len(profile))
        counts = np.any([abs(x).max(0) > NOISE * abs(x).max() for x in terms], 0) | (modes == 0)
        return modes[counts], [term[:, counts] / profile for term in terms]

    @cached_property
    def _profile(self) -> Array:
        """The root of the most that its links, or the lack of them, can give a node."""
        ends = [
            np.maximum(abs(link.terms[0]).max((0, axis)), own * other.max())
            for link in self.links
            for axis, own, other in ((2, link.near, link.far), (1, link.far, link.near))
        ]
        found = np.prod([np.sqrt(x / x.max()) for x in ends], axis=0)
        return np.asarray(np.maximum(found, NOISE**2 * found.max()))

    def function(self, function: Expr, phases: Array) -> list[Array]:
        """The Taylor terms of one that is inserted, as [node, phase]."""
        terms = self._series(function, self._on_site(phases))
        return self._finite([term.value for term in terms], function)

    def _on_site(self, phases: Array) -> dict[str, Any]:
        return self.landscape.at([x[:, None] for x in self.nodes.points], 0, phases)

    def _series(self, formula: Expr, at: Mapping[str, Any]) -> list[Precise]:
        values, moving, order = (
            {**self.landscape.values, **at},
            self.motion.moving,
            self.motion.order,
        )
        require_analytic(sympy.Add.make_args(formula), values, moving, order)
        orders = range(1, order + 1)
        terms = [formula, *(taylor_term(formula, moving, n) for n in orders)]
        return [precisely(term, values) for term in terms]

    def _exponential(self, action: Expr, at: Mapping[str, Any], offset: Precise) -> list[Array]:
        """The Taylor terms of exp(offset − action)."""
        first, *slopes = self._series(action, at)
        with np.errstate(all="ignore"):
            found, terms = [np.exp((offset - first).value)], [-x.value for x in slopes]
            for n in range(1, len(terms) + 1):
                found.append(
                    reduce(add, (k / n * terms[k - 1] * found[n - k] for k in range(1, n + 1)))
                )
        return self._finite(found, action)

    def _finite(self, terms: list[Array], formula: Expr) -> list[Array]:
        if not all(np.isfinite(term).all() for term in terms):
            raise InputError(
                f"{formula} overflows or is undefined at values that the fields take; "
                "use other values, or shift the field"
            )
        return [term if term.imag.any() else term.real for term in terms]

    def _usual_hop(self, direction: int) -> Precise:
        """L beside the same value, and with spins alone beside the best one."""
        landscape, points = self.landscape, self.nodes.points
        if landscape.continuous:
            return landscape.hop(direction, points, points)
        table = landscape.hop(direction, [x[:, None] for x in points], points).value
        return Precise(np.min(table + table.T, axis=1) / 2)

    def _balanced(self, folds: list[Precise]) -> list[Precise]:
        """The four ends at a site pass weight to each other until they favour the same values."""
        rows, points = [x[:, None] for x in self.nodes.points], self.nodes.points
        tables = [
            (self.landscape.hop(nu, rows, points) - near[:, None] - far).value
            for nu, near, far in zip((1, 2), folds[::2], folds[1::2], strict=True)
        ]
        tables = [np.where(np.isnan(table), np.inf, table) for table in tables]
        shifts = np.zeros((4, len(points[0])))
        for _ in range(_MAX_SWEEPS):
            bests = np.array([table.min(axis) for table in tables for axis in (1, 0)])
            # A spin has no unlikely values: each may be forced by its neighbours.
            gap = bests.sum(0).min() - bests.min(1).sum()
            if (gap if self.landscape.continuous else np.ptp(bests, axis=0).max()) < _BALANCED:
                break
            # Both ends of a link change at once, so each goes half of the way.
            change = np.nan_to_num(bests - bests.mean(0), posinf=0, neginf=0) / 2
            shifts += change
            for table, near, far in zip(tables, change[::2], change[1::2], strict=True):
                table -= near[:, None] + far
        rest = Precise(shifts.T, 0.0).total().scaled(0.25)
        return [fold + Precise(shift) - rest for fold, shift in zip(folds, shifts, strict=True)]

    def _link(self, direction: int, near: Precise, far: Precise) -> LinkWeight:
        landscape, points = self.landscape, self.nodes.points
        root = Precise(np.log(self.nodes.measure) / 2)
        near, far, rows = near + root, far + root, [x[:, None] for x in points]
        offset = near[:, None] + far
        log_scale = float(np.nanmax((offset - landscape.hop(direction, rows, points)).value))
        offset -= Precise(log_scale)

        def series(phases: Array) -> list[Array]:
            at = landscape.at([x[..., None] for x in rows]) | landscape.at(rows, direction, phases)
            return self._exponential(landscape.parts[direction], at, offset[..., None])

        if landscape.is_complex:
            currents, terms = in_modes(series, len(points[0]) ** 2)
            sizes = [np.linalg.norm(term, axis=(0, 1)) for term in terms]
            matters = np.any([size > NOISE * size.max() for size in sizes], 0) | (currents == 0)
            currents, terms = currents[matters], [term[..., matters] for term in terms]
        else:
            currents, terms = np.zeros(1, int), series(np.ones(1))
        terms = [np.ascontiguousarray(np.moveaxis(term, -1, 0)) for term in terms]
        halves = (np.exp((x - Precise(log_scale / 2)).value) for x in (near, far))
        return LinkWeight(currents, terms, next(halves), next(halves), log_scale)

    @property
    def signs(self) -> list[tuple[int, ...]]:
        """Those of the different sites."""
        return [*combinations(*((1, -1)[:n] for n in self.landscape.period))]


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
