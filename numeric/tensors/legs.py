"""Legs of a Grassmann tensor, and the charges that sort their states into sectors."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
#: (Grassmann parity, gauge current, any count of conserved U(1) numbers), as `charge_of` gives it.
Charge = tuple[int, ...]
NEUTRAL: Charge = (0, 0, 0)


def charge_of(entries: Iterable[Any]) -> Charge:
    """Zeros after the first number are left out, so that charges of any length compare."""
    found = [*map(int, entries), *NEUTRAL]
    while len(found) > len(NEUTRAL) and not found[-1]:
        found.pop()
    return tuple(found)


def charge_table(charges: Iterable[Charge], length: int) -> Array:
    """One row of this length for each charge."""
    return np.array([(*q, *[0] * length)[:length] for q in charges], int).reshape(-1, length)


@lru_cache(maxsize=1 << 18)
def add_charges(modulus: int, *charges: Charge) -> Charge:
    """The sum. The gauge current counts modulo `modulus`, unless that is 0."""
    parity, current, *numbers = map(sum, zip_longest(NEUTRAL, *charges, fillvalue=0))
    return charge_of((parity % 2, current % modulus if modulus else current, *numbers))


@lru_cache(maxsize=1 << 14)
def opposite(modulus: int, charge: Charge) -> Charge:
    return add_charges(modulus, (charge[0], *(-n for n in charge[1:])))


@dataclass(frozen=True)
class Leg:
    """One index of a tensor: the charge of each state, and whether it is ψ̄ or ψ.

    >>> Leg.fermionic(4, conjugate=True)
    Leg(conjugate, 2 even + 2 odd)
    """

    charges: tuple[Charge, ...]
    conjugate: bool = False
    is_bosonic: bool = False
    parts: tuple[Leg, ...] = field(default=(), compare=False)

    @staticmethod
    def bosonic(dimension: int) -> Leg:
        """An ordinary index."""
        if operator.index(dimension) < 0:
            raise ValueError(f"a leg cannot have {dimension} states")
        return Leg((NEUTRAL,) * dimension, is_bosonic=True)

    @staticmethod
    def fermionic(
        dimension: int, conjugate: bool = False, numbers: Sequence[int] | None = None
    ) -> Leg:
        """The 2ⁿ monomials of n generators. `numbers` gives each generator a conserved charge."""
        count = operator.index(dimension).bit_length() - 1
        numbers = [0] * count if numbers is None else [operator.index(n) for n in numbers]
        if dimension < 1 or dimension != 1 << count or len(numbers) != count:
            raise ValueError(
                f"n generators have 2ⁿ states and n charges, not {dimension}, {numbers}"
            )
        charges = (
            (state.bit_count() % 2, 0, sum(q for bit, q in enumerate(numbers) if state >> bit & 1))
            for state in range(dimension)
        )
        return Leg(tuple(charges), conjugate)

    @staticmethod
    def from_sectors(sizes: Mapping[Charge, int], conjugate: bool = False) -> Leg:
        """A fermionic leg with `sizes[q]` states of charge q."""
        return Leg(tuple(q for q in sorted(sizes) for _ in range(sizes[q])), conjugate)

    @property
    def dimension(self) -> int:
        return len(self.charges)

    @cached_property
    def positions(self) -> dict[Charge, Array]:
        """The states of each sector."""
        found: dict[Charge, list[int]] = {}
        for state, charge in enumerate(self.charges):
            found.setdefault(charge, []).append(state)
        return {charge: np.array(found[charge]) for charge in sorted(found)}

    @cached_property
    def sizes(self) -> dict[Charge, int]:
        """The dimension of each sector."""
        return {charge: len(states) for charge, states in self.positions.items()}

    @cached_property
    def dual(self) -> Leg:
        """The leg that this one contracts with."""
        if self.is_bosonic:
            return self
        return replace(self, conjugate=not self.conjugate, parts=tuple(p.dual for p in self.parts))

    def flow(self, charge: Charge, modulus: int) -> Charge:
        """The charge that leaves the tensor through this leg. The flows of a block add up to 0."""
        return opposite(modulus, charge) if self.conjugate else charge

    def __repr__(self) -> str:
        if self.is_bosonic:
            return f"Leg(bosonic, {self.dimension})"
        odd = sum(charge[0] for charge in self.charges)
        kind = "conjugate" if self.conjugate else "plain"
        return f"Leg({kind}, {self.dimension - odd} even + {odd} odd)"


def flow_sizes(legs: Iterable[Leg], modulus: int) -> dict[Charge, int]:
    """How many joint states of some legs have each total flow."""
    sizes = {NEUTRAL: 1}
    for leg in legs:
        grown: dict[Charge, int] = {}
        for total, count in sizes.items():
            for charge, size in leg.sizes.items():
                key = add_charges(modulus, total, leg.flow(charge, modulus))
                grown[key] = grown.get(key, 0) + count * size
        sizes = grown
    return sizes


def stored_elements(legs: Sequence[Leg], modulus: int) -> int:
    """The number of coefficients that charge conservation allows."""
    half = len(legs) // 2
    left, right = flow_sizes(legs[:half], modulus), flow_sizes(legs[half:], modulus)
    return sum(size * right.get(opposite(modulus, flow), 0) for flow, size in left.items())
