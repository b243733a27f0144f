"""Observables that are derivatives, or differences, of ln Z / V."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ....symbolic import InputError, theta
from ....symbolic.action import WILSON_PLAQUETTE
from ...tensors import Array
from .observable import Observable, Probe

#: name → (symbol, order of the derivative, constant added)
_DERIVATIVES = {
    "density": ("mu", 1, 0.0),
    "condensate": ("mass", 1, 0.0),
    "susceptibility": ("mass", 2, 0.0),
    "plaquette": ("beta", 1, 1.0),
    "topological_charge": ("theta", 1, 0.0),
}
#: SU(N) has no θ term.
_STANDARD_WEIGHTS = WILSON_PLAQUETTE, WILSON_PLAQUETTE.xreplace({theta: 0})


@dataclass(frozen=True)
class Derivative(Observable):
    """constant + the derivative of some degree in one symbol, for all flavors together."""

    symbol: str
    degree: int
    constant: float = 0.0
    words = (*_DERIVATIVES, "d:SYMBOL", "d2:SYMBOL")

    @classmethod
    def parse(cls, word: str) -> Self | None:
        if (name := plain_word(word)) in _DERIVATIVES:
            return cls(name, *_DERIVATIVES[name])
        match = re.fullmatch(r"d(2?):(.+)", word.strip())
        return cls(match[0], match[2], 2 if match[1] else 1) if match else None

    @property
    def symbols(self) -> frozenset[str]:
        return frozenset({self.symbol})

    @property
    def order(self) -> int:
        return self.degree

    def moving(self, values: Mapping[str, float]) -> frozenset[str]:
        if not self._through_mass(values):
            return _family(self.name, self.symbol, values)
        masses = _family(self.name, "mass", values)
        if len({values[name] for name in masses}) > 1:
            raise InputError(f"--observables: {self.name} needs equal masses; use d:mass instead")
        return masses

    def gain(self, values: Mapping[str, float], scale: float) -> float:
        return sum(abs(w) / scale**n for n, w in enumerate(self._weights(values), start=1))

    def natural_scale(self, values: Mapping[str, float]) -> float:
        return 2 * np.pi if self.symbol == "theta" else max(1, abs(values.get(self.symbol, 1)))

    def remark(self, facts: Mapping[str, Any]) -> str | None:
        if self.name == "plaquette" and "open" in facts["boundary"]:
            return (
                "The plaquette is 1 + ∂β ln Z / V. An open lattice has only P < V plaquettes, "
                "so their mean is 1 + (plaquette − 1) V / P."
            )
        if self.name != "plaquette" or facts["plaquette_weight"] in _STANDARD_WEIGHTS:
            return None
        return (
            "The plaquette is 1 + ∂β ln Z / V, which is ⟨cos φ⟩ only for the weight "
            "exp(−β(1 − cos φ)). This action has its own weight; d:beta is the plain derivative."
        )

    def read(self, probe: Probe) -> Array:
        taylor = probe.taylor(self.moving(probe.values), self.degree)
        terms = (w * term for w, term in zip(self._weights(probe.values), taylor, strict=True))
        return np.asarray(self.constant + sum(terms))

    def _through_mass(self, values: Mapping[str, float]) -> bool:
        return self.symbol == "kappa" and "kappa" not in values

    def _weights(self, values: Mapping[str, float]) -> tuple[float, ...]:
        """Of the Taylor coefficients from the first on; for κ they hold the chain rule."""
        slope, curvature = 1.0, 0.0
        if self._through_mass(values):
            inverse = 2 * values[min(self.moving(values))] + 4
            slope, curvature = -(inverse**2) / 2, inverse**3
        return (slope,) if self.degree == 1 else (curvature, 2 * slope**2)


@dataclass(frozen=True)
class PressureDifference(Observable):
    """ln Z / V, less its value at μ = 0."""

    words = ("pressure_difference",)

    @classmethod
    def parse(cls, word: str) -> Self | None:
        return cls(cls.words[0]) if plain_word(word) in cls.words else None

    def moving(self, values: Mapping[str, float]) -> frozenset[str]:
        return _family(self.name, "mu", values)

    def read(self, probe: Probe) -> Array:
        at_zero = dict.fromkeys(self.moving(probe.values), 0.0)
        return np.asarray(probe.log_z() - probe.log_z(at_zero))


KINDS = (Derivative, PressureDifference)


def plain_word(word: str) -> str:
    return re.sub(r"[\s-]+", "_", word.strip().lower())


def _family(name: str, symbol: str, values: Mapping[str, float]) -> frozenset[str]:
    """A symbol, or for `mass` and `mu` those of all flavors."""
    pattern = re.escape(symbol) + (r"(_\d+)?" if symbol in ("mass", "mu") else "")
    found = frozenset(key for key in values if re.fullmatch(pattern, key))
    if not found:
        raise InputError(
            f"--observables: {name} is a derivative in {symbol}, on which this theory does not "
            f"depend; its symbols are {', '.join(sorted(values)) or 'none'}"
        )
    return found
