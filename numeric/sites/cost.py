"""The words in which a stage states its cost, before any work.

A bond is modelled by how many of its states have each charge; a truncated bond keeps that shape
at a smaller size.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..tensors import NEUTRAL, Charge, Leg
from ..tensors.legs import add_charges, opposite

#: The interpreter with its libraries.
BASE_MEMORY = 1.3e8
#: A smaller sector changes no estimate of a cost.
_RARE = 1e-4


@dataclass(frozen=True)
class Stage:
    """`elements` counts the stored entries of the largest array, `memory` the peak in bytes."""

    name: str
    bond: int | None
    elements: float
    memory: float
    operations: float
    #: What to change if the memory is not to be had.
    remedy: str = "lower --chi"


@dataclass
class Budget:
    """The stages of one pass, which carries derivatives up to `order`."""

    order: int = 0
    is_complex: bool = False
    stages: list[Stage] = field(default_factory=list)

    def add(
        self,
        name: str,
        bond: int,
        elements: float,
        copies: float,
        operations: float,
        remedy: str = Stage.remedy,
    ) -> None:
        """A stage that holds `copies` arrays of `elements` entries at its peak."""
        memory = BASE_MEMORY + elements * copies * (1 + self.order) * (16 if self.is_complex else 8)
        products = (1, 3, 6)[self.order] * (4 if self.is_complex else 1)
        self.stages.append(Stage(name, bond, elements, memory, operations * products, remedy))


@dataclass(frozen=True)
class BondShape:
    """A bond as its dimension, and the share of its states that has each charge."""

    dimension: int
    shares: Mapping[Charge, float]
    modulus: int

    @staticmethod
    def of(leg: Leg, modulus: int) -> BondShape:
        return BondShape(
            leg.dimension, {q: n / leg.dimension for q, n in leg.sizes.items()}, modulus
        )

    def times(self, other: BondShape) -> BondShape:
        shares: dict[Charge, float] = {}
        for a, x in self.shares.items():
            for b, y in other.shares.items():
                if x * y > _RARE:
                    total = add_charges(self.modulus, a, b)
                    shares[total] = shares.get(total, 0) + x * y
        return BondShape(self.dimension * other.dimension, shares or {NEUTRAL: 1.0}, self.modulus)

    def at(self, dimension: int) -> BondShape:
        return BondShape(max(1, dimension), self.shares, self.modulus)

    def cut(self, limit: int) -> BondShape:
        """Truncation favours the small charges; sectors with less than one state go."""
        if self.dimension <= limit:
            return self
        sharpened = {q: share**1.5 for q, share in self.shares.items()}
        total = sum(sharpened.values())
        kept = {q: s / total for q, s in sharpened.items() if s / total * limit > 0.3} or sharpened
        return BondShape(limit, {q: s / sum(kept.values()) for q, s in kept.items()}, self.modulus)

    @property
    def sector_sizes(self) -> list[float]:
        """The sizes of the matrices from two such legs to two others."""
        pair = self.times(self)
        return sorted((share * pair.dimension for share in pair.shares.values()), reverse=True)

    @property
    def elements(self) -> float:
        """The stored entries of a tensor with four such legs."""
        return self.filling * float(self.dimension) ** 4

    @property
    def coarse(self) -> BondShape:
        """Coarse-graining widens the charges only a little, however large χ is."""
        return self.times(self).at(10**9)

    @property
    def filling(self) -> float:
        """The part of a four-leg tensor that charge conservation allows."""
        pair = self.times(self).shares
        return sum(s * max(s, pair.get(opposite(self.modulus, q), 0)) for q, s in pair.items())
