"""A scan described in a TOML file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ...symbolic import InputError
from ...symbolic.errors import suggestion
from ...symbolic.files import read_text
from ..asking.options import Options, switches
from .grid import Vary, specifications

_KEYS = (*Options.model_fields, *switches(), "vary", "out", "workers", "scheduler")


def read_study(path: Path) -> dict[str, Any]:
    """The keywords of `scan`. The paths in the file start from its own folder."""
    text = read_text(path, "the study file")
    # Editors and web pages put in no-break spaces, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\u00a0", " ").removesuffix("\x1a")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = (
            "use straight quotes"
            if re.search("[“”‘’]", text)
            else 'write one option on each line, with text in quotes, as in group = "Z2"'
        )
        raise InputError(f"{path} is not valid TOML: {error}; {hint}") from error
    words: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name not in _KEYS:
            raise InputError(f"{path}: unknown key {key!r}; {suggestion(name, _KEYS)}")
        if name in words:
            raise InputError(f"{path}: the key {key!r} stands twice; keep one")
        words[name] = value
    for name in ("out", "model"):
        value = words.get(name)
        if value is not None and not isinstance(value, str):
            raise InputError(f"{path}: {name} must be text in quotes, not {value!r}")
        if value and (name == "out" or value.strip().lower().endswith(".py")):
            words[name] = str(path.parent / value.strip().replace("\\", "/"))
    return words


def combined(
    study: dict[str, Any], given: dict[str, Any], vary: Vary | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options and axes of a scan. What the caller fixes or varies replaces the file's."""
    symbols = [Options.parse({"set": source.get("set")}).set for source in (study, given)]
    new_axes = specifications(vary or ()) if vary or "vary" not in study else {}
    for name in new_axes.keys() & {*given, *symbols[1]}:
        raise InputError(f"--vary: {name} is both varied and given a value; drop one of them")
    replaced = {*given, *symbols[1], *new_axes}
    if replaced & {"mass", "kappa"}:
        replaced |= {"mass", "kappa"}
    old_axes = specifications(study["vary"]) if "vary" in study else {}
    axes = {name: values for name, values in old_axes.items() if name not in replaced} | new_axes
    kept = {name: value for name, value in study.items() if name not in {*replaced, "vary"}}
    if not axes:
        # The caller has fixed all that the file varies, which leaves one point.
        name = next(name for name in (*old_axes, "mass", "kappa") if name in given | symbols[1])
        axes = {name: [(given | symbols[1])[name]]}
    return kept | given | {"set": symbols[0] | symbols[1]}, axes
