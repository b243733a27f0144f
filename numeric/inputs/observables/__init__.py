"""The observables. A module here that has a tuple `KINDS` offers them by name."""

import importlib
import pkgutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache

from ....symbolic import InputError
from ....symbolic.errors import suggestion
from ....symbolic.operators import USUAL_OPERATORS, source_symbol
from .derivatives import Derivative
from .observable import Insertion, Observable, Probe

__all__ = [
    "Insertion",
    "Observable",
    "Probe",
    "moved_symbols",
    "observables",
    "parsed",
    "standard_name",
]


@cache
def _kinds() -> list[type[Observable]]:
    names = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    return [kind for name in names for kind in getattr(importlib.import_module(name), "KINDS", ())]


@dataclass(frozen=True)
class Expectation(Derivative):
    """⟨O⟩, as the derivative in its source. Any word of no other kind may name an operator."""

    @property
    def expectations(self) -> frozenset[str]:
        return frozenset({self.name})

    def moving(self, values: Mapping[str, float]) -> frozenset[str]:
        if self.symbol not in values and self.name not in USUAL_OPERATORS:
            raise _unknown(self.name)
        return super().moving(values)


def parsed(word: str | Observable) -> Observable:
    """The observable that a word names."""
    if isinstance(word, Observable):
        return word
    for kind in _kinds():
        if found := kind.parse(word):
            return found
    if not (name := word.strip()).isidentifier():
        raise _unknown(word)
    return Expectation(name, source_symbol(name), 1)


def _unknown(word: str) -> InputError:
    known = [name for kind in _kinds() for name in kind.words]
    return InputError(
        f"--observables: unknown observable {word!r}; {suggestion(word, known)} "
        "(d:NAME and d2:NAME are the derivatives in any symbol; action.operator defines more)"
    )


def moved_symbols(words: Iterable[str | Observable]) -> set[str]:
    """The symbols that some observable needs left free."""
    return {symbol for word in words for symbol in parsed(word).symbols}


def observables(words: Iterable[str | Observable], values: Mapping[str, float]) -> list[Observable]:
    """Each distinct observable, checked against the symbols that a network depends on."""
    found = {observable.name: observable for observable in map(parsed, words)}
    for observable in found.values():
        observable.moving(values)
    series = [observable.series for observable in found.values() if observable.series]
    if len(set(series)) < len(series):
        raise InputError("--observables: ask for the correlator of each channel only once")
    return list(found.values())


def standard_name(word: str | Observable) -> str:
    """The name under which an observable is reported."""
    return parsed(word).name
