"""From a network to a result with its errors: the stages of `numeric` in turn."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from .cross_checks import Checks, affordable_exact, cross_checked
from .inputs.observables import observables
from .inputs.theory import Theory
from .one_scheme import findings_of
from .results.findings import Findings
from .results.report import report
from .results.result import Result
from .results.tolerance import to_tolerance
from .results.verdict import lacks_precision
from .results.zeros import UnresolvedError
from .schemes import choose_scheme
from .schemes.job import Job

Progress = Callable[[str], None]


def result_of(theory: Theory, job: Job) -> Result:
    """With the parameters and warnings of the theory."""
    result = to_target(job, theory.network.graph["values"])
    parameters = {**theory.parameters, **result.parameters}
    return replace(result, parameters=parameters, warnings=theory.warnings + result.warnings)


def to_target(job: Job, values: Mapping[str, float]) -> Result:
    """One estimate, or with a tolerance as many as it takes."""
    checks: Checks = {}
    return to_tolerance(
        lambda x: _estimated(replace(job, settings=x), values, checks), job.settings
    )


def _estimated(job: Job, values: Mapping[str, float], checks: Checks) -> Result:
    scheme = choose_scheme(job.settings, job.graph.graph["period"])
    wanted = observables(job.settings.observables, values)
    found: Findings | UnresolvedError
    try:
        found = findings_of(job, scheme, values, wanted)
    except UnresolvedError as error:
        found = error
    is_lost = isinstance(found, UnresolvedError) or lacks_precision(found)
    if is_lost and (exact := affordable_exact(job, values, wanted)):
        scheme, found = exact, findings_of(job, exact, values, wanted)
    if isinstance(found, UnresolvedError):
        raise found
    return report(cross_checked(job, scheme, found, checks) if job.settings.error else found)
