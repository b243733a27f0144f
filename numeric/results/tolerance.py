"""Raising the bond dimensions: as a tolerance asks, and those that were left to follow χ."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...symbolic import InputError, TooLargeError
from ..inputs.kinds import LOG_Z
from ..inputs.observables import parsed, standard_name
from ..inputs.options import Settings
from ..schemes import losses
from ..schemes.job import BondDimensions, Pass
from ..sites import Stage
from .result import Result

#: Each step then costs several times all steps before it.
_GROWTH = 1.5
#: An error can stand still over a step or two, until the next multiplet fits.
_PATIENCE = 3
#: Nobody has asked for the digits that a following limit gains, so they must come cheaply.
_MOST_WORK, _MOST_MEMORY = 4, 2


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
        raised = {name: _raised(n) for name, n in limits.items()}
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


def _raised(limit: int) -> int:
    return max(round(_GROWTH * limit), limit + 1)


def following(given: Settings, dimensions: BondDimensions, done: Pass) -> dict[str, int]:
    """Higher limits, if those that hold the error up were all left alone, and χ is not one."""
    names, limits = losses.limiting(done), dimensions.limits
    is_rounding = max(losses.by_limit(done).values()) < losses.noise(done)[-1]
    if is_rounding or any(getattr(given, name) for name in names):
        return {}
    return {name: _raised(getattr(limits, name.removeprefix("chi_"))) for name in names}


def is_affordable(stages: Sequence[Stage], first: Sequence[Stage]) -> bool:
    """Beside the plan that the run began with."""
    work, first_work = (sum(stage.operations for stage in x) for x in (stages, first))
    memory, first_memory = (max(stage.memory for stage in x) for x in (stages, first))
    return work <= _MOST_WORK * first_work and memory <= _MOST_MEMORY * first_memory
