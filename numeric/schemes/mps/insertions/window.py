"""A Wilson loop in the infinite plane: the state below it changes in a window, row by row.

AL--[ margin | loop | margin ]--AR       Each row is fitted by sweeps over the window's own tensors.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .....network.graph import Site
from .....network.stacks import StaticLoop
from ....sites import Announce, SiteBuilder
from ....sites.layers import NUMBER_SLOTS
from ....sites.variants import OUTSIDE, PLAIN_SITE, spans
from ....tensors import FlatTensor, Label, Space, SparseOperator, label_of
from ..defects import DefectSums
from ..mpo import FLUX, MPO, MPOSite
from ..transfer_matrix import absorbed_left, absorbed_right, on_site
from ..uniform_mps import UniformMPS
from .sourced_mpo import SourcedMPO

#: A bound on the work. What a sweep still changes is in the error.
_MAX_SWEEPS = 12


@dataclass(frozen=True)
class LoopRows:
    """The rows that a loop passes through, on a window of whole cells."""

    row: SourcedMPO
    builder: SiteBuilder
    #: The loop's first corner.
    start: Site

    def sites(self, sums: DefectSums, number: int, cells: int) -> list[MPOSite]:
        """With fluxes as labels a static charge only shifts them. Otherwise it picks a variant."""
        found, plain, loop = list(sums.row.sites * cells), sums.row, self.builder.stack.loop
        columns, rows = (spans(loop, axis, np.inf) for axis in (0, 1))
        lines = [
            rows.get(number * plain.height + t - self.start[1], OUTSIDE)
            for t in range(plain.height)
        ]
        for x, column in ((self.start[0] + n, column) for n, column in columns.items()):
            variants = [PLAIN_SITE.beside(loop, column, line) for line in lines]
            site = found[x * plain.layers]
            if plain.fluxes:
                charges = variants[0].corners[2], *(variant.corners[0] for variant in variants)
                shifted = (replace(p, shift=p.shift + charges[p.level]) for p in site.plaquettes)
                found[x * plain.layers] = replace(site, plaquettes=tuple(shifted))
            else:
                (own,) = self.row.inserted(
                    [*map(self.builder.variants.index, variants)], x % plain.width
                )
                values = own.values * (1 if x % plain.width else sums.scale)
                found[x] = replace(site, tensor=SparseOperator(own.spaces, own.coordinates, values))
        return found


def wilson_loop(
    below: DefectSums, both: DefectSums, rows: LoopRows, loop: StaticLoop, announce: Announce
) -> tuple[complex, float]:
    """Its value, and the error of the fits.

    `below` has the state below the lattice on both sides, and `both` the state above on top.
    """
    assert loop.rectangle
    row, (width, height) = below.row, loop.rectangle
    cells = -(-(2 * rows.start[0] + width + 1) // row.width)
    last = (rows.start[1] + height) // row.height
    tensors, value, doubt = _window(below.bottom, cells), 1.0, 0.0
    guess = _expanded(tensors, _screenings(row, loop.charge, min(loop.rectangle)))
    for step in range(last):
        announce(f"row {step + 1} of {last}")
        tensors, size, change = _fitted(below, rows.sites(below, step, cells), tensors, guess)
        guess, value, doubt = tensors, value * size, doubt + change
    left, closing = both.bare(0, True), rows.sites(both, last, cells)
    for top, site, bottom in zip(_window(both.top, cells), closing, tensors, strict=True):
        left = absorbed_left(site.weighed(left, True), top.conj(), site.tensor, bottom)
    value *= np.sum(left.dense() * both.right[0].dense()) / both.norm / rows.builder.group.colours
    return value, doubt * abs(value)


def _screenings(row: MPO, charge: int, side: int) -> set[Label]:
    """By which the labels inside a loop can differ from the vacuum's, as matter screens it."""
    steps, order = Space(list(row.sites[0].tensor.spaces[0].sectors), row.moduli), row.moduli[FLUX]
    if order and row.fluxes and abs(charge) > order // 2:
        charge = (charge + order // 2) % order - order // 2
    elif not order or not row.fluxes:
        # As much as can be screened between the likely fluxes and the centre.
        jump = int(abs(steps.flows[:, FLUX:]).max())
        reach = jump * ((side + 1) // 2) + (len(row.fluxes.values) // 2 if row.fluxes else 0)
        charge = int(np.clip(charge, -reach, reach)) * bool(jump or not row.fluxes)
    found, reached = {row.label(0)}, steps.flows
    for n in range(1, abs(charge) + 1):
        flux = row.label(n * int(np.sign(charge)))[FLUX]
        if flux not in reached[:, FLUX] if row.fluxes else n > 1:
            reached = np.unique(Space(reached, row.moduli).times(steps).flows, axis=0)
        # Where a last label counts static quarks, there is one inside.
        last = 2 + NUMBER_SLOTS if row.holds_gauge_field else len(row.moduli)
        is_near = (abs(reached[:, FLUX:last]).sum(1) <= n) & (reached[:, last:] == -charge).all(1)
        wanted = reached[:, FLUX] == flux if row.fluxes else is_near
        found |= set(map(tuple, reached[wanted].tolist()))
    return found


def _window(state: UniformMPS, cells: int) -> list[FlatTensor]:
    """With the centre on the first site."""
    return [state.centres[0], *(state.right * cells)[1:]]


def _expanded(tensors: Sequence[FlatTensor], shifts: Collection[Label]) -> list[FlatTensor]:
    """Noisy copies whose inner bonds also hold the vacuum with its labels shifted."""
    moduli, random = tensors[0].layout.moduli, np.random.default_rng(0)

    def widened(space: Space) -> Space:
        sizes = {label: len(states) for label, states in space.sectors.items()}
        more = dict(sizes)
        for shift in shifts:
            for label, size in sizes.items():
                moved = label_of(np.add(label, shift), moduli)
                more[moved] = max(more.get(moved, 0), size)
        added = [q for q in sorted(more) for _ in range(more[q] - sizes.get(q, 0))]
        return Space([*space.flows.tolist(), *added], moduli)

    ends = tensors[0].spaces[0]
    spaces = [ends, *(widened(tensor.spaces[0]) for tensor in tensors[1:]), ends]
    found = []
    for tensor, left, right in zip(tensors, spaces, spaces[1:], strict=False):
        old, legs = tensor.dense(), (left, tensor.spaces[1], right.dual)
        array = 1e-3 * random.standard_normal([leg.dimension for leg in legs]).astype(old.dtype)
        array[: old.shape[0], :, : old.shape[2]] += old
        found.append(FlatTensor.from_dense(array, legs, 2))
    return found


def _fitted(
    sums: DefectSums,
    sites: Sequence[MPOSite],
    bottom: Sequence[FlatTensor],
    guess: Sequence[FlatTensor],
) -> tuple[list[FlatTensor], float, float]:
    """The row times `bottom` as a unit state on the bonds of `guess`, its norm, and its doubt."""
    count, top = len(sites), list(guess)
    lefts, rights = [sums.left[0]] * (count + 1), [sums.right[0]] * (count + 1)

    def centre(n: int) -> FlatTensor:
        return on_site(lefts[n], sites[n].tensor, rights[n + 1], bottom[n])

    def leftwards(n: int, tensor: FlatTensor) -> None:
        top[n] = tensor.arranged((0, 1, 2), 1).isometry()
        far = absorbed_right(rights[n + 1], top[n].conj(), sites[n].tensor, bottom[n])
        rights[n] = sites[n].weighed(far, False)

    for n in range(count - 1, 0, -1):
        leftwards(n, top[n])
    size, change = 0.0, np.inf
    for _ in range(_MAX_SWEEPS):
        for n in range(count - 1):
            fitted = centre(n).isometry().conj()
            far = absorbed_left(lefts[n], fitted, sites[n].tensor, bottom[n])
            lefts[n + 1] = sites[n + 1].weighed(far, True)
        for n in range(count - 1, 0, -1):
            leftwards(n, centre(n))
        top[0] = centre(0) * (1 / sums.norm)
        last, size = size, float(np.linalg.norm(top[0].data))
        if (change := abs(size - last) / (size or 1)) < sums.tolerance:
            break
    top[0] = top[0] * (1 / (size or 1))
    return top, size, change
