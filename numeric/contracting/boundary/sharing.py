"""The searches of a job, which all of its passes and questions share."""

from __future__ import annotations

from ....network.graph import group_of
from ..passes import Job
from .candidate import RowSource
from .ground import Ground
from .search import Search


def search_for(job: Job, rows: RowSource) -> Search:
    """One search serves all rows that differ in their derivatives alone, so all see one vacuum."""
    known: list[Search] = job.memo.setdefault("searches", [])
    row = rows(False)
    search = next((s for s in known if s.row.equals(row)), None)
    if search is None:
        known.append(search := Search(rows, group_of(job.graph).colours, job.announce))
    search.announce = job.announce
    return search


def ground_for(job: Job, rows: RowSource, chi: int, beside: Ground | None = None) -> Ground:
    """`beside` is that of a neighbouring point, in whose vacuum a finite difference must stay."""
    search = search_for(job, rows)
    follows = beside is not None and beside.can_follow(search.row)
    if (key := ("ground", id(search), chi, follows and id(beside))) not in job.memo:
        job.memo[key] = (
            beside.followed(search, chi) if beside and follows else Ground.of(search, chi)
        )
    ground: Ground = job.memo[key]
    return ground
