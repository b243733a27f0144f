"""What a contraction returns."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

from ...symbolic import InputError
from ...symbolic.errors import suggestion
from ..evidence import Evidence
from ..inputs.kinds import LOG_Z, extents_data
from ..inputs.observables.observable import LevelKind
from .estimate import Estimate, compact

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def package_version() -> str:
    """That of the running code. An editable install's metadata keeps the version it began with."""
    return str(sys.modules["flavortn"].__version__)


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
    #: By rising `chi`, the `log_z_density` and the `observables` from which the errors come.
    convergence: list[dict[str, Any]] = field(default_factory=list)
    #: For each mass and energy, by its name among the observables.
    level_kinds: dict[str, LevelKind] = field(default_factory=dict)
    #: For `log_z_density` and each observable, the sources of its error, whose sizes add up to it.
    error_budget: dict[str, dict[str, float]] = field(default_factory=dict)
    #: What those were computed from, for the census. It is no part of the JSON.
    evidence: Mapping[str, Evidence] = field(default_factory=dict, compare=False)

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
        data = asdict(replace(self, evidence={}))
        del data["evidence"]
        for volume in data["volumes"]:
            volume["lattice"] = extents_data(volume["lattice"])
        head = {key: value for key, value in data["volumes"][-1].items() if key != "lattice"}
        head["central_charge"] = self.central_charge and asdict(self.central_charge)
        plain: dict[str, Any] = _finite(
            {**head, "z_is_zero": self.log_z_density == -math.inf, **data}
        )
        return plain

    def plot(self, name: str = LOG_Z, axes: Axes | None = None) -> Axes:
        """Draw `convergence` against 1/χ, with the result and its error as a band."""
        from matplotlib.figure import Figure

        from ...network.view.picture import figure_bytes

        known = {LOG_Z: Estimate(self.log_z_density, self.error), **self.observables}
        if name not in known:
            raise InputError(f"this result has no {name!r}; {suggestion(name, known)}")
        if axes is None:
            axes = (figure := Figure(figsize=(5, 3.5), layout="constrained")).add_subplot()
            vars(axes)["_repr_png_"] = partial(figure_bytes, figure, "png")
        steps = [{**step["observables"], **step} for step in self.convergence]
        axes.plot([1 / x["chi"] for x in steps], [x.get(name, math.nan) for x in steps], "o-")
        value, error = known[name].value, known[name].error
        if error and math.isfinite(error):
            axes.axhspan(value - error, value + error, alpha=0.22, linewidth=0)
        axes.set(xlabel="1 / χ", ylabel="ln Z / V" if name == LOG_Z else name, xlim=(0, None))
        return axes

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
