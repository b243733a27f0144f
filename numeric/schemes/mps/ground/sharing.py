"""The searches of a job, which all of its passes and insertions share."""

from collections.abc import Callable

from .....network.graph import group_of
from ...job import Job
from .candidate import MPOSource
from .search import Search
from .solution import Solution, nearest
from .solved_row import SolvedRow


def search_for(job: Job, rows: MPOSource) -> Search:
    """One search serves all rows that differ in their derivatives alone, so all see one vacuum."""
    known: list[Search] = job.memo.setdefault("searches", [])
    row = rows(False)
    alike = (search for search in known if search.row.physical == row.physical)
    search = next((search for search in alike if search.row.matches(row.fingerprint)), None)
    if search is None:
        known.append(search := Search(rows, group_of(job.graph).colours, job.announce))
    search.announce = job.announce
    return search


def ground_for(
    job: Job,
    rows: MPOSource,
    chi: int,
    beside: SolvedRow | None = None,
    keep: Callable[[Solution], None] = lambda _: None,
) -> SolvedRow:
    """`beside` is that of a neighbouring point, in whose vacuum a finite difference must stay."""
    search = search_for(job, rows)
    search.keep, follows = keep, beside is not None and beside.can_follow(search.row)
    if (key := ("ground", id(search), chi, follows and id(beside))) not in job.memo:
        job.memo[key] = (
            beside.followed(search, chi) if beside and follows else _solved(job, search, chi)
        )
    ground: SolvedRow = job.memo[key]
    keep(ground.solution)
    return ground


def _solved(job: Job, search: Search, chi: int) -> SolvedRow:
    start = nearest(job.starts, search.rows)
    if start and start.chi == chi and start.depth is not None and start.belongs_to(search.rows):
        return SolvedRow(search, start)
    return SolvedRow(search, search.solution(chi, start))
