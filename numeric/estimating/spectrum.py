"""Energies and the central charge, from the transfer matrices of a pass."""

from collections.abc import Sequence

import numpy as np

from ..contracting.torus import RESOLVED, Torus


def energies(torus: Torus) -> list[float]:
    """E_k − E_0 for k = 1, 2, …, in lattice units."""
    width, length = torus.lattice
    gaps = (torus.levels[:1] - torus.levels[1:]) * width
    return [float(gap) for gap in gaps if width == length and gap * length < -np.log(RESOLVED)]


def mass_gaps(tori: Sequence[Torus]) -> list[float]:
    """The first energy on each lattice, or NaN."""
    return [next(iter(energies(torus)), np.nan) for torus in tori]


def central_charges(tori: Sequence[Torus]) -> list[float]:
    """From ln λ₀ / L² = f + π c / 6 L² on squares of side L and L / 2; NaN elsewhere."""
    ground = {torus.lattice: torus.levels[0] for torus in tori if len(torus.levels)}
    charges = []
    for torus in tori:
        side = torus.lattice[0]
        halved = ground.get((side // 2, side // 2), np.nan) if side > 2 else np.nan
        square = ground.get((side, side), np.nan) if torus.lattice[1] == side else np.nan
        # On very large lattices the difference drowns in rounding.
        charges.append(2 * side**2 * (halved - square) / np.pi if side <= 2**20 else np.nan)
    return charges
