"""Every option, defined once for Python, the command line, study files and the store.

An entry here validates the option, and gives it a flag, a key and a place in `help()`. Editors
and type checkers read its line in `keywords.py`. `flavortn --help` loads this file, so it imports
nothing heavy.
"""

import re
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, TypeAdapter, ValidationError

from .kinds import (
    LOG_Z,
    WORD,
    Assignments,
    Charges,
    Dimension,
    Lattice,
    Named,
    Names,
    Number,
    Numbers,
    Sides,
    Tolerance,
    Value,
    Whole,
)

_DECIMAL_COMMA = re.compile(r"[-+−–]?\d+,\d+([eE][-+−–]?\d+)?")


@dataclass(frozen=True)
class Usage:
    """How an option is typed. A switch has no `placeholder`, and its `word` is a bare flag."""

    help: str
    placeholder: str | None = None
    word: str | None = None
    repeatable: bool = False


def option(default: Any, placeholder: str, help: str, repeatable: bool = False) -> Any:
    """An option with a value. The values of a `repeatable` one add up on the command line."""
    return _field(default, Usage(help, placeholder, repeatable=repeatable))


def handover(placeholder: str, help: str) -> Any:
    """An option that hands a state on. It is no parameter of a result, or of a stored point."""
    usage = Usage(help, placeholder)
    return Field(None, description=help, json_schema_extra=vars(usage), exclude=True)


def switch(default: bool, word: str, help: str) -> Any:
    """A yes or no, which the flag `word` turns to the opposite of its default."""
    return _field(default, Usage(help, word=word))


def _field(default: Any, usage: Usage) -> Any:
    return Field(default, description=usage.help, json_schema_extra=vars(usage))


class Settings(BaseModel):
    """How to contract a network."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, defer_build=True
    )

    lattice: Lattice = option(
        (128, 128), "LxxLt", "Such as 64x16; 128 means 128x128, and an extent may be inf."
    )
    boundary: Sides = option(
        ("periodic", "antiperiodic"),
        "X,T",
        "periodic or antiperiodic for each axis (default periodic,antiperiodic).",
    )
    scheme: Annotated[Named | None, WORD] = option(
        None,
        "NAME",
        "btrg, trg, hotrg (any extents), exact (small lattices) or boundary (infinite ones); "
        "by default what suits the lattice.",
    )
    chi: Dimension = option(32, "N", "Bond dimension in the plane (default 32).")
    chi_flavor: Dimension | None = option(
        None, "N", "Bond dimension after merging flavors (default: follows --chi)."
    )
    chi_compress: Dimension | None = option(
        None, "N", "Bond dimension of the first tensor (default: follows --chi)."
    )
    cuts: Annotated[Literal["weighted", "plain"], WORD] = option(
        "weighted", "NAME", "weighted by their environment (default), or plain as in the paper."
    )
    flux_tolerance: Annotated[Number, Field(gt=0, lt=1)] = option(
        1e-13, "X", "Leave out fluxes that weigh less (default 1e-13)."
    )
    factorise: bool = switch(True, "no_factorise", "Merge flavors even if nothing couples them.")
    observables: Names = option(
        (),
        "LIST",
        "density, condensate, susceptibility, plaquette, topological_charge, "
        "pressure_difference, d:SYMBOL, d2:SYMBOL, mass:CHANNEL, energy:CHANNEL:P, "
        "correlator:CHANNEL, wilson_loop:RxT, polyakov_loop, string_tension:CHARGE, or the "
        "name of an operator.",
        repeatable=True,
    )
    derivatives: Annotated[Literal["forward", "finite"], WORD] = option(
        "forward", "NAME", "forward (default) or finite."
    )
    error: bool = switch(True, "no_error", "Skip the error estimate.")
    tolerance: Tolerance = option(
        None,
        "[NAME=]X",
        "Raise χ until the error of that observable, or of ln Z / V, is this small.",
        repeatable=True,
    )
    max_chi: Dimension = option(192, "N", "Where --tolerance gives up (default 192).")

    @property
    def tolerances(self) -> dict[str, float]:
        """By the name of an observable as it was typed."""
        found = self.tolerance or {}
        return found if isinstance(found, dict) else {LOG_Z: found}

    @property
    def weighted(self) -> bool:
        """Whether the cuts see their environment."""
        return self.cuts == "weighted"

    @classmethod
    def parse(cls, words: Mapping[str, Any]) -> Self:
        """Validate, and raise `InputError` for the first word that is wrong. None means unset."""
        from ...symbolic import InputError
        from ...symbolic.errors import suggestion

        given = cls.keywords(words)
        for name in given.keys() - cls.model_fields.keys():
            raise InputError(f"unknown option {name!r}; {suggestion(name, cls.model_fields)}")
        try:
            return cls(**given)
        except ValidationError as error:
            name = str(error.errors()[0]["loc"][0])
            raise _refusal(name, given[name], error) from None

    @classmethod
    def keywords(cls, words: Mapping[str, Any]) -> dict[str, Any]:
        """The words that are set, with flags such as `no_error` turned into their keywords."""
        given = {name: value for name, value in words.items() if value is not None}
        for word, name in switches().items():
            if word != name and word in given and checked(word, bool, given.pop(word)):
                given[name] = not Options.model_fields[name].default
        return given


class Options(Settings):
    """Which theory to contract, and how."""

    model: Any = option(
        "wilson", "NAME", "wilson (default), staggered, gross-neveu, domain-wall, or a Python file."
    )
    group: str = option("none", "NAME", "none (default), Z2, Z3, …, U1, SU2 or SU3.")
    nodes: Whole | None = option(None, "N", "Put U1 on N Gauss–Legendre nodes, as the paper does.")
    beta: Value = option(0.0, "X", "Inverse gauge coupling (default 0).")
    theta: Value = option(0.0, "X", "θ angle (default 0).")
    flavors: Annotated[Whole, Field(ge=0, le=1024)] | None = option(
        None, "N", "Number of flavors; by default the length of the lists, else 1."
    )
    mass: Numbers | None = option(None, "X[,X…]", "One mass, or one for each flavor.")
    kappa: Numbers | None = option(
        None, "X[,X…]", "Hopping parameter 1/(2m + 4), in place of --mass."
    )
    mu: Numbers = option((0.0,), "X[,X…]", "Chemical potential (default 0); 0.3j is imaginary.")
    charge: Charges = option((1,), "N[,N…]", "Gauge charge (default 1).")
    set: Assignments = option({}, "NAME=X", "Any other symbol of the action.", repeatable=True)
    gauge_basis: Annotated[Literal["replica", "flux"], WORD] | None = option(
        None, "NAME", "flux (default where it applies) or replica (the paper's)."
    )
    reduced: bool = switch(
        True, "unreduced", "One link fermion for each component, as in the paper."
    )

    start: Any = handover("FILE", "On inf, begin from this state, as one more candidate.")
    save_state: Any = handover("FILE", "On inf, write the ground state there after every stage.")

    _commas: dict[str, str] = PrivateAttr(default_factory=dict)

    @classmethod
    def parse(cls, words: Mapping[str, Any]) -> Self:
        options = super().parse(words)
        for name in ("mass", "kappa", "mu"):
            if isinstance(text := words.get(name), str) and _DECIMAL_COMMA.fullmatch(text.strip()):
                options._commas[name] = text.strip()
        return options

    @property
    def commas(self) -> dict[str, str]:
        """The lists, such as 0,5, that may each be one number with a decimal comma."""
        return self._commas

    @property
    def basis(self) -> str:
        """The flux basis is the faster one, and applies unless U(1) is put on nodes."""
        return self.gauge_basis or ("replica" if self.nodes else "flux")


def usages() -> dict[str, Usage]:
    """Every option by its keyword, those of the theory first."""
    fields: dict[str, Any] = Options.model_fields
    names = sorted(fields, key=Settings.model_fields.__contains__)
    return {name: Usage(**fields[name].json_schema_extra) for name in names}


@cache
def switches() -> dict[str, str]:
    """The keyword that each bare flag turns."""
    return {usage.word: name for name, usage in usages().items() if usage.word}


def checked(name: str, kind: Any, value: Any) -> Any:
    """A value of one of the `kinds`, for a word that is no option of `run`."""
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        raise _refusal(name, value, error) from None


def _refusal(name: str, value: Any, error: ValidationError) -> ValueError:
    from ...symbolic import InputError

    remedy = re.sub("^Value error, ", "", error.errors()[0]["msg"])
    remedy = re.sub("^(Input|Value|Tuple) should", "it must", remedy).split(", unable")[0]
    remedy = remedy.replace(
        "a valid integer, got a number with a fractional part", "a whole number"
    )
    return InputError(f"--{name.replace('_', '-')}: cannot use {reprlib.repr(value)}; {remedy}")
