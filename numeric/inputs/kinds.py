"""The kinds of value that options take, each read from Python objects and from text alike."""

import cmath
import math
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, cast

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from .numerals import plain_number, plain_value, read_number, read_parts

#: The volume stays a float, and 1 / V is below rounding.
MAX_EXTENT = 2**40
#: It stands wherever an extent does, and compares and multiplies like one.
INFINITE = cast(int, math.inf)
LOG_Z = "log_z_density"


def _number(value: Any) -> Any:
    value = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(value, bool):
        raise ValueError("give a number")
    return plain_number(read_number(value)) if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    """A float may be beyond 64 bits, and is then for the option's own limit to refuse."""
    value = _number(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _value(value: Any, as_real: ValidatorFunctionWrapHandler) -> Any:
    value = value.item() if getattr(value, "shape", None) == () else value
    value = plain_value(*read_parts(value)) if isinstance(value, str) else value
    if getattr(value, "is_real", None) is False and getattr(value, "is_number", False):
        value = complex(value)
    if not isinstance(value, complex):
        return as_real(value)
    if not cmath.isfinite(value):
        raise ValueError("it must be a finite number")
    return value + 0j if value.imag else as_real(value.real)


def as_json(value: Any) -> Any:
    """With each complex number as text that the options read back, such as 0.3j or 1-2j."""
    if isinstance(value, dict):
        return {name: as_json(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(as_json, value))
    return repr(value + 0j).strip("()") if isinstance(value, complex) else value


def as_list(value: Any) -> Any:
    """One value, a sequence or comma-separated text, as a tuple."""
    if isinstance(value, str):
        return tuple(part.strip() for part in value.split(",")) if value.strip() else ()
    if hasattr(value, "tolist"):
        value = value.tolist()
    return tuple(value) if isinstance(value, list | tuple | range | Iterator) else (value,)


def _names(value: Any) -> Any:
    return tuple(name for item in as_list(value) for name in as_list(item))


def _named(value: Any) -> Any:
    if not isinstance(getattr(value, "name", value), str):
        raise ValueError("give a name")
    return value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _extent(part: Any) -> int:
    if str(part).strip().lower() in ("inf", "infinite", "infinity", "∞"):
        return INFINITE
    extent = _number(part)
    if not (isinstance(extent, int | float) and 1 <= extent <= MAX_EXTENT and extent % 1 == 0):
        raise ValueError
    return int(extent)


def _lattice(value: Any) -> tuple[int, int]:
    parts = re.split("[xX×]", value) if isinstance(value, str) else as_list(value)
    # 64*16 is not to be read as 1024.
    if 1 <= len(parts) <= 2 and not any(re.search(r"(?<!\*)\*(?!\*)|[/·²]", str(p)) for p in parts):
        try:
            return _extent(parts[0]), _extent(parts[-1])
        except ValueError:
            pass
    raise ValueError("give L or LxxLt, such as 128, 64x16 or infx16, with extents from 1 to 2^40")


def extents_data(lattice: tuple[int, int]) -> list[int | str]:
    """For JSON, which has no infinity."""
    return ["inf" if extent == INFINITE else extent for extent in lattice]


def _boundary(value: Any) -> tuple[str, str]:
    names = {"p": "periodic", "a": "antiperiodic", "ap": "antiperiodic", "o": "open"}
    words = [str(_word(word)) for word in as_list(value)]
    words = [names.get(word, word) for word in words]
    if not 1 <= len(words) <= 2 or not all(word in names.values() for word in words):
        raise ValueError(
            "give periodic, antiperiodic or open for x and for t, such as open,antiperiodic"
        )
    return words[0], words[-1]


def _divided(text: str) -> list[str]:
    """A comma before the first = belongs to the name."""
    return text.split(",") if re.search("=.*,", text) else [text]


def _assignments(value: Any) -> Any:
    if isinstance(value, Mapping):
        return value
    items = (part for item in as_list(value) for part in _divided(str(item)))
    pairs = [item.rpartition("=") for item in items]
    names = [name.strip() for name, _, _ in pairs]
    if any(not name and number.isdecimal() for name, _, number in pairs[1:]):
        raise ValueError("write a decimal point, as in g2=0.5")
    if not all(names) or len(set(names)) < len(names):
        raise ValueError("give NAME=VALUE once for each symbol, such as g2=0.5")
    return {name: number for name, (_, _, number) in zip(names, pairs, strict=True)}


def _tolerance(value: Any) -> Any:
    """A bare number, or one for each name. It stays bare if it is for ln Z / V alone."""
    if not isinstance(value, Mapping):
        parts = (x.rpartition("=") if isinstance(x, str) else ("", "", x) for x in _names(value))
        pairs = [(name.strip() or LOG_Z, number) for name, _, number in parts]
        if len(value := dict(pairs)) < len(pairs):
            raise ValueError("give one tolerance for each observable, such as density=1e-4")
    value = {name: _number(number) for name, number in value.items()}
    if not value or not all(
        isinstance(x, int | float) and 0 < x < math.inf for x in value.values()
    ):
        raise ValueError("give a number greater than 0, or NAME=X such as density=1e-4")
    return (
        float(value[LOG_Z]) if [*value] == [LOG_Z] else {str(k): float(x) for k, x in value.items()}
    )


#: Put this in an `Annotated` to read a name whatever its case.
WORD = BeforeValidator(_word)
#: Adding zero turns −0 into 0, which is the same point of a scan.
Number = Annotated[
    float, Field(allow_inf_nan=False), BeforeValidator(_number), AfterValidator(lambda x: x + 0.0)
]
#: The value of a symbol. It is a `complex` only if it is not real.
Value = Annotated[Number, WrapValidator(_value), PlainSerializer(as_json, when_used="json")]
Whole = Annotated[int, BeforeValidator(_whole)]
Dimension = Annotated[Whole, Field(ge=1, le=10**6)]
Numbers = Annotated[tuple[Value, ...], BeforeValidator(as_list), Field(min_length=1)]
Charges = Annotated[
    tuple[Annotated[Whole, Field(ge=-(10**6), le=10**6)], ...],
    BeforeValidator(as_list),
    Field(min_length=1),
]
#: A scheme or an observable: a name, or a value that has one.
Named = Annotated[Any, AfterValidator(_named), PlainSerializer(lambda x: getattr(x, "name", x))]
Names = Annotated[tuple[Named, ...], BeforeValidator(_names)]
Lattice = Annotated[
    tuple[int, int], PlainValidator(_lattice), PlainSerializer(extents_data, when_used="json")
]
Sides = Annotated[tuple[str, str], BeforeValidator(_boundary)]
Assignments = Annotated[dict[str, Value], BeforeValidator(_assignments)]
Tolerance = Annotated[Any, PlainValidator(_tolerance)]
