"""The limits within which site tensors are built, and the record of what that cut off."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..tensors import Array, Cut
from ..tensors.linalg.truncation import most_kept


@dataclass(frozen=True)
class Limits:
    """The largest bond dimensions after compressing and after merging, and the flux cut-off."""

    compress: int
    flavor: int
    flux_tolerance: float
    #: Whether the cuts see their environment.
    weighted: bool = True

    @property
    def for_merging(self) -> Limits:
        """Where `flavor` limits the bond of a row, it is no guide for a merge."""
        return replace(self, flavor=min(self.flavor, self.compress))


@dataclass(frozen=True)
class Compression:
    """Sizes count every coefficient, zero or not, as the paper's table does."""

    original_size: int
    compressed_size: int
    #: The fermionic bonds (x, t) after the first stage, and the whole bonds after the second.
    first_stage: tuple[int, int]
    dimensions: tuple[int, int]
    error: float


@dataclass
class Record:
    """What building the site tensors did."""

    compressions: list[Compression] = field(default_factory=list)
    compress_cuts: list[Cut] = field(default_factory=list)
    #: The number of flavors after each merge, and the cuts of its bonds.
    merges: list[tuple[int, list[Cut]]] = field(default_factory=list)
    inner_cuts: list[Cut] = field(default_factory=list)
    fluxes: list[int] = field(default_factory=list)
    #: For SU(N), the names of the representations kept on the plaquettes.
    representations: list[str] = field(default_factory=list)
    flux_error: float = 0.0
    #: What the integrals over scalar fields may change of each Taylor term of ln Z / V.
    quadrature_errors: Array = field(default_factory=lambda: np.zeros(1))
    #: What a plaquette weighs with each flux, over the largest, and the number of sites by which
    #: the cuts may have judged that. A smaller torus can be filled with a flux that they dropped.
    backgrounds: list[float] = field(default_factory=list)
    reach: float = 1.0
    #: The second largest of those weights, however the cuts are made.
    runner_up: float = 0.0
    #: Whether forward-mode derivatives would miss states that vanish at this point.
    steep: bool = False
    #: Whether the tensors are complex, so that a derivative of ln Z may be.
    is_complex: bool = False
    #: Whether they weigh a conserved number and its opposite differently, as a μ does.
    has_potential: bool = False
    warnings: list[str] = field(default_factory=list)
    #: Reasons why the result cannot count as converged, whatever its errors are.
    doubts: list[str] = field(default_factory=list)

    @property
    def cutoff_error(self) -> float:
        """Of ln Z / V, from all that no bond dimension changes."""
        return self.flux_error + float(self.quadrature_errors[0])

    @property
    def limited(self) -> dict[str, int]:
        """For each limit that cut something off, the most states that it kept."""
        flavor = most_kept(cut for _, cuts in self.merges for cut in cuts)
        kept = {
            "compress": most_kept(self.compress_cuts),
            "flavor": flavor or most_kept(self.inner_cuts),
        }
        return {name: count for name, count in kept.items() if count}
