"""Holding a result that its scheme cannot vouch for against one from another scheme.

A boundary state can settle in a wrong sector with a tiny error. Coarse-graining sums over all
sectors, and shares no truncation with it.
"""

from collections.abc import Callable
from dataclasses import replace
from math import inf, isfinite, isinf

from ...symbolic import InputError
from .estimate import Estimate, compact
from .insertions import NOT_CONVERGED
from .result import Result

#: It runs at the first χ, and again at the second before it overrules anything.
CHIS = 12, 24
#: Two routes agree within so many of their summed errors.
_ERRORS = 2
#: A second route with a larger error, or with an unknown one, confirms nothing that is further off.
_WIDEST = 0.05


def confirmed(first: Result, is_doubted: bool, second: Callable[[int, bool], Result]) -> Result:
    """`second(chi, with_observables)` takes the other route.

    `is_doubted` says that the first may be in a wrong state, and has wide errors for that already.
    """
    try:
        if not is_doubted and _agree(first, second(CHIS[0], False)):
            return first
        other = second(CHIS[1], True)
    except InputError as error:
        warning = f"No other scheme could confirm that this is the leading state: {error}."
        return replace(first, converged=False, warnings=[*first.warnings, warning])
    names = first.parameters["scheme"], other.parameters["scheme"]
    values = (compact(x.log_z_density, x.error) for x in (first, other))
    both = "ln Z / V is {2} by {0} and {3} by {1}".format(*names, *values)
    if _agree(first, other):
        if not is_doubted or (other.error or 0) >= (first.error or 0):
            return first
        return _merged(first, other, False, False, f"{both}; the values are those of {names[1]}.")
    if not other.truncation["limited"] or not isfinite(first.log_z_density):
        reason = f"The {names[0]} scheme has missed the leading state, and the values are those of"
        # With so large an error the other route may have missed it too.
        spans = (other.error or 0) > _WIDEST
        return _merged(first, other, spans, other.converged, f"{reason} {names[1]}.")
    # A sector that is missed can only lower Z.
    better = max(first, other, key=lambda result: result.log_z_density)
    warning = (
        f"Two schemes disagree: {both}. The values are those of {better.parameters['scheme']}, "
        "and their errors reach to the other's. Compare both at a larger --chi."
    )
    return _merged(first, other, True, False, warning, better is first)


def held_to(result: Result, least: float) -> Result:
    """With unknown errors, if a state is known whose ln Z / V is larger than the result's."""
    if not result.log_z_density + _ERRORS * (result.error or 0) < least:
        return result
    own = result.volumes[-1]
    observables = {name: replace(x, error=inf) for name, x in own.observables.items()}
    warning = (
        "The leading state was missed: one that winds the flux around the ring has ln Z / V above "
        f"{least:.3g}. Use --lattice inf, which finds it."
    )
    unbounded = replace(result, volumes=[replace(own, error=inf, observables=observables)])
    return _merged(unbounded, unbounded, False, False, warning)


def _agree(a: Result, b: Result) -> bool:
    distance = abs(a.log_z_density - b.log_z_density)
    errors = (a.error or 0) + min(b.error or 0, _WIDEST)
    is_near = isfinite(distance) and distance <= _ERRORS * errors
    return is_near or a.log_z_density == b.log_z_density


def _merged(
    first: Result,
    other: Result,
    spans: bool,
    converged: bool | None,
    warning: str,
    keeps: bool = False,
) -> Result:
    """With the numbers of the other route, unless it `keeps` its own. Errors may span both."""
    own, volume = first.volumes[-1], other.volumes[-1]

    def chosen(a: Estimate, b: Estimate) -> Estimate:
        one = a if keeps else b
        distance = abs(complex(a) - complex(b))
        reach = (distance if isfinite(distance) else inf) if spans else 0.0
        return replace(one, error=(one.error or 0) + reach)

    def unknown(estimate: Estimate | None) -> Estimate | None:
        return estimate and replace(estimate, error=inf)

    log_z = chosen(*(Estimate(x.log_z_density, x.error) for x in (own, volume)))
    # In the plane, masses, loops and correlators come from the state that is in doubt.
    is_plane = isinf(min(own.lattice))
    observables = {
        name: chosen(x, volume.observables[name])
        if name in volume.observables
        else replace(x, error=inf if is_plane else x.error)
        for name, x in own.observables.items()
    }
    correlators = {
        name: replace(x, error=[inf] * len(x.error)) if is_plane else x
        for name, x in first.correlators.items()
    }
    own = replace(own, log_z_density=log_z.value, error=log_z.error, observables=observables)
    kept = first.warnings if isfinite(first.log_z_density) else other.warnings
    return replace(
        first,
        volumes=[own],
        convergence=(first if keeps else other).convergence,
        correlators=correlators,
        correlation_length=unknown(first.correlation_length),
        entanglement_entropy=unknown(first.entanglement_entropy),
        converged=converged,
        warnings=[warning, *(text for text in kept if NOT_CONVERGED not in text)],
    )
