"""Energies, the gap and the central charge, from the transfer matrices of passes at falling χ."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..schemes.job import Pass
from ..schemes.levels import Levels
from ..schemes.torus import Torus
from ..tensors import Array
from .lower_runs import spread_over_runs

#: A level is resolved if its error is below this part of it, or of the lowest momentum.
_SHARP = 0.3
#: A gap has stopped changing with the width within this part of itself.
_STEADY = 0.2
#: On a narrower lattice the artefacts below are as large as c.
_LEAST_CRITICAL_WIDTH = 16
#: At a critical point, c may change by this part from half the width: a constant, and the lattice
#: artefact over the width squared. That of a massless Wilson fermion is 55.
_DRIFT, _ARTEFACT = 0.06, 60
#: A smaller discarded weight is rounding.
_WHOLE = 1e-12


class Found(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class ResolvedLevels:
    """What one lattice resolves."""

    levels: list[tuple[Found, tuple[int, ...]]]
    #: The first level above the lowest, whether it is resolved or not.
    first: Found | None
    central_charge: Found | None

    @property
    def gap(self) -> Found | None:
        return next((x for x, _ in self.levels[:1] if x.value > 2 * x.error), None)


def spectra(main: Pass, lower_runs: Sequence[Pass], rounding: Array) -> list[ResolvedLevels]:
    """One for each lattice, given the rounding error of ln Z / V on each."""
    sizes = np.nan_to_num([float(torus.lattice[0]) ** 2 for torus in main.tori], posinf=1)
    charges = _central_charges(main.tori)
    errors = spread_over_runs([charges, *(_central_charges(run.tori) for run in lower_runs)])
    errors += rounding * sizes
    pairs = zip(main.tori, charges.tolist(), errors.tolist(), strict=True)
    by_width = {t.lattice[0]: Found(*found) for t, *found in pairs if np.isfinite(found[0])}
    on_sites = max((cut.discarded for cut in main.site_cuts), default=0.0)
    result = []
    for n, torus in enumerate(main.tori):
        levels = _levels(torus, [run.tori[n].levels for run in lower_runs], rounding[n], on_sites)
        width = torus.lattice[0]
        # The list ends at the first unresolved level, so that its first entry is the lowest.
        is_sharp = [x.error < _SHARP * max(x.value, 1 / width) for x, _ in levels]
        sharp = levels[: [*is_sharp, False].index(False)]
        critical = _critical(by_width.get(width), by_width.get(width // 2), width)
        charge = critical if np.isfinite(charges[n]) else None
        result.append(ResolvedLevels(sharp, levels[0][0] if levels else None, charge))
    return result


def mass_gap(tori: Sequence[Torus], found: Sequence[ResolvedLevels]) -> tuple[Found, int] | None:
    """The gap of the last lattice, with its width; or of a narrower one where it has settled."""
    by_width = {
        t.lattice[0]: spectrum for t, spectrum in zip(tori, found, strict=True) if spectrum.first
    }
    for width in sorted(by_width, reverse=True):
        if not (gap := by_width[width].gap):
            continue
        if width == tori[-1].lattice[0]:
            return gap, width
        narrower = by_width[width // 2].gap if width // 2 in by_width else None
        # With no narrower lattice, only a gap far above the lowest momentum can have settled.
        artefact = gap.value * np.exp(2 - gap.value * width)
        change = abs(gap.value - narrower.value) if narrower else artefact
        wider = (s.first for w, s in by_width.items() if w > width and s.first)
        error = gap.error + float(change)
        if change > _STEADY * gap.value or any(
            x.value + 2 * x.error < gap.value - error for x in wider
        ):
            return None
        return Found(gap.value, error), width
    return None


def _levels(
    torus: Torus, lower_runs: Sequence[Levels | None], rounding: float, on_sites: float
) -> list[tuple[Found, tuple[int, ...]]]:
    """Each is compared with the one of the same charges, and of the same rank among those."""
    if not (own := torus.levels):
        return []
    names = _names(own)
    others = [dict(zip(_names(x), x.energies, strict=True)) if x else {} for x in lower_runs]
    lower = [np.array([found.get(name, np.nan) for name in names]) for found in others]
    # The lowest run often lacks a level altogether, which says little about it.
    lower[1:] = [np.where(np.isnan(run), lower[0], run) for run in lower[1:]]
    # A smaller eigenvalue feels the same loss, and the same rounding, more.
    growth = np.exp(own.energies * own.length)
    lost = max([on_sites, *(loss.discarded for loss in torus.losses)])
    least = lost * np.maximum(np.sqrt(growth), growth / 2) / own.length
    # A small lattice on the way may have lost nothing, although the lower runs have.
    errors = np.maximum(spread_over_runs([own.energies, *lower * (lost > _WHOLE)]), least)
    errors += rounding * torus.lattice[0] * growth
    return [
        (Found(float(energy), float(error)), charges)
        for energy, error, charges in zip(own.energies, errors, own.charges, strict=True)
    ][1:]


def _names(levels: Levels) -> list[tuple[tuple[int, ...], int]]:
    seen, names = Counter[tuple[int, ...]](), []
    for charges in levels.charges:
        names.append((charges, seen[charges]))
        seen[charges] += 1
    return names


def _central_charges(tori: Sequence[Torus]) -> Array:
    """From −E₀ / L = f + π c / 6 L² on squares of side L and L / 2; NaN elsewhere."""
    ground = {t.lattice[0]: t.levels.ground for t in tori if t.levels and len(set(t.lattice)) == 1}
    charges = np.full(len(tori), np.nan)
    for n, (side, other) in enumerate(torus.lattice for torus in tori):
        # On very large lattices the difference drowns in rounding.
        if side == other <= 2**20 and side in ground and side / 2 in ground:
            charges[n] = 2 * side**2 * (ground[side // 2] - ground[side]) / np.pi
    return charges


def _critical(here: Found | None, halved: Found | None, width: int) -> Found | None:
    """A central charge that is not zero, and is the same at half the width."""
    if not here or not halved or width < _LEAST_CRITICAL_WIDTH:
        return None
    change = abs(here.value - halved.value)
    if change > (_DRIFT + _ARTEFACT / width**2) * here.value or here.error > here.value / 2:
        return None
    return Found(here.value, max(here.error, change / 2))
