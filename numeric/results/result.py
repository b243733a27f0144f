"""What a contraction returns."""

import math
import re
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from html import escape
from typing import Any

from ..inputs.kinds import extents_data


def package_version() -> str:
    """That of the running code. An editable install's metadata keeps the version it began with."""
    return str(sys.modules["flavortn"].__version__)


@dataclass(frozen=True)
class Estimate:
    """A real value with its estimated absolute error, and the imaginary part if there is one.

    >>> condensate = Estimate(1.68692, 0.0003)
    >>> f"{condensate}, {condensate:.2f}, {float(condensate)}"
    '1.6869(3), 1.69, 1.68692'
    """

    value: float
    error: float | None
    imaginary: float = 0.0

    def __float__(self) -> float:
        return float(self.value)

    def __complex__(self) -> complex:
        return complex(self.value, self.imaginary)

    def __str__(self) -> str:
        resolved = abs(self.imaginary) > (self.error or 0)
        imaginary = f"{'+-'[self.imaginary < 0]}{compact(abs(self.imaginary), self.error)}i"
        return compact(self.value, self.error) + imaginary * resolved

    def __format__(self, spec: str) -> str:
        """A width and an alignment apply to 1.6869(3), and a float's format to the value."""
        if re.fullmatch(r"(.?[<>^])?([1-9]\d*)?s?", spec):
            return format(str(self), spec)
        return format(self.value, spec)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


@dataclass(frozen=True)
class Correlator:
    """A two-point function summed over space. `error` is None where none was estimated."""

    separation: list[int]
    value: list[float]
    error: list[float | None]
    imaginary: list[float]

    def __iter__(self) -> Iterator[Estimate]:
        return (self[t] for t in self.separation)

    def __getitem__(self, separation: int) -> Estimate:
        return Estimate(self.value[separation], self.error[separation], self.imaginary[separation])


@dataclass(frozen=True)
class Level:
    """An energy above the lowest. `charges` has its fermion `parity` and conserved `numbers`."""

    value: float
    error: float | None
    charges: dict[str, Any]


@dataclass(frozen=True)
class Volume:
    """The results on one lattice. `log_z_density` is −∞ if Z is zero to rounding."""

    lattice: tuple[int, int]
    log_z_density: float
    error: float | None
    #: None on an infinite lattice, where it has no limit.
    phase: float | None
    phase_error: float | None
    observables: dict[str, Estimate]
    #: E_k − E_0 of the transfer matrix in time, at this width, as far as they are resolved.
    energies: list[float]
    #: From the ground-state energies at this width and half of it. None unless it is critical.
    central_charge: Estimate | None
    #: The same energies, with their errors and charges.
    levels: list[Level] = field(default_factory=list)
    #: The first of them, unless it may be zero.
    mass_gap: Estimate | None = None


@dataclass(frozen=True)
class Result:
    """ln Z / V and observables. `volumes` holds each lattice on the way, the requested last."""

    volumes: list[Volume]
    parameters: dict[str, Any]
    #: The gap of the last lattice, or of a narrower one where it has settled; and that width.
    mass_gap: Estimate | None
    mass_gap_width: int | None
    #: Bond dimensions, discarded weights, the compression report and the merges' spectra.
    truncation: dict[str, Any]
    converged: bool | None
    warnings: list[str]
    version: str = field(default_factory=package_version)
    #: From a boundary state: along the infinite extent, and of half of space if both are infinite.
    correlation_length: Estimate | None = None
    entanglement_entropy: Estimate | None = None
    #: By channel, on the last lattice.
    correlators: dict[str, Correlator] = field(default_factory=dict)

    @property
    def log_z_density(self) -> float:
        return self.volumes[-1].log_z_density

    @property
    def error(self) -> float | None:
        return self.volumes[-1].error

    @property
    def phase(self) -> float | None:
        return self.volumes[-1].phase

    @property
    def phase_error(self) -> float | None:
        return self.volumes[-1].phase_error

    @property
    def energies(self) -> list[float]:
        return self.volumes[-1].energies

    @property
    def levels(self) -> list[Level]:
        return self.volumes[-1].levels

    @property
    def observables(self) -> dict[str, Estimate]:
        return self.volumes[-1].observables

    @property
    def central_charge(self) -> Estimate | None:
        """At the largest square lattice."""
        squares = (v for v in self.volumes[::-1] if v.lattice[0] == v.lattice[1])
        return next((volume.central_charge for volume in squares), None)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Numbers that are not finite become None."""
        data = asdict(self)
        for volume in data["volumes"]:
            volume["lattice"] = extents_data(volume["lattice"])
        head = {key: value for key, value in data["volumes"][-1].items() if key != "lattice"}
        head["central_charge"] = self.central_charge and asdict(self.central_charge)
        plain: dict[str, Any] = _finite(
            {**head, "z_is_zero": self.log_z_density == -math.inf, **data}
        )
        return plain

    def table(self) -> list[list[str]]:
        """The headings, and a row of text for each lattice."""
        rows = []
        for v in self.volumes:
            cells = (str(v.observables.get(name, "")) for name in self.observables)
            rows.append(["{}x{}".format(*v.lattice), compact(v.log_z_density, v.error), *cells])
        return [["lattice", "ln Z / V", *self.observables], *rows]

    def __repr__(self) -> str:
        rows = [f"ln Z / V = {compact(self.log_z_density, self.error)}"]
        rows += [f"{name} = {estimate}" for name, estimate in self.observables.items()]
        for name, found in self.correlators.items():
            first = ", ".join(map(str, list(found)[:4]))
            rows.append(f"correlator:{name} = {first}" + ", …" * (len(found.value) > 4))
        return "\n".join(rows + [f"Warning: {warning}" for warning in self.warnings])

    def _repr_html_(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            shown = (f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells)
            return f"<tr>{''.join(shown)}</tr>"

        headings, *rows = self.table()
        body = "".join(line(row, "td") for row in rows)
        notes = "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in self.warnings)
        return f"<table><thead>{line(headings, 'th')}</thead><tbody>{body}</tbody></table>{notes}"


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
        return "−∞ (Z = 0)" if value < 0 else "∞" if value > 0 else "undefined"
    if error is None:
        return f"{value:.12g}"
    if not math.isfinite(error):
        return f"{value:.2g} ± unknown"
    places = min(15, 1 - math.floor(math.log10(max(error, 1e-15))))
    shown = f"{error:.1e}" if places > 6 else f"{round(error, places):.{max(places, 0)}f}"
    return f"{round(value, places) + 0.0:.{max(places, 0)}f} ± {shown}"


def compact(value: float, error: float | None) -> str:
    """The error in units of the last digit. It has two digits if it begins with 1 or 2.

    >>> compact(1.687083, 0.00028), compact(2.5e-9, 4e-10)
    ('1.68708(28)', '2.5(4)e-09')
    """
    if not error or not math.isfinite(value) or not math.isfinite(error):
        return with_error(value, error or None)
    error = max(error, math.ulp(value))
    leading, power = f"{error:.1e}".split("e")
    last = int(power) - (leading[0] in "12")
    exponent = int(f"{max(abs(value), error):e}".split("e")[1])
    scale = 0 if -5 < exponent < 7 else exponent
    places = max(scale - last, 0)
    rounded, width = (round(Decimal(x).scaleb(-scale), scale - last) for x in (value, error))
    text = f"{rounded:z.{places}f}"
    digits = f"{width:.{places}f}" if width >= 1 else f"{width.scaleb(places):.0f}"
    return f"{text}({digits})" + f"e{scale:+03}" * bool(scale)
