"""One candidate for the ground state: its cell, the charges that it keeps, and its value."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ....tensors import Array, Label
from ..environments import Environments
from ..mpo import FLUX, MPO, NUMBERS
from ..symmetries import is_parity_free
from ..uniform_mps import UniformMPS, occupations
from ..vumps import FixedPoint, converged, expanded, precision_of, settled
from .rows import MPOSource, Rows

#: States whose probabilities of fluxes and of t bonds differ by more are different vacua.
DISTINCT = 0.05


@dataclass(frozen=True, eq=False)
class Sector:
    """What no sweep can change: the charges that a state conserves, their values, and its cell."""

    moduli: Label
    #: For each site of the chain in the cell, the charges from which its t bond is counted.
    filling: Array
    #: The product state that it began as: the flux on its first bond, and each t bond's state.
    flux: int
    states: tuple[int, ...]
    #: The rows that act on it at once: its period in time, or two that are positive together.
    height: int = 1
    #: The bonds of the cell on which the row is twisted, so that a sea at π needs no longer cell.
    twists: frozenset[int] = frozenset()
    #: Whether its period in time would need too wide an operator, so that it is no fixed point.
    is_too_high: bool = False

    def fitted(self, row: MPO) -> MPO:
        repeats = len(self.filling) // len(row.sites)
        if self.twists:
            row, repeats = row.repeated(repeats).twisted(self.twists), 1
        return row.conserving(self.moduli).repeated(repeats).counted_from(self.filling)

    def row(self, rows: MPOSource) -> MPO:
        return self.fitted(rows(self.height))

    def repeated(self, times: int) -> Sector:
        twists = frozenset(
            bond + n * len(self.filling) for bond in self.twists for n in range(times)
        )
        filling = np.tile(self.filling, (times, 1))
        return replace(self, filling=filling, states=self.states * times, twists=twists)

    def opened(self, numbers: Array) -> Sector:
        """With some of the conserved numbers left open."""
        moduli = *self.moduli[: NUMBERS.start], *np.where(numbers, 1, self.moduli[NUMBERS]).tolist()
        return replace(self, moduli=moduli)

    @property
    def with_parity(self) -> Sector:
        return replace(self, moduli=(2, *self.moduli[1:]))

    @property
    def with_true_parity(self) -> Sector:
        """A fermion operator needs the parity, and the twists, of all that is to its left."""
        sector = self.repeated(1 + (self.filling[:, 0].sum() % 2 or len(self.twists) % 2))
        return replace(sector, filling=sector.filling * (np.arange(len(self.moduli)) > 0))

    @property
    def broken(self) -> int:
        """How many of the conserved numbers it leaves open."""
        return self.moduli[NUMBERS].count(1)


@dataclass(frozen=True, eq=False)
class Candidate:
    sector: Sector
    below: FixedPoint
    #: The state above the lattice, if the row is not Hermitian, and ln Z / V from both.
    above: FixedPoint | None = None
    value: float = -np.inf
    #: What its last stage changed of that.
    gain: float = np.inf

    def expanded(
        self, rows: Rows, chi: int, random: np.random.Generator, enough: float = 0.0
    ) -> Candidate:
        row = self.sector.row(rows)
        grown = partial(expanded, chi=states_at(row, chi), random=random, enough=enough)
        below, above = grown(row, self.below, is_hermitian=rows.is_hermitian), None
        if not rows.is_hermitian and np.isfinite(below.value):
            # It starts in the vacuum of the state below, but may need quite other sectors.
            above = grown(row.adjoint(), below, is_hermitian=False)
        return self._with(row, below, above)

    def settled(self, rows: Rows, chi: int, step: float, random: np.random.Generator) -> Candidate:
        """A thin gas, approached from a chemical potential that is so much deeper in its band."""
        row, whole = self.sector.row(rows), rows(self.sector.height)
        denser = self.sector.fitted(whole.at_potentials(step * np.sign(self._gases(whole))))
        precision = precision_of(self.below, self.value - self.gain)
        below = settled(row, denser, self.below, states_at(row, chi), precision, random)
        gain = self.gain + below.value - self.value
        return replace(self, below=below, value=below.value, gain=gain)

    def cut_to(self, rows: Rows, states: int) -> Candidate:
        """The same vacuum on fewer states."""

        def smaller(side: FixedPoint) -> FixedPoint:
            state, cut = side.state.cut_to(states)
            return FixedPoint(state, side.value, cut=cut)

        start = replace(self, below=smaller(self.below), above=self.above and smaller(self.above))
        lightest = start.coarser.lightest
        return start._converged(rows, 0.1 * min(lightest, 0.1) * lightest**2)

    def polished(self, rows: Rows, precision: float) -> Candidate:
        return replace(self._converged(rows, precision), gain=self.gain)

    def _converged(self, rows: Rows, precision: float) -> Candidate:
        row = self.sector.row(rows)
        below, above = converged(row, self.below, precision, rows.is_hermitian), None
        if not rows.is_hermitian and np.isfinite(below.value):
            above = converged(row.adjoint(), self.above or below, precision, False)
        return self._with(row, below, above)

    def _with(self, row: MPO, below: FixedPoint, above: FixedPoint | None) -> Candidate:
        value = two_sided(above.state, row, below.state)[0] if above else below.value
        gain = abs(value - self.value) if np.isfinite([value, self.value]).all() else np.inf
        return replace(self, below=below, above=above, value=value, gain=gain)

    @property
    def coarser(self) -> FixedPoint:
        """Of the states below and above, the one whose cut has lost more."""
        return max(
            (side for side in (self.below, self.above) if side),
            key=lambda x: (x.cut.limited, x.cut.discarded) if x.cut else (False, 0.0),
        )

    @property
    def imbalance(self) -> float:
        """How far each state alone is from the value of both. It is of first order in its error."""
        return sum(abs(x.value - self.value) for x in (self.below, self.above) if x and self.above)

    @property
    def loss(self) -> float:
        """What a wider state is known to gain. With no Hermiticity, the lost weight stands in."""
        cut = self.coarser.cut
        return cut.discarded**2 if self.above and cut else self.below.truncation_loss

    @property
    def drift(self) -> float:
        """What the sweeps have left undone."""
        return self.below.drift[0] + (self.above.drift[0] if self.above else 0.0)

    @property
    def floor(self) -> float:
        """About how far its value is off: `loss` is a third of an error that falls as 1/χ²."""
        return 3 * self.loss + self.drift

    @property
    def interval(self) -> tuple[float, float]:
        """Where its value would end up. The last gain and the lightest state bound further ones."""
        if self.sector.is_too_high:
            return np.inf, np.inf
        further = min(self.gain, self.coarser.lost**2)
        # With no Hermiticity a value is no lower bound.
        fall = self.drift if not self.above else np.inf if self.below.is_sum else self.floor
        return self.value - fall, self.value + self.floor + further

    @property
    def is_whole(self) -> bool:
        """Whether a wider state would be the same, or of no more use."""
        cut = self.coarser.cut
        is_exact = cut and not cut.limited and np.isfinite(self.below.value)
        return bool(is_exact or self.sector.is_too_high)

    def numbers(self, row: MPO) -> Array:
        """The conserved numbers of the theory's own row, for each lattice site."""
        chances = occupations(self.below.state.centres)
        repeats = len(chances) // len(row.sites)
        pairs = zip(chances, row.physical * repeats, strict=True)
        total: Array = np.sum([p @ space.flows[:, NUMBERS] for p, space in pairs], axis=0)
        return total / (repeats * row.width)

    def carriers(self, row: MPO) -> float:
        """The particles or holes on a site, in the thinnest of its gases; infinite with none."""
        is_open = np.array(self.sector.moduli[NUMBERS]) == 1
        return float(abs(self._gases(row))[is_open].min(initial=np.inf))

    def _gases(self, row: MPO) -> Array:
        """By how much each number exceeds the nearest whole one, if it is open."""
        numbers = self.numbers(row)
        return np.asarray(
            (numbers - numbers.round()) * (np.array(self.sector.moduli[NUMBERS]) == 1)
        )

    def differs_from(self, other: Candidate, row: MPO) -> bool:
        """Whether the two are different vacua, and not two approximations of one."""
        if abs(self._signature(row) - other._signature(row)).max() >= DISTINCT:
            return True
        # Two vacua can differ in signs alone. For a gas those are the phase of its broken number.
        mine, its = self.sector, other.sector
        cells = {len(mine.filling), len(its.filling)}
        if mine.broken or its.broken or mine.twists != its.twists or cells != {len(row.sites)}:
            return False
        apart = distance(self.below.state, other.below.state, row)
        return apart > DISTINCT**2 + max(self.below.lightest, other.below.lightest)

    def continues(self, other: Candidate, row: MPO) -> bool:
        """Whether it is what a smaller state would grow into."""
        mine, its = self.sector, other.sector
        return (
            (mine.moduli, mine.height, mine.twists) == (its.moduli, its.height, its.twists)
            and np.array_equal(mine.filling, its.filling)
            and self.value >= other.value - other.drift - other.floor * bool(other.above)
            and not self.below.is_sum
            and not self.differs_from(other, row)
        )

    def mirrors(self, other: Candidate) -> bool:
        """Whether both have the same entanglement, as two vacua that a symmetry exchanges have."""
        count = min(len(self._spectrum), len(other._spectrum))
        return bool(np.allclose(self._spectrum[:count], other._spectrum[:count], 0, DISTINCT / 10))

    @cached_property
    def _spectrum(self) -> Array:
        state = self.below.state
        values = [x for n in range(len(state.bonds)) for x in state.schmidt(n).values()]
        return np.sort(np.concatenate(values))[::-1]

    def _signature(self, row: MPO) -> Array:
        state, sites = self.below.state, len(row.sites)
        repeats = len(state.centres) // sites
        fluxes = np.zeros(len(row.fluxes.values) if row.fluxes else 1)
        for bond in range(0, len(state.bonds), sites):
            for label, values in state.schmidt(bond).items():
                fluxes[row.fluxes.index(np.array(label[FLUX])) if row.fluxes else 0] += (
                    values @ values
                )
        occupied = np.concatenate(occupations(state.centres)).reshape(repeats, -1).sum(0)
        return np.concatenate([fluxes, occupied]) / repeats


def distance(one: UniformMPS, other: UniformMPS, row: MPO) -> float:
    """Minus the logarithm of their overlap for each site, on the cell of this row."""
    unit = row.conserving(row.without_numbers(1)).unit()
    top, bottom = (state.on(unit.physical) for state in (one, other))
    return -Environments(top, unit, bottom, 1e-6).log_value()


def states_at(row: MPO, chi: int) -> int:
    """Where the fermion parity is a label of its own, χ counts the states of either parity.

    A state with one Fermi sea breaks the parity, and its χ states are the same as 2χ that keep it.
    Two seas keep the parity, and on a narrower bond they would lose to one.
    """
    return chi * (1 + is_parity_free(row))


def two_sided(above: UniformMPS, row: MPO, below: UniformMPS) -> tuple[float, complex]:
    """ln Z / V and its derivative, with an error that is the product of the two states' errors."""
    environments = Environments(above, row, below, 1e-10)
    overlap = Environments(above, row.unit(), below, 1e-10)
    return environments.log_value() - overlap.log_value(), environments.slope()
