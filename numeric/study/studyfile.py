"""A scan described in a TOML file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ...symbolic import InputError
from ...symbolic.errors import suggestion
from ...symbolic.files import read_text
from ..options import Options

_KEYS = (*Options.model_fields, "no_error", "vary", "out", "workers", "scheduler")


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
