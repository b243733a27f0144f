"""The integral over the scalar fields of a tiny lattice: a sum over their values on every site.

No link is cut into states, and the phase of a complex field is one more variable of the sum.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ...network.graph import Site, shifted, sites_of
from ...symbolic.compiled import evaluate
from ...symbolic.kinks import has_kink
from ...symbolic.quadrature.landscape import DEPTH, Landscape
from ...symbolic.quadrature.nodes import rule
from ...symbolic.scalar_field import Scalar
from ...symbolic.site_integral import hosted_scalars, scalar_action, terms_of
from ...symbolic.terms import Lagrangian
from ..tensors import Array
from .integrals import Integral, Piece

#: A field on one site.
Variable = tuple[Scalar, Site]
_COUNTS = 8, 11, 14, 17, 21, 27, 36, 48, 64, 96, 128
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

            actions: dict[tuple[Variable, ...], Any] = defaultdict(float)
            couplings = []
            for amplitude, piece, held, table in tables:
                if piece.generators:
                    couplings.append((self._spread(own(amplitude) * table, held), piece.generators))
                else:
                    actions[held] = actions[held] + own(amplitude) * table
            plain = [(own(amplitude), generators) for amplitude, generators in terms]
            if couplings:
                found.append(self._coupled(actions, couplings, plain, integrate, size))
            else:
                found.append(self._alone(actions) + integrate(plain, size, 1)[0])  # type: ignore[arg-type]
        return np.array(found)

    def _alone(self, actions: Mapping[tuple[Variable, ...], Array]) -> complex:
        """Each link takes a share of its sites' action, so that no factor overflows."""
        actions = dict(actions)
        for (variable,) in [held for held in actions if len(held) == 1]:
            if holders := [held for held in actions if variable in held and len(held) > 1]:
                share = actions.pop((variable,)) / len(holders)
                for held in holders:
                    actions[held] = actions[held] + self._spread(share, (variable,), held)
        least = {held: action.real.min() for held, action in actions.items()}
        weights = {held: np.exp(least[held] - action) for held, action in actions.items()}
        total = np.einsum(*self._operands(weights), optimize=("greedy", 1 << 26))
        return complex(np.log(complex(total)) - sum(least.values()))

    def _coupled(
        self,
        actions: Mapping[tuple[Variable, ...], Array],
        couplings: Sequence[tuple[Array, list[int]]],
        plain: list[tuple[Any, list[int]]],
        integrate: Integral,
        size: int,
    ) -> complex:
        """The fermions are integrated for every value of the scalars that weighs anything."""
        every = self._variables
        logs = sum(self._spread(np.log(self.rules[x[0]][1]), (x,)) for x in every)
        logs = np.asarray(logs - sum(self._spread(x, held) for held, x in actions.items()))
        places, found = np.flatnonzero(logs.real > logs.real.max() - DEPTH), []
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

    def _table(self, piece: Piece) -> Array:
        assert piece.function
        (term, site), held, at = piece.function, self._held(piece), {}
        for scalar, offset, _ in term.bosons:
            variable = scalar, shifted(site, offset, self.lattice)
            values = self._spread(self.rules[scalar][0], (variable,), held)
            at[scalar.symbol(True, offset).name] = values.conj()
            at[scalar.symbol(False, offset).name] = values
        return np.asarray(evaluate((term.coefficient,), {**self.values, **at})[0])

    def _operands(self, factors: Mapping[tuple[Variable, ...], Array]) -> list[Any]:
        every = self._variables
        parts = [*factors.items(), *(((x,), self.rules[x[0]][1]) for x in every)]
        return [*(x for held, array in parts for x in (array, [*map(every.index, held)])), []]


def ever_finer(
    lagrangian: Lagrangian, values: Mapping[str, float], lattice: Site
) -> Iterator[ScalarSum]:
    """A real field is on an even grid, unless a kink at zero would spoil that."""
    reach: dict[Scalar, tuple[float, float]] = {}
    for layer, scalars in hosted_scalars(lagrangian).items():
        if scalars:
            action = scalar_action(scalars, terms_of(scalars, lagrangian, layer))
            reach |= dict(zip(scalars, Landscape(action, values).ranges(), strict=True))
    coefficients = tuple(term.coefficient for term in lagrangian.terms)
    for count in _COUNTS:
        rules = {}
        for scalar, (_, top) in reach.items():
            nodes, measure = rule(scalar, 0, top, count + count // 2)
            if scalar.number:
                phases = np.exp(2j * np.pi * np.arange(count + 4) / (count + 4))
                nodes, measure = (
                    np.outer(nodes, phases).ravel(),
                    measure.repeat(count + 4) / (count + 4),
                )
            elif not scalar.values and not has_kink(
                coefficients, frozenset([scalar.symbol().name])
            ):
                nodes, step = np.linspace(-top, top, 2 * count, retstep=True)
                measure = np.full(len(nodes), step / np.sqrt(2 * np.pi))
            rules[scalar] = nodes, measure
        yield ScalarSum(rules, values, lattice)
