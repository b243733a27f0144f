"""From a network to a result with its errors: the stages of `numeric` in turn."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import inf

from ..symbolic import TooLargeError
from .inputs.observables import Insertion, Observable, observables
from .inputs.theory import Theory
from .results.lower_runs import lower_runs_of
from .results.measure import Measurement, measure
from .results.report import doubts_about, report
from .results.result import Result
from .results.second_route import confirmed, held_to
from .results.thin_gas import witnesses
from .results.tolerance import following, is_affordable, to_tolerance
from .results.zeros import confirm_zero
from .schemes import choose_scheme
from .schemes.base import PlaneScheme, Scheme
from .schemes.job import Job
from .schemes.plan import forecast, plan, require_room
from .sites import Point

Progress = Callable[[str], None]


def result_of(theory: Theory, job: Job) -> Result:
    """With the parameters and warnings of the theory."""
    result = to_target(job, theory.network.graph["values"])
    parameters = {**theory.parameters, **result.parameters}
    return replace(result, parameters=parameters, warnings=theory.warnings + result.warnings)


def to_target(job: Job, values: Mapping[str, float]) -> Result:
    """One estimate, or with a tolerance as many as it takes."""
    return to_tolerance(lambda x: _estimated(replace(job, settings=x), values), job.settings)


def _measured(
    job: Job, scheme: Scheme, values: Mapping[str, float], wanted: Sequence[Observable]
) -> tuple[Job, Measurement]:
    """The main run, and the job with the limits that it has come to."""
    given, first = job.settings, plan(scheme, job, Point(values), wanted)
    require_room(first)
    forecast(first, job.announce)
    while True:
        dimensions = scheme.dimensions(job.settings)
        main = measure(scheme, job, values, wanted, dimensions)
        if not (raised := following(given, dimensions, main.main)):
            return job, main
        wider = replace(job, settings=job.settings.model_copy(update=raised))
        try:
            require_room(stages := plan(scheme, wider, Point(values), wanted))
        except TooLargeError:
            return job, main
        if not is_affordable(stages, first):
            return job, main
        job = wider


def _estimated(job: Job, values: Mapping[str, float]) -> Result:
    facts, wanted = job.graph.graph, observables(job.settings.observables, values)
    scheme = choose_scheme(job.settings, facts["period"])
    job, main = _measured(job, scheme, values, wanted)
    settings, dimensions = job.settings, scheme.dimensions(job.settings)
    confirm_zero(scheme, job, main, dimensions)
    lower_runs = []
    if settings.error:
        if more := witnesses(main, wanted):
            readings = measure(scheme, job, values, more, dimensions).readings
            main = replace(main, readings=main.readings | readings)
        lower_runs = lower_runs_of(scheme, job, main, [*wanted, *more], dimensions)
    result = report(
        main, lower_runs, wanted, settings.model_copy(update={"scheme": scheme.name}), dimensions
    )
    remarks = (observable.remark({**facts, "boundary": settings.boundary}) for observable in wanted)
    result.warnings.extend(filter(None, remarks))
    records = main.main.records
    if settings.error and any(record.is_unproven for record in records):
        is_doubted = any(record.doubts for record in records) or result.error == inf
        checked = confirmed(result, is_doubted, partial(_second_route, job, values, wanted))
        checked = held_to(checked, sum(record.least_log_z for record in records))
        if checked is not result:
            doubts = doubts_about(
                checked.volumes[-1], checked.correlators, settings, checked.truncation["limiting"]
            )
            converged = checked.converged and not doubts
            warnings = list(dict.fromkeys(checked.warnings + doubts))
            return replace(checked, converged=converged, warnings=warnings)
    return result


def _second_route(
    job: Job, values: Mapping[str, float], wanted: Sequence[Observable], chi: int, observes: bool
) -> Result:
    """By the best scheme that coarse-grains the plane."""
    others = tuple(o for o in wanted if observes and not isinstance(o, Insertion))
    changes = {"chi": chi, "chi_flavor": None, "chi_compress": None, "cuts": "weighted"}
    settings = job.settings.model_copy(
        update=changes | {"observables": others, "scheme": None, "tolerance": None}
    )
    scheme = choose_scheme(settings, job.graph.graph["period"], PlaneScheme)
    with job.announcing(f"check by {scheme.name}: "):
        settings = settings.model_copy(update={"scheme": scheme.name})
        return _estimated(replace(job, settings=settings), values)
