"""The plan of a run, before any work. Each stage states its own cost."""

from __future__ import annotations

from collections.abc import Sequence

from ..asking.observables import Observable, Question
from ..building.cost import Stage
from ..building.evaluate import Point
from ..machine.memory import require_memory
from .passes import Job
from .scheme import Scheme


def plan(scheme: Scheme, job: Job, point: Point, wanted: Sequence[Observable] = ()) -> list[Stage]:
    """The stages of the costliest pass that these observables need, and of each question."""
    require_answers(scheme, job, wanted)
    order = max((observable.order for observable in wanted), default=0)
    carried = order if job.settings.derivatives == "forward" else 0
    rung = scheme.rung(job.settings)
    questions = (question for question in wanted if isinstance(question, Question))
    asked = [stage for q in questions for stage in scheme.question_cost(job, q, point, rung)]
    return scheme.cost(job, point, rung, carried) + asked


def require_answers(scheme: Scheme, job: Job, wanted: Sequence[Observable]) -> None:
    """Refuse a question that has no meaning here, or that the scheme cannot answer."""
    for question in wanted:
        if isinstance(question, Question):
            question.check(job.graph.graph, job.settings.lattice, job.settings.boundary)
            scheme.answerer(job, question)


def require_room(stages: Sequence[Stage]) -> None:
    """Refuse a run whose costliest stage does not fit."""
    worst = max(stages, key=lambda stage: stage.memory)
    require_memory(worst.memory, f"this run, to {worst.name},", worst.remedy)
