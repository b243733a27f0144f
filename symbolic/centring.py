"""Fermions couple to a real scalar's distance from the centre of its potential.

Expanded about zero, (φ − 1000)² ψ̄ψ is three huge terms in two layers, whose cuts would lose the
small sum. The potential and the hops stay as they are written.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import groupby

import sympy
from sympy import Expr, Symbol

from .scalar_field import Scalar
from .terms import Lagrangian, Term


def centres_of(lagrangian: Lagrangian, with_sources: Lagrangian) -> dict[Symbol, Expr]:
    """For each real field that fermions multiply, the mean of the roots of its potential."""
    coupled = {x.scalar for term in with_sources.terms if term.modes for x in term.bosons}
    found = {x.symbol(): _centre(x, lagrangian) for x in coupled if not x.number and not x.values}
    return {field: x for field, x in found.items() if x.free_symbols or abs(x) > 1}


def _centre(scalar: Scalar, lagrangian: Lagrangian) -> Expr:
    field, parts, parameters = scalar.symbol(), [], set()
    for term in lagrangian.terms:
        if not term.modes and {x.scalar for x in term.bosons} == {scalar}:
            same = {scalar.symbol(False, x.offset): field for x in term.bosons}
            parts.append(term.coefficient.xreplace(same))
            parameters |= term.parameters
    polynomial = sympy.Add(*(x for x in parts if x.is_polynomial(field)))
    terms = sympy.Poly(polynomial, field).all_coeffs()
    if len(terms) < 3:
        return sympy.S.Zero
    mean = sympy.cancel(-terms[1] / terms[0] / (len(terms) - 1))
    # A quotient of couplings would be undefined where one of them vanishes.
    is_safe = mean.free_symbols <= parameters and mean.is_polynomial() and mean.is_real
    return mean if is_safe else sympy.S.Zero


def shifted(terms: Iterable[Term], centres: Mapping[Symbol, Expr]) -> list[Term]:
    """On one site. The symbol of a field then stands for its distance from its centre."""
    moved = {field: field + centre for field, centre in centres.items()}
    return [
        replace(x, coefficient=sympy.expand(x.coefficient.xreplace(moved)))
        if x.coefficient.has(*centres)
        else x
        for x in terms
    ]


def centred(lagrangian: Lagrangian, centres: Mapping[Symbol, Expr]) -> Lagrangian:
    """With the fermions' terms `shifted`. What is constant in them joins the plain terms."""
    if not centres:
        return lagrangian
    terms = [x for x in lagrangian.terms if x.direction or not x.modes]
    local = sorted((x for x in lagrangian.terms if x not in terms), key=lambda x: x.modes)
    fields = {symbol for scalar in lagrangian.scalars.values() for symbol in scalar.symbols}
    for _, group in groupby(shifted(local, centres), key=lambda x: x.modes):
        constants = []
        for term in group:
            constant, rest = term.coefficient.as_independent(*fields, as_Add=True)
            constants.append(constant)
            if rest != 0:
                terms.append(replace(term, coefficient=rest))
        if (constant := sympy.Add(*constants)) != 0:
            terms.append(replace(term, coefficient=constant, bosons=()))
    return replace(lagrangian, terms=tuple(terms))
