"""What an action is written in: fields, link variables and signs, each at a place near x."""

from __future__ import annotations

from typing import NamedTuple

import sympy
from sympy import Symbol

from .grassmann import Grassmann
from .pairing import WrittenAlgebra

Offset = tuple[int, int]


class Mode(NamedTuple):
    """One Grassmann generator of the lattice. Index 2a is ψ_a and 2a + 1 is ψ̄_a."""

    flavor: int
    generator: int
    offset: Offset


class Link(NamedTuple):
    """exp(i q φ) of one flavor, on the link from `offset` in a positive direction."""

    flavor: int
    direction: int
    offset: Offset


class LatticeSymbol(sympy.Dummy):  # type: ignore[misc]
    """A link variable or an alternating sign: it changes from site to site, unlike a parameter."""


class Alphabet:
    """The generators and lattice symbols of one action, made as they are first used."""

    def __init__(self) -> None:
        self.algebra = WrittenAlgebra()
        #: In the order of the algebra's generators.
        self.modes: dict[Mode, Grassmann] = {}
        self.links: dict[Link, Symbol] = {}
        self.signs = {nu: LatticeSymbol(f"sign{nu}") for nu in (1, 2)}

    def generator(self, mode: Mode, text: str, latex: str) -> Grassmann:
        if mode not in self.modes:
            self.modes[mode] = self.algebra.generator(text, latex)
        return self.modes[mode]

    def variable(self, link: Link) -> Symbol:
        return self.links.setdefault(link, LatticeSymbol(f"u{link.flavor}_{link.direction}"))
