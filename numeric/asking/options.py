"""The words of `run`, validated. The command line and study files use the same ones."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ...symbolic.errors import InputError, suggestion

MAX_EXTENT = 2**40


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number")
    return value.strip().replace("−", "-") if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    """One value, a sequence or comma-separated text, as a tuple."""
    if isinstance(value, str):
        return tuple(part.strip() for part in value.split(",")) if value.strip() else ()
    if hasattr(value, "tolist"):
        value = value.tolist()
    return tuple(value) if isinstance(value, list | tuple | range) else (value,)


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _lattice(value: Any) -> tuple[int, int]:
    parts = re.split("[xX×]", value) if isinstance(value, str) else as_list(value)
    found = [re.fullmatch(r"(2\^|2\*\*)?(\d{1,13})", str(part).strip()) for part in parts]
    extents = [2 ** min(int(m[2]), 99) if m[1] else int(m[2]) for m in found if m]
    if not 1 <= len(extents) == len(parts) <= 2 or not all(1 <= n <= MAX_EXTENT for n in extents):
        raise ValueError("give L or LxxLt, such as 128 or 64x16, with extents from 1 to 2^40")
    return extents[0], extents[-1]


def _boundary(value: Any) -> tuple[str, str]:
    names = {"p": "periodic", "a": "antiperiodic", "ap": "antiperiodic"}
    words = [_word(word) for word in as_list(value)]
    words = [names.get(word, word) for word in words]
    if not 1 <= len(words) <= 2 or not all(word in names.values() for word in words):
        raise ValueError(
            "give periodic or antiperiodic for x and for t, such as periodic,antiperiodic"
        )
    return words[0], words[-1]


def _assignments(value: Any) -> Any:
    if isinstance(value, Mapping):
        return value
    pairs = [str(item).rpartition("=") for item in as_list(value)]
    names = [name.strip() for name, _, _ in pairs]
    if not all(names) or len(set(names)) < len(names):
        raise ValueError("give NAME=VALUE once for each symbol, such as g2=0.5")
    return {name: number for name, (_, _, number) in zip(names, pairs, strict=True)}


Number = Annotated[float, BeforeValidator(_number), Field(allow_inf_nan=False)]
Whole = Annotated[int, BeforeValidator(_number)]
Dimension = Annotated[Whole, Field(ge=1, le=10**6)]
Numbers = Annotated[tuple[Number, ...], BeforeValidator(as_list), Field(min_length=1)]
Charges = Annotated[
    tuple[Annotated[Whole, Field(ge=-(10**6), le=10**6)], ...],
    BeforeValidator(as_list),
    Field(min_length=1),
]


class Settings(BaseModel):
    """How to contract a network."""

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True)

    lattice: Annotated[tuple[int, int], BeforeValidator(_lattice)] = (128, 128)
    boundary: Annotated[tuple[str, str], BeforeValidator(_boundary)] = ("periodic", "antiperiodic")
    scheme: Annotated[Literal["btrg", "trg", "hotrg", "exact"], BeforeValidator(_word)] = "btrg"
    chi: Dimension = 32
    chi_flavor: Dimension | None = None
    chi_compress: Dimension | None = None
    flux_tolerance: Annotated[Number, Field(gt=0, lt=1)] = 1e-13
    factorise: bool = True
    observables: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    derivatives: Annotated[Literal["forward", "finite"], BeforeValidator(_word)] = "forward"
    error: bool = True
    tolerance: Annotated[Number, Field(gt=0)] | None = None
    max_chi: Dimension = 192

    @classmethod
    def parse(cls, words: Mapping[str, Any]) -> Self:
        """Validate, and raise `InputError` for the first word that is wrong. None means unset."""
        given = {name: value for name, value in words.items() if value is not None}
        if given.pop("no_error", False):
            given["error"] = False
        for name in given.keys() - cls.model_fields.keys():
            raise InputError(f"unknown option {name!r}; {suggestion(name, cls.model_fields)}")
        try:
            return cls(**given)
        except ValidationError as error:
            problem = error.errors()[0]
            remedy = re.sub("^Value error, ", "", problem["msg"])
            remedy = re.sub("^(Input|Value|Tuple) should", "it must", remedy).split(", unable")[0]
            remedy = remedy.replace(
                "a valid integer, got a number with a fractional part", "a whole number"
            )
            name = str(problem["loc"][0]).replace("_", "-")
            raise InputError(f"--{name}: cannot use {problem['input']!r}; {remedy}") from None


class Options(Settings):
    """Which theory to contract, and how."""

    model: Any = "wilson"
    group: str = "none"
    nodes: Whole | None = None
    beta: Number = 0.0
    theta: Number = 0.0
    flavors: Annotated[Whole, Field(ge=0, le=1024)] | None = None
    mass: Numbers | None = None
    kappa: Numbers | None = None
    mu: Numbers = (0.0,)
    charge: Charges = (1,)
    set: Annotated[dict[str, Number], BeforeValidator(_assignments)] = {}
    gauge_basis: Annotated[Literal["replica", "flux"], BeforeValidator(_word)] | None = None
    reduced: bool = True

    @property
    def basis(self) -> str:
        """The flux basis is the faster one, and applies unless U(1) is put on nodes."""
        return self.gauge_basis or ("replica" if self.nodes else "flux")
