"""The values of insertions, as the estimates and correlators of a result."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from math import isfinite

import numpy as np

from ..inputs.observables.observable import InsertionValue, Observable
from . import extrapolation
from .estimate import Estimate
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
        if answer.limited:
            errors = extrapolation.spread(
                answer.values, [x.readings[observable.name].values for x in lower_runs]
            )
            # The runs can cross at one separation, but hardly at its neighbours too.
            for _ in range(2):
                beside = np.pad(errors, 1, mode="edge")
                errors = np.maximum(errors, 0.5 * np.maximum(beside[:-2], beside[2:]))
            answer = replace(answer, errors=answer.errors + errors)
        found = _estimates(answer, has_error)
        warnings += answer.warnings
        if observable.series is None:
            single[observable.name] = found[0]
            continue
        values, bounds, imaginary = map(list, zip(*map(astuple, found), strict=True))
        correlators[observable.series] = Correlator([*range(len(found))], values, bounds, imaginary)
        if any(abs(estimate.imaginary) > (estimate.error or 0) for estimate in found):
            warnings.append(f"The {observable.name} has an imaginary part; value is its real part.")
    return single, correlators, list(dict.fromkeys(warnings))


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
