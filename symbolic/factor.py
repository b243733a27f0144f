"""Rank factorisation of a sparse symbolic matrix that stays valid at every parameter value."""

from collections.abc import Hashable, Mapping
from typing import TypeVar

import sympy
from sympy import Expr

from .grassmann import multiply

Row = TypeVar("Row", bound=Hashable)
Column = TypeVar("Column", bound=Hashable)


def factor_by_rank(
    matrix: Mapping[tuple[Row, Column], Expr],
) -> list[tuple[dict[Row, Expr], dict[Column, Expr]]]:
    """Pairs (a, b) with matrix[i, j] = Σ a[i] b[j].

    It never divides by anything that can vanish. So it stays right where the rank drops, at the
    price of exceeding the rank when no pivot divides its row or its column.
    """
    rest = {key: value for key, value in matrix.items() if value != 0}
    pairs = []
    while rest:
        left, right = _next_pair(rest)
        pairs.append((left, right))
        for i, a in left.items():
            for j, b in right.items():
                remainder = _simplified(rest.get((i, j), sympy.S.Zero) - multiply(a, b))
                if remainder == 0:
                    rest.pop((i, j), None)
                else:
                    rest[i, j] = remainder
    return pairs


def _next_pair(
    rest: Mapping[tuple[Row, Column], Expr],
) -> tuple[dict[Row, Expr], dict[Column, Expr]]:
    for (row, column), pivot in sorted(rest.items(), key=lambda item: len(item[1].free_symbols)):
        left = {i: value for (i, j), value in rest.items() if j == column}
        right = {j: value for (i, j), value in rest.items() if i == row}
        if (scaled_right := _divided(right, pivot)) is not None:
            return left, scaled_right
        if (scaled_left := _divided(left, pivot)) is not None:
            return scaled_left, right
    return left, {column: sympy.S.One}


def _divided(entries: dict[Row, Expr], pivot: Expr) -> dict[Row, Expr] | None:
    quotients = {}
    for key, value in entries.items():
        quotient = sympy.expand(sympy.cancel(value / pivot) if pivot.is_Add else value / pivot)
        exact = _simplified(multiply(quotient, pivot) - value) == 0
        if not exact or any(
            p.base.free_symbols and not p.exp.is_positive for p in _powers(quotient)
        ):
            return None
        quotients[key] = quotient
    return quotients


def _powers(expression: Expr) -> list[Expr]:
    return list(expression.atoms(sympy.Pow))


def _simplified(expression: Expr) -> Expr:
    if expression.is_Add and expression.has(sympy.sin, sympy.cos, sympy.sinh, sympy.cosh):
        return 0 if sympy.expand(expression.rewrite(sympy.exp)) == 0 else expression
    return expression
