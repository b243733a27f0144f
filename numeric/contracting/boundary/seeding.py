"""A dilute gas of an excitation, as the start of a state that is lower than an unstable one.

A gas of bosons is a condensate, A + εB. So is one Fermi sea, in a state that gives up the fermion
parity. A second sea is a gas of walls between that state and its image, and restores the parity.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...algebra.legs import Array
from ...algebra.spaces import Space
from .candidate import Sector
from .row import Row
from .stability import Level, Mode
from .state import State

#: ε, which makes a gas of about one particle in ten cells.
_AMPLITUDE = 0.3
_HADAMARD = np.array([[1, 1], [1, -1]]) / 2**0.5


def seeded(
    state: State, sector: Sector, row: Row, mode: Mode, level: Level
) -> tuple[Sector, State]:
    """In `sector`, with the parity that it needs, and on as many cells as its momentum takes."""
    is_wall = mode.parity == sector.moduli[0]
    turns = Fraction(round(2 * mode.momentum), 4)
    tensors = list(level.tensors)
    if turns == Fraction(1, 2) and mode.parity and not is_wall and sector.broken:
        signs = 1 - 2 * state.spaces[0].flows[:, 0]
        first, *others = state.centres
        state = State(
            [first.holding(first.data * signs[first.layout.coordinates[0]]), *others], state.bonds
        )
        tensors[0] = signs[:, None, None] * tensors[0]
        sector, turns = replace(sector, twists=sector.twists ^ {0}), Fraction(0)
    # A sign for the walls of each cell is only another parity of that cell.
    sector = sector.repeated((turns * (1 + is_wall)).denominator)
    count, sites = len(state.centres), range(len(sector.filling))
    waves = (np.exp(2j * np.pi * float(turns) * (n // count)) for n in sites)
    added = [_AMPLITUDE * tensors[n % count] * wave for n, wave in enumerate(waves)]
    added = [tensor.real for tensor in added] if row.is_real else added
    if mode.parity:
        sector = replace(sector, moduli=(1, *sector.moduli[1:]))
    state = state.on(sector.fitted(row).physical)
    if is_wall:
        filling = sector.filling.copy()
        filling[-1, 0] += bool(turns)
        return _with_parity(state, replace(sector, filling=filling), row, added)
    centres = [centre.dense() + tensor for centre, tensor in zip(state.centres, added, strict=True)]
    state = State.from_dense(
        centres, [c.dense() for c in state.bonds], state.spaces, state.physical
    )
    # With no fermion number to fill, the state is a vacuum, and operators need its parity.
    is_vacuum = mode.parity and not sector.broken
    return (
        _with_parity(state, sector, row, [0 * x for x in added]) if is_vacuum else (sector, state)
    )


def _with_parity(
    state: State, sector: Sector, row: Row, walls: Sequence[Array]
) -> tuple[Sector, State]:
    """The sum of a state and its image, with walls from either to the other."""
    sector = sector.with_parity
    physical, centres = sector.fitted(row).physical, []
    for centre, wall, space in zip(state.centres, walls, physical, strict=True):
        signs = 1 - 2 * space.flows[:, :1]
        blocks = np.array([[centre.dense(), wall], [signs * wall, signs * centre.dense()]])
        graded = np.einsum("pi,ijasb,jq->pasqb", _HADAMARD, blocks, _HADAMARD)
        centres.append(graded.reshape(2 * len(wall), space.dimension, -1))
    parities = Space(np.outer([0, 1], [1, 0, 0, 0]), sector.moduli)
    spaces = [parities.times(Space(space.flows, sector.moduli)) for space in state.spaces]
    bonds = [np.kron(np.eye(2), bond.dense()) for bond in state.bonds]
    return sector, State.from_dense(centres, bonds, spaces, physical)
