"""Gathering the evidence on each number of a run: its sequences in χ, and its named terms."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..evidence import Evidence, largest_terms
from ..inputs.kinds import LOG_Z
from ..inputs.observables import Observable
from ..inputs.observables.observable import InsertionValue
from ..schemes import losses
from ..tensors import Array
from .budget import assessed
from .false_order import false_order
from .lower_runs import across_runs
from .measure import Measurement, Reading
from .thin_gas import hidden_density

#: The change of a parameter over which the error made on single sites is taken to change.
_SCALE = 0.2


def evidence_of(runs: Sequence[Measurement], wanted: Sequence[Observable]) -> dict[str, Evidence]:
    """For ln Z / V and each observable, from the main run and the lower ones."""
    log_z = _of_log_z(runs)
    found = {LOG_Z: log_z}
    for observable in wanted:
        readings = [run.readings[observable.name] for run in runs]
        if readings[0].answer:
            found[observable.name] = _of_insertion(
                [x.answer or readings[0].answer for x in readings]
            )
        else:
            found[observable.name] = _of_derivative(runs, observable, log_z)
    return found


def _of_log_z(runs: Sequence[Measurement]) -> Evidence:
    main, cuts = runs[0].main, [losses.cut_terms(run.main) for run in runs]
    sequence = main.tori[-1].sequence
    return Evidence(
        runs[0].log_z.real,
        largest_terms([losses.fixed_terms(main), cuts[0], losses.own_terms(main, 0)]),
        sequence and replace(sequence, values=sequence.values[:, :1].real),
        across_runs([run.log_z.real for run in runs]),
        cuts,
    )


def _of_derivative(
    runs: Sequence[Measurement], observable: Observable, log_z: Evidence
) -> Evidence:
    """Or of any other function of ln Z."""
    point, readings = runs[0].values, [run.readings[observable.name] for run in runs]
    reading, gain = readings[0], partial(observable.gain, point)
    # At a complex point the error covers the imaginary part too.
    is_complex = any(map(np.iscomplex, point.values()))
    values = [x.values if is_complex else x.values.real for x in readings]
    cuts = [largest_terms(map(losses.cut_terms, x.passes)) for x in readings]
    fixed = largest_terms(map(losses.fixed_terms, reading.passes))
    terms = {name: size * gain((reading.step or _SCALE) / 4) for name, size in fixed.items()}
    terms |= largest_terms(
        {"near_zero": losses.near_zero(x) * gain(_SCALE)} for x in reading.passes
    )
    terms |= {"kink": _kink(readings), "new_states": _new_states(reading, gain)}
    torus = runs[0].main.tori[-1]
    if reading.sequence and observable.order == 1 and np.isinf(min(torus.lattice)):
        terms["false_order"] = false_order(reading.sequence, torus.correlations)
    # The scheme's own terms reach an observable through `reading`, or else through ln Z.
    log_z = replace(log_z, terms=largest_terms([cuts[0], _inherited(log_z, reading)]))
    lost = assessed(log_z).errors
    pairs = zip(lost, hidden_density(runs, lost), strict=True)
    gains = {
        # An observable can stand still at the lower χ by chance, while ln Z moves.
        "log_z": gain(observable.natural_scale(point)),
        # The error of ln Z / V builds up over the Fermi energy of the gas that it may hide.
        "smeared_gas": np.array([gain(x / n) if n > 0 and 0 < x < np.inf else 0 for x, n in pairs]),
    }
    return Evidence(
        reading.values,
        largest_terms([terms, reading.errors]),
        reading.sequence,
        across_runs(values),
        # The step of a finite difference grows in the lower runs, and is no part of their losses.
        () if reading.step else cuts,
        log_z,
        gains,
        _response(values, runs),
    )


def _inherited(log_z: Evidence, reading: Reading) -> dict[str, Array]:
    counted = {"rounding", "flux_cutoff", "quadrature", "projectors", *reading.errors}
    return {name: size for name, size in log_z.terms.items() if name not in counted}


def _response(values: Sequence[Array], runs: Sequence[Measurement]) -> Array | float:
    if len(runs) < 2:
        return 0.0
    with np.errstate(invalid="ignore"):
        moved = abs(runs[1].log_z.real - runs[0].log_z.real) + losses.noise(runs[0].main)
        return np.asarray(np.nan_to_num(abs(values[1] - values[0]) / moved))


def _kink(readings: Sequence[Reading]) -> Array | float:
    """Half the jump of the slope, if a finite difference spans two vacua."""
    if len(readings) < 2 or not (readings[0].step and readings[1].step):
        return 0.0
    stretch = readings[1].step / readings[0].step
    return np.asarray(np.abs(stretch * readings[0].bend - readings[1].bend) / (stretch - 1))


def _new_states(reading: Reading, gain: Callable[[float], float]) -> Array | float:
    """If states appear within a finite difference, a neighbour's whole loss may be theirs."""
    if not (reading.steep and reading.step and reading.elsewhere):
        return 0.0
    lost = largest_terms(map(losses.cut_terms, reading.elsewhere))
    return np.asarray(sum(lost.values()) * gain(reading.step))


def _of_insertion(answers: Sequence[InsertionValue]) -> Evidence:
    answer = answers[0]
    if not answer.limited:
        return Evidence(answer.values, answer.terms, answer.sequence)
    # A change far beyond what the cuts have lost comes from the length that stands for infinity.
    is_from_length = "length" in answer.limited and any(
        abs(x.values - answer.values).max() > x.lost**0.5 * abs(answer.values).max()
        for x in answers
    )
    lost = (
        [{"impurity_cuts": x.lost} for x in answers] if answer.lost and not is_from_length else ()
    )
    found = Evidence(answer.values, runs=across_runs([x.values for x in answers]), losses=lost)
    terms, sizes, own = dict(answer.terms), abs(answer.values), assessed(found, {}).errors
    if len(sizes) > 1 and 0 < sizes.max() < np.inf and np.isfinite(own).all():
        # One value can stand still by chance, but none is surer than the largest.
        terms["largest_value"] = np.maximum(own[sizes.argmax()] * sizes / sizes.max() - own, 0)
    return replace(found, terms=terms, sequence=answer.sequence)
