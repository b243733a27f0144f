"""Which is meant in `--vary` when a symbol of the action has the name of an option."""

from collections.abc import Iterable, Mapping
from typing import Any

from ....symbolic import InputError
from ...inputs.options import Options
from ...inputs.theory import flavor_count
from .grid import CONTINUOUS, SYMBOL, Grid, Vary, is_option, option_name, pairs
from .points import Describer
from .store import Notify


def symbols_meant(
    describer: Describer, words: Mapping[str, Any], varies: Iterable[Vary | None], notify: Notify
) -> set[str]:
    """The varied names that read like options, and stand for symbols."""
    meant = set()
    for name, values in (pair for vary in varies if vary for pair in pairs(vary)):
        if name in CONTINUOUS or not is_option(option_name(name)):
            continue
        options = Options.parse({k: v for k, v in words.items() if k in Options.model_fields})
        symbols = describer.symbols(flavor_count(options) or None)
        if name not in symbols or name in options.set:
            continue
        spelt_otherwise = name not in Options.model_fields
        if spelt_otherwise or symbols[name] is None or name in words or not _suits(name, values):
            meant.add(name)
        else:
            notify(f"--vary {name} varies the option; write {SYMBOL}{name} for the action's symbol")
    return meant


def _suits(option: str, values: Any) -> bool:
    try:
        Grid({option: values}, {})
    except InputError:
        return False
    return True
