"""What an action is written in: fields, link variables and signs, each at a place near x."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from .errors import ActionError, TooLargeError
from .grassmann import Grassmann
from .pairing import WrittenAlgebra

Offset = tuple[int, int]
Site = tuple[int, int]
STEPS = {1: (1, 0), 2: (0, 1), -1: (-1, 0), -2: (0, -1)}
#: Several times what any bond can carry, so that the exact count refuses the walks near its limit.
_LONGEST_WALK = 64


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


def stepped(offset: Offset, steps: Iterable[int]) -> Offset:
    """The end of a walk."""
    for step in steps:
        if not isinstance(step, Hashable) or step not in STEPS:
            raise ActionError(
                f"{step!r} is no step; use ±1 for space and ±2 for time, and list the steps of a "
                "longer walk, as in psi.at(1, 1, -2)"
            )
        offset = offset[0] + STEPS[step][0], offset[1] + STEPS[step][1]
    return offset


def require_short(steps: int) -> None:
    """Refuse a walk at once, whose expansion alone would take minutes."""
    if steps > _LONGEST_WALK:
        raise TooLargeError(
            f"too large to expand: a walk of {steps} steps needs about as many link fermions, and "
            "a bond doubles with each; use fields that are a few sites apart"
        )


def link_of(flavor: int, start: Offset, step: int) -> Link:
    """The link that a step crosses, along it or against it."""
    end = stepped(start, (step,))
    return Link(flavor, abs(int(step)), min(start, end))


def offset_text(offset: Offset, unit: str = "{}") -> str:
    """For example `x+1+1-2`."""
    return "x" + "".join(
        ("+" if steps > 0 else "-") + unit.format(nu)
        for nu, steps in zip((1, 2), offset, strict=True)
        for _ in range(abs(steps))
    )


class LatticeSymbol(sympy.Dummy):  # type: ignore[misc]
    """A link, a sign or a scalar field: it changes from site to site, unlike a parameter."""


class LinkSymbol(LatticeSymbol):
    """A phase."""

    def _eval_conjugate(self) -> Expr:
        return 1 / self


class Alphabet:
    """The generators and lattice symbols of one action, made as they are first used."""

    def __init__(self) -> None:
        self.algebra = WrittenAlgebra()
        #: In the order of the algebra's generators.
        self.modes: dict[Mode, Grassmann] = {}
        self.links: dict[Link, Symbol] = {}
        #: The scalar fields, by their places.
        self.scalars: dict[Any, Symbol] = {}
        self.signs = {nu: LatticeSymbol(f"sign{nu}") for nu in (1, 2)}

    def generator(self, mode: Mode, text: str, latex: str) -> Grassmann:
        if mode not in self.modes:
            self.modes[mode] = self.algebra.generator(text, latex)
        return self.modes[mode]

    def variable(self, link: Link) -> Symbol:
        where = f"({offset_text(link.offset)})" * any(link.offset)
        return self.links.setdefault(link, LinkSymbol(f"u{link.flavor}_{link.direction}{where}"))

    def walk(self, flavor: int, place: Offset, steps: Sequence[int]) -> Expr:
        """The product of a flavor's link variables along a walk."""
        require_short(len(steps))
        product = sympy.S.One
        for step in steps:
            variable = self.variable(link_of(flavor, place, step))
            product, place = product * variable ** (1 if step > 0 else -1), stepped(place, (step,))
        return product
