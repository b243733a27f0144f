"""A short contraction that tells how far the mean field of a sheet can be trusted.

The mean field takes the lines on the bonds for a dilute gas of small loops. Beyond a transition,
as at negative masses, they are dense, the lattice offers every state, and weights would mislead.
So the pilot measures how much the bonds really use the states that the mean field thinks rare.
"""

from __future__ import annotations

import weakref
from dataclasses import replace
from operator import contains

import numpy as np

from ...network.graph import Site
from ..algebra.legs import Array, Charge, Leg
from ..algebra.tensor import GrassmannTensor
from ..algebra.truncation import choose
from ..building.environment import Environment, Messages, Squares
from ..building.sheet import Sheet
from .blocks import blocks
from .passes import Job
from .torus import close

_CHI, _SIDE, _BOND = 20, 16, 40
#: The mean fields with loops of these lengths bracket what a sheet shows at its transition.
_DILUTE, _DENSE = 3.0, 2.0


def tested(full: Environment, sheet: Sheet, job: Job, chi: int) -> Environment:
    """The full mean field if the lines are dilute, none if they are dense, or one in between."""
    # The passes at lower χ often start from the same sheet.
    known, environment = job.memo.get(tested, (lambda: None, full))
    if known() is not sheet:
        environment = _tested(full, sheet, min(chi, _CHI))
        job.memo[tested] = weakref.ref(sheet), environment
    assert isinstance(environment, Environment)
    return environment


def _tested(full: Environment, sheet: Sheet, chi: int) -> Environment:
    sheet = _narrowed(Sheet({site: tensor.frozen for site, tensor in sheet.tensors.items()}), full)
    squares = {site: Squares(tensor) for site, tensor in sheet.tensors.items()}

    def send(site: Site, arriving: Messages) -> Messages:
        return squares[site].send(arriving)

    rarity = {site: [1 - m for m in legs[:2]] for site, legs in full.messages(sheet, send).items()}

    def foreseen(links: float) -> float:
        """The mean rarity on the two bonds of a site, if each entry is as likely as its square."""
        total = 0.0
        for site, arriving in replace(full, links=links).messages(sheet, send).items():
            for rare, offered, own in zip(
                rarity[site], arriving, send(site, arriving), strict=False
            ):
                total += (rare * offered * own).sum() / ((offered * own).sum() or 1)
        return total / len(rarity)

    dilute, dense = foreseen(_DILUTE), foreseen(_DENSE)
    squares.clear()
    marked = {site: _marked(tensor, rarity[site]) for site, tensor in sheet.tensors.items()}
    side = min(_SIDE, full.side)
    growing = blocks(Sheet(marked), chi, -0.5, full)
    block = next(block for block in growing if 2 * block.size[0] > side)
    twisted = ("antiperiodic", "antiperiodic")
    log_z = close(block.row(1), 1, 1, twisted, block.size, block.log_scale).log_z
    if len(log_z) < 2 or not np.isfinite(log_z).all() or dense <= dilute:
        return full
    return replace(full, links=float(np.interp(log_z[1].real, [dilute, dense], [full.links, 1])))


def _narrowed(sheet: Sheet, full: Environment) -> Sheet:
    """With the likeliest states of each bond, which are more than the pilot's first cut keeps."""
    if max(sheet.dimensions) <= _BOND:
        return sheet
    weights, kept = full.weights(sheet), {}
    for site, axis in sheet.bonds:
        near, far = weights[site][axis], weights[sheet.neighbour(site, axis)][axis + 2]
        likely = {charge: near[charge] * far[charge] for charge in near}
        counts, _ = choose(likely, _BOND, noise=0)
        kept[site, axis] = {q: np.argsort(-likely[q])[:count] for q, count in counts.items()}
    return Sheet(
        {
            site: _restricted(tensor, [kept[bond] for bond in sheet.around(site)])
            for site, tensor in sheet.tensors.items()
        }
    )


def _restricted(tensor: GrassmannTensor, kept: list[dict[Charge, Array]]) -> GrassmannTensor:
    legs = tuple(
        Leg.from_sectors({charge: len(states) for charge, states in chosen.items()}, leg.conjugate)
        for leg, chosen in zip(tensor.legs, kept, strict=True)
    )
    parts = {
        key: block[np.ix_(*map(dict.get, kept, key))]
        for key, block in tensor.blocks.items()
        if all(map(contains, kept, key))
    }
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
