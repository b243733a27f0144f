"""The options that `run`, `inspect`, `scan` and `critical` share. The API validates their text."""

import inspect
import sys
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ..numeric.inputs.options import Options, usages


class Command(TyperCommand):
    """Of an option that takes one value, the last counts. That must not go unsaid."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for parameter in dict.fromkeys(given):
            single = not (parameter.multiple or getattr(parameter, "is_flag", False))
            if single and given.count(parameter) > 1:
                print(
                    f"Warning: {parameter.opts[0]} is given {given.count(parameter)} times, and "
                    f"only the last, {values[str(parameter.name)]}, is used."
                    + " Put commas between the flavors' values."
                    * ("[," in str(parameter.metavar)),
                    file=sys.stderr,
                )
        return super().parse_args(ctx, args)


def text(name: str, placeholder: str, help: str) -> Any:
    return typer.Option(
        f"--{name.replace('_', '-')}", metavar=placeholder, help=help, show_default=False
    )


def flag(name: str, help: str) -> Any:
    return typer.Option(f"--{name.replace('_', '-')}", help=help)


def shared(name: str) -> Any:
    usage = usages()[name]
    if usage.placeholder is None:
        return flag(usage.word or name, usage.help)
    return text(name, usage.placeholder, usage.help)


Json = Annotated[bool, flag("json", "Print one JSON object, and nothing else.")]
SetOption = Annotated[list[str] | None, shared("set")]


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the shared options in place of a command's `**options`."""
    signature = inspect.signature(command)
    parameters = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    for name, usage in usages().items():
        kind = bool if usage.word else list[str] | None if usage.repeatable else str | None
        flag = partial(inspect.Parameter, usage.word or name, inspect.Parameter.KEYWORD_ONLY)
        default = False if usage.word else None
        parameters.append(flag(default=default, annotation=Annotated[kind, shared(name)]))
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    return command


def keywords(options: dict[str, Any]) -> dict[str, Any]:
    """What the user gave, in the API's words."""
    return Options.keywords({name: v for name, v in options.items() if v not in (False, [])})
