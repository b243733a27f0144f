"""A Wilson loop in the infinite plane: the state below it changes in a window, row by row.

AL--[ margin | loop | margin ]--AR       Inside the loop a flux n weighs f_{n−q}. Each row is
                                         fitted by sweeps over the window's own tensors.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ....network.graph import Site
from ...algebra.lapack import dense_svd
from ...algebra.legs import Array
from ...algebra.packed import Packed
from ...algebra.spaces import Space, label_of
from ...building.plaquette import Fluxes
from .channel import absorbed_left, absorbed_right, on_site
from .row import FLUX, Link, Row, plaquettes_of
from .state import State
from .strip import Strip, times, with_plaquettes

_MAX_SWEEPS = 12


def wilson_loop(
    below: Strip,
    both: Strip,
    fluxes: Fluxes,
    rectangle: Site,
    charge: int,
    first: int,
    announce: Callable[[str], None],
) -> tuple[complex, float]:
    """Its value with `first` lattice sites of the window to its left, and the error of the fits.

    `below` has the state below the lattice on both sides, and `both` the state above on top.
    """
    row, (width, height) = below.row, rectangle
    cells, layers = -(-(2 * first + width + 1) // row.width), below.count // row.width
    inside = range((first + 1) * layers, (first + width + 1) * layers, layers)

    def links(strip: Strip, lower: int, upper: int) -> list[Link]:
        """With these charges on the plaquettes under and over the row."""
        found = list(strip.row.links * cells)
        for bond in inside:
            factors = plaquettes_of(fluxes, [found[bond].plaquettes[-1].shift])
            pairs = zip(factors, (lower, upper), strict=True)
            shifted = tuple(replace(p, shift=p.shift + q) for p, q in pairs)
            found[bond] = replace(found[bond], plaquettes=shifted)
        return found

    tensors, value, doubt = _window(below.bottom, cells), 1.0, 0.0
    guess = _roomier(tensors, row.links[0].steps, screened(row, rectangle, charge))
    for step in range(height):
        announce(f"row {step + 1} of {height}")
        tensors, size, change = _fitted(
            below, links(below, charge * (step > 0), charge), tensors, guess
        )
        guess, value, doubt = tensors, value * size, doubt + change
    left = both.bare(0, True)
    for top, link, bottom in zip(
        _window(both.top, cells), links(both, charge, 0), tensors, strict=True
    ):
        near = with_plaquettes(link, left, True)
        left = absorbed_left(near, top.conj(), link.tensor, bottom)
    value *= np.sum(left.dense() * both.right[0].dense()) / both.norm
    return value, doubt * abs(value)


def screened(row: Row, rectangle: Site, charge: int) -> int:
    """As much of the charge as matter can screen between the likely fluxes and the centre."""
    assert row.fluxes
    if order := row.moduli[FLUX]:
        return (charge + order // 2) % order - order // 2 if abs(charge) > order // 2 else charge
    jump = int(abs(row.links[0].steps.flows[:, FLUX]).max())
    reach = jump and jump * ((min(rectangle) + 1) // 2) + len(row.fluxes.values) // 2
    return int(np.clip(charge, -reach, reach))


def _window(state: State, cells: int) -> list[Packed]:
    """With the centre on the first site."""
    return [state.centres[0], *(state.right * cells)[1:]]


def _roomier(tensors: Sequence[Packed], steps: Space, charge: int) -> list[Packed]:
    """Noisy copies whose inner bonds also hold the vacuum with the charge screened."""
    moduli, random = steps.moduli, np.random.default_rng(0)
    wanted = {label_of([n * np.sign(charge)], [moduli[FLUX]])[0] for n in range(1, abs(charge) + 1)}
    shifts, reached = {(0,) * len(moduli)}, np.array(list(steps.sectors))
    for flux in sorted(wanted - {0}, key=abs):
        reached = (
            np.unique(Space(reached, moduli).times(steps).flows, axis=0)
            if flux not in reached[:, FLUX]
            else reached
        )
        shifts |= {tuple(flow) for flow in reached.tolist() if flow[FLUX] == flux}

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
        found.append(Packed.from_dense(array, legs, 2))
    return found


def _fitted(
    strip: Strip, links: Sequence[Link], bottom: Sequence[Packed], guess: Sequence[Packed]
) -> tuple[list[Packed], float, float]:
    """The row times `bottom` as a unit state on the bonds of `guess`, its norm, and its doubt."""
    count, top = len(links), list(guess)
    lefts, rights = [strip.left[0]] * (count + 1), [strip.right[0]] * (count + 1)

    def centre(n: int) -> Packed:
        return on_site(lefts[n], links[n].tensor, rights[n + 1], bottom[n])

    def leftwards(n: int, tensor: Packed) -> None:
        top[n] = tensor.arranged((0, 1, 2), 1).each_matrix(_isometry)
        far = absorbed_right(rights[n + 1], top[n].conj(), links[n].tensor, bottom[n])
        rights[n] = with_plaquettes(links[n], far, False)

    for n in range(count - 1, 0, -1):
        leftwards(n, top[n])
    size, change = 0.0, np.inf
    for _ in range(_MAX_SWEEPS):
        for n in range(count - 1):
            isometry = centre(n).each_matrix(_isometry).conj()
            far = absorbed_left(lefts[n], isometry, links[n].tensor, bottom[n])
            lefts[n + 1] = with_plaquettes(links[n + 1], far, True)
        for n in range(count - 1, 0, -1):
            leftwards(n, centre(n))
        top[0] = times(centre(0), 1 / strip.norm)
        last, size = size, float(np.linalg.norm(top[0].data))
        if (change := abs(size - last) / (size or 1)) < strip.tolerance:
            break
    top[0] = times(top[0], 1 / (size or 1))
    return top, size, change


def _isometry(matrix: Array) -> Array:
    u, _, vh = dense_svd(matrix)
    return np.asarray(u @ vh)
