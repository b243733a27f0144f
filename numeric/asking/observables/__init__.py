"""The observables. A module here that has a tuple `KINDS` offers them by name."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Iterable, Mapping
from functools import cache

from ....symbolic.errors import InputError, suggestion
from .observable import Observable, Probe

__all__ = ["Observable", "Probe", "moved_symbols", "observables", "standard_name"]


@cache
def _kinds() -> list[type[Observable]]:
    names = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    return [kind for name in names for kind in getattr(importlib.import_module(name), "KINDS", ())]


def _parsed(word: str | Observable) -> Observable:
    if isinstance(word, Observable):
        return word
    for kind in _kinds():
        if found := kind.parse(word):
            return found
    known = [name for kind in _kinds() for name in kind.words]
    raise InputError(
        f"--observables: unknown observable {word!r}; {suggestion(word, known)} "
        "(d:NAME and d2:NAME are the derivatives in any symbol)"
    )


def moved_symbols(words: Iterable[str | Observable]) -> set[str]:
    """The symbols that some observable needs left free."""
    return {symbol for word in words for symbol in _parsed(word).symbols}


def observables(words: Iterable[str | Observable], values: Mapping[str, float]) -> list[Observable]:
    """Each distinct observable, checked against the symbols that a network depends on."""
    found = {observable.name: observable for observable in map(_parsed, words)}
    for observable in found.values():
        observable.moving(values)
    return list(found.values())


def standard_name(word: str | Observable) -> str:
    """The name under which an observable is reported."""
    return _parsed(word).name
