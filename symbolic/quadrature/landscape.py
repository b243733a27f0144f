"""The action of scalar fields as a function of their values.

A complex field is given by its modulus. Its phase is always the one that costs least.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from ..alphabet import STEPS
from ..coefficients import SIGN
from ..kinks import taylor_coefficient
from ..site_integral import ScalarAction
from .precise import HARMLESS, Array, Precise, precisely

#: For each field, its value at each point.
Points = Sequence[Array]
#: Values that cost this much more than the best weigh less than rounding.
DEPTH = 38
#: Enough to find the least action to a few per cent.
PHASES = np.exp(2j * np.pi * np.arange(12) / 12)

taylor_term = lru_cache(maxsize=256)(taylor_coefficient)


@dataclass(frozen=True)
class Motion:
    """The symbols that shift together, and the order of the Taylor series."""

    moving: frozenset[str] = frozenset()
    order: int = 0


@dataclass(frozen=True)
class Setting:
    """A periodic cell of a few sites, in which the fields may lie elsewhere than in the bulk."""

    shape: tuple[int, int] = (2, 2)
    #: The part of its links along x and t that the cell has.
    hops: tuple[float, float] = (1, 1)
    #: A function that multiplies the weight of every site, or as an operator that of the first.
    factor: Expr = sympy.S.One
    is_operator: bool = False


def grid(axes: Points) -> list[Array]:
    return [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]


@dataclass(frozen=True)
class Landscape:
    action: ScalarAction
    values: Mapping[str, Any]
    #: The rounding of the action that is not worth twice the digits.
    harmless: float = HARMLESS

    def __hash__(self) -> int:
        return hash((self.action, *self.values.items()))

    @property
    def is_complex(self) -> bool:
        return any(scalar.number for scalar in self.action.scalars)

    @cached_property
    def continuous(self) -> list[int]:
        """The places of the fields that are no spins."""
        return [n for n, scalar in enumerate(self.action.scalars) if not scalar.values]

    @cached_property
    def parts(self) -> list[Expr]:
        """V, and L along x and t."""
        return [self.action.part(direction) for direction in range(3)]

    @cached_property
    def is_polynomial(self) -> bool:
        return all(part.is_polynomial(*self.action.fields) for part in self.parts)

    @cached_property
    def period(self) -> tuple[int, int]:
        x, t = (1 + self.parts[0].has(SIGN[nu]) for nu in (1, 2))
        return x, t

    @property
    def names(self) -> str:
        return " and ".join(self.action.scalars[n].name for n in self.continuous)

    def at(self, points: Points, direction: int = 0, phase: Any = 1.0) -> dict[str, Any]:
        """The values of the fields' symbols, on a site or on its neighbour in a direction."""
        found, offset = {}, STEPS.get(direction, (0, 0))
        for scalar, values in zip(self.action.scalars, points, strict=True):
            turned = values * phase if scalar.number else values
            found[scalar.symbol(True, offset).name] = np.conj(turned)
            found[scalar.symbol(False, offset).name] = turned
        return found

    def on_site(self, part: Expr, points: Points, signs: Sequence[Any] = (1, 1)) -> Precise:
        """The real part, with a last axis for the phase if that matters."""
        phases = PHASES if self.action.symmetry else np.ones(1)
        at = self.at([x[..., None] for x in points], 0, phases)
        at |= {SIGN[nu].name: np.asarray(signs[nu - 1])[..., None] for nu in (1, 2)}
        return precisely(part, {**self.values, **at}, self.harmless).real

    def potential(self, points: Points) -> Precise:
        """The real part of V, on the site of the unit cell where it is least."""
        signs = np.transpose([*product(*((1, -1)[:n] for n in self.period))])
        return _least(_least(self.on_site(self.parts[0], [x[..., None] for x in points], [*signs])))

    def hop(self, direction: int, here: Points, there: Points, part: Expr | None = None) -> Precise:
        """The real part of L."""
        phases = PHASES if self.is_complex else np.ones(1)
        at = self.at([x[..., None] for x in here])
        at |= self.at([x[..., None] for x in there], direction, phases)
        part = self.parts[direction] if part is None else part
        # The hop of a complex field cannot be shifted, so its terms are of its own size.
        harmless = np.inf if self.is_complex else self.harmless
        return _least(precisely(part, {**self.values, **at}, harmless).real)

    def log_size(self, function: Expr, points: Points) -> Array:
        """The logarithm of a function's modulus, at the phase where that is largest."""
        phases = PHASES if self.is_complex else np.ones(1)
        at = self.at([x[..., None] for x in points], 0, phases) | {x.name: 1 for x in SIGN.values()}
        with np.errstate(all="ignore"):
            return np.asarray(np.log(abs(precisely(function, {**self.values, **at}).value).max(-1)))

    def _points(self, cells: Array) -> Points:
        fields = zip(self.action.scalars, np.moveaxis(cells, -3, 0), strict=True)
        return [abs(values) if scalar.number else values for scalar, values in fields]

    def _action(self, cells: Array, setting: Setting) -> Precise:
        points, signs = self._points(cells), (-1.0) ** np.indices(cells.shape[-2:])
        action = _least(self.on_site(self.parts[0], points, list(signs)))
        for nu, share in zip((1, 2), setting.hops, strict=True):
            if share:
                action += self.hop(nu, points, [np.roll(x, -1, nu - 3) for x in points]).scaled(
                    share
                )
        return action.total().total()

    def rounding(self, cell: Array, setting: Setting) -> float:
        return float(self._action(cell, setting).rounding)

    def of_cells(self, cells: Array, setting: Setting, caution: Any = 1) -> Array:
        """The action of cells [..., field, x, t], plus `caution` times its rounding."""
        with np.errstate(all="ignore"):
            action, points = self._action(cells, setting), self._points(cells)
            found = action.value + caution * action.rounding
            if setting.factor != 1:
                sites = [x[..., :1, :1] for x in points] if setting.is_operator else points
                logs = self.log_size(setting.factor, sites).sum((-2, -1))
                # A factor that overflows says nothing about the product.
                found = found - np.where(logs < np.inf, logs, np.nan)
        return np.where(np.isnan(found), np.inf, found)


def _least(table: Precise) -> Precise:
    """Along the last axis."""
    if np.shape(table.high)[-1] == 1:
        return table[..., 0]
    best = np.where(np.isnan(table.value), np.inf, table.value).argmin(-1)[..., None]
    return table.mapped(lambda part: np.take_along_axis(part, best, -1)[..., 0])
