"""The searches of a job, which all of its passes and insertions share."""

from collections.abc import Callable

from .....network.graph import group_of
from ...job import Job
from .rows import MPOSource, Rows
from .search import Search
from .solution import Solution, nearest
from .solved_row import SolvedRow


def search_for(job: Job, source: MPOSource) -> Search:
    """One search serves all rows that differ in their derivatives alone, so all see one vacuum."""
    known: list[Search] = job.memo.setdefault("searches", [])
    row = source(1)
    alike = (search for search in known if search.rows.single.physical == row.physical)
    search = next((x for x in alike if x.rows.single.matches(row.fingerprint)), None)
    if search is None:
        known.append(search := Search(Rows(source, group_of(job.graph).colours), job.announce))
    search.announce = job.announce
    return search


def ground_for(
    job: Job,
    source: MPOSource,
    chi: int,
    beside: SolvedRow | None = None,
    keep: Callable[[Solution], None] = lambda _: None,
) -> SolvedRow:
    """`beside` is that of a neighbouring point, in whose vacuum a finite difference must stay."""
    search = search_for(job, source)
    follows = beside is not None and beside.can_follow(search.rows.single)
    if (key := ("ground", id(search), chi, follows and id(beside))) not in job.memo:
        if beside and follows:
            job.memo[key] = beside.followed(search.rows, chi)
        else:
            job.memo[key] = SolvedRow(search.rows, _solved(job, search, chi, keep))
    ground: SolvedRow = job.memo[key]
    keep(ground.solution)
    return ground


def _solved(job: Job, search: Search, chi: int, keep: Callable[[Solution], None]) -> Solution:
    start = nearest(job.starts, search.rows)
    if start and start.chi == chi and start.depth is not None and start.belongs_to(search.rows):
        return start
    return search.solution(chi, start, keep)
