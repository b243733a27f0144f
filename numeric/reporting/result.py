"""What a contraction returns."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib import metadata
from typing import Any


@cache
def package_version() -> str:
    return metadata.version("flavortn")


@dataclass(frozen=True)
class Estimate:
    """A real value with its estimated absolute error, and the imaginary part if there is one."""

    value: float
    error: float | None
    imaginary: float = 0.0

    def __str__(self) -> str:
        return with_error(self.value, self.error)


@dataclass(frozen=True)
class Volume:
    """The results on one lattice. `log_z_density` is −∞ if Z is zero to rounding."""

    lattice: tuple[int, int]
    log_z_density: float
    error: float | None
    phase: float
    phase_error: float | None
    observables: dict[str, Estimate]
    #: E_k − E_0 of the transfer matrix in time, at this width, as far as they are resolved.
    energies: list[float]
    #: From the ground-state energies at this width and half of it. It has meaning if critical.
    central_charge: Estimate | None


@dataclass(frozen=True)
class Result:
    """ln Z / V and observables. `volumes` holds each lattice on the way, the requested last."""

    volumes: list[Volume]
    parameters: dict[str, Any]
    #: The gap at the largest width that resolves it, and that width.
    mass_gap: Estimate | None
    mass_gap_width: int | None
    #: Bond dimensions, discarded weights, the compression report and the merges' spectra.
    truncation: dict[str, Any]
    converged: bool | None
    warnings: list[str]
    version: str = field(default_factory=package_version)

    @property
    def log_z_density(self) -> float:
        return self.volumes[-1].log_z_density

    @property
    def error(self) -> float | None:
        return self.volumes[-1].error

    @property
    def phase(self) -> float:
        return self.volumes[-1].phase

    @property
    def phase_error(self) -> float | None:
        return self.volumes[-1].phase_error

    @property
    def energies(self) -> list[float]:
        return self.volumes[-1].energies

    @property
    def observables(self) -> dict[str, Estimate]:
        return self.volumes[-1].observables

    @property
    def central_charge(self) -> Estimate | None:
        """At the largest square lattice."""
        return next((v.central_charge for v in self.volumes[::-1] if v.central_charge), None)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Numbers that are not finite become None."""
        data = asdict(self)
        head = {key: value for key, value in data["volumes"][-1].items() if key != "lattice"}
        head["central_charge"] = self.central_charge and asdict(self.central_charge)
        plain: dict[str, Any] = _finite(
            {**head, "z_is_zero": self.log_z_density == -math.inf, **data}
        )
        return plain

    def __repr__(self) -> str:
        rows = [f"ln Z / V = {with_error(self.log_z_density, self.error)}"]
        rows += [f"{name} = {estimate}" for name, estimate in self.observables.items()]
        return "\n".join(rows + [f"Warning: {warning}" for warning in self.warnings])


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def with_error(value: float, error: float | None) -> str:
    """Only the digits that the error supports.

    >>> with_error(3.884031, 0.0012)
    '3.8840 ± 0.0012'
    """
    if not math.isfinite(value):
        return "−∞ (Z = 0)" if value < 0 else "undefined"
    if error is None:
        return f"{value:.12g}"
    if not math.isfinite(error):
        return f"{value:.2g} ± unknown"
    places = min(15, 1 - math.floor(math.log10(max(error, 1e-15))))
    shown = f"{error:.1e}" if places > 6 else f"{round(error, places):.{max(places, 0)}f}"
    return f"{round(value, places) + 0.0:.{max(places, 0)}f} ± {shown}"
