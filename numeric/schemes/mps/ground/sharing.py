"""The searches of a job, which all of its passes and insertions share."""

from .....network.graph import group_of
from ...job import Job
from .candidate import MPOSource
from .ground_state import GroundState
from .search import Search


def search_for(job: Job, rows: MPOSource) -> Search:
    """One search serves all rows that differ in their derivatives alone, so all see one vacuum."""
    known: list[Search] = job.memo.setdefault("searches", [])
    row = rows(False)
    search = next((s for s in known if s.row.equals(row)), None)
    if search is None:
        known.append(search := Search(rows, group_of(job.graph).colours, job.announce))
    search.announce = job.announce
    return search


def ground_for(
    job: Job, rows: MPOSource, chi: int, beside: GroundState | None = None
) -> GroundState:
    """`beside` is that of a neighbouring point, in whose vacuum a finite difference must stay."""
    search = search_for(job, rows)
    follows = beside is not None and beside.can_follow(search.row)
    if (key := ("ground", id(search), chi, follows and id(beside))) not in job.memo:
        job.memo[key] = (
            beside.followed(search, chi) if beside and follows else GroundState.of(search, chi)
        )
    ground: GroundState = job.memo[key]
    return ground
