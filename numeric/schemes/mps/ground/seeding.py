"""A dilute gas of an excitation, as the start of a state that is lower than an unstable one.

A gas of bosons is a condensate, A + εB. So is one Fermi sea, in a state that gives up the fermion
parity. A second sea is a gas of walls between that state and its image, and restores the parity.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from math import lcm

import numpy as np

from ....tensors import Array, Space
from ..mpo import MPO
from ..symmetries import is_parity_free
from ..uniform_mps import UniformMPS
from ..vumps import FixedPoint
from .candidate import Candidate, Sector, states_at
from .rows import Rows
from .settings import SearchSettings
from .stability import Excitation, ExcitationKind
from .starts import baryon_crystal, baryon_fluid, fermions_of, with_wall

_HADAMARD = np.array([[1, 1], [1, -1]]) / 2**0.5


def seeds_of(
    parent: Candidate,
    state: UniformMPS,
    rows: Rows,
    mode: ExcitationKind,
    level: Excitation,
    chi: int,
    settings: SearchSettings,
) -> list[Candidate]:
    """The starts that an unstable excitation leads to. Its tensors are those of `state`."""
    sector, row = parent.sector.opened(level.changes), rows.single
    if level.changes.any():
        if not rows.may_seed_gas:
            return []
        sector = replace(sector, height=lcm(sector.height, rows.gas_height))
    if mode.current or mode.shift:
        return list(filter(None, _baryons(sector, row, mode, level, chi)))
    sector, start = _dilute_gas(state, sector, row, mode, level, settings.seed_amplitude)
    start = start.cut_to(states_at(sector.fitted(row), chi))[0]
    return [Candidate(sector, replace(parent.below, state=start, value=-np.inf))]


def _baryons(
    sector: Sector, row: MPO, mode: ExcitationKind, level: Excitation, chi: int
) -> Iterator[Candidate | None]:
    """Z_K baryons make a crystal if they are heavy, and a fluid if they are light."""
    sites = len(row.sites)
    if mode.shift:
        fermions = np.reshape(sector.states, (-1, sites)).max(0).tolist()
        yield with_wall(row, sector, mode.shift < 0)
    else:
        fermions = fermions_of(row, mode.current, level.changes)
        yield baryon_crystal(row, fermions)
    empty = 0 * sector.filling[:sites], sector.flux, (0,) * sites, sector.height
    sector = Sector(row.without_numbers(sector.moduli[0]), *empty)
    if is_parity_free(sector.fitted(row)):
        sector = replace(sector, moduli=row.without_numbers(1))
    if (start := baryon_fluid(row, sector, fermions)).dimension <= chi:
        yield Candidate(sector, FixedPoint(start, -np.inf))


def _dilute_gas(
    state: UniformMPS,
    sector: Sector,
    row: MPO,
    mode: ExcitationKind,
    level: Excitation,
    amplitude: float,
) -> tuple[Sector, UniformMPS]:
    """In `sector`, with the parity that it needs, and on as many cells as its momentum takes."""
    is_wall = mode.parity == sector.moduli[0]
    turns = Fraction(round(2 * mode.momentum), 4)
    tensors = list(level.tensors)
    if turns == Fraction(1, 2) and mode.parity and not is_wall and sector.broken:
        signs = 1 - 2 * state.spaces[0].flows[:, 0]
        first, *others = state.centres
        state = UniformMPS([first * signs[first.layout.coordinates[0]], *others], state.bonds)
        tensors[0] = signs[:, None, None] * tensors[0]
        sector, turns = replace(sector, twists=sector.twists ^ {0}), Fraction(0)
    # A sign for the walls of each cell is only another parity of that cell.
    sector = sector.repeated((turns * (1 + is_wall)).denominator)
    count, sites = len(state.centres), range(len(sector.filling))
    waves = (np.exp(2j * np.pi * float(turns) * (n // count)) for n in sites)
    added = [amplitude * tensors[n % count] * wave for n, wave in enumerate(waves)]
    added = [tensor.real for tensor in added] if row.is_real() else added
    if mode.parity:
        sector = replace(sector, moduli=(1, *sector.moduli[1:]))
    state = state.on(sector.fitted(row).physical)
    if is_wall:
        filling = sector.filling.copy()
        filling[-1, 0] += bool(turns)
        return with_parity(state, replace(sector, filling=filling), row, added)
    centres = [centre.dense() + tensor for centre, tensor in zip(state.centres, added, strict=True)]
    state = UniformMPS.from_dense(
        centres, [c.dense() for c in state.bonds], state.spaces, state.physical
    )
    # With no fermion number to fill, the state is a vacuum, and operators need its parity.
    is_vacuum = mode.parity and not sector.broken
    return with_parity(state, sector, row) if is_vacuum else (sector, state)


def with_parity(
    state: UniformMPS, sector: Sector, row: MPO, walls: Sequence[Array] = ()
) -> tuple[Sector, UniformMPS]:
    """The sum of a state and its image, with walls from either to the other."""
    sector = sector.with_parity
    physical, centres = sector.fitted(row).physical, []
    walls = walls or [np.zeros(centre.layout.shape) for centre in state.centres]
    for centre, wall, space in zip(state.centres, walls, physical, strict=True):
        signs = 1 - 2 * space.flows[:, :1]
        blocks = np.array([[centre.dense(), wall], [signs * wall, signs * centre.dense()]])
        graded = np.einsum("pi,ijasb,jq->pasqb", _HADAMARD, blocks, _HADAMARD)
        centres.append(graded.reshape(2 * len(wall), space.dimension, -1))
    parities = Space([row.label(0), row.label(0, 1)], sector.moduli)
    spaces = [parities.times(Space(space.flows, sector.moduli)) for space in state.spaces]
    bonds = [np.kron(np.eye(2), bond.dense()) for bond in state.bonds]
    return sector, UniformMPS.from_dense(centres, bonds, spaces, physical)
