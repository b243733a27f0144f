"""The points of a scan: `--vary` axes, and their product."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from math import prod
from typing import Any

from ...symbolic import InputError, TooLargeError
from ..asking.kinds import as_list
from ..asking.numerals import plain_number, read_number
from ..asking.options import Options

MAX_POINTS = 1_000_000
Vary = str | Sequence[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Steps:
    """start:stop:count, in exact arithmetic so that a finer grid hits the same numbers."""

    start: Fraction
    stop: Fraction
    count: int

    def __iter__(self) -> Iterator[float | int]:
        for n in range(self.count):
            value = self.start + (self.stop - self.start) * Fraction(n, max(self.count - 1, 1))
            yield plain_number(value)


def specifications(vary: Vary) -> dict[str, Any]:
    """`NAME=VALUES` texts, or a mapping, as a mapping with the options' own spelling."""
    if isinstance(vary, Mapping):
        pairs = list(vary.items())
    else:
        texts = [vary] if isinstance(vary, str) else vary
        pairs = [str(text).rpartition("=")[::2] for text in texts]
    found = {option_name(name): values for name, values in pairs}
    if not found or "" in found or len(found) < len(pairs):
        raise InputError(
            "--vary: give NAME=START:STOP:COUNT or NAME=A,B,C once for each parameter, "
            "such as mu=0:1.6:17"
        )
    return found


def option_name(name: str) -> str:
    """The keyword of an option however it is written; any other name is a symbol, and is kept."""
    plain = name.strip().lower().replace("-", "_")
    plain = {"nf": "flavors"}.get(plain, plain)
    return plain if plain in Options.model_fields else name.strip()


def with_value(options: Mapping[str, Any], name: str, value: Any) -> dict[str, Any]:
    """Options with one option or symbol changed."""
    if name in Options.model_fields:
        return {**options, name: value}
    return {**options, "set": {**Options.parse({"set": options.get("set")}).set, name: value}}


class Grid:
    """Every combination of the axes' values; the last axis runs fastest."""

    def __init__(self, vary: Vary, options: Mapping[str, Any]) -> None:
        axes = {name: _axis(name, values) for name, values in specifications(vary).items()}
        size = prod(axis.count if isinstance(axis, Steps) else len(axis) for axis in axes.values())
        if size > MAX_POINTS:
            raise TooLargeError(
                f"--vary: the grid has {size:,} points, and the limit is {MAX_POINTS:,}; use fewer"
            )
        self.options = dict(options)
        self.axes = {name: list(dict.fromkeys(axis)) for name, axis in axes.items()}
        self.size = prod(map(len, self.axes.values()))
        first = next(iter(self))
        for name, values in self.axes.items():
            for value in values[:1000]:
                Options.parse(with_value(first, name, value))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self.point, product(*self.axes.values()))

    def point(self, values: Sequence[Any]) -> dict[str, Any]:
        options = self.options
        for name, value in zip(self.axes, values, strict=True):
            options = with_value(options, name, value)
        return options


def _axis(name: str, values: Any) -> Steps | tuple[Any, ...]:
    if name in ("set", "model", "observables"):
        raise InputError(f"--vary: {name} cannot vary; vary a symbol by its name, or run two scans")
    if isinstance(values, str) and ":" in values:
        try:
            start, stop, count = map(read_number, values.split(":"))
            if count.denominator == 1 and (count > 1 or (count == 1 and start == stop)):
                return Steps(start, stop, int(count))
        except ValueError:
            pass
        raise InputError(
            f"--vary: cannot read {name}={values}; give START:STOP:COUNT, with COUNT ≥ 2"
        )
    listed = tuple(tuple(value) if isinstance(value, list) else value for value in as_list(values))
    if not listed or any(isinstance(value, Mapping) for value in listed):
        raise InputError(f"--vary: {name} has no values; give START:STOP:COUNT or a list")
    return listed
