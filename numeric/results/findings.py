"""All that one scheme has found, before it is put into words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..evidence import Evidence
from ..inputs.kinds import LOG_Z
from ..inputs.observables import Observable
from ..inputs.options import Settings
from ..schemes.job import BondDimensions
from .budget import Assessment, assessed
from .estimate import Estimate
from .measure import Measurement


@dataclass(frozen=True)
class Findings:
    #: The main run, and then the lower ones.
    runs: Sequence[Measurement]
    wanted: Sequence[Observable]
    #: With the name of the scheme that ran.
    settings: Settings
    dimensions: BondDimensions
    #: For ln Z / V and for each observable.
    evidence: Mapping[str, Evidence]
    warnings: Sequence[str] = ()
    #: Reasons why the result cannot count as converged, whatever its errors are.
    doubts: Sequence[str] = ()
    #: A second route whose values have taken the place of these.
    adopted: Findings | None = None
    #: Whether the state that a correlation length would come from is the leading one.
    has_its_state: bool = True

    @property
    def main(self) -> Measurement:
        return self.runs[0]

    @cached_property
    def numbers(self) -> dict[str, Assessment]:
        return {name: assessed(evidence) for name, evidence in self.evidence.items()}

    def last(self, name: str = LOG_Z) -> Estimate:
        """A number on the lattice that was asked for."""
        found = self.numbers[name]
        value = complex(found.values[-1])
        return Estimate(value.real, float(found.errors[-1]), value.imag)
