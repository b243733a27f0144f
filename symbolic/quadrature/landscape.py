"""The action of scalar fields as a function of their values, and where it lets them go.

A complex field is given by its modulus. Its phase is always the one that costs least.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Expr

from ..alphabet import STEPS
from ..coefficients import SIGN
from ..compiled import evaluate_anywhere
from ..errors import InputError
from ..kinks import switches
from ..scalar_field import Scalar
from ..site_integral import ScalarAction

Array = NDArray[Any]
#: For each field, its value at each point.
Points = Sequence[Array]
#: Values that cost this much more than the best weigh less than rounding.
DEPTH = 38
#: An action that has not risen by this modulus counts as not bounded.
_FAR = 2.0**20
#: Enough phases to find the least action to a few per cent, and values to find a range to as much.
_PHASES, _SURVEY = np.exp(2j * np.pi * np.arange(12) / 12), 48
#: A field is tried beside these multiples of itself.
_NEIGHBOURS = 1, -1, 0.5, -0.5, 0


def grid(axes: Points) -> list[Array]:
    return [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]


@dataclass(frozen=True)
class Landscape:
    action: ScalarAction
    values: Mapping[str, Any]

    @property
    def is_complex(self) -> bool:
        return bool(self.action.scalars[0].number)

    def at(self, points: Points, direction: int = 0, phase: Any = 1.0) -> dict[str, Any]:
        """The values of the fields' symbols, on a site or on its neighbour in a direction."""
        found, offset = {}, STEPS.get(direction, (0, 0))
        for scalar, values in zip(self.action.scalars, points, strict=True):
            turned = values * phase if scalar.number else values
            found[scalar.symbol(True, offset).name] = np.conj(turned)
            found[scalar.symbol(False, offset).name] = turned
        return found

    def potential(self, points: Points, part: Expr | None = None) -> Array:
        """V, on the site of the unit cell where it is least."""
        part = self.action.part(0) if part is None else part
        choices = ([{x.name: 1}, {x.name: -1}][: 1 + part.has(x)] for x in SIGN.values())
        phases = _PHASES if self.action.symmetry else [1.0]
        places = (self.at(points, 0, z) | x | t for z, x, t in product(phases, *choices))
        return self._least(part, places)

    def hop(self, direction: int, here: Points, there: Points, part: Expr | None = None) -> Array:
        """L, averaged over the two ways round."""
        part = self.action.part(direction) if part is None else part
        ways = []
        for near, far in ((here, there), (there, here)):
            phases = _PHASES if self.is_complex else [1.0]
            ways.append(
                self._least(part, (self.at(near) | self.at(far, direction, z) for z in phases))
            )
        return np.asarray((ways[0] + ways[1]) / 2)

    def _least(self, part: Expr, places: Iterator[dict[str, Any]]) -> Array:
        best = evaluate_anywhere(part, {**self.values, **next(places)})
        for place in places:
            other = evaluate_anywhere(part, {**self.values, **place})
            best = np.where(other.real < best.real, other, best)
        return best

    def neighbours(self, points: Points, factors: Sequence[float]) -> Iterator[Points]:
        choices = (
            [np.full(values.shape, x) for x in scalar.values] or [x * values for x in factors]
            for scalar, values in zip(self.action.scalars, points, strict=True)
        )
        return product(*choices)

    def patterns(self, a: Points, b: Points) -> list[Array]:
        """The action for each site if two values alternate: along x, along t, or along both."""
        sites = (self.potential(a) + self.potential(b)) / 2
        x, t = (self.hop(nu, a, b) for nu in (1, 2))
        even_x, even_t = ((self.hop(nu, a, a) + self.hop(nu, b, b)) / 2 for nu in (1, 2))
        return [sites + x + even_t, sites + even_x + t, sites + x + t]

    def cost(self, points: Points) -> Array:
        """The least action for each site of a lattice on which a value is common."""
        with np.errstate(invalid="ignore"):
            found = [self.patterns(points, x) for x in self.neighbours(points, _NEIGHBOURS)]
        every = np.real([x for patterns in found for x in patterns])
        return np.asarray(np.where(np.isnan(every), np.inf, every).min(0))

    def ranges(self) -> list[tuple[float, float]]:
        """For each field, the least and the largest modulus that matter."""
        continuous = sum(not scalar.values for scalar in self.action.scalars)
        ladder = np.append(0, np.geomspace(1 / _FAR, _FAR, 1 + 160 // max(continuous, 1) ** 2))
        found = self._within([ladder] * len(self.action.scalars))
        for _ in range(2):
            # A valley can pass between the rungs of the ladder, so a range grows until it holds it.
            while continuous:
                axes = [np.linspace(0, top, _SURVEY // continuous) for _, top in found]
                closer = self._within(axes, may_grow=True)
                if all(top < np.inf for _, top in closer):
                    found = closer
                    break
                found = [(0.0, 2 * top) for _, top in found]
        return found

    def kinks(self, scalar: Scalar, high: float) -> list[float]:
        """The moduli up to `high` at which the potential of one real field is not smooth."""
        from scipy.optimize import brentq

        field, found = scalar.symbol(), set[float]()
        axis = np.linspace(-high, high, 8 * _SURVEY)
        for switch in switches(self.action.part(0)):
            if switch.free_symbols - self.action.parameters == {field}:

                def value(x: Any, switch: Expr = switch) -> Any:
                    return evaluate_anywhere(switch, {**self.values, field.name: x}).real

                for n in np.flatnonzero(np.diff(value(axis) > 0)):
                    found.add(round(abs(brentq(value, axis[n], axis[n + 1])), 12))
        return sorted(found)

    def _within(self, moduli: Points, may_grow: bool = False) -> list[tuple[float, float]]:
        """Between the neighbours of the moduli that matter. It is infinite if the last one does."""
        scalars = self.action.scalars
        points = grid(
            [
                np.array(x.values) if x.values else axis if x.number else np.append(-axis, axis)
                for x, axis in zip(scalars, moduli, strict=True)
            ]
        )
        cost, found = self.cost(points), []
        if not (cost < np.inf).any():
            raise InputError(f"the action of {scalars[0].name} is undefined at these values")
        for scalar, values, axis in zip(scalars, points, moduli, strict=True):
            reached = np.where(cost <= cost.min() + DEPTH, abs(values), np.nan)
            low, high = np.searchsorted(axis, [np.nanmin(reached), np.nanmax(reached)])
            if scalar.values:
                found.append((0.0, 1.0))
            elif high + 1 < len(axis):
                found.append((float(axis[max(low - 1, 0)]), float(axis[high + 1])))
            elif may_grow and axis[-1] < _FAR:
                found.append((0.0, np.inf))
            else:
                worst = np.where(abs(values) == axis[-1], cost, np.inf).argmin()
                raise self._unbounded([x[worst, None] for x in points], cost[worst] < -DEPTH)
        return found

    def _unbounded(self, point: Points, falls: bool) -> InputError:
        def least(part: Expr, direction: int) -> float:
            if not direction:
                return float(self.potential(point, part).real[0])
            beside = self.neighbours(point, _NEIGHBOURS)
            return min(float(self.hop(direction, point, x, part).real[0]) for x in beside)

        sizes = {x.source: least(x.value, x.direction) for x in self.action.summands}
        names = " and ".join(scalar.name for scalar in self.action.scalars if not scalar.values)
        used = sorted(s.name for s in self.action.parameters)
        where = " at " * bool(used) + ", ".join(f"{x} = {self.values[x]:g}" for x in used)
        if falls:
            return InputError(
                f"the action is not bounded below{where}: for large {names}, "
                f"{min(sizes, key=sizes.__getitem__)} outweighs the rest; add a confining term"
            )
        return InputError(
            f"the integral over {names} diverges{where}: the action does not rise for large "
            "values, as with a massless field; add a term that confines it"
        )
