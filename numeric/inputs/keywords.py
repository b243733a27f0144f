"""The options as the keywords of a function.

Editors and type checkers cannot run `options.py`, so these classes repeat its names, with the
types that a caller may give. A test holds them in step.
"""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any, SupportsFloat, SupportsIndex, TypedDict, TypeVar

from .options import Options, usages

Function = TypeVar("Function", bound=Callable[..., Any])
Real = SupportsFloat | str
Complex = Real | complex
Count = SupportsIndex | float | str


class SettingKeywords(TypedDict, total=False):
    lattice: Count | Iterable[Count] | None
    boundary: str | Iterable[str] | None
    scheme: Any
    chi: Count | None
    chi_flavor: Count | None
    chi_compress: Count | None
    cuts: str | None
    flux_tolerance: Real | None
    factorise: bool | None
    observables: str | Iterable[Any] | None
    derivatives: str | None
    error: bool | None
    tolerance: Real | Mapping[str, Real] | Iterable[Real] | None
    max_chi: Count | None


class Keywords(SettingKeywords, total=False):
    model: str | PathLike[str] | object
    group: str | None
    nodes: Count | None
    beta: Complex | None
    theta: Complex | None
    flavors: Count | None
    mass: Complex | Iterable[Complex] | None
    kappa: Complex | Iterable[Complex] | None
    mu: Complex | Iterable[Complex] | None
    charge: Count | Iterable[Count] | None
    set: Mapping[str, Complex] | str | Iterable[str] | None
    gauge_basis: str | None
    reduced: bool | None
    start: str | PathLike[str] | object
    save_state: str | PathLike[str] | None


def spelt_out(keywords: type = Keywords, **defaults: Any) -> Callable[[Function], Function]:
    """Show a function's `**options` one by one in its signature and in `help()`."""
    shown = {name: usage for name, usage in usages().items() if name in keywords.__annotations__}
    defaults = {name: Options.model_fields[name].default for name in shown} | defaults

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=defaults[name])
            for name in shown
        ]
        function.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        lines = (
            f"{name}{f'={not defaults[name]}' if usage.word else ''}: {usage.help}"
            for name, usage in shown.items()
        )
        listed = (textwrap.fill(f"    {line}", 96, subsequent_indent=" " * 8) for line in lines)
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Options:", *listed])
        return function

    return decorate
