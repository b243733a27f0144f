"""All that one scheme finds: the main run, the runs at lower χ, and the evidence from both."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isinf

from ..symbolic import TooLargeError
from .inputs.observables import Observable
from .results.errors import evidence_of
from .results.findings import Findings
from .results.lower_runs import lower_runs_of
from .results.measure import Measurement, measure
from .results.thin_gas import witnesses
from .results.tolerance import following, is_affordable
from .results.zeros import confirm_zero
from .schemes.base import Scheme
from .schemes.job import Job
from .schemes.plan import forecast, plan, require_room
from .sites import Point


def findings_of(
    job: Job, scheme: Scheme, values: Mapping[str, float], wanted: Sequence[Observable]
) -> Findings:
    job, main = _measured(job, scheme, values, wanted)
    settings, dimensions = job.settings, scheme.dimensions(job.settings)
    if not isinf(min(settings.lattice)) or not settings.error:
        confirm_zero(scheme, job, main, dimensions)
    lower_runs = []
    if settings.error:
        if more := witnesses(main, wanted):
            readings = measure(scheme, job, values, more, dimensions).readings
            main = replace(main, readings=main.readings | readings)
        lower_runs = lower_runs_of(scheme, job, main, [*wanted, *more], dimensions)
    records = [record for done in main.passes for record in done.records]
    facts = {**job.graph.graph, "boundary": settings.boundary}
    warnings = [warning for record in records for warning in record.warnings]
    warnings += filter(None, (observable.remark(facts) for observable in wanted))
    doubts = [doubt for record in records for doubt in record.doubts]
    runs, settings = [main, *lower_runs], settings.model_copy(update={"scheme": scheme.name})
    return Findings(runs, wanted, settings, dimensions, evidence_of(runs, wanted), warnings, doubts)


def _measured(
    job: Job, scheme: Scheme, values: Mapping[str, float], wanted: Sequence[Observable]
) -> tuple[Job, Measurement]:
    """The main run, and the job with the limits that it has come to."""
    given, first = job.settings, plan(scheme, job, Point(values), wanted)
    require_room(first)
    forecast(last := first, job.announce)
    while True:
        dimensions = scheme.dimensions(job.settings)
        main = measure(scheme, job, values, wanted, dimensions)
        if not (raised := following(given, dimensions, main.main)):
            return job, main
        wider = replace(job, settings=job.settings.model_copy(update=raised))
        try:
            require_room(stages := plan(scheme, wider, Point(values), wanted), after=last)
        except TooLargeError:
            return job, main
        if not is_affordable(stages, first):
            return job, main
        job, last = wider, stages
