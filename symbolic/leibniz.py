"""The product of two truncated Taylor series, as lists of coefficients."""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any


def product(
    a: Sequence[Any],
    b: Sequence[Any],
    multiply: Callable[[Any, Any], Any] = operator.matmul,
    add: Callable[[Iterable[Any]], Any] = lambda terms: reduce(operator.add, terms),
) -> list[Any]:
    """Leibniz's rule for any bilinear product."""
    return [
        add(multiply(a[i], b[n - i]) for i in range(n + 1) if i < len(a) and n - i < len(b))
        for n in range(max(len(a), len(b)))
    ]
