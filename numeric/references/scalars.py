"""The integral over the scalar fields of a tiny lattice: a sum over their values on every site.

No link is cut into states, and the phase of a complex field is one more variable of the sum.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from math import prod
from operator import add, sub
from typing import Any

import numpy as np
import sympy

from ...network.graph import Site, shifted, sites_of
from ...network.tiling import DEFAULT_BOUNDARY, Boundary
from ...symbolic.compiled import require_values
from ...symbolic.kinks import switches
from ...symbolic.quadrature.landmarks import Landmark, landmarks
from ...symbolic.quadrature.landscape import Landscape, Setting
from ...symbolic.quadrature.precise import HARMLESS, Precise, precisely
from ...symbolic.scalar_field import Scalar
from ...symbolic.site_integral import hosted_scalars, scalar_action, terms_of
from ...symbolic.terms import Lagrangian
from ..tensors import Array
from .integrals import Integral, Piece
from .reach import DEPTH, Interval, merged, reach_of

#: A field on one site.
Variable = tuple[Scalar, Site]
_COUNTS = 8, 11, 14, 17, 21, 27, 36, 48, 64, 96, 128, 192, 256
#: Every other rule reaches further, by this part of an interval at each end.
_MARGIN = 0.03
#: A narrow function has a piece of its own, of so many widths to each side.
_AROUND = 6
#: An exponential costs about so many operations, and a batch of determinants takes some megabytes.
_EXPONENTIAL, _BATCH = 200, 1 << 14


@dataclass(frozen=True)
class ScalarSum:
    #: The values of each field, and their measure.
    rules: Mapping[Scalar, tuple[Array, Array]]
    values: Mapping[str, float]
    lattice: Site

    @property
    def is_exact(self) -> bool:
        return all(scalar.values for scalar in self.rules)

    def work(self, pieces: Sequence[Piece], of_fermions: float) -> float:
        """The operations for one gauge field."""
        if any(piece.generators for piece in pieces if piece.function):
            return (of_fermions + _EXPONENTIAL) * prod(self._sizes(self._variables))
        groups = {self._held(piece) for piece in pieces if piece.function}
        blanks = {group: np.broadcast_to(0.0, self._sizes(group)) for group in groups}
        steps = np.einsum_path(*self._operands(blanks), optimize=("greedy", 1 << 26))[1]
        flops = float(steps.partition("Optimized FLOP count:")[2].split()[0])
        return of_fermions + flops + _EXPONENTIAL * sum(x.size for x in blanks.values())

    def with_fermions(
        self,
        pieces: Sequence[tuple[Any, Piece]],
        terms: Sequence[tuple[Any, list[int]]],
        integrate: Integral,
        size: int,
        count: int,
    ) -> Array:
        """The logarithm of the whole integral for `count` gauge fields, from their amplitudes."""
        tables = [(a, x, self._held(x), self._table(x)) for a, x in pieces if x.function]
        found = []
        for n in range(count):

            def own(amplitude: Any, n: int = n) -> complex:
                return complex(np.broadcast_to(amplitude, count)[n])

            actions: dict[tuple[Variable, ...], Precise] = defaultdict(lambda: Precise(0.0))
            couplings = []
            for amplitude, piece, held, table in tables:
                term = table if own(amplitude) == 1 else Precise(own(amplitude)) * table
                if piece.generators:
                    couplings.append((self._spread(term.value, held), piece.generators))
                else:
                    actions[held] += term
            plain = [(own(amplitude), generators) for amplitude, generators in terms]
            if couplings:
                found.append(self._coupled(actions, couplings, plain, integrate, size))
            else:
                found.append(self._alone(actions) + integrate(plain, size, 1)[0])  # type: ignore[arg-type]
        return np.array(found)

    def _alone(self, given: Mapping[tuple[Variable, ...], Precise]) -> complex:
        """Each link takes a share of its sites' action, so that no factor overflows."""
        actions = defaultdict(lambda: Precise(0.0), given)
        for held, action in given.items():
            if len(held) == 2 and held[0][0] == held[1][0] and not held[0][0].number:
                # What a stiff link has at equal values belongs to the sites.
                half = action.mapped(np.diagonal).scaled(0.5)
                actions[held] = action - half[:, None] - half
                for variable in held:
                    actions[variable,] += half
        for (variable,) in [held for held in actions if len(held) == 1]:
            if holders := [held for held in actions if variable in held and len(held) > 1]:
                # The terms of a site cancel each other, so they stay together.
                holders = [x for x in holders if len({site for _, site in x}) == 1][:1] or holders
                whole = actions.pop((variable,))
                share = Precise(1 / len(holders)) * whole
                shares = [share] * (len(holders) - 1)
                for held, part in zip(holders, [*shares, reduce(sub, shares, whole)], strict=True):
                    actions[held] += self._widened(part, (variable,), held)
        least = {held: _least(action) for held, action in actions.items()}
        weights = {held: np.exp((least[held] - action).value) for held, action in actions.items()}
        total = np.einsum(*self._operands(weights), optimize=("greedy", 1 << 26))
        return complex(np.log(complex(total)) - reduce(add, least.values()).value)

    def _coupled(
        self,
        actions: Mapping[tuple[Variable, ...], Precise],
        couplings: Sequence[tuple[Array, list[int]]],
        plain: list[tuple[Any, list[int]]],
        integrate: Integral,
        size: int,
    ) -> complex:
        """The fermions are integrated for every value of the scalars that weighs anything."""
        every = self._variables
        logs = sum(self._spread(np.log(self.rules[x[0]][1]), (x,)) for x in every)
        parts = (self._widened(action, held) for held, action in actions.items())
        logs = np.asarray(logs - reduce(add, parts).value)
        # Each term with fermions can multiply the weight by its own size.
        at_most = logs.real + sum(np.log1p(abs(coupling)) for coupling, _ in couplings)
        places, found = np.flatnonzero(at_most > logs.real.max() - DEPTH), []
        for batch in np.array_split(places, 1 + len(places) // _BATCH):
            where = np.unravel_index(batch, logs.shape)
            terms = [(np.broadcast_to(x, logs.shape)[where], fields) for x, fields in couplings]
            found.append(logs[where] + integrate(plain + terms, size, len(batch)))
        largest = max(part.real.max() for part in found)
        return complex(largest + np.log(sum(np.exp(part - largest).sum() for part in found)))

    @property
    def _variables(self) -> tuple[Variable, ...]:
        return tuple((scalar, site) for scalar in self.rules for site in sites_of(self.lattice))

    def _sizes(self, variables: Sequence[Variable]) -> list[int]:
        return [len(self.rules[scalar][0]) for scalar, _ in variables]

    def _held(self, piece: Piece) -> tuple[Variable, ...]:
        assert piece.function
        term, site = piece.function
        held = {(x.scalar, shifted(site, x.offset, self.lattice)) for x in term.bosons}
        return tuple(variable for variable in self._variables if variable in held)

    def _spread(
        self, table: Array, held: Sequence[Variable], among: Sequence[Variable] = ()
    ) -> Array:
        """With an axis for each variable of the lattice, or of some."""
        among = among or self._variables
        return table.reshape([self._sizes([x])[0] if x in held else 1 for x in among])

    def _widened(
        self, table: Precise, held: Sequence[Variable], among: Sequence[Variable] = ()
    ) -> Precise:
        return table.mapped(lambda part: self._spread(part, held, among))

    def _table(self, piece: Piece) -> Precise:
        assert piece.function
        (term, site), held, at = piece.function, self._held(piece), {}
        for scalar, offset, _ in term.bosons:
            variable = scalar, shifted(site, offset, self.lattice)
            values = self._spread(self.rules[scalar][0], (variable,), held)
            at[scalar.symbol(True, offset).name] = values.conj()
            at[scalar.symbol(False, offset).name] = values
        require_values(term.parameters, self.values)
        # Expanding has split each exponential into factors, which can overflow one by one.
        formula = sympy.powsimp(term.coefficient, combine="exp", deep=True)
        harmless = np.inf if any(scalar.number for scalar, _ in held) else HARMLESS
        found = precisely(formula, {**self.values, **at}, harmless)
        return Precise(found.high, found.low)

    def _operands(self, factors: Mapping[tuple[Variable, ...], Array]) -> list[Any]:
        every = self._variables
        parts = [*factors.items(), *(((x,), self.rules[x[0]][1]) for x in every)]
        return [*(x for held, array in parts for x in (array, [*map(every.index, held)])), []]


def _least(action: Precise) -> Precise:
    """The second step finds what the rounding of a huge action has hidden from the first."""
    rough = Precise(action.value.real.min(), 0.0)
    return rough + Precise((action - rough).value.real.min())


def ever_finer(
    lagrangian: Lagrangian,
    values: Mapping[str, float],
    lattice: Site,
    boundary: Boundary = DEFAULT_BOUNDARY,
) -> Iterator[ScalarSum]:
    """Neighbouring rules have different ends, so that their difference tests the ranges too."""
    reach: dict[Scalar, list[Interval]] = {}
    marks: dict[Scalar, list[Landmark]] = {}
    for layer, scalars in hosted_scalars(lagrangian).items():
        action = scalar_action(scalars, terms_of(scalars, lagrangian, layer))
        if (landscape := Landscape(action, values)).continuous:
            require_values(lagrangian.parameters, values)
            found = reach_of(landscape, _settings(lagrangian, landscape, lattice, boundary))
            reach |= {scalars[field]: intervals for field, intervals in found.items()}
            origin = [x.values[0] if x.values else 0.0 for x in scalars]
            marks |= {scalars[field]: landmarks(landscape, field, origin) for field in found}
    for step, count in enumerate(_COUNTS):
        rules = {}
        for scalar in lagrangian.scalars.values():
            if scalar.values:
                rules[scalar] = np.array(scalar.values), np.ones(len(scalar.values))
                continue
            margins = ((a, b, _MARGIN * (step % 2) * (b - a)) for a, b in reach[scalar])
            intervals = merged([(a - margin, b + margin) for a, b, margin in margins])
            if scalar.number:
                intervals = merged([(max(a, -b, 0), max(b, -a)) for a, b in intervals])
            cuts = [_cuts(lagrangian, values, scalar, x, marks[scalar]) for x in intervals]
            rules[scalar] = _rule(scalar, cuts, count)
        yield ScalarSum(rules, values, lattice)


def _settings(
    lagrangian: Lagrangian, landscape: Landscape, lattice: Site, boundary: Boundary
) -> list[Setting]:
    """The lattice itself, and the ways in which edges, gauge fields and fermions shift it."""
    x, t = (extent if extent < 4 else 2 + extent % 2 for extent in lattice)
    found, scalars = [Setting((x, t))], landscape.action.scalars
    if "open" in boundary or landscape.is_complex:
        along_x, along_t = (landscape.is_complex or side == "open" for side in boundary)
        found.append(Setting((x, t), (0 if along_x else 1, 0 if along_t else 1)))
    if couplings := {
        sympy.Abs(term.coefficient, evaluate=False)
        for term in lagrangian.terms
        if term.modes and term.bosons and all(x.scalar in scalars for x in term.bosons)
    }:
        found.append(
            Setting((x, t), factor=(1 + sympy.Add(*couplings)) ** sum(lagrangian.components))
        )
    return found


def _cuts(
    lagrangian: Lagrangian,
    values: Mapping[str, float],
    scalar: Scalar,
    interval: Interval,
    marks: Sequence[Landmark],
) -> list[float]:
    """The ends of an interval, and the kinks and narrow places between them."""
    from scipy.optimize import brentq

    low, high = interval
    narrow = (x for x in marks if x.width < (high - low) / _COUNTS[-1])
    around = {x.place + side * _AROUND * x.width for x in narrow for side in (-1, 1)}
    found = {low, high, *(x for x in around if low < x < high)}
    axis = np.union1d(np.linspace(low, high, 4001), [x for x, _ in marks if low < x < high])
    for switch in {x for term in lagrangian.terms for x in switches(term.coefficient)}:
        if {x.name for x in switch.free_symbols - scalar.symbols} <= values.keys():

            def value(x: Any, switch: sympy.Expr = switch) -> Any:
                at = {symbol.name: x for symbol in scalar.symbols}
                return precisely(switch, {**values, **at}).value.real

            changes = np.flatnonzero(np.diff(value(axis) > 0))
            found |= {brentq(value, axis[n], axis[n + 1], xtol=1e-300, disp=False) for n in changes}
    return sorted(found)


def _rule(scalar: Scalar, cuts: Sequence[Sequence[float]], count: int) -> tuple[Array, Array]:
    """A real field is on an even grid, unless a kink would spoil that."""
    parts = []
    for ends in cuts:
        if len(ends) == 2 and not scalar.number:
            nodes, step = np.linspace(ends[0], ends[1], 2 * count, retstep=True)
            parts.append((nodes, np.full(len(nodes), step)))
            continue
        nodes, weights = np.polynomial.legendre.leggauss(count + count // 2)
        parts += [((a + b + (b - a) * nodes) / 2, (b - a) * weights / 2) for a, b in pairwise(ends)]
    nodes, weights = map(np.concatenate, zip(*parts, strict=True))
    if not scalar.number:
        return nodes, weights / np.sqrt(2 * np.pi)
    phases = np.exp(2j * np.pi * np.arange(count + 4) / (count + 4))
    return np.outer(nodes, phases).ravel(), (2 * nodes * weights).repeat(len(phases)) / len(phases)
