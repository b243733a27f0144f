"""Turning `--model` into an action: a built-in name, a Python file, a function or an `Action`."""

import contextlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from .action import Action
from .errors import ActionError, suggestion
from .files import read_text
from .models import BUILT_IN
from .neighbours import as_script, modules_beside

#: Python's words for the usual slips in an action, and the way out of each.
_HINTS = {
    r"unsupported operand.* [-+]=?:.*Matrix": "write the unit matrix as `one`, or eye(n)",
    r"ufunc|Cannot convert expression": (
        "use SymPy's functions on symbols, not NumPy's or math's; "
        "fields may only be added and multiplied"
    ),
    r"truth value of Relational": "symbols have no values yet; use sympy.Piecewise, Max or Min",
    r"relative import": "import a module beside this file by its plain name",
}


@dataclass(frozen=True)
class ActionFile:
    """A file's text as it was when read. It can travel to a machine that lacks the file."""

    path: str
    source: str
    #: The path and text of each module beside it that it imports.
    modules: tuple[tuple[str, str], ...] = ()

    def __fspath__(self) -> str:
        return self.path


Model = str | PathLike[str] | Action | Callable[..., Action]


def resolve(model: Model) -> str | ActionFile | Action | Callable[..., Action]:
    """Spell a built-in name in the standard way, and read a file."""
    if isinstance(model, Action | ActionFile) or callable(model):
        return model
    name = str(model).strip().lower().replace("_", "-")
    if name in BUILT_IN:
        return name
    if not name.endswith(".py"):
        raise ActionError(
            f"--model: unknown model {str(model)!r}; {suggestion(name, BUILT_IN)} "
            "(or give a .py file that defines an action)"
        )
    path = Path(model).expanduser()
    source = read_text(path, "--model", python=True)
    modules = modules_beside(path.resolve().parent, source)
    return ActionFile(str(model), source, tuple(sorted(modules.items())))


def load_action(model: Model, flavors: int | None = None) -> tuple[Action, int]:
    """The action, and how many times its single flavor must be repeated."""
    if flavors is not None and flavors < 0:
        raise ActionError(f"--flavors: {flavors} is negative; give 0 or more")
    found = resolve(model)
    if not isinstance(found, ActionFile):
        return _with_flavors(BUILT_IN[found] if isinstance(found, str) else found, flavors)
    path, main = Path(found).expanduser(), ModuleType("flavortn_action")
    main.__file__, folder = str(path), path.resolve().parent
    try:
        # What the file prints must not end up in the JSON on standard output.
        with as_script(main, folder, dict(found.modules)), contextlib.redirect_stdout(sys.stderr):
            exec(compile(found.source, str(path), "exec"), vars(main))
            return _with_flavors(_find_action(vars(main)), flavors)
    except (Exception, SystemExit) as error:
        raise _located(error, path, {str(folder / name) for name, _ in found.modules}) from error


def zero_defaults(model: Model, flavors: int | None) -> list[str]:
    """The symbols whose terms vanish unless they are kept free."""
    return [name for name, value in load_action(model, flavors)[0].defaults.items() if value == 0]


def _find_action(namespace: dict[str, Any]) -> Any:
    found = namespace.get("action")
    if isinstance(found, Action) or callable(found):
        return found
    actions = {id(value): value for value in namespace.values() if isinstance(value, Action)}
    if len(actions) == 1:
        return next(iter(actions.values()))
    raise ActionError(
        f"the file defines {'several actions' if actions else 'no action'}; "
        "write `action = Action()`, or `def action(flavors)` that returns one"
    )


def _with_flavors(model: Action | Callable[..., Action], flavors: int | None) -> tuple[Action, int]:
    action = model
    if not isinstance(model, Action):
        takes_count = bool(inspect.signature(model).parameters)
        action = model(1 if flavors is None else flavors) if takes_count else model()
    if not isinstance(action, Action):
        raise ActionError(f"the function returned {action!r}; it must return an Action")
    count = len(action.flavors)
    if (action.flavors or action.scalars) and not action.statements:
        raise ActionError(f"{action.name} has no terms; add them with `action += …`")
    if flavors in (None, count):
        return action, 1
    if count == 1 and flavors is not None:
        return action, flavors
    raise ActionError(
        f"--flavors: {flavors} asked for, but {action.name} has {count}; "
        "write `def action(flavors)` to make the number free"
    )


def _located(error: BaseException, path: Path, beside: set[str]) -> ActionError:
    places = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
    cause = str(error)
    if isinstance(error, SyntaxError):
        places.append((error.filename or str(path), error.lineno))
        cause = error.msg
    line = next((number for file, number in reversed(places) if file == str(path)), None)
    inner = [f"in {Path(file).name}, line {number}: " for file, number in places if file in beside]
    if not isinstance(error, ActionError):
        cause = f"{type(error).__name__}: {cause}"
        cause += "".join(f"; {hint}" for sign, hint in _HINTS.items() if re.search(sign, cause))
    return ActionError(f"{path}{f', line {line}' if line else ''}: {''.join(inner[-1:])}{cause}")
