"""Rows and columns of Grassmann numbers, and the matrices that act on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import sympy

from .errors import ActionError
from .grassmann import Grassmann, as_scalar, not_a_polynomial


class SpinMatrix(sympy.ImmutableMatrix):  # type: ignore[misc]
    """A matrix to which a number can be added, as that multiple of the unit matrix.

    >>> 1 - gamma[2] == one - gamma[2]
    True
    """

    # Sums and products with other matrices are then of this class too.
    _class_priority = 9
    _op_priority = 12.0

    def _lifted(self, other: Any) -> Any:
        scalar = None if _is_matrix(other) else as_scalar(other)
        return other if scalar is None or not self.is_square else scalar * self.eye(self.rows)

    def __add__(self, other: Any) -> Any:
        return super().__add__(self._lifted(other))

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other


class _Gammas(dict[int, SpinMatrix]):
    def __missing__(self, index: object) -> NoReturn:
        raise _NoSuchGamma(
            f"there is no gamma[{index!r}]; the matrices are gamma[1] for space, gamma[2] for "
            "time, and gamma[5]; a step backwards takes -gamma[nu]"
        )

    def __call__(self, index: object) -> NoReturn:
        raise ActionError(f"write gamma[{index!r}], with square brackets")

    def __setitem__(self, index: int, value: SpinMatrix) -> NoReturn:
        raise ActionError("every action shares gamma; keep your own matrices under another name")


class _NoSuchGamma(ActionError, KeyError):
    __str__ = ActionError.__str__


one = SpinMatrix([[1, 0], [0, 1]])
# γ1 = σ1 and γ2 = σ3 keep the Wilson tensor real; γ5 = iγ1γ2.
gamma = _Gammas(
    {
        1: SpinMatrix([[0, 1], [1, 0]]),
        2: SpinMatrix([[1, 0], [0, -1]]),
        5: SpinMatrix([[0, -sympy.I], [sympy.I, 0]]),
    }
)


class Spinor:
    """A column ψ, or with `row=True` a row ψ̄. `*` and `@` are the matrix product.

    >>> from flavortn.symbolic import Algebra, gamma
    >>> a, b, c, d = Algebra().generators("a", "b", "c", "d")
    >>> Spinor([a, b], row=True) * gamma[1] * Spinor([c, d])
    b c + a d
    """

    _op_priority = 101.0
    __array_ufunc__ = None
    _sympy_ = __float__ = __abs__ = __rpow__ = __rtruediv__ = not_a_polynomial

    def __init__(self, components: Sequence[Grassmann], row: bool = False) -> None:
        self.components = tuple(components)
        self.row = row

    def __getitem__(self, index: int) -> Grassmann:
        if not -len(self.components) <= index < len(self.components):
            raise ActionError(
                f"there is no component {index}; they run from 0 to {len(self.components) - 1}"
            )
        return self.components[index]

    # No __iter__ or __len__: SymPy would take a spinor for a matrix of its own.
    __iter__ = None

    @property
    def T(self) -> Spinor:
        """The transpose, for terms such as ψᵀ C ψ."""
        return Spinor(self.components, not self.row)

    def __add__(self, other: Spinor) -> Spinor:
        if not isinstance(other, Spinor) or other._shape != self._shape:
            raise ActionError(f"only a {self._shape} spinor can be added to a {self._shape} spinor")
        pairs = zip(self.components, other.components, strict=True)
        return Spinor([a + b for a, b in pairs], self.row)

    def __radd__(self, other: Any) -> Spinor:
        # `sum` starts from 0.
        return self if isinstance(other, int) and other == 0 else self + other

    def __pow__(self, exponent: Any) -> NoReturn:
        raise ActionError("a spinor has no powers; close its indices first: (psi.bar * psi) ** 2")

    def __neg__(self) -> Spinor:
        return Spinor([-component for component in self.components], self.row)

    def __sub__(self, other: Spinor) -> Spinor:
        return self + -other

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Spinor):
            size = len(self.components)
            if size != len(other.components) or (size > 1 and (not self.row or other.row)):
                raise ActionError(
                    f"a {self._shape} spinor cannot multiply a {other._shape} spinor; "
                    "write a row times a column, as in psi.bar * psi"
                )
            pairs = zip(self.components, other.components, strict=True)
            return self[0].algebra.sum(a * b for a, b in pairs)
        if _is_matrix(other):
            return self._transformed(sympy.Matrix(other), from_left=False)
        return Spinor([component * other for component in self.components], self.row)

    def __rmul__(self, other: Any) -> Spinor:
        if _is_matrix(other):
            return self._transformed(sympy.Matrix(other), from_left=True)
        return Spinor([other * component for component in self.components], self.row)

    __matmul__ = __mul__
    __rmatmul__ = __rmul__

    def __truediv__(self, other: Any) -> Spinor:
        return Spinor([component / other for component in self.components], self.row)

    def _transformed(self, matrix: Any, from_left: bool) -> Spinor:
        acting = matrix if from_left else matrix.T
        if acting.cols != len(self.components) or from_left == self.row:
            raise ActionError(
                f"a {matrix.rows}×{matrix.cols} matrix has the wrong shape to multiply a "
                f"{self._shape} spinor from the {'left' if from_left else 'right'}"
            )
        total = self[0].algebra.sum
        rows = [zip(self.components, row, strict=True) for row in acting.tolist()]
        return Spinor([total(a * entry for a, entry in row) for row in rows], self.row)

    @property
    def _shape(self) -> str:
        return f"1×{len(self.components)}" if self.row else f"{len(self.components)}×1"

    def __repr__(self) -> str:
        return f"({', '.join(map(repr, self.components))}){'' if self.row else 'ᵀ'}"

    def _repr_latex_(self) -> str:
        body = (" & " if self.row else r" \\ ").join(c.latex() for c in self.components)
        return rf"$\begin{{pmatrix}}{body}\end{{pmatrix}}$"


def _is_matrix(value: object) -> bool:
    return isinstance(value, sympy.MatrixBase | list) or (
        isinstance(value, np.ndarray) and value.ndim == 2
    )
