"""The values of insertions, as the estimates and correlators of a result."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from math import inf, isfinite

import numpy as np

from ..inputs.observables.observable import InsertionValue, Observable
from ..tensors import Array
from .errors import own_limit
from .estimate import Estimate
from .lower_runs import over_runs
from .measure import Measurement
from .result import Correlator

#: An error above this part of a correlator's largest value counts as not converged.
_TARGET = 2e-2
NOT_CONVERGED = "has not converged"


def answers(
    main: Measurement,
    lower_runs: Sequence[Measurement],
    wanted: Sequence[Observable],
    has_error: bool,
) -> tuple[dict[str, Estimate], dict[str, Correlator], list[str]]:
    """The single numbers by name, the correlators by channel, and the warnings."""
    single, correlators, warnings = {}, {}, list[str]()
    for observable in wanted:
        if not (answer := main.readings[observable.name].answer):
            continue
        values, errors = own_limit(answer.values, answer.sequence)
        if answer.limited:
            runs = [x.readings[observable.name].answer or answer for x in (main, *lower_runs)]
            lost = [x.lost for x in runs] if answer.lost else ()
            errors = errors + over_runs([x.values for x in runs], lost)[1]
            errors = _pooled(values, errors)
        answer = replace(answer, values=values, errors=np.maximum(errors, answer.errors))
        found = _estimates(answer, has_error)
        warnings += answer.warnings
        if observable.series is None:
            single[observable.name] = found[0]
            continue
        real, bounds, imaginary = map(list, zip(*map(astuple, found), strict=True))
        correlators[observable.series] = Correlator([*range(len(found))], real, bounds, imaginary)
        if any(abs(estimate.imaginary) > (estimate.error or 0) for estimate in found):
            warnings.append(f"The {observable.name} has an imaginary part; value is its real part.")
    return single, correlators, list(dict.fromkeys(warnings))


def _pooled(values: Array, errors: Array) -> Array:
    """One value can stand still in the lower runs by chance, but none is surer than the largest."""
    sizes = abs(values)
    if len(sizes) < 2 or not 0 < sizes.max() < inf:
        return errors
    with np.errstate(invalid="ignore"):
        return np.asarray(np.fmax(errors, errors[sizes.argmax()] * sizes / sizes.max()))


def _estimates(answer: InsertionValue, has_error: bool) -> list[Estimate]:
    return [
        Estimate(
            value.real,
            float(error) if has_error else None,
            value.imag if abs(value.imag) > max(1e-9 * abs(value.real), min(error, 1e-9)) else 0.0,
        )
        for value, error in zip(map(complex, answer.values), answer.errors, strict=True)
    ]


def error_text(error: float) -> str:
    return f"{error:.1e}" if isfinite(error) else "unknown"


def correlator_doubts(correlators: Mapping[str, Correlator], advice: str) -> list[str]:
    errors = {name: max(e or 0 for e in found.error) for name, found in correlators.items()}
    return [
        f"correlator:{name} {NOT_CONVERGED}: an error is {error_text(errors[name])}."
        + advice * isfinite(errors[name])
        for name, found in correlators.items()
        if errors[name] > max(1e-10, _TARGET * max(abs(complex(value)) for value in found))
    ]
