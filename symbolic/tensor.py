"""What a derivation gives: sparse tensors of SymPy expressions with graded, charged legs."""

from dataclasses import dataclass
from functools import cached_property

from sympy import Add, Expr, Symbol

from .coefficients import LOOP
from .text import latex_expression, latex_text


@dataclass(frozen=True)
class State:
    """One basis state of a leg. It carries `power` times its flavor's gauge charge."""

    label: str
    parity: int
    charges: tuple[int, ...]
    power: int = 0


@dataclass(frozen=True)
class SymbolicLeg:
    """A fermionic leg. A bond runs from a plain leg to a conjugate one."""

    name: str
    conjugate: bool
    states: tuple[State, ...]
    #: With colour: +1 for each link fermion that transforms as ψ, and −1 for one that does as ψ̄.
    #: A state's number is then a bit mask, with the colours of one link fermion side by side.
    senses: tuple[int, ...] = ()
    #: Those masks, for a flavor leg, which has only the states that the chain uses.
    masks: tuple[int, ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.states)


@dataclass(frozen=True)
class SymbolicTensor:
    """Σ coefficient[i, j, …] ζ₁^i ζ₂^j …, with the legs in order, in the matrix format."""

    legs: tuple[SymbolicLeg, ...]
    entries: tuple[tuple[tuple[int, ...], Expr], ...]

    @cached_property
    def coefficients(self) -> dict[tuple[int, ...], Expr]:
        """The non-zero coefficients by index."""
        return dict(self.entries)

    @cached_property
    def symbols(self) -> tuple[Symbol, ...]:
        """The free symbols, sorted by name."""
        return tuple(sorted({s for _, value in self.entries for s in value.free_symbols}, key=str))

    @cached_property
    def loop_degree(self) -> int:
        """The highest power of the site's plaquette in a coefficient."""
        if not set(LOOP).intersection(self.symbols):
            return 0
        summands = {s for _, value in self.entries for s in Add.make_args(value)}
        return max(sum(int(s.as_powers_dict().get(part, 0)) for part in LOOP) for s in summands)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(leg.dimension for leg in self.legs)

    def leg(self, name: str) -> SymbolicLeg:
        """The leg of this name."""
        return {leg.name: leg for leg in self.legs}[name]

    def __repr__(self) -> str:
        legs = ", ".join(f"{leg.name}: {leg.dimension}" for leg in self.legs)
        return f"SymbolicTensor({legs}; {len(self.entries)} coefficients)"

    def latex_rows(self, name: str = "T") -> list[str]:
        """One aligned equation for each coefficient."""
        return [
            f"{latex_text(name)}[{','.join(map(str, index))}] &= {latex_expression(value)}"
            for index, value in self.entries
        ]

    def _repr_latex_(self) -> str:
        return r"$\begin{aligned}" + r" \\ ".join(self.latex_rows()) + r"\end{aligned}$"
