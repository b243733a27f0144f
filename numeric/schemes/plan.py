"""The plan of a run, before any work. Each stage states its own cost."""

from collections.abc import Callable, Sequence
from functools import partial

from ...network.graph import gauge_fields, nodes_of
from ..inputs.observables import Insertion, Observable
from ..inputs.observables.insertions import Loop, TwoPoint
from ..machine.memory import require_memory
from ..sites import Point, Stage
from ..sites.cost import BASE_MEMORY
from .base import Method, Scheme
from .hotrg.insertions import by_impurities, impurity_cost
from .job import Job

#: The words by which the forecast of a long run is told from its steps.
FORECAST = "This run will take roughly"
#: The order of magnitude of what one core does in a second.
_OPERATIONS_A_SECOND = 1e10
_LONG_SECONDS = 600
_UNITS = {"days": 86400, "hours": 3600, "minutes": 60}


def plan(scheme: Scheme, job: Job, point: Point, wanted: Sequence[Observable] = ()) -> list[Stage]:
    """The stages of the costliest pass, and of each insertion."""
    order = max((observable.order for observable in wanted), default=0)
    carried = order if job.settings.derivatives == "forward" else 0
    dimensions, stages = scheme.dimensions(job.settings), []
    for insertion in require_methods(scheme, job, wanted):
        cost = scheme.insertion_cost if scheme.insertion_method(job, insertion) else impurity_cost
        stages += cost(job, insertion, point, dimensions)
    return scheme.cost(job, point, dimensions, carried) + stages


def require_methods(scheme: Scheme, job: Job, wanted: Sequence[Observable]) -> list[Insertion]:
    """The insertions, unless one has no meaning here or the scheme cannot measure it."""
    insertions = [observable for observable in wanted if isinstance(observable, Insertion)]
    for insertion in insertions:
        insertion.check(job.graph.graph, job.settings.lattice, job.settings.boundary)
        if nodes_of(job.graph, "O", "W") or gauge_fields(job.graph) > 1:
            raise insertion.refusal("needs a network with one gauge field, and no insertion yet")
        method_for(scheme, job, insertion)
    return insertions


def method_for(scheme: Scheme, job: Job, insertion: Insertion) -> Method:
    if own := scheme.insertion_method(job, insertion):
        return own
    is_local = isinstance(insertion, TwoPoint) and not insertion.tensors(job.graph.graph).products
    if not (is_local or isinstance(insertion, Loop)):
        raise insertion.refusal(
            f"needs the boundary state; use --scheme boundary, not {scheme.name}"
        )
    assert isinstance(insertion, TwoPoint | Loop)
    return partial(by_impurities, job, insertion)


def require_room(stages: Sequence[Stage], after: Sequence[Stage] = ()) -> None:
    """Refuse a run whose costliest stage does not fit.

    The job still holds the rows and states of a run that it comes `after`.
    """
    worst = max(stages, key=lambda stage: stage.memory)
    held = max((stage.memory - BASE_MEMORY for stage in after), default=0.0)
    require_memory(worst.memory + held, f"this run, to {worst.name},", worst.remedy)


def forecast(stages: Sequence[Stage], announce: Callable[[str], None]) -> None:
    """Say how long a run will take, if that is long."""
    seconds = sum(stage.operations for stage in stages) / _OPERATIONS_A_SECOND
    if seconds > _LONG_SECONDS:
        unit = next(unit for unit, size in _UNITS.items() if seconds >= 2 * size)
        longest = max(stages, key=lambda stage: stage.operations)
        announce(
            f"{FORECAST} {seconds / _UNITS[unit]:,.0f} {unit} of one core, as an order of "
            f"magnitude. Its longest stage is to {longest.name}."
        )
