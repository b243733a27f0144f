"""Whether the errors of a result are small, and a sentence for each that is not."""

from collections.abc import Sequence
from math import isfinite

import numpy as np

from ..inputs.kinds import LOG_Z
from ..schemes.job import Pass
from .false_order import FALSE_ORDER
from .findings import Findings
from .tolerance import targets_of

#: A larger error of ln Z / V counts as not converged. A constant in the action cannot change that.
LOG_Z_TARGET = 1e-3
#: That of an observable is relative to its value or to 1, and that of a correlator to its largest.
OBSERVABLE_TARGET = 2e-2
#: A correlator that a symmetry forbids is rounding up to this size.
_VANISHING = 1e-10
#: A truncated Z that vanishes exactly still leaves about this part of its terms.
_SUSPECT_CANCELLATION = 8
#: The sources that no bond dimension lowers.
OF_PRECISION = "rounding", "projectors"
#: Why a source can leave an error unknown, if no other warning says so.
_UNKNOWN = {
    "lower_runs": "a run at a lower χ has no value for it",
    "chi": "a state of a lower χ has no value for it",
    "near_zero": "the cuts may have lost more than Z is, so Z may vanish here",
    "few_states": "so few states are kept that no lower χ can tell what is missing",
    "level_crossing": "the error of ln Z hides which level of the ring is the lowest",
    "trace_partners": "the states that the ring's trace needs are those that the cuts drop first",
    "step": "the response is not linear over even the shortest step",
    "rounding": "double precision cannot resolve it",
    "projectors": "the terms of Z cancel beyond what double precision resolves",
}


def doubts_about(found: Findings, limits: Sequence[str]) -> list[str]:
    """`limits` are the options that hold the errors up."""
    if found.last().value == -np.inf:
        return []
    advice = f" Raise {' and '.join('--' + x.replace('_', '-') for x in limits or ['chi'])}."
    series = {observable.name for observable in found.wanted if observable.series is not None}
    doubts = []
    for name, number in found.numbers.items():
        index = int(number.errors.argmax()) if name in series else -1
        error, size = number.errors[index], abs(number.values[index])
        if name == LOG_Z:
            target = LOG_Z_TARGET
        elif name in series:
            target = max(_VANISHING, OBSERVABLE_TARGET * abs(number.values).max())
        else:
            target = OBSERVABLE_TARGET * max(1, size)
        if number.at(index).get("false_order", 0.0) > _VANISHING**0.5:
            doubts.append(FALSE_ORDER.format(name))
        # A tolerance takes the place of the usual target.
        elif name not in targets_of(found.settings) and not (isfinite(error) and error <= target):
            doubts.append(
                _sentence("ln Z / V" if name == LOG_Z else name, number.at(index), advice)
            )
    return doubts


def lacks_precision(found: Findings) -> bool:
    """Whether double precision keeps ln Z / V from its target, or a truncated Z nearly cancels."""
    budget, done = found.numbers[LOG_Z].at(-1), found.main.main
    return sum(budget.get(name, 0.0) for name in OF_PRECISION) > LOG_Z_TARGET or may_vanish(done)


def may_vanish(done: Pass) -> bool:
    return done.truncated and done.tori[-1].cancellation > _SUSPECT_CANCELLATION


def _sentence(name: str, budget: dict[str, float], advice: str) -> str:
    error, largest = sum(budget.values()), next(iter(budget), "")
    if isfinite(error):
        advice = "" if largest in OF_PRECISION else advice
        ending = f"{error:.1e}, mostly from {largest}.{advice}"
    else:
        ending = f"unknown, because {_UNKNOWN[largest]}." if largest in _UNKNOWN else "unknown."
    return f"{name} has not converged: its estimated error is {ending}"
