"""Numbers as physicists type them: 1e2, pi/2, 2π, 1/sqrt(2), 0.3j. Nothing is ever executed."""

import ast
import math
import re
import unicodedata
from fractions import Fraction
from typing import Any

_DASHES = dict.fromkeys(map(ord, "−–—‐‑‒﹣－"), "-")
_SPELLINGS = str.maketrans({"π": "pi", "×": "*", "·": "*", "⁄": "/", "^": "**"})
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LITERAL = re.compile(r"(?:\d[\d_]*\.?[\d_]*|\.\d+)(?:[ed][-+]?\d+)?")
#: No number needs more characters, and the parser's depth stays bounded.
_LONGEST = 200
_FORMS = "give a number, such as 0.5, 1e-3, 1/3 or pi/2"


def read_number(text: str) -> Fraction:
    """The exact value, with π as its nearest double. A `ValueError` says what to type instead.

    >>> float(read_number("–3π/2")) == -3 * math.pi / 2
    True
    """
    real, imaginary = read_parts(text)
    if imaginary:
        raise ValueError("give a number that is real")
    return real


def read_parts(text: str) -> tuple[Fraction, Fraction]:
    """The real and the imaginary part. The imaginary unit is j or i.

    >>> read_parts("1 - 0.5j"), read_parts("i*3/4")
    ((Fraction(1, 1), Fraction(-1, 2)), (Fraction(0, 1), Fraction(3, 4)))
    """
    if len(text) > _LONGEST:
        raise ValueError(_FORMS)
    plain = _SUPERSCRIPT.sub(r"^\g<0>", text)
    if re.search(r"\d\s*[¼-¾⅐-⅞]", plain):
        raise ValueError(_FORMS)
    plain = unicodedata.normalize("NFKC", plain).translate(_DASHES).translate(_SPELLINGS)
    plain = plain.strip().lower()
    if re.search(r"\d,\d", plain):
        raise ValueError("give one number, with a decimal point and no comma")
    # Python would read a comment, and a dash typed as -- as a plus sign.
    if re.search(r"[#\\]|[-+]\s*[-+]", plain):
        raise ValueError(_FORMS)
    if re.search(r"(/|\*\*)[-+\s]*[\d.e]+\s*(pi|[ij]\b)", plain):
        raise ValueError("it can be read in two ways; add brackets, as in 1/(2*pi)")
    literals: list[str] = []

    def set_aside(found: re.Match[str]) -> str:
        literals.append(found[0].replace("d", "e"))
        return f" {len(literals) - 1} "

    # Python's grammar then meets only small whole numbers, which stand for the literals.
    shape = _LITERAL.sub(set_aside, re.sub(r"([\d.])\s*(pi|[ij]\b)", r"\1*\2", plain)).strip()
    try:
        tree = ast.parse(shape, mode="eval").body
        value = _value(tree, [_exact(literal) for literal in literals])
        float(value.real)
        if isinstance(value, complex):
            return _exact(repr(value.real)), _exact(repr(value.imag))
    except ZeroDivisionError:
        raise ValueError("it divides by zero") from None
    except OverflowError:
        raise ValueError("it is too large for double precision") from None
    except (SyntaxError, ValueError, TypeError, RecursionError):
        raise ValueError(_FORMS) from None
    subtracts = isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Sub)
    if subtracts and re.match(r"[-+]?[\s\d]+-", shape):
        raise ValueError("it looks like a range; give one number, or put a difference in brackets")
    return value, Fraction(0)


def _exact(literal: str) -> Fraction:
    if literal.isdecimal():
        return Fraction(int(literal))
    # Through float, so that an absurd exponent fails at once.
    if math.isinf(number := float(literal)):
        raise OverflowError
    return Fraction(repr(number))


def _value(node: ast.expr, literals: list[Fraction]) -> Any:
    match node:
        case ast.Constant(int(index)) if not isinstance(index, bool):
            return literals[index]
        case ast.Name("pi"):
            return Fraction(math.pi)
        case ast.Name("i" | "j"):
            return 1j
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _value(operand, literals) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.Call(ast.Name("sqrt"), [argument], []):
            return Fraction(math.sqrt(_value(argument, literals)))
        case ast.BinOp(left, operator, right):
            a, b = _value(left, literals), _value(right, literals)
            match operator:
                case ast.Add():
                    return a + b
                case ast.Sub():
                    return a - b
                case ast.Mult():
                    return a * b
                case ast.Div():
                    return a / b
                case ast.Pow():
                    return _exact(repr(math.pow(a, b)))
    raise ValueError


def plain_value(real: Fraction, imaginary: Fraction) -> complex:
    return complex(real, imaginary) if imaginary else plain_number(real)


def plain_number(value: Fraction) -> int | float:
    """An `int` if it is whole, so that it also serves as a count."""
    return int(value) if value.denominator == 1 and abs(value) < 2**53 else float(value)
