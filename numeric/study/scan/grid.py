"""The points of a scan: `--vary` axes, and their product."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from math import prod
from typing import Any

from ....network import Group
from ....symbolic import InputError, TooLargeError
from ...inputs.kinds import as_list
from ...inputs.numerals import plain_value, read_number, read_parts
from ...inputs.options import Options

#: Each point is a file, and a larger grid is a slip of the pen.
MAX_POINTS = 1_000_000
#: Marks a symbol of the action whose name is also that of an option or a column.
SYMBOL = "set:"
#: Each varies one extent of the lattice.
EXTENTS = ("lx", "lt")
CONTINUOUS = ("mass", "kappa", "mu", "beta", "theta")
Vary = str | Sequence[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Steps:
    """start:stop:count, in exact arithmetic so that a finer grid hits the same numbers."""

    #: Real and imaginary parts.
    start: tuple[Fraction, Fraction]
    stop: tuple[Fraction, Fraction]
    count: int

    def __iter__(self) -> Iterator[complex]:
        for n in range(self.count):
            share = Fraction(n, max(self.count - 1, 1))
            yield plain_value(
                *(a + (b - a) * share for a, b in zip(self.start, self.stop, strict=True))
            )


def pairs(vary: Vary) -> list[tuple[str, Any]]:
    """Each name as it was typed, with its values."""
    if isinstance(vary, Mapping):
        return [(str(name).strip(), values) for name, values in vary.items()]
    texts = vary if isinstance(vary, list | tuple) else [vary]
    return [(name.strip(), values) for name, _, values in (str(t).rpartition("=") for t in texts)]


def specifications(vary: Vary, symbols: Collection[str] = ()) -> dict[str, Any]:
    """`NAME=VALUES` texts, or a mapping, as a mapping with the options' own spelling.

    A name among `symbols` means that symbol, even if an option has the name too.
    """

    def axis(name: str) -> str:
        marked = name.startswith(SYMBOL) or name in symbols
        return symbol_key(name.removeprefix(SYMBOL)) if marked else option_name(name)

    found = {axis(name): values for name, values in pairs(vary)}
    if not found or "" in found or len(found) < len(pairs(vary)):
        raise InputError(
            "--vary: give NAME=START:STOP:COUNT or NAME=A,B,C once for each parameter, "
            "such as mu=0:1.6:17"
        )
    return found


def is_option(name: str) -> bool:
    return name in Options.model_fields or name in EXTENTS


def option_name(name: str) -> str:
    """The keyword of an option however it is written; any other name is a symbol, and is kept."""
    plain = name.strip().lower().replace("-", "_")
    plain = {"nf": "flavors"}.get(plain, plain)
    return plain if is_option(plain) else name.strip()


def symbol_key(symbol: str) -> str:
    """The name of a symbol's axis, which no option has."""
    return SYMBOL * is_option(option_name(symbol)) + symbol


def given_keys(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options and the symbols that have a value, by the names that their axes would have."""
    symbols = Options.parse({"set": options.get("set")}).set
    fixed = {name: value for name, value in options.items() if name != "set"}
    return fixed | {symbol_key(name): value for name, value in symbols.items()}


def with_value(options: Mapping[str, Any], name: str, value: Any) -> dict[str, Any]:
    """Options with one option or symbol changed."""
    if name in EXTENTS:
        extents = dict(
            zip(EXTENTS, Options.parse({"lattice": options.get("lattice")}).lattice, strict=True)
        )
        return {**options, "lattice": tuple((extents | {name: value}).values())}
    if name in Options.model_fields:
        return {**options, name: value}
    symbols = Options.parse({"set": options.get("set")}).set
    return {**options, "set": {**symbols, name.removeprefix(SYMBOL): value}}


class Grid:
    """Every combination of the axes' values; the last axis runs fastest."""

    def __init__(self, vary: Vary, options: Mapping[str, Any]) -> None:
        axes = {name: _axis(name, values) for name, values in specifications(vary).items()}
        size = prod(axis.count if isinstance(axis, Steps) else len(axis) for axis in axes.values())
        if size > MAX_POINTS:
            raise TooLargeError(
                f"--vary: the grid has {size:,} points, and the limit is {MAX_POINTS:,}; use fewer"
            )
        if "lattice" in axes and axes.keys() & EXTENTS:
            raise InputError("--vary: lx and lt are extents of the lattice; vary either, not both")
        self.options = dict(options)
        self.axes = {name: _distinct(name, list(axis)) for name, axis in axes.items()}
        self.size = prod(map(len, self.axes.values()))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self.point, product(*self.axes.values()))

    def point(self, values: Sequence[Any]) -> dict[str, Any]:
        options = self.options
        for name, value in zip(self.axes, values, strict=True):
            options = with_value(options, name, value)
        return options


def _distinct(name: str, values: list[Any]) -> list[Any]:
    """Each value once, however it is spelt. A bad one is refused before any work."""
    found: dict[str, Any] = {}
    for value in values:
        parsed = Options.parse(with_value({}, name, value))
        meaning = getattr(
            parsed, "lattice" if name in EXTENTS else name if is_option(name) else "set"
        )
        found.setdefault(Group.parse(meaning).name if name == "group" else repr(meaning), value)
    return list(found.values())


def _axis(name: str, values: Any) -> Steps | tuple[Any, ...]:
    if name in ("set", "model", "observables"):
        raise InputError(f"--vary: {name} cannot vary; vary a symbol by its name, or run two scans")
    if isinstance(values, str) and ":" in values:
        remedy = "give START:STOP:COUNT, with a whole COUNT ≥ 2"
        if values.count(":") == 2:
            try:
                *ends, last = values.split(":")
                (start, stop), count = map(read_parts, ends), read_number(last)
                if count.denominator == 1 and (count > 1 or (count == 1 and start == stop)):
                    return Steps(start, stop, int(count))
            except ValueError as error:
                remedy = f"in each place of START:STOP:COUNT, {error}"
        raise InputError(f"--vary: cannot read {name}={values}; {remedy}")
    listed: tuple[Any, ...] = as_list(values)
    if not listed or any(value is None or isinstance(value, Mapping) for value in listed):
        raise InputError(f"--vary: {name} has no values; give START:STOP:COUNT or a list")
    return listed
