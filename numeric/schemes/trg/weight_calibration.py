"""A short contraction that tells how far the mean field of a cell can be trusted.

The mean field takes the lines on the bonds for a dilute gas of small loops. Beyond a transition,
as at negative masses, they are dense, the lattice offers every state, and weights would mislead.
So this one measures how much the bonds really use the states that the mean field thinks rare.
"""

import weakref
from dataclasses import replace
from operator import contains

import numpy as np

from ....network.graph import Site
from ...sites import MeanField, UnitCell
from ...sites.mean_field import Messages, Squares
from ...tensors import Array, Charge, GrassmannTensor, Leg
from ...tensors.linalg.truncation import choose
from ..job import Job
from ..torus import close
from .blocks import blocks

#: The trial runs are this small, so that they cost a part of a second.
_CHI, _SIDE, _BOND = 20, 16, 40
#: The mean fields with loops of these lengths bracket what a cell shows at its transition.
_DILUTE, _DENSE = 3.0, 2.0


def calibrated(full: MeanField, cell: UnitCell, job: Job, chi: int) -> MeanField:
    """The full mean field if the lines are dilute, none if they are dense, or one in between."""
    # The passes at lower χ often start from the same cell.
    known, mean_field = job.memo.get(calibrated, (lambda: None, full))
    if known() is not cell:
        mean_field = _calibrated(full, cell, min(chi, _CHI))
        job.memo[calibrated] = weakref.ref(cell), mean_field
    assert isinstance(mean_field, MeanField)
    return mean_field


def _calibrated(full: MeanField, cell: UnitCell, chi: int) -> MeanField:
    cell = _narrowed(UnitCell({site: cell.at(site).frozen for site in cell.tensors}), full)
    squares = {site: Squares(tensor) for site, tensor in cell.tensors.items()}

    def send(site: Site, arriving: Messages) -> Messages:
        return squares[site].send(arriving)

    rarity = {site: [1 - m for m in legs[:2]] for site, legs in full.messages(cell, send).items()}

    def foreseen(links: float) -> float:
        """The mean rarity on the two bonds of a site, if each entry is as likely as its square."""
        total = 0.0
        for site, arriving in replace(full, links=links).messages(cell, send).items():
            for rare, offered, own in zip(
                rarity[site], arriving, send(site, arriving), strict=False
            ):
                total += (rare * offered * own).sum() / ((offered * own).sum() or 1)
        return total / len(rarity)

    dilute, dense = foreseen(_DILUTE), foreseen(_DENSE)
    squares.clear()
    marked = {site: _marked(tensor, rarity[site]) for site, tensor in cell.tensors.items()}
    side = min(_SIDE, full.side)
    growing = blocks(UnitCell(marked), chi, -0.5, full)
    block = next(block for block in growing if 2 * block.size[0] > side)
    twisted = ("antiperiodic", "antiperiodic")
    log_z = close(block.row(1), 1, 1, twisted, block.size, block.log_scale).log_z
    if len(log_z) < 2 or not np.isfinite(log_z).all() or dense <= dilute:
        return full
    return replace(full, links=float(np.interp(log_z[1].real, [dilute, dense], [full.links, 1])))


def _narrowed(cell: UnitCell, full: MeanField) -> UnitCell:
    """With the likeliest states of each bond, which are more than the first cut here keeps."""
    if max(cell.dimensions) <= _BOND:
        return cell
    weights, kept = full.weights(cell), {}
    for site, axis in cell.bonds:
        near, far = weights[site][axis], weights[cell.neighbour(site, axis)][axis + 2]
        likely = {charge: near[charge] * far[charge] for charge in near}
        kept[site, axis], _ = choose(likely, _BOND, noise=0)
    legs = {site: [kept[bond] for bond in cell.around(site)] for site in cell.tensors}
    return UnitCell({site: _restricted(cell.tensors[site], legs[site]) for site in legs})


def _restricted(tensor: GrassmannTensor, kept: list[dict[Charge, Array]]) -> GrassmannTensor:
    legs = tuple(
        Leg.from_sectors({charge: len(states) for charge, states in chosen.items()}, leg.conjugate)
        for leg, chosen in zip(tensor.legs, kept, strict=True)
    )
    keys = (key for key in tensor.blocks if all(map(contains, kept, key)))
    parts = {key: tensor.blocks[key][np.ix_(*map(dict.get, kept, key))] for key in keys}
    return GrassmannTensor(legs, (parts,), tensor.modulus)


def _marked(tensor: GrassmannTensor, rarity: Messages) -> GrassmannTensor:
    """With a derivative along which ln Z / V grows by the mean rarity on a site's two bonds."""
    x, t = (
        {charge: rare[states, 0] for charge, states in leg.positions.items()}
        for rare, leg in zip(rarity, tensor.legs, strict=False)
    )
    slope = tensor.mapped(
        lambda key, block: block * (x[key[0]][:, None] + t[key[1]])[..., None, None]
    )
    return replace(tensor, terms=(tensor.blocks, slope.blocks))
