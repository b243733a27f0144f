"""A Grassmann algebra with SymPy coefficients. A monomial is a bit mask of its generators."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NoReturn

import sympy
from sympy import Expr

from .errors import ActionError, TooLargeError

#: The pairs that one product may try, and the terms that it may keep. More would not end soon.
MAX_PAIRS = 4_000_000
MAX_PRODUCTS = 60_000


class NotAPolynomial(ActionError, sympy.SympifyError):  # type: ignore[misc]
    """Fields inside a function. As a `SympifyError`, it lets SymPy try other ways first."""

    def __str__(self) -> str:
        return (
            "fields cannot stand inside a function, an exponent, a denominator or a SymPy matrix; "
            "a term is a polynomial in them, made with +, -, * and whole powers, and "
            "(psi.bar * psi).exp() gives the exponential's finite series"
        )


def not_a_polynomial(*_: object) -> NoReturn:
    raise NotAPolynomial(None)


def bits(mask: int) -> Iterator[int]:
    """The generators of a monomial, in ascending order."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def product_sign(left: int, right: int) -> int:
    """The sign that sorts the product of two ascending monomials with no common generator."""
    swaps = sum((left >> bit).bit_count() for bit in bits(right))
    return -1 if swaps % 2 else 1


def multiply(left: Expr, right: Expr) -> Expr:
    """The product of two expanded expressions, expanded; much faster than `sympy.expand`."""
    if not (left.is_Add or right.is_Add):
        return left * right
    summands = sympy.Add.make_args
    return sympy.Add(*(a * b for a in summands(left) for b in summands(right)))


def as_scalar(value: object) -> Expr | None:
    """An expanded commuting coefficient, or None."""
    try:
        scalar = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        return None
    if not isinstance(scalar, Expr) or scalar.is_Matrix:
        return None
    if scalar.is_commutative is False or not all(s.is_commutative for s in _symbols(scalar)):
        raise ActionError(
            f"the coefficient {scalar} does not commute, and its factors would be reordered; "
            "use ordinary symbols, and write a matrix out with sympy.Matrix"
        )
    for parameter in _symbols(scalar):
        if parameter.is_real is False:
            raise ActionError(
                f"the symbol {parameter} is declared not to be real, which its value would "
                f"override; use a plain symbol, and write I * {parameter} for an imaginary one"
            )
    if scalar.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        raise ActionError(f"the coefficient {scalar} is not finite")
    return sympy.expand(exact_decimals(scalar))


def _symbols(expression: Expr) -> list[Expr]:
    return list(expression.atoms(sympy.Symbol))


def exact_decimals(expression: Expr) -> Expr:
    """Floats as the decimals that they print as, so that cancellations are exact."""
    floats = expression.atoms(sympy.Float)
    return expression.xreplace({number: sympy.Rational(repr(float(number))) for number in floats})


class Algebra:
    """An ordered, growing set of anticommuting generators.

    >>> a, b = Algebra().generators("a", "b")
    >>> b * a + a * a
    -a b
    """

    def __init__(self) -> None:
        self.names: list[str] = []
        self.latex_names: list[str] = []

    def generator(self, name: str, latex: str | None = None) -> Grassmann:
        """Append one generator."""
        self.names.append(name)
        self.latex_names.append(latex or sympy.latex(sympy.Symbol(name)))
        return self.monomial(1 << (len(self.names) - 1))

    def generators(self, *names: str) -> list[Grassmann]:
        """Append one generator for each name."""
        return [self.generator(name) for name in names]

    def monomial(self, mask: int) -> Grassmann:
        """The ascending product of the generators in a bit mask; 0 gives the unit."""
        return Grassmann(self, {mask: sympy.S.One})

    def product(self, factors: Iterable[Grassmann]) -> Grassmann:
        """The product in the order given."""
        result = self.monomial(0)
        for factor in factors:
            result = result * factor
        return result

    def sum(self, summands: Iterable[Grassmann]) -> Grassmann:
        """The sum of many elements."""
        return self.collect(item for summand in summands for item in summand.terms.items())

    def collect(self, terms: Iterable[tuple[int, Expr]]) -> Grassmann:
        """The sum of some monomials, each given by its mask and its coefficient."""
        groups = defaultdict(list)
        for mask, coefficient in terms:
            groups[mask].append(coefficient)
        return Grassmann(
            self, {m: sympy.Add(*g) if len(g) > 1 else g[0] for m, g in groups.items()}
        )


class Grassmann:
    """A polynomial in the generators of an `Algebra`.

    >>> psi, bar = Algebra().generators("psi", "psibar")
    >>> weight = (-sympy.Symbol("m") * bar * psi).exp()
    >>> weight
    1 + m psi psibar
    >>> weight.integrate(bar, psi)
    m
    """

    # Makes SymPy and NumPy hand `scalar * element` over to this class.
    _op_priority = 100.0
    __array_ufunc__ = None
    __slots__ = ("algebra", "terms")
    _sympy_ = __float__ = __abs__ = __rpow__ = __rtruediv__ = not_a_polynomial

    def __init__(self, algebra: Algebra, terms: Mapping[int, Expr]) -> None:
        self.algebra = algebra
        self.terms = {mask: value for mask, value in terms.items() if not _is_zero(value)}

    def _lift(self, other: object) -> Grassmann | None:
        if isinstance(other, Grassmann):
            if other.algebra is not self.algebra:
                raise ActionError("these Grassmann numbers belong to different algebras or actions")
            return other
        scalar = as_scalar(other)
        return None if scalar is None else Grassmann(self.algebra, {0: scalar})

    def __add__(self, other: Any) -> Grassmann:
        lifted = self._lift(other)
        return NotImplemented if lifted is None else self.algebra.sum([self, lifted])

    __radd__ = __add__

    def __neg__(self) -> Grassmann:
        return Grassmann(self.algebra, {mask: -value for mask, value in self.terms.items()})

    def __sub__(self, other: Any) -> Grassmann:
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> Grassmann:
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> Grassmann:
        lifted = self._lift(other)
        return NotImplemented if lifted is None else self.times(lifted)

    def times(self, other: Grassmann, due: int = 0) -> Grassmann:
        """The product, without the monomials that lack a generator of the mask `due`."""
        count = len(self.terms) * len(other.terms)
        if count > MAX_PAIRS:
            raise _too_large(count)
        pairs = [(a, b) for a in self.terms for b in other.terms if not a & b | due & ~(a | b)]
        count = sum(summands(self.terms[a]) * summands(other.terms[b]) for a, b in pairs)
        if count > MAX_PRODUCTS:
            raise _too_large(count)
        return self.algebra.collect(
            (a | b, product_sign(a, b) * multiply(self.terms[a], other.terms[b])) for a, b in pairs
        )

    __rmul__ = __mul__  # Only commuting scalars arrive from the left.

    def __truediv__(self, other: Any) -> Grassmann:
        if isinstance(other, Grassmann):
            not_a_polynomial()
        scalar = as_scalar(other)
        return NotImplemented if scalar is None else self * (1 / scalar)

    def __pow__(self, exponent: int) -> Grassmann:
        power = as_scalar(exponent)
        if power is None or not power.is_Integer or power < 0:
            raise ActionError(f"a Grassmann polynomial has no power {exponent}; use 0, 1, 2, …")
        return self.algebra.product([self] * int(exponent))

    def __eq__(self, other: object) -> bool:
        lifted = self._lift(other)
        return lifted is not None and not (self - lifted).terms

    def __bool__(self) -> bool:
        return bool(self.terms)

    @property
    def parity(self) -> int | None:
        """0 if even, 1 if odd, None if mixed."""
        parities = {mask.bit_count() % 2 for mask in self.terms} or {0}
        return parities.pop() if len(parities) == 1 else None

    def exp(self) -> Grassmann:
        """The exponential, a finite series."""
        nilpotent = {mask: value for mask, value in self.terms.items() if mask}
        even = {mask: value for mask, value in nilpotent.items() if mask.bit_count() % 2 == 0}
        odd = {mask: value for mask, value in nilpotent.items() if mask not in even}
        # Even monomials commute with everything, and any odd element squares to zero.
        factors = [Grassmann(self.algebra, {0: sympy.S.One, **odd})]
        factors += [Grassmann(self.algebra, {0: sympy.S.One, m: v}) for m, v in even.items()]
        return self.algebra.product(factors).__mul__(sympy.exp(self.terms.get(0, 0)))

    def diff(self, generator: Grassmann) -> Grassmann:
        """The left derivative."""
        self._lift(generator)
        bit = next(iter(generator.terms), 0)
        if bit.bit_count() != 1 or generator.terms != {bit: 1}:
            raise ActionError(f"{generator} is not a single generator")
        rests = ((mask ^ bit, value) for mask, value in self.terms.items() if mask & bit)
        return Grassmann(self.algebra, {rest: product_sign(bit, rest) * x for rest, x in rests})

    def integrate(self, *measure: Grassmann) -> Grassmann:
        """`f.integrate(a, b)` is ∫ da db f: the last generator goes first, so ∫ da db b a = 1."""
        result = self
        for generator in reversed(measure):
            result = result.diff(generator)
        return result

    def coefficient(self, *generators: Grassmann) -> Expr:
        """The coefficient of the product of these generators, in the order given."""
        return self.integrate(*reversed(generators)).terms.get(0, sympy.S.Zero)

    def subs(self, values: Mapping[Any, Any]) -> Grassmann:
        """Substitute into the coefficients."""
        terms = {mask: sympy.expand(value.subs(values)) for mask, value in self.terms.items()}
        return Grassmann(self.algebra, terms)

    def _print(self, names: list[str], printer: Any, brackets: str) -> str:
        pieces = []
        for mask in sorted(self.terms, key=lambda mask: (mask.bit_count(), mask)):
            value = self.terms[mask]
            text = brackets.format(printer(value)) if value.is_Add and mask else printer(value)
            if mask:
                text = {"1": "", "-1": "-"}.get(text, text + " ")
            pieces.append(text + " ".join(names[bit] for bit in bits(mask)))
        return " + ".join(pieces).replace("+ -", "- ") or "0"

    def __repr__(self) -> str:
        return self._print(self.algebra.names, str, "({})")

    def latex(self) -> str:
        """LaTeX source, without dollar signs."""
        return self._print(self.algebra.latex_names, sympy.latex, r"\left({}\right)")

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


def _is_zero(value: Expr) -> bool:
    # SymPy's `== 0` converts the 0 each time, which was most of a derivation's time.
    return value is sympy.S.Zero or (not isinstance(value, Expr) and value == 0)


def summands(value: Expr) -> int:
    """The number of terms of an expanded coefficient."""
    return len(value.args) if value.is_Add else 1


def _too_large(count: int) -> TooLargeError:
    return TooLargeError(
        f"too large to expand: one product of Grassmann polynomials has {count:,} terms; "
        "use fewer components in each flavor, and more flavors"
    )
