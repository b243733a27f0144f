"""Derivatives of coefficients that are smooth only in pieces, such as |m| or max(g, 0)."""

from functools import lru_cache
from itertools import chain, combinations

import sympy
from sympy import Expr

_STEPS = (sympy.sign, sympy.Heaviside, sympy.floor, sympy.ceiling)
_BENDS = (sympy.Abs, sympy.Max, sympy.Min, sympy.Piecewise, sympy.Mod, sympy.frac)
KINKS = (*_STEPS, *_BENDS, sympy.arg, sympy.atan2)


@lru_cache(maxsize=512)
def has_kink(expressions: tuple[Expr, ...], moving: frozenset[str]) -> bool:
    """Whether a moving symbol stands in a function with a kink or a jump."""
    kinks = (kink for expression in expressions for kink in expression.atoms(*KINKS))
    return any(symbol.name in moving for kink in kinks for symbol in kink.free_symbols)


def switches(expression: Expr) -> set[Expr]:
    """Functions that change their sign at its kinks and jumps."""
    found = {x.args[0] for x in expression.atoms(sympy.Abs, sympy.sign, sympy.Heaviside)}
    found |= {x.lhs - x.rhs for x in expression.atoms(sympy.Rel)}
    periods = {x.args[0] for x in expression.atoms(sympy.floor, sympy.ceiling, sympy.frac)}
    periods |= {x.args[0] / x.args[1] for x in expression.atoms(sympy.Mod)}
    found |= {sympy.sin(sympy.pi * x) for x in periods}
    found |= {x.args[0] for x in expression.atoms(sympy.atan2)}
    found |= {sympy.im(x.args[0]) for x in expression.atoms(sympy.arg)}
    pairs = (combinations(x.args, 2) for x in expression.atoms(sympy.Max, sympy.Min))
    return found | {a - b for a, b in chain(*pairs)}


def taylor_coefficient(expression: Expr, moving: frozenset[str], order: int) -> Expr:
    """In a joint shift of the moving symbols. It holds away from the kinks."""
    steps: dict[Expr, Expr] = {}

    def frozen(step: Expr) -> Expr:
        # Between its jumps a step is a constant. Under an integral the nodes follow the jumps.
        constant = sympy.Dummy("step", real=True)
        steps[constant] = step.xreplace(steps)
        return constant

    def smooth(kink: Expr) -> Expr:
        first = kink.args[0]
        if isinstance(kink, sympy.Abs | sympy.sign) and not first.is_real:
            # The frozen 0 keeps SymPy from turning the root back into Abs.
            modulus = sympy.sqrt(first * sympy.conjugate(first) + frozen(sympy.S.Zero))
            return modulus if isinstance(kink, sympy.Abs) else first / modulus
        if isinstance(kink, sympy.Abs):
            return first * frozen(sympy.sign(first))
        if isinstance(kink, sympy.Mod | sympy.frac):
            period = kink.args[1] if isinstance(kink, sympy.Mod) else 1
            return first - period * frozen(sympy.floor(first / period))
        if isinstance(kink, sympy.Max | sympy.Min):
            return kink.rewrite(sympy.Piecewise, deep=False)
        return frozen(kink) if isinstance(kink, _STEPS) else kink

    if order:
        expression = expression.replace(lambda part: isinstance(part, KINKS), smooth)
    for n in range(1, order + 1):
        slopes = (expression.diff(s) for s in expression.free_symbols if s.name in moving)
        expression = sympy.Add(*slopes) / n
    return expression.xreplace(steps)
