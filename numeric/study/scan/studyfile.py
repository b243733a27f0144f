"""A scan described in a TOML file."""

import os
import re
import reprlib
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ....symbolic import InputError
from ....symbolic.errors import suggestion
from ....symbolic.files import read_text, user_path
from ...inputs.options import Options, switches
from .grid import Vary, given_keys, option_name, specifications
from .store import Notify

#: The words of a scan that are no options of its runs.
SCAN_WORDS = ("out", "workers", "scheduler", "recompute")
_KEYS = (*Options.model_fields, *switches(), "vary", *SCAN_WORDS)
#: What a line that is not TOML may hold, and the way out. The first that fits is given.
_HINTS = {
    r"^\s*```": "remove the lines of backquotes around the text",
    "[“”‘’„]": "use straight quotes",
    r"\\": "write / between folders, since a backslash in quotes starts an escape",
    r"[=\[,]\s*[-+]?\.\d|\d\.(?!\d)": "TOML needs a digit on both sides of a point, as in 0.5",
    r"=\s*[-+]?\d+,\d+\s*(#.*)?$": "write a decimal point, as in 0.5, or a list, as in [0, 5]",
    r"=\s*[-+\d.]+\s*,": "put a list in brackets, as in [0.5, 1]",
    "[−–—]": "use the plain minus sign -, or put the number in quotes",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "write true or false",
    r"=\s*[^\"'\s][^\"']*(pi|π|[/*^:])": 'put it in quotes, as in "pi/2" or "0:1:5"',
    "": 'write one option on each line, with text in quotes, as in group = "Z2"',
}


def read_study(file: str | os.PathLike[str]) -> dict[str, Any]:
    """The keywords of `scan`. The paths in the file start from its own folder."""
    path = user_path(file, "the study file")
    words: dict[str, Any] = {}
    for key, value in _table(path).items():
        name = option_name(key).lower().replace("-", "_")
        if name not in _KEYS:
            raise InputError(
                f"{path}: unknown key {key!r}; {suggestion(name, _KEYS)} "
                "(a symbol of the action goes under [set])"
            )
        if name in words:
            raise InputError(f"{path}: the key {key!r} stands twice; keep one")
        words[name] = value
    for name in words.keys() & {"out", "model", "scheduler", "start"}:
        if not isinstance(value := words[name], str):
            raise InputError(f"{path}: {name} must be text in quotes, not {reprlib.repr(value)}")
        if name in ("out", "start") or (name == "model" and value.strip().lower().endswith(".py")):
            words[name] = str(path.parent / _expanded(value, f"{path}: {name}"))
    for name in words["vary"] if isinstance(words.get("vary"), dict) else ():
        if name in (*SCAN_WORDS, "no_error", "observables"):
            raise InputError(f"{path}: {name} stands under [vary]; move it above that line")
    if "vary" in words and not words["vary"]:
        raise InputError(f'{path}: [vary] is empty; put a line such as mu = "0:1.6:17" under it')
    return Options.keywords(words)


def _table(path: Path) -> dict[str, Any]:
    text = read_text(path, "the study file")
    # Editors and web pages put in no-break spaces, and DOS tools end a file with Ctrl-Z.
    text = re.sub("[\u00a0\u202f]", " ", text).removesuffix("\x1a")
    try:
        table = tomllib.loads(text)
        if _depth(table) <= 8:
            return table
    except RecursionError:
        pass
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = next(hint for sign, hint in _HINTS.items() if re.search(sign, line[:500]))
        if re.match("Cannot (overwrite|declare)", str(error)):
            hint = "a key stands twice; keep one"
        raise InputError(f"{path} is not valid TOML: {error}; {hint}") from error
    raise InputError(
        f"{path} has brackets nested too deeply; a study needs at most a list of lists"
    )


def _depth(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)


def _expanded(text: str, what: str) -> Path:
    """No shell has seen this path, so `~` and `$NAME` are still in it."""
    user_path(text, what)
    for name in re.findall(r"\$\{?([A-Za-z_]\w*)", text):
        if not os.environ.get(name):
            raise InputError(f"{what}: the variable ${name} is not set; set it, or write the path")
    return user_path(os.path.expandvars(text.strip().replace("\\", "/")), what)


def combined(
    study: dict[str, Any],
    given: dict[str, Any],
    vary: Vary | None,
    symbols: Collection[str],
    notify: Notify,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options and axes of a scan. What the caller fixes or varies replaces the file's."""
    if not vary and "vary" not in study:
        raise InputError(
            "--vary: there is nothing to vary; give NAME=START:STOP:COUNT or NAME=A,B,C, such as "
            "mu=0:1.6:17, or a table [vary] in the study file"
        )
    fixed = given_keys(given)
    new_axes = specifications(vary, symbols) if vary else {}
    for name in new_axes.keys() & fixed.keys():
        raise InputError(f"--vary: {name} is both varied and given a value; drop one of them")
    replaced = {*fixed, *new_axes}
    for rivals in ({"mass", "kappa"}, {"workers", "scheduler"}):
        replaced |= rivals if replaced & rivals else set()
    old_axes = specifications(study["vary"], symbols) if "vary" in study else {}
    axes = {name: values for name, values in old_axes.items() if name not in replaced}
    for name in axes.keys() & given_keys(study).keys():
        notify(f"the study file both sets and varies {name}; only the values under [vary] are used")
    axes |= new_axes
    if not axes:
        # The caller has fixed all that the file varies, which leaves one point.
        name = next(name for name in (*old_axes, "mass", "kappa") if name in fixed)
        axes = {name: [fixed[name]]}
    kept = {name: value for name, value in study.items() if name not in {*replaced, "vary"}}
    old, new = (Options.parse({"set": source.get("set")}).set for source in (study, given))
    return kept | given | {"set": old | new}, axes
