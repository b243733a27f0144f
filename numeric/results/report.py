"""Putting a measurement and its lower runs together into a result, with warnings in words."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from math import isfinite, isinf
from typing import Any

import numpy as np

from ..inputs.kinds import LOG_Z
from ..inputs.observables import Observable, parsed
from ..inputs.options import Settings
from ..schemes.job import BondDimensions, Pass
from ..tensors import Array, Cut
from . import losses, spectrum
from .correlations import length_and_entropy
from .errors import log_z_estimate, observable_estimate
from .estimate import Estimate
from .insertions import NOT_CONVERGED, answers, correlator_doubts, error_text
from .lower_runs import convergence, over_runs
from .measure import Measurement
from .result import Correlator, Level, Result, Volume
from .spectrum import Found, ResolvedLevels
from .tolerance import targets_of

#: Errors above these, relative to the value or to 1, count as not converged.
LOG_Z_TARGET = 1e-3
OBSERVABLE_TARGET = 2e-2
#: Enough for a plot of any merge that is affordable, and it keeps the JSON small.
_SPECTRUM_LENGTH = 256
#: A truncated Z that vanishes exactly still leaves about this part of its terms.
_SUSPECT_CANCELLATION = 8
_SMALL_VOLUMES = (
    "With periodic time, the errors of the smaller lattices on the way can be far too small. "
    "Run such a lattice on its own before you use its numbers."
)


def report(
    main: Measurement,
    lower_runs: Sequence[Measurement],
    wanted: Sequence[Observable],
    settings: Settings,
    dimensions: BondDimensions,
) -> Result:
    tori, floor = main.main.tori, losses.rounding(main.main)
    sizes = np.array([float(t.lattice[0]) * t.lattice[1] for t in tori])
    # The phase of Z grows with the volume, and has no limit.
    is_finite, sizes = np.isfinite(sizes), np.nan_to_num(sizes, posinf=1)

    def stated(values: Any, errors: Array) -> list[Estimate]:
        return [
            Estimate(
                float(value.real),
                float(error) if settings.error and np.isfinite(value.real) else None,
                float(value.imag) if abs(value.imag) > 1e-9 * max(1, abs(value.real)) else 0.0,
            )
            for value, error in zip(np.asarray(values, dtype=complex), errors, strict=True)
        ]

    def phases(measurement: Measurement) -> Array:
        return np.asarray(np.angle(np.exp(1j * measurement.log_z.imag * sizes)))

    def turned(measurement: Measurement) -> Array:
        return np.asarray(np.angle(np.exp(1j * (phases(measurement) - phases(main)))))

    log_z = stated(*log_z_estimate(main, lower_runs))
    # Rounding turns the phase of a complex tensor a little at every site.
    is_real = abs(np.sin(phases(main))) < 1e-15
    phase_errors = stated(
        turned(main),
        over_runs([turned(x) for x in (main, *lower_runs)])[1]
        + np.where(is_real, 0, np.minimum(floor * sizes, np.pi)),
    )
    measured = {}
    single, correlators, remarks = answers(main, lower_runs, wanted, settings.error)
    for o in (o for o in wanted if not main.readings[o.name].answer):
        measured[o.name] = stated(*observable_estimate(main, lower_runs, o))
    spectra = spectrum.spectra(main.main, [other.main for other in lower_runs], floor)
    volumes = [
        Volume(
            lattice=torus.lattice,
            log_z_density=log_z[n].value,
            error=log_z[n].error,
            phase=_principal(phases(main)[n]) if is_finite[n] else None,
            phase_error=phase_errors[n].error if is_finite[n] else None,
            observables={name: values[n] for name, values in measured.items()}
            | (single if n + 1 == len(tori) else {}),
            **_spectrum_fields(spectra[n], settings.error),
        )
        for n, torus in enumerate(tori)
    ]
    gap, width = spectrum.mass_gap(tori, spectra) or (None, None)
    records = [record for done in main.passes for record in done.records]
    doubts = [doubt for record in records for doubt in record.doubts]
    limits = _limiting(main)
    doubts += doubts_about(volumes[-1], correlators, settings, limits)
    length, entropy = length_and_entropy(
        [m.main.tori[-1].correlations for m in (main, *lower_runs)], settings.error
    )
    is_fragile = settings.weighted and settings.boundary[1] == "periodic" and main.main.truncated
    warnings = [
        *(warning for record in records for warning in record.warnings),
        *_notes(volumes[-1], main.main),
        *[_SMALL_VOLUMES] * (is_fragile and len(volumes) > 1 and settings.error),
        *remarks,
        *doubts,
    ]
    return Result(
        volumes=volumes,
        parameters={
            **settings.model_dump(include=set(Settings.model_fields), mode="json"),
            "chi_flavor": dimensions.limits.flavor,
            "chi_compress": dimensions.limits.compress,
        },
        mass_gap=_stated_level(gap, settings.error),
        mass_gap_width=width,
        correlation_length=length,
        entanglement_entropy=entropy,
        correlators=correlators,
        level_kinds={
            name: x.answer.kind for name, x in main.readings.items() if x.answer and x.answer.kind
        },
        convergence=convergence(main, lower_runs, volumes[-1].observables),
        truncation=_truncation(main.main)
        | {"finite_difference_steps": main.steps, "limiting": limits},
        converged=not doubts if settings.error else None,
        warnings=list(dict.fromkeys(warnings)),
    )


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
    if done.truncated and (cancellation := done.tori[-1].cancellation) > _SUSPECT_CANCELLATION:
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


def doubts_about(
    final: Volume, correlators: Mapping[str, Correlator], settings: Settings, limits: Sequence[str]
) -> list[str]:
    """A sentence for each number whose error is too large."""
    if final.log_z_density == -np.inf:
        return []
    headline = Estimate(final.log_z_density, final.error)
    checks = [(name, estimate, OBSERVABLE_TARGET) for name, estimate in final.observables.items()]
    checks.insert(0, ("ln Z / V", headline, LOG_Z_TARGET))
    # A tolerance takes the place of the usual target.
    asked = {"ln Z / V" if name == LOG_Z else name for name in targets_of(settings)}
    series = {parsed(name).series for name in asked - {"ln Z / V"}}
    advice = f" Raise {' and '.join('--' + x.replace('_', '-') for x in limits or ['chi'])}."
    return [
        f"{name} {NOT_CONVERGED}: its estimated error is {error_text(error)}."
        + advice * isfinite(error)
        for name, estimate, target in checks
        if name not in asked
        if isinf(error := estimate.error or 0) or error > target * max(1, abs(complex(estimate)))
    ] + correlator_doubts({k: x for k, x in correlators.items() if k not in series}, advice)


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
