"""Raising the bond dimensions until the errors are as small as was asked."""

from collections.abc import Callable
from dataclasses import replace

from ...symbolic import InputError, TooLargeError
from ..inputs.kinds import LOG_Z
from ..inputs.observables import parsed, standard_name
from ..inputs.options import Settings
from .result import Result

#: Each step then costs several times all steps before it.
_GROWTH = 1.5
#: An error can stand still over a step or two, until the next multiplet fits.
_PATIENCE = 3


def targets_of(settings: Settings) -> dict[str, float]:
    """The tolerances, by the names under which the result has its numbers."""
    if settings.tolerance is not None and not settings.error:
        raise InputError("--tolerance needs the error estimate; drop --no-error")
    found = {x if x == LOG_Z else standard_name(x): n for x, n in settings.tolerances.items()}
    for name in found.keys() - {LOG_Z, *map(standard_name, settings.observables)}:
        raise InputError(f"--tolerance: {name} is not measured; add it to --observables")
    return found


def to_tolerance(estimate: Callable[[Settings], Result], settings: Settings) -> Result:
    """Each step raises the limits that have cut off the most."""
    targets, misses = targets_of(settings), []
    result = estimate(settings)
    while unmet := {x: e for x in targets if (e := _error(result, x)) > targets[x]}:
        misses.append(max(unmet[name] / targets[name] for name in unmet))
        limits = {name: result.parameters[name] for name in result.truncation["limiting"]}
        raised = {name: max(round(_GROWTH * n), n + 1) for name, n in limits.items()}
        raised |= {"chi": min(raised["chi"], settings.max_chi)} if "chi" in raised else {}
        if not limits:
            reason = "nothing was truncated, so the rest is rounding or the flux cut-off"
        elif "chi" in limits and settings.chi >= settings.max_chi:
            reason = f"χ reached --max-chi {settings.max_chi}"
        elif len(misses) > _PATIENCE and min(misses[-_PATIENCE:]) > misses[-_PATIENCE - 1]:
            reason = "the estimate stopped falling"
        else:
            try:
                result = estimate(settings := settings.model_copy(update=raised))
                continue
            except TooLargeError as error:
                reason = f"at χ = {settings.chi}, {str(error).partition(';')[0]}"
        warnings = [
            f"The error {error:.1e}{f' of {name}' * (name != LOG_Z)} is above the tolerance "
            f"{targets[name]:g}: {reason}."
            for name, error in unmet.items()
        ]
        return replace(result, converged=False, warnings=result.warnings + warnings)
    return result


def _error(result: Result, name: str) -> float:
    """Of a correlator, the largest."""
    if name == LOG_Z:
        return result.error or 0.0
    series = parsed(name).series
    found = result.correlators[series] if series else [result.observables[name]]
    return max(estimate.error or 0.0 for estimate in found)
