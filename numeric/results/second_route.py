"""Holding what one scheme has found against a scheme of the other kind.

A boundary state can settle in a wrong sector with a tiny error. Coarse-graining sums over all
sectors, but a small χ can cut away a gas of bound states. The two share no truncation, and whatever
either misses lowers its Z.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf, isfinite, isinf, pi
from typing import NamedTuple

import numpy as np

from ...symbolic import InputError
from ..evidence import Evidence
from .estimate import compact
from .findings import Findings


class Effort(NamedTuple):
    chi: int
    has_lower_runs: bool
    has_observables: bool


#: The first two only look for a difference, and the last runs before anything is overruled.
GLANCE, LOOK, STUDY = Effort(8, False, False), Effort(12, True, False), Effort(24, True, True)
#: It takes the other route with so much effort.
Route = Callable[[Effort], Findings]
#: Two routes agree within so many of their summed errors.
_ERRORS = 2
#: A second route with a larger error, or with an unknown one, confirms nothing that is further off.
_WIDEST = 0.05


def against_all_sectors(first: Findings, route: Route) -> Findings:
    """For a scheme that has picked one state."""
    torus = first.main.main.tori[-1]
    is_bound = bool(torus.sequence and torus.sequence.is_variational)
    has_no_state = "no_fixed_point" in torus.errors
    is_doubted = has_no_state or (not is_bound and (first.doubts or first.last().error == inf))
    is_doubted = is_doubted or torus.suspicion > (first.last().error or 0)
    try:
        if not is_doubted and _agree(first, route(GLANCE if is_bound else LOOK), is_bound):
            return first
        other = route(STUDY)
    except InputError as error:
        doubt = f"No other scheme could confirm that this is the leading state: {error}."
        return replace(first, doubts=[*first.doubts, doubt])
    if not _agree(first, other, is_bound and not has_no_state):
        return _overruled(first, other)
    if not is_doubted or (other.last().error or 0) >= (first.last().error or 0):
        return first
    warning = f"{_both(first, other)}; the values are those of {other.settings.scheme}."
    return _reaching(first, other, True, False, warning, not has_no_state)


def against_a_bound(first: Findings, route: Route) -> Findings:
    """For coarse-graining. A boundary state in the plane shows how large Z is at least."""
    try:
        if _agree(first, route(LOOK._replace(has_lower_runs=False)), True):
            return first
        other = route(STUDY)
    except InputError:
        # This route is a precaution, and the scheme's own errors stand without it.
        return first
    lattice, period = first.settings.lattice, other.main.main.tori[-1].period
    fits = all(isinf(extent) or extent % n == 0 for extent, n in zip(lattice, period, strict=True))
    if _agree(first, other, True) or not fits or other.doubts:
        return first
    if isinf(min(lattice)):
        return _overruled(first, other)
    warning = (
        f"The cuts have lost a phase: {_both(first, other)} in the plane. The errors of the last "
        "lattice reach to those values. Raise --chi, or use --lattice inf."
    )
    return _reaching(first, other, False, True, warning)


def held_to_bound(found: Findings) -> Findings:
    """With unknown errors, if a state is known whose ln Z / V is larger than the result's."""
    least, own = found.main.main.tori[-1].lower_bound, found.last()
    if not own.value + _ERRORS * (own.error or 0) < least:
        return found
    doubt = (
        "The leading state was missed: one that winds the flux around the ring has ln Z / V above "
        f"{least:.3g}. Use --lattice inf, which finds it."
    )
    evidence = {name: _with_term(x, inf) for name, x in found.evidence.items()}
    return replace(found, evidence=evidence, doubts=[doubt, *found.doubts], has_its_state=False)


def _agree(first: Findings, other: Findings, is_one_sided: bool) -> bool:
    """If it is one-sided, the other route counts only where its Z is the larger."""
    a, b = first.last(), other.last()
    if a.value == b.value or (is_one_sided and b.value < a.value):
        return True
    errors = (a.error or 0) + min(b.error or 0, _WIDEST)
    reach = _ERRORS * errors + _finite_size(first, other)
    return isfinite(a.value - b.value) and abs(a.value - b.value) <= reach


def _finite_size(first: Findings, other: Findings) -> float:
    """What a torus differs by from the plane: about the square of its least momentum."""
    if first.settings.lattice == other.settings.lattice:
        return 0.0
    return (2 * pi / min(*first.settings.lattice, *other.settings.lattice)) ** 2


def _overruled(first: Findings, other: Findings) -> Findings:
    own, its = first.settings.scheme, other.settings.scheme
    if not other.main.main.truncated or not isfinite(first.last().value):
        warning = (
            f"The {own} scheme has missed the leading state, and the values are those of {its}."
        )
        # With so large an error the other route may have missed it too.
        spans = (other.last().error or 0) > _WIDEST
        return _reaching(replace(first, doubts=other.doubts), other, True, spans, warning, spans)
    adopts = other.last().value > first.last().value
    warning = (
        f"Two schemes disagree: {_both(first, other)}. The values are those of "
        f"{its if adopts else own}, and their errors reach to the other's. Compare both at a "
        "larger --chi."
    )
    return _reaching(first, other, adopts, True, warning)


def _both(first: Findings, other: Findings) -> str:
    parts = (
        f"{compact(x.last().value, x.last().error)} by {x.settings.scheme}" for x in (first, other)
    )
    return "ln Z / V is {} and {}".format(*parts)


def _reaching(
    first: Findings,
    other: Findings,
    adopts: bool,
    spans: bool,
    warning: str,
    is_doubt: bool = True,
) -> Findings:
    """With the numbers of the other route if it `adopts` them, and errors that span both or not."""
    evidence = {}
    for name, own in first.evidence.items():
        if name in other.evidence:
            distance = abs(complex(first.last(name)) - complex(other.last(name))) if spans else 0.0
            if adopts and other.settings.lattice != first.settings.lattice:
                distance += _finite_size(first, other)
            evidence[name] = _with_term(other.evidence[name].at(-1) if adopts else own, distance)
        else:
            # Masses, loops and correlators in the plane come from what is in doubt.
            is_shared = isinf(min(first.settings.lattice)) or not isinf(max(first.settings.lattice))
            evidence[name] = _with_term(own, inf if is_shared else 0.0)
    found = replace(
        first, evidence=evidence, has_its_state=False, adopted=other if adopts else None
    )
    if is_doubt:
        return replace(found, doubts=[warning, *first.doubts])
    return replace(found, warnings=[warning, *first.warnings])


def _with_term(evidence: Evidence, size: float) -> Evidence:
    """For the last lattice. An unknown one holds for every entry."""
    sizes = np.zeros(len(evidence.values)) if isfinite(size) else np.full(len(evidence.values), inf)
    sizes[-1] += size if isfinite(size) else 0.0
    return replace(evidence, terms={**evidence.terms, "second_route": sizes})
