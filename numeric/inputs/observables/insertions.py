"""Observables that insert something: the operator of a channel, or a static charge."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from math import isinf
from operator import add, gt
from typing import Any, Self

from ....network import Group, Network
from ....network.graph import Site
from ....network.inserting import with_correlation, with_loop, with_operator, with_static_charge
from ....network.stacks import StaticLoop
from ....network.tiling import Boundary
from ....symbolic import InputError
from ....symbolic.channels import Channel
from ..numerals import read_number
from .derivatives import plain_word
from .observable import Insertion

#: A correlator runs to this separation, unless it is given another or the lattice is shorter.
REACH = 32
#: No loop or separation beyond it could be told from zero.
_LARGEST = 1024


@dataclass(frozen=True)
class InChannel(Insertion):
    channel: str

    @property
    def channels(self) -> frozenset[str]:
        return frozenset({self.channel})

    def tensors(self, facts: Mapping[str, Any]) -> Channel:
        """Those of its channel, among the attributes of a graph."""
        if self.channel not in facts.get("channels", {}):
            raise self.refusal(
                "needs tensors that this network lacks; use run, or build it from "
                f"derive(…, channels=[{self.channel!r}])"
            )
        found: Channel = facts["channels"][self.channel]
        return found

    def inserted(self, graph: Network) -> Network:
        """On a lattice, one term of the correlator, with the sink half way round."""
        if not graph.graph["lattice"]:
            return with_operator(graph, self.tensors(graph.graph))
        x, t = graph.graph["lattice"]
        return with_correlation(graph, self.tensors(graph.graph), (x // 2, t // 2), (0, 0))

    def check(self, facts: Mapping[str, Any], lattice: Site, boundary: Boundary) -> None:
        group, charges = _group(facts), [layer["charge"] for layer in facts["layers"]]
        # With colour, only singlets have tensors.
        for numbers in self.tensors(facts).numbers if group.colours == 1 else ():
            if charge := group.reduce(sum(n * q for n, q in zip(numbers, charges, strict=True))):
                raise self.refusal(
                    f"does not exist in this theory: the operator has charge {charge} under "
                    f"{group.name}, and Gauss's law confines it, so that it creates no state and "
                    "its correlator vanishes; use a neutral channel, such as pseudoscalar or pion"
                )
        if self.tensors(facts).products:
            self._check_extended(facts, lattice)
        is_odd = any(pair.is_odd for pair in self.tensors(facts).pairs)
        if is_odd and boundary[0] == "antiperiodic" and not isinf(lattice[0]):
            raise self.refusal("needs a periodic x, or else a fermion cannot be at rest")

    def _check_extended(self, facts: Mapping[str, Any], lattice: Site) -> None:
        """Its line of links is a shift of the fluxes on the bonds of a boundary state."""
        group, charges = _group(facts), [layer["charge"] for layer in facts["layers"]]
        for numbers in self.tensors(facts).site_numbers:
            if group.reduce(sum(n * q for n, q in zip(numbers, charges, strict=True))):
                raise self.refusal(
                    f"is not gauge invariant under {group.name}; join the fields on its sites by "
                    "links, as in psi.bar * psi.link(1) * psi.at(1)"
                )
        if not isinf(min(lattice)):
            raise self.refusal("lies on several sites, and so needs --lattice inf")
        has_loops = len(charges) > 1 and any(x.loop_degree for x in facts["tensors"].values())
        if group.order != 1 and (facts["stage"] != "flux" or has_loops):
            raise self.refusal(
                "lies on several sites, and so needs the flux basis, with closed loops of links "
                "in the action of one flavor at most"
            )


@dataclass(frozen=True)
class Mass(InChannel):
    """The energy of one of the states that an operator creates from the vacuum."""

    #: Counted from 1 for the lightest.
    level: int = 1
    momentum: float = 0.0
    words = ("mass:CHANNEL", "mass:CHANNEL:N", "energy:CHANNEL:P")

    @classmethod
    def parse(cls, word: str) -> Self | None:
        form = "mass:CHANNEL, as in mass:pion, or mass:CHANNEL:N for the N-th level"
        head, momentum, parts = "mass", 0.0, _parts(word, "mass", form, 1, 2)
        if parts is None:
            form = "energy:CHANNEL:P, as in energy:pion:pi/8, or energy:CHANNEL:P:N"
            if (parts := _parts(word, head := "energy", form, 2, 3)) is None:
                return None
            momentum = _number(word, parts[1])
        levels = parts[1 + (head == "energy") :]
        level = _whole(word, levels[0], 1) if levels else 1
        return cls(":".join([head, *parts]), parts[0], level, momentum)

    def check(self, facts: Mapping[str, Any], lattice: Site, boundary: Boundary) -> None:
        super().check(facts, lattice, boundary)
        if not isinf(min(lattice)):
            raise self.refusal(
                "is defined on the infinite lattice; "
                f"use --lattice inf, or correlator:{self.channel}"
            )


@dataclass(frozen=True)
class TwoPoint(InChannel):
    """Σ_x ⟨O(x, t) Ō(0, 0)⟩ − ⟨O⟩⟨Ō⟩, for t from 0 to `reach`."""

    reach: int = REACH
    words = ("correlator:CHANNEL",)

    @classmethod
    def parse(cls, word: str) -> Self | None:
        form = "correlator:CHANNEL, or correlator:CHANNEL:T with the largest separation"
        if (parts := _parts(word, "correlator", form, 1, 2)) is None:
            return None
        reach = _whole(word, parts[1], 0) if parts[1:] else REACH
        return cls(f"correlator:{parts[0]}" + f":{reach}" * len(parts[1:]), parts[0], reach)

    @property
    def series(self) -> str:
        return self.channel

    def separations(self, lattice: Site) -> range:
        return range(min(self.reach + 1, lattice[1]))


@dataclass(frozen=True)
class StaticCharge(Insertion):
    charge: float

    def check(self, facts: Mapping[str, Any], lattice: Site, boundary: Boundary) -> None:
        if _group(facts).order == 1:
            raise self.refusal("needs a gauge field; give a --group")
        if _group(facts).colours > 1 and abs(self.charge) != 1:
            raise self.refusal("needs the charge 1 or −1 for SU(N): a quark or an antiquark")


@dataclass(frozen=True)
class Loop(StaticCharge):
    """⟨exp(i q Σφ)⟩ around a rectangle, first along x; or with none, around time."""

    charge: int
    rectangle: Site | None
    words = ("wilson_loop:RxT", "polyakov_loop")

    @classmethod
    def parse(cls, word: str) -> Self | None:
        rectangle, name = None, "polyakov_loop"
        form = "wilson_loop:RxT, as in wilson_loop:2x3, or wilson_loop:RxT:CHARGE"
        if (parts := _parts(word, "wilson_loop", form, 1, 2)) is not None:
            sides = re.split("[xX×]", parts.pop(0))
            if len(sides) != 2:
                raise InputError(f"--observables: cannot read {word!r}; write {form}")
            rectangle = _whole(word, sides[0], 1), _whole(word, sides[1], 1)
            name = "wilson_loop:{}x{}".format(*rectangle)
        elif (parts := _parts(word, name, "polyakov_loop or polyakov_loop:CHARGE", 0, 1)) is None:
            return None
        charge = _whole(word, parts[0], -_LARGEST) if parts else 1
        return cls(name + f":{charge}" * len(parts), charge, rectangle)

    def check(self, facts: Mapping[str, Any], lattice: Site, boundary: Boundary) -> None:
        super().check(facts, lattice, boundary)
        if self.rectangle is None and (isinf(lattice[1]) or boundary[1] == "open"):
            raise self.refusal("winds around time, so it needs a finite Lt with no open edge")
        # The two sides of a loop must not share their links, unless those are phases.
        is_coloured = _group(facts).colours > 1
        spare = (side == "open" or is_coloured for side in boundary)
        if any(map(gt, map(add, self.rectangle or (), spare), lattice)):
            remedy = "; for SU(N) its sides must be shorter than the lattice's" * is_coloured
            raise self.refusal("does not fit on the lattice {}x{}".format(*lattice) + remedy)

    @property
    def path(self) -> StaticLoop:
        return StaticLoop(self.charge, self.rectangle)

    def starts(self, lattice: Site, boundary: Boundary, period: Site) -> list[Site]:
        """It is averaged over its places in the unit cell, and lies midway between open edges."""
        axes = zip(lattice, boundary, period, self.rectangle or (0, 0), strict=True)
        x, t = ([(n - 1 - size) // 2] if side == "open" else range(p) for n, side, p, size in axes)
        return list(product(x, t))

    def inserted(self, graph: Network, start: Site | None = None) -> Network:
        if not (lattice := graph.graph["lattice"]):
            return with_static_charge(graph, self.path)
        start = start or self.starts(lattice, graph.graph["boundary"], graph.graph["period"])[0]
        width, height = self.rectangle or (0, lattice[1])
        back = [-1] * width + [-2] * height if self.rectangle else []
        return with_loop(graph, start, [1] * width + [2] * height + back, self.charge)


@dataclass(frozen=True)
class StringTension(StaticCharge):
    """The vacuum energy density that a pair of static charges ±q adds between them."""

    words = ("string_tension", "string_tension:CHARGE")

    @classmethod
    def parse(cls, word: str) -> Self | None:
        form = "string_tension:CHARGE, as in string_tension:1/2"
        if (parts := _parts(word, "string_tension", form, 0, 1)) is None:
            return None
        return cls(":".join(["string_tension", *parts]), _number(word, parts[0]) if parts else 1.0)

    def check(self, facts: Mapping[str, Any], lattice: Site, boundary: Boundary) -> None:
        super().check(facts, lattice, boundary)
        if self.charge % 1 and (group := _group(facts)).order:
            raise self.refusal(f"needs a whole charge for {group.name}; only U1 takes a fraction")
        if not isinf(min(lattice)):
            raise self.refusal("is defined on the infinite lattice; use --lattice inf")


KINDS = (Mass, TwoPoint, Loop, StringTension)


def _group(facts: Mapping[str, Any]) -> Group:
    return Group.parse(facts["group"], facts["quadrature"])


def _parts(word: str, head: str, form: str, least: int, most: int) -> list[str] | None:
    """What follows the colons of a word that begins with `head`."""
    first, *parts = (part.strip() for part in word.split(":"))
    if plain_word(first) != head:
        return None
    if not least <= len(parts) <= most or not all(parts):
        raise InputError(f"--observables: cannot read {word!r}; write {form}")
    return parts


def _number(word: str, text: str) -> float:
    try:
        number = read_number(text)
    except ValueError as error:
        raise InputError(f"--observables: cannot read {text!r} in {word!r}; {error}") from None
    if abs(number) > _LARGEST:
        raise InputError(f"--observables: {text} in {word!r} is beyond the limit of {_LARGEST}")
    return float(number)


def _whole(word: str, text: str, least: int) -> int:
    if (number := _number(word, text)) % 1 or number < least:
        bound = f" of at least {least}" * (least >= 0)
        raise InputError(f"--observables: {text} in {word!r} must be a whole number{bound}")
    return int(number)
