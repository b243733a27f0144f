"""Which fields of a term share a colour: a ψ̄ and a ψ do so when they are multiplied together.

Without colour (ψ̄ψ)² may vanish, or lose its pairs as it is sorted. So the elements of an action
remember how their fields were multiplied.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy
from sympy import Expr

from .errors import ActionError
from .grassmann import Algebra, Grassmann, bits, multiply

#: "+" or "*" with the operands, or the name of an operation that colour would change.
History = tuple[str, tuple[Grassmann, ...]]
#: Coefficients by generators: sorted pairs (ψ̄, ψ), and perhaps one field whose colour is open.
Paired = dict[tuple[int, ...], Expr]


class Written(Grassmann):
    """An element of an action."""

    __slots__ = ("history",)

    def __init__(self, plain: Grassmann, history: History | None = None) -> None:
        self.algebra, self.terms, self.history = plain.algebra, plain.terms, history

    def __mul__(self, other: Any) -> Grassmann:
        lifted = self._lift(other)
        return NotImplemented if lifted is None else _product(self, lifted)

    def __rmul__(self, other: Any) -> Grassmann:
        lifted = self._lift(other)
        return NotImplemented if lifted is None else _product(lifted, self)

    def __neg__(self) -> Grassmann:
        return self * -1

    def exp(self) -> Grassmann:
        return Written(super().exp(), ("exp", ()))

    def diff(self, generator: Grassmann) -> Grassmann:
        return Written(super().diff(generator), ("a derivative", ()))

    def subs(self, values: Mapping[Any, Any]) -> Grassmann:
        history = self.history and (self.history[0], tuple(x.subs(values) for x in self.history[1]))
        return Written(super().subs(values), history)


class WrittenAlgebra(Algebra):
    def monomial(self, mask: int) -> Grassmann:
        return Written(super().monomial(mask))

    def sum(self, summands: Iterable[Grassmann]) -> Grassmann:
        listed = list(summands)
        parts: list[Grassmann] = []
        for summand in listed:
            history = _history(summand)
            parts += history[1] if history and history[0] == "+" else [summand]
        return Written(
            super().sum(listed), ("+", tuple(parts)) if any(map(_history, parts)) else None
        )


def _history(element: Grassmann) -> History | None:
    return element.history if isinstance(element, Written) else None


def _product(left: Grassmann, right: Grassmann) -> Grassmann:
    matters = (any(left.terms) and any(right.terms)) or _history(left) or _history(right)
    return Written(Grassmann.__mul__(left, right), ("*", (left, right)) if matters else None)


def is_product(element: Grassmann) -> bool:
    """Whether fields were multiplied to make it, so that with colour it may not vanish."""
    return _history(element) is not None


def paired(
    element: Grassmann, is_barred: Callable[[int], bool], origin: str, baryon: int = 0
) -> Paired:
    """The monomials of a statement, each with its fields in colour singlets ψ̄ψ.

    A monomial may also be just `baryon` fields ψ, or as many ψ̄, whose colours ε joins.
    """

    def is_baryonic(key: tuple[int, ...]) -> bool:
        return len(key) > 1 and len(set(map(is_barred, key))) == 1

    def refusal(reason: str) -> ActionError:
        return ActionError(
            f"the colours of the term at {origin} are ambiguous: {reason}; with colour, a term "
            "is a sum of products of singlets, as in (psi.bar * psi) ** 2"
        )

    def times(left: Paired, right: Paired) -> Paired:
        found: list[tuple[tuple[int, ...], Expr]] = []
        for (a, x), (b, y) in ((i, j) for i in left.items() for j in right.items()):
            if len(a + b) <= baryon and is_baryonic(a + b):
                # ε and the fields are both antisymmetric, so their order does not matter.
                found.append((tuple(sorted(a + b)), multiply(x, y)))
                continue
            if is_baryonic(a) or is_baryonic(b):
                raise refusal(f"a baryon is a product of just {baryon} fields ψ")
            closed = [*zip(a[::2], a[1::2], strict=False), *zip(b[::2], b[1::2], strict=False)]
            loose, value = [key[-1] for key in (a, b) if len(key) % 2], multiply(x, y)
            if len(loose) == 2:
                first, second = loose
                if is_barred(first) == is_barred(second):
                    raise refusal("two ψ, or two ψ̄, are multiplied with each other")
                closed.append((first, second) if is_barred(first) else (second, first))
                loose, value = [], value if is_barred(first) else -value
            found.append(((*(g for pair in sorted(closed) for g in pair), *loose), value))
        return _collected(found)

    def read(part: Grassmann) -> Paired:
        operation, operands = _history(part) or ("", ())
        if operation == "*":
            return times(*map(read, operands))
        if operation == "+":
            return _collected(item for operand in operands for item in read(operand).items())
        if operation or any(mask.bit_count() > 2 for mask in part.terms):
            raise refusal(f"{operation or 'its expansion'} was taken as if there were one colour")
        found: list[tuple[tuple[int, ...], Expr]] = []
        for mask, value in part.terms.items():
            monomial: Paired = {(): value}
            for generator in bits(mask):
                monomial = times(monomial, {(generator,): sympy.S.One})
            found += monomial.items()
        return _collected(found)

    return read(element)


def _collected(items: Iterable[tuple[tuple[int, ...], Expr]]) -> Paired:
    groups = defaultdict(list)
    for key, value in items:
        groups[key].append(value)
    return {key: total for key, group in groups.items() if (total := sympy.Add(*group)) != 0}
