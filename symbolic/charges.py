"""Conserved U(1) charges, found as the null space of the terms' generator content."""

from collections.abc import Iterable, Sequence
from math import lcm

import sympy
from sympy.polys.matrices import DomainMatrix

Vector = tuple[int, ...]


def conserved(constraints: Iterable[Sequence[int]], size: int) -> list[Vector]:
    """An integer basis of the vectors orthogonal to every constraint."""
    rows = [list(row) for row in {tuple(row) for row in constraints} | {(0,) * size}]
    if not size:
        return []
    null = DomainMatrix.from_list(rows, sympy.ZZ).to_field().nullspace()
    basis = []
    for vector in null.rref()[0].to_Matrix().tolist() if null.shape[0] else []:
        scale = lcm(*(entry.q for entry in vector))
        basis.append(tuple(int(entry * scale) for entry in vector))
    return basis


def charges_of(content: Sequence[int], basis: Sequence[Vector]) -> Vector:
    """The charges of a monomial that holds generator g `content[g]` times."""
    return tuple(sum(c * n for c, n in zip(vector, content, strict=True)) for vector in basis)
