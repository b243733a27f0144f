"""Putting the findings of a run into a result, with warnings in words."""

from collections.abc import Sequence
from dataclasses import asdict, astuple, replace
from typing import Any

import numpy as np

from ..inputs.kinds import LOG_Z
from ..inputs.options import Settings
from ..schemes import losses
from ..schemes.job import Pass
from ..tensors import Array, Cut
from . import spectrum
from .budget import Assessment
from .correlations import length_and_entropy
from .estimate import Estimate
from .findings import Findings
from .lower_runs import convergence, spread_over_runs
from .measure import Measurement
from .result import Correlator, Level, Result, Volume
from .spectrum import Found, ResolvedLevels
from .verdict import doubts_about, may_vanish

#: An imaginary part that is smaller than this part of a number is rounding.
_REAL = 1e-9
#: Enough for a plot of any merge that is affordable, and it keeps the JSON small.
_SPECTRUM_LENGTH = 256
_SMALL_VOLUMES = (
    "With periodic time, the errors of the smaller lattices on the way can be far too small. "
    "Run such a lattice on its own before you use its numbers."
)


def report(found: Findings) -> Result:
    main, settings, limits = found.main, found.settings, _limiting(found.main)
    spectra = spectrum.spectra(main.main, [x.main for x in found.runs[1:]], losses.noise(main.main))
    volumes, correlators = _volumes(found, spectra), _correlators(found)
    gap, width = spectrum.mass_gap(main.main.tori, spectra) or (None, None)
    length, entropy = length_and_entropy(
        [run.main.tori[-1].correlations for run in found.runs], settings.error
    )
    if not found.has_its_state:
        length, entropy = (x and replace(x, error=np.inf) for x in (length, entropy))
    doubts = [*found.doubts, *(doubts_about(found, limits) if settings.error else ())]
    warnings = [*found.warnings, *_notes(volumes[-1], main.main)]
    is_fragile = settings.weighted and settings.boundary[1] == "periodic" and main.main.truncated
    if is_fragile and len(volumes) > 1 and settings.error:
        warnings.append(_SMALL_VOLUMES)
    warnings += [x for r in main.readings.values() if r.answer for x in r.answer.warnings]
    warnings += [
        f"The correlator:{name} has an imaginary part; value is its real part."
        for name, correlator in correlators.items()
        if any(abs(x.imaginary) > (x.error or 0) for x in correlator)
    ]
    source = found.adopted or found
    return Result(
        volumes=volumes,
        parameters={
            **settings.model_dump(include=set(Settings.model_fields), mode="json"),
            "chi_flavor": found.dimensions.limits.flavor,
            "chi_compress": found.dimensions.limits.compress,
        },
        mass_gap=_stated_level(gap, settings.error),
        mass_gap_width=width,
        correlation_length=length,
        entanglement_entropy=entropy,
        correlators=correlators,
        level_kinds={
            name: x.answer.kind for name, x in main.readings.items() if x.answer and x.answer.kind
        },
        convergence=convergence(source.main, source.runs[1:], volumes[-1].observables),
        truncation=_truncation(main.main)
        | {"finite_difference_steps": main.steps, "limiting": limits},
        converged=not doubts if settings.error else None,
        warnings=list(dict.fromkeys([*warnings, *doubts])),
        error_budget=_budgets(found) if settings.error else {},
        evidence=found.evidence,
    )


def _budgets(found: Findings) -> dict[str, dict[str, float]]:
    """Of the last lattice. A correlator has that of the separation with the largest error."""
    series = {observable.name for observable in found.wanted if observable.series is not None}
    return {
        name: number.at(int(number.errors.argmax()) if name in series else -1)
        for name, number in found.numbers.items()
    }


def _stated(values: Array, errors: Array, has_error: bool) -> list[Estimate]:
    return [
        Estimate(
            float(value.real),
            float(error) if has_error and np.isfinite(value.real) else None,
            float(value.imag) if abs(value.imag) > _REAL * max(1, abs(value.real)) else 0.0,
        )
        for value, error in zip(np.asarray(values, dtype=complex), errors, strict=True)
    ]


def _inserted(number: Assessment, has_error: bool) -> list[Estimate]:
    """An insertion may be tiny, so its imaginary part is held against itself and its error."""
    return [
        Estimate(
            value.real,
            float(error) if has_error else None,
            value.imag
            if abs(value.imag) > max(_REAL * abs(value.real), min(error, _REAL))
            else 0.0,
        )
        for value, error in zip(map(complex, number.values), number.errors, strict=True)
    ]


def _correlators(found: Findings) -> dict[str, Correlator]:
    correlators = {}
    for observable in found.wanted:
        if observable.series is not None:
            estimates = _inserted(found.numbers[observable.name], found.settings.error)
            columns = map(list, zip(*map(astuple, estimates), strict=True))
            correlators[observable.series] = Correlator([*range(len(estimates))], *columns)
    return correlators


def _volumes(found: Findings, spectra: Sequence[ResolvedLevels]) -> list[Volume]:
    """An insertion is measured on the last lattice alone."""
    tori, has_error = found.main.main.tori, found.settings.error
    everywhere, on_the_last = {}, {}
    for name, number in found.numbers.items():
        if name == LOG_Z or not found.main.readings[name].answer:
            everywhere[name] = _stated(number.values, number.errors, has_error)
    for observable in found.wanted:
        if observable.name not in everywhere and observable.series is None:
            (on_the_last[observable.name],) = _inserted(found.numbers[observable.name], has_error)
    log_z, phases = everywhere.pop(LOG_Z), _phases(found)
    return [
        Volume(
            lattice=torus.lattice,
            log_z_density=log_z[n].value,
            error=log_z[n].error,
            phase=phase.value if (phase := phases[n]) else None,
            phase_error=phase.error if phase else None,
            observables={name: values[n] for name, values in everywhere.items()}
            | (on_the_last if n + 1 == len(tori) else {}),
            **_spectrum_fields(spectra[n], has_error),
        )
        for n, torus in enumerate(tori)
    ]


def _phases(found: Findings) -> list[Estimate | None]:
    """That of Z grows with the volume, and has no limit on an infinite lattice."""
    done = found.main.main
    volumes = np.array([float(torus.lattice[0]) * torus.lattice[1] for torus in done.tori])
    sizes = np.nan_to_num(volumes, posinf=1)
    phases = [np.angle(np.exp(1j * run.log_z.imag * sizes)) for run in found.runs]
    errors = spread_over_runs([np.angle(np.exp(1j * (x - phases[0]))) for x in phases])
    # Rounding turns the phase of a complex tensor a little at every site.
    is_real = abs(np.sin(phases[0])) < 1e-15
    errors += np.where(is_real, 0, np.minimum(losses.noise(done) * sizes, np.pi))
    return [
        Estimate(_principal(phase), float(error) if found.settings.error else None)
        if np.isfinite(volume)
        else None
        for phase, error, volume in zip(phases[0], errors, volumes, strict=True)
    ]


def _limiting(main: Measurement) -> list[str]:
    """Of all passes. An insertion that truncates by itself adds its own."""
    found = {name for done in main.passes for name in losses.limiting(done)}
    for limited in (r.answer.limited for r in main.readings.values() if r.answer):
        own = {"chi" if name == "chi" else f"chi_{name}" for name in limited if name != "length"}
        found |= own & {"chi"} if found else own
    return sorted(found)


def _principal(angle: float) -> float:
    """In (−π, π], with rounding noise removed from a real Z."""
    if abs(np.sin(angle)) < 1e-12:
        return 0.0 if abs(angle) < 1 else np.pi
    return float(angle)


def _notes(final: Volume, done: Pass) -> list[str]:
    if final.log_z_density == -np.inf:
        doubt = " Truncation can cause this too: check it at a larger --chi." * done.truncated
        return [
            "Z = 0, or too small against its terms to resolve in double precision, so ln Z and "
            f"the observables are undefined.{doubt}"
        ]
    notes = [
        f"The {name} has an imaginary part, {estimate.imaginary:.3g}; the value is its real part."
        for name, estimate in final.observables.items()
        if abs(estimate.imaginary) > max(estimate.error or 0, 1e-6)
    ]
    notes += [
        f"The {name} is undefined: Z = 0 at a point that it needs."
        for name, estimate in final.observables.items()
        if np.isnan(estimate.value)
    ]
    if may_vanish(done):
        cancellation = done.tori[-1].cancellation
        notes.append(
            f"The terms of Z cancel to 1 part in {cancellation:.3g}, which magnifies truncation "
            "errors, and Z may be zero. Compare with a larger --chi or with --scheme exact."
        )
    if (final.phase_error or 0) > 0.1:
        notes.append("The phase of Z is not resolved on this lattice; ln Z / V is that of |Z|.")
    elif final.phase and 1e-6 < abs(final.phase) <= (final.phase_error or 0):
        notes.append(
            f"The phase of Z, {final.phase:.2g}, is zero within its error; ln Z / V is that of |Z|."
        )
    elif final.phase and abs(final.phase) > 1e-6:
        kind = "negative" if final.phase == np.pi else f"complex, with phase {final.phase:.6g}"
        notes.append(f"Z is {kind}; ln Z / V is that of |Z|.")
    return notes


def _truncation(done: Pass) -> dict[str, Any]:
    def worst(cuts: Sequence[Cut]) -> float:
        return max((cut.discarded for cut in cuts), default=0.0)

    return {
        "limited": done.truncated,
        "discarded_weight": {
            "compress": worst(done.compress_cuts),
            "flavor": worst(done.flavor_cuts + done.inner_cuts),
            "plane": worst(done.plane_cuts + done.state_cuts),
        },
        "plane_cuts": [
            {"kept": cut.kept, "discarded": cut.discarded}
            for cut in done.plane_cuts + done.state_cuts
        ],
        "compression": [asdict(c) for record in done.records for c in record.compressions],
        "merges": [
            {
                "flavors": flavors,
                "kept": [cut.kept for cut in cuts[:2]],
                "spectrum_x": cuts[0].spectrum[:_SPECTRUM_LENGTH].tolist(),
                "spectrum_t": cuts[1].spectrum[:_SPECTRUM_LENGTH].tolist(),
            }
            for record in done.records
            for flavors, cuts in record.merges
        ],
        "fluxes": sorted({n for record in done.records for n in record.fluxes}),
        "representations": max((r.representations for r in done.records), key=len, default=[]),
    }


def _stated_level(found: Found | None, has_error: bool) -> Estimate | None:
    return found and Estimate(found.value, found.error if has_error else None)


def _spectrum_fields(resolved: ResolvedLevels, has_error: bool) -> dict[str, Any]:
    """Those of one `Volume`."""
    levels = [
        Level(x.value, x.error if has_error else None, {"parity": parity, "numbers": numbers})
        for x, (parity, *numbers) in resolved.levels
    ]
    return {
        "energies": [level.value for level in levels],
        "levels": levels,
        "mass_gap": _stated_level(resolved.gap, has_error),
        "central_charge": _stated_level(resolved.central_charge, has_error),
    }
