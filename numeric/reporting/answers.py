"""The answers of a scheme to questions, as the estimates and correlators of a result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isfinite

from ..asking.observables.observable import Answer, Observable
from ..contracting.measure import Measurement
from ..estimating import ladder
from .result import Correlator, Estimate

#: An error above this part of a correlator's largest value counts as not converged.
_TARGET = 2e-2
NOT_CONVERGED = "has not converged"


def answers(
    main: Measurement, rungs: Sequence[Measurement], wanted: Sequence[Observable], has_error: bool
) -> tuple[dict[str, Estimate], dict[str, Correlator], list[str]]:
    """The single numbers by name, the correlators by channel, and the warnings."""
    single, correlators, warnings = {}, {}, list[str]()
    for observable in wanted:
        if not (answer := main.readings[observable.name].answer):
            continue
        if not answer.covers_site_tensors:
            lower = [rung.readings[observable.name].values for rung in rungs]
            answer = replace(answer, errors=answer.errors + ladder.spread(answer.values, lower))
        found = _estimates(answer, has_error)
        warnings += answer.warnings
        if observable.series is None:
            single[observable.name] = found[0]
            continue
        correlators[observable.series] = Correlator(
            list(range(len(found))),
            [estimate.value for estimate in found],
            [estimate.error for estimate in found],
            [estimate.imaginary for estimate in found],
        )
        if any(abs(estimate.imaginary) > (estimate.error or 0) for estimate in found):
            warnings.append(f"The {observable.name} has an imaginary part; value is its real part.")
    return single, correlators, list(dict.fromkeys(warnings))


def _estimates(answer: Answer, has_error: bool) -> list[Estimate]:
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


def correlator_doubts(correlators: Mapping[str, Correlator]) -> list[str]:
    errors = {name: max(e or 0 for e in found.error) for name, found in correlators.items()}
    return [
        f"correlator:{name} {NOT_CONVERGED}: an error is {error_text(errors[name])}."
        + " Raise --chi." * isfinite(errors[name])
        for name, found in correlators.items()
        if errors[name] > max(1e-10, _TARGET * max(abs(complex(value)) for value in found))
    ]
