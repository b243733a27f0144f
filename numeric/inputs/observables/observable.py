"""What an observable is: the words that name it, what it needs, and how it is read."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, Self

from ....network import Network
from ....network.graph import Site
from ....network.tiling import Boundary
from ....symbolic import InputError
from ...evidence import Terms
from ...sequence import ChiSequence
from ...tensors import Array


@dataclass(frozen=True)
class LevelKind:
    """What a mass or an energy is that of."""

    #: Whether it is no single particle, as far as this χ can tell.
    in_continuum: bool
    #: Whether its part of the correlator has the sign (−1)^t, as that of a staggered operator's
    #: parity partner has.
    alternates: bool

    def __str__(self) -> str:
        kind = "in a continuum" if self.in_continuum else "a single level"
        return kind + ", and the parity partner that alternates in time" * self.alternates


@dataclass(frozen=True)
class InsertionValue:
    """One number, or one for each separation, on the last lattice."""

    values: Array
    #: Those that no lower χ would show: by the name of their source, or all in one.
    errors: Terms | Array
    warnings: tuple[str, ...] = ()
    #: For each limit that cut something off and that the errors leave out, the states that it kept.
    limited: Mapping[str, int] = field(default_factory=dict)
    #: The largest discarded weight of those limits.
    lost: float = 0.0
    #: The values at each χ, if the method goes through lower ones by itself.
    sequence: ChiSequence | None = None
    kind: LevelKind | None = None

    @property
    def terms(self) -> Terms:
        return self.errors if isinstance(self.errors, Mapping) else {"method": self.errors}


class Probe(Protocol):
    """An observable's access to the network. Every answer has one entry for each lattice.

    The probe notes the passes that an observable draws on, so that its error covers them all.
    """

    @property
    def values(self) -> Mapping[str, float]:
        """The symbols of the network, at the point asked for."""

    def log_z(self, changes: Mapping[str, float] | None = None) -> Array:
        """Re ln Z / V, here or with some symbols set to other values."""

    def taylor(self, moving: frozenset[str], order: int) -> list[Array]:
        """The coefficients 1 to `order` of ln Z / V, in a joint shift of some symbols."""

    def answer(self, insertion: Insertion) -> Array:
        """What the scheme makes of an insertion, on the last lattice alone."""


@dataclass(frozen=True)
class Observable(ABC):
    """Pass one in `observables`, or list its class as `KINDS` in a module of `observables`."""

    #: The key under which it is reported.
    name: str
    #: The words of this kind, for messages.
    words: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def parse(cls, word: str) -> Self | None:
        """The observable that a user's word names, if it is of this kind."""
        return None

    @property
    def symbols(self) -> frozenset[str]:
        """The symbols that the derivation must leave free."""
        return frozenset()

    @property
    def channels(self) -> frozenset[str]:
        """The operators that the derivation must be able to insert."""
        return frozenset()

    @property
    def expectations(self) -> frozenset[str]:
        """The operators that the derivation must give a source in the action."""
        return frozenset()

    @property
    def series(self) -> str | None:
        """Its key among the `correlators`, if it has a value for each separation."""
        return None

    @property
    def order(self) -> int:
        """The order of the derivatives that its passes carry."""
        return 0

    def moving(self, values: Mapping[str, float]) -> frozenset[str]:
        """The symbols of a network that it changes. Raises `InputError` if it does not apply."""
        return frozenset()

    def gain(self, values: Mapping[str, float], scale: float) -> float:
        """By how much it magnifies an error of ln Z / V that varies over this range."""
        return 1.0

    def natural_scale(self, values: Mapping[str, float]) -> float:
        """The change of its symbol that makes another theory of this one."""
        return 1.0

    def remark(self, facts: Mapping[str, Any]) -> str | None:
        """What a user should be told about it, given the attributes of the graph."""
        return None

    @abstractmethod
    def read(self, probe: Probe) -> Array:
        """Its value on each lattice."""


@dataclass(frozen=True)
class Insertion(Observable):
    """An observable that is no function of ln Z, so that each scheme measures it in its own way."""

    def read(self, probe: Probe) -> Array:
        return probe.answer(self)

    def check(self, facts: Mapping[str, Any], lattice: Site, boundary: Boundary) -> None:
        """Raises `InputError` if it has no meaning for a graph with these attributes."""

    def inserted(self, graph: Network) -> Network:
        """A unit cell with its nodes, or a tiled lattice with them at one place."""
        return graph

    def refusal(self, reason: str) -> InputError:
        return InputError(f"--observables: {self.name} {reason}")
