"""Whether any excitation lies below a state, and the better state that such a one leads to.

A variational state can settle to rounding in the wrong place: an empty Fermi pocket withstands
every small change that is even. One added fermion shows it at once, by a negative energy.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice, product
from math import gcd
from typing import NamedTuple

import numpy as np

from ....tensors import Array, FlatTensor, Space
from ....tensors.linalg.krylov import arnoldi
from ....tensors.spaces import layout_of
from ..defects import DefectSums
from ..excitations import Excitations
from ..mpo import FLUX, MPO, NUMBERS
from ..result import STAGE
from ..uniform_mps import UniformMPS
from ..vumps import polished
from .candidate import Candidate, Sector
from .rows import Rows

#: The tolerance of the sums over the chain. An energy is not told from zero more finely.
RESOLUTION = 2e-4
#: Fewer Arnoldi steps can stop on a level of the bulk; more do not change the sign of the first.
_LEAST_STEPS, _MOST_STEPS = 6, 40
#: One tensor, with a unit of flux on either bond, holds a bound state of so many fermions.
_LARGEST_MOLECULE = 3


class ExcitationKind(NamedTuple):
    """A kind of excitation. One with a `shift` is a wall to the state that many sites on.

    Above a state that breaks the fermion parity, a fermion is a wall to the state's other image.
    """

    parity: int
    #: For each cell, in units of π.
    momentum: float
    #: That of one fermion of a Z_K baryon that is too large for the state to hold.
    current: int = 0
    shift: int = 0
    is_neutral: bool = False


@dataclass(frozen=True)
class Excitation:
    """The lowest energy in a mode. Its error is unknown until two stages have found it."""

    energy: float
    error: float
    #: Which conserved numbers it changes, and its tensors.
    changes: Array
    tensors: Sequence[Array]
    #: The state above which it was found.
    state: UniformMPS | None = None


def modes_of(candidate: Candidate, row: MPO, is_symmetric: bool) -> list[ExcitationKind]:
    """ln Z is convex in each μ. So if the row weighs opposite charges alike, none can condense."""
    if is_symmetric:
        return [ExcitationKind(0, 1, is_neutral=True)]
    momenta = (0, 1, 0.5) if row.is_real() else (0, 1, 0.5, -0.5)
    modes = [ExcitationKind(parity, k) for parity in (0, 1) for k in momenta]
    layers, sector = len(row.sites), candidate.sector
    if row.fluxes and (order := row.moduli[FLUX]) and not sector.broken:
        if len(sector.filling) > layers:
            return modes + [ExcitationKind(0, k, shift=n * layers) for n in (1, -1) for k in (0, 1)]
        fermions = {int(q[FLUX]) for space in row.physical for q in space.flows if q[0]}
        large = [q for q in sorted(fermions) if order // gcd(order, q) > _LARGEST_MOLECULE]
        modes += [ExcitationKind(1, k, current=q) for q in large for k in (0, 1)]
    return modes


def tested(
    candidate: Candidate,
    rows: Rows,
    modes: Sequence[ExcitationKind],
    known: Mapping[ExcitationKind, Excitation],
) -> tuple[UniformMPS, dict[ExcitationKind, Excitation]]:
    """As `_lowest_levels`, and in a first test also where a band dips between the modes."""
    state, levels = _lowest_levels(candidate, rows, modes, known)
    if not known and (more := list(_between(levels))):
        levels |= _lowest_levels(candidate, rows, more, {})[1]
    # A mode that the state has no room for is safe, and is not tried again.
    levels = dict.fromkeys(modes, Excitation(np.inf, 0.0, np.zeros(0, bool), ())) | levels
    return state, {mode: replace(x, state=candidate.below.state) for mode, x in levels.items()}


def depth_of(
    candidate: Candidate, rows: Rows, levels: Mapping[ExcitationKind, Excitation]
) -> float:
    """How far below a state an excitation may still lie. It is 0 if the state is stable."""
    # These would change a conserved number, so that no sweep can have found them.
    barred = [mode for mode, x in levels.items() if x.changes.any() or mode.current or mode.shift]
    errors = {mode: levels[mode].error for mode in barred}
    if new := [mode for mode in barred if np.isinf(errors[mode])]:
        errors |= dict.fromkeys(new, RESOLUTION + candidate.below.lost)
        if candidate.below.lost:
            smaller = candidate.cut_to(rows, max(1, round(STAGE * candidate.below.state.dimension)))
            again = _lowest_levels(smaller, rows, new, levels)[1]
            errors |= {mode: level.error for mode, level in again.items()}
    depths = [errors[mode] - levels[mode].energy for mode in barred]
    # A gas has levels down to zero of itself, so of the others only a negative one counts.
    depths += [
        -2 * x.energy for mode, x in levels.items() if mode.parity and x.energy < -RESOLUTION
    ]
    return max([0.0, *depths])


def _lowest_levels(
    candidate: Candidate,
    rows: Rows,
    modes: Sequence[ExcitationKind],
    known: Mapping[ExcitationKind, Excitation],
) -> tuple[UniformMPS, dict[ExcitationKind, Excitation]]:
    """The state that their tensors belong to, and the levels. `known` has the last stage's."""
    sector, own = candidate.sector, candidate.sector.row(rows)
    state = polished(own, candidate.below.state, RESOLUTION, 10 * RESOLUTION)[0]
    state = state.cut_to(state.dimension)[0]

    parities = [space.flows[:, 0] for space in sector.with_parity.row(rows).physical]

    @cache
    def sums(shift: int, is_flipped: bool) -> DefectSums:
        """With no numbers as labels, so that one Krylov space holds all of their sectors."""
        moduli = own.without_numbers(1 if shift else sector.moduli[0])
        moduli = sector.moduli if all(mode.is_neutral for mode in modes) else moduli
        row = replace(sector, moduli=moduli).row(rows)
        plain = state.on(row.physical)
        found = DefectSums(plain, row, plain, RESOLUTION)
        image = plain.flipped(parities) if is_flipped else plain.shifted(shift)
        return found.with_wall(image, shift) if shift or is_flipped else found

    levels, lost = {}, candidate.below.lost
    for mode in modes:
        if mode.current and mode in known:
            # It is a rough bound, and the light states of a larger bond only blur it.
            levels[mode] = known[mode]
            continue
        around = sums(mode.shift, mode.parity == sector.moduli[0])
        # A state that the row takes to nothing has no levels to compare with its own.
        if around.norm and (level := _lowest(around, state, mode, sector)):
            change = abs(level.energy - known[mode].energy) if mode in known else np.inf
            change = lost / 2 if mode.current else change
            levels[mode] = replace(level, error=level.error + 2 * change + lost**2)
    return state, levels


def _between(levels: Mapping[ExcitationKind, Excitation]) -> Iterator[ExcitationKind]:
    """Where a band may have its minimum, if that is at none of the momenta that were tried."""
    for parity, sign in product((0, 1), (1, -1)):
        modes = [ExcitationKind(parity, k) for k in (0, sign / 2, 1)]
        if all(mode in levels for mode in modes):
            energies = [levels[mode].energy for mode in modes]
            curvature, slope, _ = np.polyfit([1, 0, -1], energies, 2)
            if abs(slope) < 2 * curvature and energies[1] < max(energies) / 2:
                yield ExcitationKind(
                    parity, round(sign * np.arccos(-slope / (2 * curvature)) / np.pi, 2)
                )


def _lowest(
    sums: DefectSums, state: UniformMPS, mode: ExcitationKind, sector: Sector
) -> Excitation | None:
    right, moduli = state.shifted(mode.shift), sums.row.moduli
    total = sums.row.label(mode.current, mode.parity)
    random, like, charges = np.random.default_rng(0), [], []
    for n, physical in enumerate(state.physical):
        bonds = state.bonds[n], right.bonds[(n + 1) % sums.count]
        legs = bonds[0].spaces[0], physical, bonds[1].spaces[1]
        layout = layout_of([Space(leg.flows, moduli) for leg in legs], 2, total)
        # Noise in proportion to the Schmidt values is what a local operator would make.
        sizes = [np.sqrt(abs(bond.dense().diagonal())) for bond in bonds]
        a, _, b = layout.coordinates
        like.append(FlatTensor(layout, sizes[0][a] * sizes[1][b] * random.standard_normal(len(a))))
        charges.append(
            sum(x.flows[i, NUMBERS] for x, i in zip(legs, layout.coordinates, strict=True))
        )
    is_charged = np.concatenate(charges) != 0
    phase = np.exp(1j * np.pi * mode.momentum) if mode.momentum % 1 else 1 - 2 * mode.momentum
    space = Excitations(sums, like, phase)
    start = space.vector(like)
    # A gas has sound waves down to zero energy, and the sweeps themselves follow those.
    start = start * is_charged.any(1) if sector.broken and not mode.parity else start
    start = start * (abs(np.concatenate(charges)).sum(1) == 1) if mode.current else start
    if np.linalg.norm(start) < RESOLUTION**2:
        return None
    for ritz in islice(arnoldi(space.advanced, start, RESOLUTION), _MOST_STEPS):
        best = abs(ritz.values).argmax()
        size = max(abs(ritz.values[best]), 1e-300)
        energy, residual = -np.log(size), ritz.residuals[best] / size
        if len(ritz.basis) >= _LEAST_STEPS and residual < 0.1 * min(abs(energy), 1):
            break
    vector = ritz.coordinates[:, best] @ ritz.basis
    vector *= np.exp(-1j * np.angle(vector[abs(vector).argmax()]))
    energy = energy / sums.row.height + _string_energy(sums.row, mode.current)
    changes = abs(vector) ** 2 @ is_charged > 0.1
    tensors = [tensor.dense() for tensor in space.tensors(vector)]
    return Excitation(float(energy), float(RESOLUTION + min(residual, 1) ** 2), changes, tensors)


def _string_energy(row: MPO, current: int) -> float:
    """The least that each fermion of a baryon pays for its flux, which winds once through Z_K."""
    if not current or not row.fluxes:
        return 0.0
    order, layers = row.moduli[FLUX], row.layers
    count = order // gcd(order, current)
    weights = row.fluxes.relative_at(row.fluxes.likeliest + current * np.arange(count))
    costs = -np.log(np.maximum(weights, 1e-300))
    # A site can hold one fermion of each layer, and the fluxes between those cost nothing.
    paid = list(np.zeros(layers))
    for cost in costs[1:]:
        paid.append(min(paid[-layers:]) + cost)
    # The ansatz has put the charge that screens the fermion one plaquette away from it.
    return float(min(paid[-layers:]) / count - costs[[1, -1]].max())
