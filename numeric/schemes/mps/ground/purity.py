"""Taking a sum of vacua apart. Every observable has to be that of one."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ....tensors import Array, FlatTensor
from ....tensors.linalg.krylov import spectrum
from ..mpo import MPO
from ..transfer_matrix import TransferMatrix
from ..uniform_mps import NEGLIGIBLE, UniformMPS
from ..vumps import FixedPoint
from .candidate import Candidate
from .rows import Rows
from .settings import SearchSettings

#: A level of the overlap that is this close to the first is taken for another vacuum.
DEGENERATE = 1e-4


def parts_of(candidate: Candidate, rows: Rows, settings: SearchSettings) -> list[Candidate]:
    """Nothing for a pure state. A sum of shifted copies gives one of them, on a longer cell."""
    sector, state = candidate.sector, candidate.below.state
    level, _ = _second_level(state, sector.row(rows).unit())
    if abs(abs(level) - 1) > DEGENERATE:
        return []
    angle = abs(np.angle(level)) / (2 * np.pi)
    turn = Fraction(angle).limit_denominator(settings.longest_period)
    if abs(angle - turn) > DEGENERATE / (2 * np.pi):
        # Copies of one state that turn into each other from site to site waste half of the bond.
        cuts = [state.cut_to(max(1, state.dimension // 2))]
    else:
        sector = sector.repeated(turn.denominator)
        row = sector.row(rows)
        state = state.on(row.physical)
        _, markers = _second_level(state, row.unit())
        parts = (_projected(state, markers, sign) for sign in (1, -1)[: 1 + (turn == 0)])
        cuts = [part.cut_to(state.dimension) for part in parts if part]
    is_limited = bool(candidate.below.lost)
    starts = (FixedPoint(part, -np.inf, cut=replace(cut, limited=is_limited)) for part, cut in cuts)
    return [Candidate(sector, start) for start in starts]


def _second_level(state: UniformMPS, unit: MPO) -> tuple[complex, list[FlatTensor]]:
    """Of the state's overlap with itself, and its left vector on each bond."""
    transfer = TransferMatrix(state.left, unit, state.left, True)
    layout, bond = transfer.layouts[0], state.bonds[0].dense()
    x, _, a = layout.coordinates
    identity, density = x == a, (bond.conj() @ bond.T)[x, a]
    apply = transfer.operator()
    start = np.random.default_rng(0).standard_normal(layout.size).astype(transfer.dtype)

    def deflated(vector: Array) -> Array:
        image = apply(vector)
        return np.asarray(image - identity * (density @ image))

    values, vectors = spectrum(deflated, start, 1, 0.1 * DEGENERATE)
    vector = vectors[:, 0] / vectors[abs(vectors[:, 0]).argmax(), 0]
    return values[0], transfer.across(
        FlatTensor(layout, vector if transfer.dtype is complex else vector.real)
    )[:-1]


def _projected(state: UniformMPS, markers: list[FlatTensor], sign: int) -> UniformMPS | None:
    """A marker commutes with the tensors of a sum, and has another sign in each of two parts."""
    centres, bonds = [], []
    for marker, centre, bond in zip(markers, state.centres, state.bonds, strict=True):
        matrix = marker.dense()[:, 0]
        values, vectors = np.linalg.eigh(matrix + matrix.conj().T)
        kept = vectors[:, sign * values > 0]
        projector = kept @ kept.conj().T
        centres.append(np.tensordot(projector, centre.dense(), 1))
        bonds.append(projector @ bond.dense())
    if min(np.linalg.norm(bond) for bond in bonds) < NEGLIGIBLE:
        return None
    return UniformMPS.from_dense(centres, bonds, state.spaces, state.physical)
