"""Tensors as plain JSON data. Expressions are trees, so that loading never evaluates text."""

from collections.abc import Container
from typing import Any

import sympy
from sympy import Expr

from .action import symbol
from .coefficients import LINK, SIGN
from .errors import InputError
from .scalar_field import Scalar
from .site_integral import ScalarAction, SiteIntegral, Summand
from .tensor import State, SymbolicLeg, SymbolicTensor

_CONSTANTS = {"I": sympy.I, "pi": sympy.pi, "E": sympy.E, "true": sympy.true, "false": sympy.false}
_CONSTANTS |= {
    name: getattr(sympy, name) for name in ("oo", "EulerGamma", "GoldenRatio", "Catalan")
}
_OPERATIONS = (
    "Add Mul Pow exp log sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh Abs sign "
    "Min Max Heaviside erf besseli gamma Piecewise Tuple And Or Not ITE "
    "cot sec csc coth sech csch acot atan2 sinc floor ceiling Mod re im arg conjugate "
    "erfc besselj bessely besselk loggamma factorial Sum "
    "StrictLessThan LessThan StrictGreaterThan GreaterThan Equality Unequality"
)
_KNOWN = frozenset(_OPERATIONS.split())
#: No action has a larger power, and a damaged file must not make SymPy compute one.
_MAX_EXPONENT = 10_000


def expression_data(expression: Expr) -> Any:
    """An integer, or a list of an operation and its arguments."""
    if expression.is_Integer:
        return int(expression)
    if expression.is_Rational or expression.is_Float:
        exact = sympy.Rational(expression)
        return ["Rational", int(exact.p), int(exact.q)]
    if expression.is_Symbol:
        return ["Symbol", expression.name]
    for name, constant in _CONSTANTS.items():
        if expression is constant:
            return [name]
    name = "Tuple" if isinstance(expression, sympy.Tuple) else type(expression).__name__
    if name not in _KNOWN:
        raise InputError(f"cannot store the function {name}; rewrite it with exp, cos and the like")
    return [name, *map(expression_data, expression.args)]


def expression_from(data: Any) -> Expr:
    """The inverse of `expression_data`. Raises ValueError for anything else."""
    match data:
        case int():
            return sympy.Integer(data)
        case ["Rational", int(p), int(q)] if q:
            return sympy.Rational(p, q)
        case ["Symbol", str(name)]:
            return next(
                (x for x in (*LINK.values(), *SIGN.values()) if x.name == name), symbol(name)
            )
        case [str(name)] if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ["Pow", _, int(exponent)] if abs(exponent) > _MAX_EXPONENT:
            raise ValueError(f"the exponent {exponent} is too large")
        case [str(name), *arguments] if name in _KNOWN:
            return getattr(sympy, name)(*map(expression_from, arguments))
    raise ValueError(f"{str(data)[:60]} is not an expression")


def tensor_data(tensor: SymbolicTensor) -> dict[str, Any]:
    """The legs, and each coefficient both as text to read and as a tree to load."""
    return {
        "legs": [
            {
                "name": leg.name,
                "conjugate": leg.conjugate,
                "dimension": leg.dimension,
                "states": [{**vars(state), "charges": list(state.charges)} for state in leg.states],
            }
            | {key: list(getattr(leg, key)) for key in ("senses", "masks") if getattr(leg, key)}
            for leg in tensor.legs
        ],
        "coefficients": [
            {"index": list(index), "text": str(value), "tree": expression_data(value)}
            for index, value in tensor.entries
        ],
    } | ({"integral": _integral_data(tensor)} if isinstance(tensor, SiteIntegral) else {})


def _integral_data(tensor: SiteIntegral) -> dict[str, Any]:
    action = tensor.action
    return {
        "text": list(map(" = ".join, tensor.text_rows())),
        "fields": [{**vars(x), "values": list(x.values)} for x in action.scalars],
        "terms": [
            {"tree": expression_data(x.value), "direction": x.direction, "source": x.source}
            for x in action.summands
        ],
        "symmetry": action.symmetry,
        "functions": list(map(expression_data, tensor.functions)),
        "signs": list(tensor.signs),
        "factors": list(map(expression_data, action.factors)),
        "operators": list(map(expression_data, action.operators)),
        "needs_factors": action.needs_factors,
    }


def _integral_from(data: dict[str, Any], legs: tuple[SymbolicLeg, ...]) -> SiteIntegral:
    scalars = tuple(
        Scalar(str(x["name"]), whole(x["number"], "a flavor"), tuple(map(float, x["values"])))
        for x in data["fields"]
    )
    summands = tuple(
        Summand(
            expression_from(x["tree"]),
            whole(x["direction"], "a direction", range(3)),
            str(x["source"]),
        )
        for x in data["terms"]
    )
    action = ScalarAction(
        scalars,
        summands,
        whole(data["symmetry"], "a symmetry"),
        tuple(map(expression_from, data.get("factors", ()))),
        tuple(map(expression_from, data.get("operators", ()))),
        bool(whole(data.get("needs_factors", 0), "needs_factors", (0, 1))),
    )
    functions = tuple(map(expression_from, data["functions"]))
    if not scalars or len(functions) != sum(leg.dimension for leg in legs):
        raise ValueError("an integral does not fit its legs")
    x, t = (whole(sign, "a sign", (1, -1)) for sign in data["signs"])
    return SiteIntegral(legs, (), functions, (x, t), action=action)


def whole(value: Any, what: str, allowed: Container[int] | None = None) -> int:
    """An integer from a file. `int` would round 1.5, and `bool` would take "false" for true."""
    if not isinstance(value, int) or (allowed is not None and value not in allowed):
        raise ValueError(f"{what} cannot be {value!r}")
    return int(value)


def tensor_from(data: dict[str, Any]) -> SymbolicTensor:
    """The inverse of `tensor_data`."""
    legs = tuple(
        SymbolicLeg(
            str(leg["name"]),
            bool(whole(leg["conjugate"], "conjugate", (0, 1))),
            tuple(
                State(
                    str(s["label"]),
                    whole(s["parity"], "a parity", (0, 1)),
                    tuple(whole(q, "a charge") for q in s["charges"]),
                    whole(s["power"], "a power"),
                )
                for s in leg["states"]
            ),
            tuple(1 if sense > 0 else -1 for sense in leg.get("senses", ())),
            tuple(whole(mask, "a state's mask") for mask in leg.get("masks", ())),
        )
        for leg in data["legs"]
    )
    if "integral" in data:
        return _integral_from(data["integral"], legs)
    entries = tuple(
        (tuple(whole(i, "an index") for i in entry["index"]), expression_from(entry["tree"]))
        for entry in data["coefficients"]
    )
    for index, value in entries:
        if not all(0 <= i < leg.dimension for i, leg in zip(index, legs, strict=True)):
            raise ValueError(f"the index {index} lies outside its tensor")
        if not isinstance(value, Expr):
            raise ValueError(f"the coefficient at {index} is not a number")
        if sum(leg.states[i].parity for i, leg in zip(index, legs, strict=True)) % 2:
            raise ValueError(f"the coefficient at {index} makes its tensor odd")
    if len(dict(entries)) < len(entries):
        raise ValueError("a tensor lists one index twice")
    return SymbolicTensor(legs, tuple(sorted(entries, key=lambda entry: entry[0])))
