"""Observables as derivatives of ln Z / V."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ...symbolic.errors import InputError, suggestion

#: name → (symbol, order of the derivative, constant added). Order 0 is a difference from 0.
NAMED = {
    "density": ("mu", 1, 0.0),
    "condensate": ("mass", 1, 0.0),
    "susceptibility": ("mass", 2, 0.0),
    "plaquette": ("beta", 1, 1.0),
    "topological_charge": ("theta", 1, 0.0),
    "pressure_difference": ("mu", 0, 0.0),
}


@dataclass(frozen=True)
class Observable:
    """constant + Σ weights[n] × (Taylor coefficient n in a joint shift of the `moving` symbols)."""

    name: str
    moving: frozenset[str]
    weights: tuple[float, ...]
    constant: float = 0.0

    @property
    def order(self) -> int:
        return len(self.weights) - 1

    def gain(self, scale: float) -> float:
        """By how much it magnifies an error of ln Z / V that varies over this range."""
        return sum(abs(weight) / scale**order for order, weight in enumerate(self.weights))


def _parsed(word: str) -> tuple[str, str, int, float]:
    name = re.sub(r"[\s-]+", "_", word.strip().lower())
    if name in NAMED:
        return name, *NAMED[name]
    if match := re.fullmatch(r"d(2?):(.+)", word.strip()):
        return match[0], match[2], 2 if match[1] else 1, 0.0
    raise InputError(
        f"--observables: unknown observable {word!r}; {suggestion(name, NAMED)} "
        "(d:NAME and d2:NAME are the derivatives in any symbol)"
    )


def moved_symbols(words: Iterable[str]) -> set[str]:
    """The symbols in which some observable differentiates."""
    return {_parsed(word)[1] for word in words}


def observables(words: Iterable[str], values: Mapping[str, float]) -> list[Observable]:
    """Resolve names against the symbols that a network depends on."""
    found = {}
    for name, symbol, order, constant in map(_parsed, words):
        by_kappa = symbol == "kappa" and symbol not in values
        family = "mass" if by_kappa else symbol
        pattern = re.escape(family) + (r"(_\d+)?" if family in ("mass", "mu") else "")
        moving = frozenset(key for key in values if re.fullmatch(pattern, key))
        if not moving:
            raise InputError(
                f"--observables: {name} is a derivative in {symbol}, on which this theory does not "
                f"depend; its symbols are {', '.join(sorted(values)) or 'none'}"
            )
        weights: tuple[float, ...] = ((1.0,), (0.0, 1.0), (0.0, 0.0, 2.0))[order]
        if by_kappa:
            if len(masses := {values[key] for key in moving}) > 1:
                raise InputError(f"--observables: {name} needs equal masses; use d:mass instead")
            inverse = 2 * masses.pop() + 4
            slope, curvature = -(inverse**2) / 2, inverse**3
            weights = (0.0, slope) if order == 1 else (0.0, curvature, 2 * slope**2)
        found[name] = Observable(name, moving, weights, constant)
    return list(found.values())


def standard_name(word: str) -> str:
    """The name under which an observable is reported."""
    return _parsed(word)[0]
