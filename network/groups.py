"""What a link variable is: the one place that knows the gauge groups."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import combinations, product
from math import prod
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..symbolic import InputError
from ..symbolic.tensor import SymbolicLeg
from .representations import Irrep, multiplets, row_lengths

Array = NDArray[Any]
#: For each panel of an integral over U(1); the panels double until it has converged.
_QUADRATURE_NODES = 24


@dataclass(frozen=True)
class Group:
    """No gauge field (`order` 1), Z_K (`order` K) or U(1) (`order` 0), perhaps on `nodes` points.

    >>> Group.parse("u(1)", nodes=4).size
    4
    """

    order: int = 1
    nodes: int | None = None
    #: The size of the link matrix. An Abelian group is the case of one colour.
    colours: int = 1

    @staticmethod
    def parse(name: str | Group, nodes: int | None = None) -> Group:
        """Read none, Z2, Z3, …, U1, SU2 or SU3, in any case and with or without brackets."""
        if isinstance(name, Group):
            return name
        plain = re.sub(r"[\s_()]", "", name).lower()
        cyclic = re.fullmatch(r"z(\d{1,9})", plain)
        order = int(cyclic[1]) if cyclic and int(cyclic[1]) > 1 else {"none": 1, "u1": 0}.get(plain)
        if order is None and plain not in ("su2", "su3"):
            raise InputError(
                f"--group: {name!r} is no gauge group here; use none, U1, SU2, SU3, or Z2, Z3, …"
            )
        if nodes is not None and order != 0:
            raise InputError(f"--nodes: only U1 has quadrature nodes; drop it for --group {name}")
        if nodes is not None and not 1 <= nodes <= 1000:
            raise InputError(f"--nodes: {nodes} is out of range; give 1 to 1000")
        return ColourGroup(0, colours=int(plain[2])) if order is None else Group(order, nodes)

    @property
    def name(self) -> str:
        return {0: "U1", 1: "none"}.get(self.order, f"Z{self.order}")

    @property
    def size(self) -> int | None:
        """The number of values of a link variable; None for the continuum."""
        return self.nodes or self.order or None

    @property
    def has_flux_basis(self) -> bool:
        """Quadrature nodes form no group, so they have no Fourier transform."""
        return self.nodes is None

    def reduce(self, charge: Any) -> Any:
        """A charge or a flux as the group sees it: modulo K for Z_K."""
        return charge % self.order if self.order else charge

    def currents(self, leg: SymbolicLeg, charge: int) -> set[Any]:
        """What the states of a leg can add to the flux across their link."""
        return {self.reduce(charge * state.power) for state in leg.states}

    def haar(self) -> tuple[Array, Array]:
        """The link angles and their weights, which sum to 1."""
        if self.nodes:
            points, weights = np.polynomial.legendre.leggauss(self.nodes)
            return np.pi * points, weights / 2
        if not self.order:
            raise InputError(
                "--gauge-basis: the replica basis needs finitely many link values; "
                "give --nodes N for U1, or use the flux basis"
            )
        return self._angles(np.arange(self.order)), np.full(self.order, 1 / self.order)

    def phases(self, charge: int) -> Array:
        """exp(i q φ) at each link value, exactly real where it can be."""
        if self.order and 2 * charge % self.order == 0:
            return (-1.0) ** (2 * charge // self.order * np.arange(self.order))
        return np.asarray(np.exp(1j * charge * self.haar()[0]))

    def plaquette_angles(self, bottom: Array, right: Array, top: Array, left: Array) -> Array:
        """The angle around a plaquette in (−π, π], from the numbers of its links' values."""
        if self.order:
            return self._angles(bottom + right - top - left)
        angles = self.haar()[0]
        total = (angles[bottom] - angles[top]) + (angles[right] - angles[left])
        return np.asarray(np.pi - (np.pi - total) % (2 * np.pi))

    def class_quadrature(self, panels: int) -> tuple[Array, Array]:
        """Angles and weights that average a function of one plaquette; it may jump at π."""
        if self.order:
            return self.haar()
        points, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
        centres = 2 * np.arange(panels) + 1 - panels
        angles = np.pi * (centres[:, None] + points) / panels
        return angles.ravel(), np.tile(weights, panels) / (2 * panels)

    def _angles(self, steps: Array) -> Array:
        # Wrapping whole numbers keeps φ = π on the right side of the cut.
        steps = steps % self.order
        return np.asarray(2 * np.pi * (steps - self.order * (2 * steps > self.order)) / self.order)


@dataclass(frozen=True)
class ColourGroup(Group):
    """SU(N). Its fluxes are irreducible representations, and its flavors are fundamental.

    >>> Group.parse("SU(3)").colours
    3
    """

    @property
    def name(self) -> str:
        return f"SU{self.colours}"

    def _needs_phases(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise InputError(
            f"--group: a link of {self.name} is a matrix, and this needs it to be a phase; "
            f"{self.name} has only the flux basis, in which a flux is a representation"
        )

    # Whatever takes a link for a phase stops here, instead of computing U(1).
    reduce = haar = phases = plaquette_angles = class_quadrature = _needs_phases

    def currents(self, leg: SymbolicLeg, charge: int) -> set[Any]:
        return {irrep for irrep, _, _ in multiplets(leg.senses, self.colours)}

    def eigenvalues(self, points: int) -> list[Array]:
        """Those of a matrix, on a grid of `points` angles for each but the last."""
        free = np.exp(2j * np.pi * np.indices((points,) * (self.colours - 1)) / points)
        return [*free, 1 / free.prod(0)]

    def class_angles(self, points: int) -> Array:
        """The angle whose cosine is Re tr U / N, on the grid of `eigenvalues`."""
        return np.asarray(np.arccos(np.clip(np.mean(self.eigenvalues(points), 0).real, -1, 1)))

    def character_weights(self, samples: Array) -> tuple[list[Irrep], Array]:
        """f_r = ∫ dU w(U) χ_r(U)*, for each class function w in a list of grids.

        By Weyl's formulas these are Fourier coefficients of w times the Vandermonde determinant.
        """
        points, rank = samples.shape[-1], self.colours - 1
        vandermonde = prod(a - b for a, b in combinations(self.eigenvalues(points), 2))
        waves = np.fft.fftn(samples * vandermonde, axes=range(1, 1 + rank), norm="forward")
        labels = product(range(points // 2), repeat=rank)
        irreps = sorted((x for x in labels if sum(x) + rank < points // 2), key=sum)
        shifted = np.array([row_lengths(tuple(n + 1 for n in irrep))[:rank] for irrep in irreps])
        return irreps, waves[:, *shifted.T]
