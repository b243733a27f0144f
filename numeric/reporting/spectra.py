"""The spectra of the transfer matrices, as the fields of a result."""

from __future__ import annotations

from typing import Any

from ..estimating.spectrum import Found, Spectrum
from .result import Estimate, Level


def stated_level(found: Found | None, has_error: bool) -> Estimate | None:
    return found and Estimate(found.value, found.error if has_error else None)


def spectrum_fields(spectrum: Spectrum, has_error: bool) -> dict[str, Any]:
    """Those of one `Volume`."""
    levels = [
        Level(x.value, x.error if has_error else None, {"parity": parity, "numbers": numbers})
        for x, (parity, *numbers) in spectrum.levels
    ]
    return {
        "energies": [level.value for level in levels],
        "levels": levels,
        "mass_gap": stated_level(spectrum.gap, has_error),
        "central_charge": stated_level(spectrum.central_charge, has_error),
    }
