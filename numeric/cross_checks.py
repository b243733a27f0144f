"""When a second scheme is asked, and with which options. `results/second_route.py` compares."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import inf, isinf, lcm, prod

from ..symbolic import InputError, TooLargeError
from .inputs.observables import Insertion, Observable, observables
from .one_scheme import findings_of
from .results.findings import Findings
from .results.second_route import Effort, against_a_bound, against_all_sectors, held_to_bound
from .results.thin_gas import is_gapless
from .schemes import choose_scheme, known_schemes
from .schemes.base import PlaneScheme, Scheme
from .schemes.job import Job
from .schemes.plan import plan, require_room
from .sites import Point

#: A torus with a shorter side differs from the plane by more than a lost phase would.
_LARGE_SIDE = 128
#: The side of the torus on which a glance at the plane ends, and that which stands for the plane.
_GLANCE_SIDE, _PLANE_SIDE = 256, 4096
#: A precaution may take so many operations, or as many as the run itself.
_PRECAUTION = 1e10
#: With more sites it takes long even to plan an exact contraction.
_FEW_SITES = 512

#: What coarse-graining has found, by effort and period. It is the same for every χ of a tolerance.
Checks = dict[tuple[Effort, int], Findings]


def cross_checked(job: Job, scheme: Scheme, found: Findings, checks: Checks) -> Findings:
    """Held against a scheme of the other kind, where this one may have missed the leading state."""
    if found.main.main.tori[-1].is_exhaustive:
        return found
    if scheme.picks_a_state:
        route = partial(_coarse_grained, job, found, checks)
        return held_to_bound(against_all_sectors(found, route))
    if _may_have_lost_a_phase(found):
        return against_a_bound(found, partial(_by_boundary, job, scheme, found))
    return found


def affordable_exact(
    job: Job, values: Mapping[str, float], wanted: Sequence[Observable]
) -> Scheme | None:
    """It changes no basis, so a small Z that is a sum of positive terms stays one."""
    if job.settings.scheme or prod(job.settings.lattice) > _FEW_SITES:
        return None
    exact = known_schemes()["exact"]
    try:
        require_room(stages := plan(exact, job, Point(values), wanted))
    except InputError:
        return None
    return exact if sum(x.operations for x in stages) <= _PRECAUTION else None


def _may_have_lost_a_phase(found: Findings) -> bool:
    """In the plane, or on a large torus where μ has made no gas or a gas of merged flavors."""
    done, lattice = found.main.main, found.settings.lattice
    if isinf(min(lattice)):
        return done.truncated or isinf(found.last().value)
    is_large = (
        _LARGE_SIDE <= min(lattice) <= max(lattice) < inf and "open" not in found.settings.boundary
    )
    if not (is_large and done.truncated and any(x.has_potential for x in done.records)):
        return False
    return not is_gapless(done.tori[-1]) or bool(found.wanted and done.flavor_cuts)


def _coarse_grained(job: Job, first: Findings, checks: Checks, effort: Effort) -> Findings:
    """By the best scheme of the plane. A period that is no power of two needs a torus that fits."""
    changes: dict[str, object] = {}
    period = lcm(2, *first.main.main.tori[-1].period)
    if isinf(min(job.settings.lattice)) and (period & (period - 1) or not effort.has_lower_runs):
        least = _PLANE_SIDE if effort.has_lower_runs else _GLANCE_SIDE
        side = period << max((least - 1) // period, 0).bit_length()
        changes = {"lattice": (side, side), "boundary": ("antiperiodic", "antiperiodic")}
    if not effort.has_lower_runs:
        changes |= {"chi_flavor": 2 * effort.chi, "chi_compress": 2 * effort.chi}
    other = _for_second_route(job, first, effort, changes)
    if (effort, period) not in checks:
        scheme = choose_scheme(other.settings, job.graph.graph["period"], PlaneScheme)
        checks[effort, period] = _second_route(other, scheme, first)
    return checks[effort, period]


def _by_boundary(job: Job, scheme: Scheme, first: Findings, effort: Effort) -> Findings:
    other = _for_second_route(job, first, effort, {"lattice": (inf, inf)})
    boundary, point = (
        choose_scheme(other.settings, job.graph.graph["period"]),
        Point(first.main.values),
    )
    work, own = (
        sum(x.operations for x in plan(*pair, point)) for pair in ((boundary, other), (scheme, job))
    )
    if not effort.has_observables and work > max(own, _PRECAUTION):
        raise TooLargeError("a boundary state would take longer than the run itself")
    return _second_route(other, boundary, first)


def _for_second_route(
    job: Job, first: Findings, effort: Effort, changes: Mapping[str, object]
) -> Job:
    wanted = [x for x in first.wanted if effort.has_observables and not isinstance(x, Insertion)]
    plain = {"chi_flavor": None, "chi_compress": None, "scheme": None, "tolerance": None}
    own = {"chi": effort.chi, "error": effort.has_lower_runs, "observables": tuple(wanted)}
    settings = job.settings.model_copy(update={**plain, "cuts": "weighted", **own, **changes})
    return replace(job, settings=settings, starts=(), keep=lambda *_: None)


def _second_route(job: Job, scheme: Scheme, first: Findings) -> Findings:
    job = replace(job, settings=job.settings.model_copy(update={"scheme": scheme.name}))
    values = first.main.values
    with job.announcing(f"check by {scheme.name}: "):
        return findings_of(job, scheme, values, observables(job.settings.observables, values))
