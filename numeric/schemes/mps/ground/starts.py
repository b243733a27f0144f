"""The product states from which the search for the ground state begins.

The diagonal elements of the row are the edges of a graph, whose nodes are the flux on a bond and
the state of the row's own bond. A cycle in it is a product state of any period, and its mean log
weight is close to its ln Z / V. Karp's algorithm finds the best.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import gcd
from typing import NamedTuple

import numpy as np

from ....sites.plaquette import PEAKS
from ....tensors import Array, Space, label_of
from ..environments import Environments
from ..mpo import FLUX, MPO, NUMBERS, MPOSite
from ..symmetries import is_parity_free
from ..uniform_mps import UniformMPS
from ..vumps import FixedPoint
from .candidate import Candidate, Sector
from .rows import Rows
from .settings import SearchSettings
from .wells import wells_of

#: The amplitude of a fermion in a fluid that starts a third full, far from empty and from full.
_FLUID = 0.7


class _Edge(NamedTuple):
    """Across one lattice site. A node is (x in the cell, flux, state of the row's bond)."""

    start: tuple[int, int, int]
    end: tuple[int, int, int]
    log_weight: float
    states: tuple[int, ...]


def product_starts(row: MPO, settings: SearchSettings) -> list[Candidate]:
    """The empty lattice on each likely flux, the wells beside it, and the best cycles."""
    empty = (0,) * len(row.sites)
    found = [(flux, empty) for flux in (row.fluxes.backgrounds if row.fluxes else [0])]
    edges = list(_edges(row))
    for _ in range(PEAKS if row.holds_gauge_field else 1):
        if cycle := _best_cycle(edges):
            found.append((cycle[0].start[1], sum((edge.states for edge in cycle), ())))
            used = {edge.start for edge in cycle}
            edges = [edge for edge in edges if edge.start not in used]
    starts = list(filter(None, (_start(row, *product) for product in dict.fromkeys(found))))
    return [*_pushed(starts[0], settings.push), *_in_wells(row, starts[0]), *starts[1:]]


def best_product(row: MPO, around: int) -> float:
    """ln Z / V of the best start whose period fits a ring of so many sites."""
    values = [-np.inf]
    for start in product_starts(row, SearchSettings()):
        fitted, state = start.sector.fitted(row), start.below.state
        if around % fitted.width == 0:
            values.append(Environments(state, fitted, state, 1e-6).log_value())
    return max(values)


def empty_start(row: MPO, flux: int) -> Candidate | None:
    """The heaviest state of every bond, which has all symmetries."""
    return _start(row, flux, (0,) * len(row.sites))


def melt(rows: Rows, chi: int) -> Candidate | None:
    """Every state of a site with the same amplitude, on the likeliest fluxes, and no number kept.

    It holds every bound state that χ has room for. A product state holds none, since its bond has
    no flux for the string between two particles.
    """
    row = rows.single
    numbers = np.asarray(np.vstack([x.flows[:, NUMBERS] for x in row.physical]).any(0))
    if rows.is_symmetric or not numbers.any() or not rows.may_seed_gas:
        return None
    fluxes = [0]
    if row.fluxes:
        likeliest = row.fluxes.likeliest
        order = np.argsort(-row.fluxes.relative, kind="stable")
        fluxes = [n for n in row.fluxes.values[order].tolist() if row.joins(n, likeliest)][:chi]
    sites = len(row.sites)
    empty = np.zeros((sites, len(row.moduli)), int)
    sector = Sector(row.moduli, empty, fluxes[0], (0,) * sites, rows.gas_height).opened(numbers)
    if is_parity_free(sector.fitted(row)):
        sector = replace(sector, moduli=(1, *sector.moduli[1:]))
    physical = sector.fitted(row).physical
    steps = np.vstack([space.flows for space in physical])
    labels = {label_of(row.label(fluxes[0]), sector.moduli)}
    allowed = {label_of(row.label(flux), sector.moduli)[FLUX] for flux in fluxes}
    for _ in range(chi):
        reached = (label_of(label + step, sector.moduli) for label in labels for step in steps)
        labels |= {label for label in reached if label[FLUX] in allowed}
    spaces = [Space(sorted(labels), sector.moduli)] * sites
    centres = [np.ones((len(labels), space.dimension, len(labels))) for space in physical]
    state = UniformMPS.from_dense(centres, [np.eye(len(labels))] * sites, spaces, physical)
    return Candidate(sector, FixedPoint(state, -np.inf))


def fermions_of(row: MPO, current: int, changes: Array) -> list[int]:
    """For each site, the state of its t bond with this current and these numbers; or else 0."""
    found = []
    for space in row.physical:
        has_number = space.flows[:, NUMBERS][:, changes].any(1)
        found.append(int((has_number & (space.flows[:, FLUX] == current)).argmax()))
    return found


def baryon_fluid(row: MPO, sector: Sector, fermions: Sequence[int]) -> UniformMPS:
    """Free fermions, whose flux runs through all of Z_K. No change of one tensor makes that."""
    assert row.fluxes
    physical = sector.fitted(row).physical
    labels = [{label_of(row.label(row.fluxes.likeliest), sector.moduli)} for _ in physical]
    for n in list(range(len(physical))) * 2 * row.moduli[FLUX]:
        moved = {label_of(q + physical[n].flows[fermions[n]], sector.moduli) for q in labels[n]}
        labels[(n + 1) % len(labels)] |= labels[n] | moved
    spaces = [Space(sorted(bond), sector.moduli) for bond in labels]
    centres = []
    for left, right, space, fermion in zip(
        spaces, [*spaces[1:], spaces[0]], physical, fermions, strict=True
    ):
        centres.append(np.zeros((left.dimension, space.dimension, right.dimension)))
        centres[-1][:, fermion], centres[-1][:, 0] = _FLUID, 1
    return UniformMPS.from_dense(
        centres, [np.eye(space.dimension) for space in spaces], spaces, physical
    )


def baryon_crystal(row: MPO, fermions: Sequence[int]) -> Candidate | None:
    """One Z_K baryon in each cell, and a gap as long as itself."""
    assert row.fluxes
    site, order = int(np.argmax(np.array(fermions) > 0)), row.moduli[FLUX]
    count = order // gcd(order, int(row.physical[site].flows[fermions[site], FLUX]))
    filled = [state * (n == site) for n, state in enumerate(fermions)]
    return _start(row, row.fluxes.likeliest, filled * count + [0] * len(filled) * count)


def with_wall(row: MPO, crystal: Sector, is_longer: bool) -> Candidate | None:
    """A crystal with one more empty cell of the row on its likeliest flux, or with one fewer."""
    assert row.fluxes
    sites = len(row.sites)
    cells = np.reshape(crystal.states, (-1, sites)).tolist()
    steps = [
        sum(x.flows[n, FLUX] for x, n in zip(row.physical, cell, strict=True)) for cell in cells
    ]
    fluxes = crystal.flux + np.cumsum(steps) - steps
    if is_longer:
        cells.insert(row.fluxes.relative_at(fluxes).argmax(), [0] * sites)
    elif [0] * sites in cells:
        cells.remove([0] * sites)
    else:
        return None
    return _start(row, crystal.flux, [n for cell in cells for n in cell])


def _start(row: MPO, flux: int, states: Sequence[int]) -> Candidate | None:
    physical = row.physical * (len(states) // len(row.sites))
    filling = np.array([space.flows[n] for space, n in zip(physical, states, strict=True)])
    if label_of(filling.sum(0), row.moduli)[FLUX]:
        return None
    filling[:, FLUX] = 0
    sector = Sector(row.moduli, filling, flux, tuple(states))
    state = UniformMPS.product(sector.fitted(row).physical, row.label(flux), states)
    return Candidate(sector, FixedPoint(state, -np.inf))


def _pushed(start: Candidate, size: float) -> Iterator[Candidate]:
    state = start.below.state
    for push in (size, -size):
        moved = state.resized(state.sizes, push, np.random.default_rng(0))
        yield Candidate(start.sector, FixedPoint(moved, -np.inf))


def _in_wells(row: MPO, empty: Candidate) -> Iterator[Candidate]:
    state = empty.below.state
    for vectors in wells_of(row, empty.sector.flux):
        centres, bonds = [x[None, :, None] for x in vectors], [x.dense() for x in state.bonds]
        moved = UniformMPS.from_dense(centres, bonds, state.spaces, state.physical)
        yield Candidate(empty.sector, FixedPoint(moved, -np.inf))


def _edges(row: MPO) -> Iterator[_Edge]:
    layers = row.layers
    sites = [row.sites[x * layers :][:layers] for x in range(row.width)]
    # Unless it holds the gauge field, the row's bond is taken empty between two lattice sites.
    ends = [_neutral(site[0])[: None if row.holds_gauge_field else 1] for site in sites]
    fluxes = row.fluxes.values if row.fluxes else np.zeros(1, int)
    for x, site in enumerate(sites):
        weights = abs(site[0].weights(fluxes)[0]) if row.fluxes else None
        following = (x + 1) % row.width
        for (w, v, current), (log_weight, states) in _paths(site, ends[x]).items():
            places = row.fluxes.index(fluxes + current) if row.fluxes else [0]
            for n, place in enumerate(places if v in ends[following] else ()):
                if (weight := 1.0 if weights is None else weights[w, n]) and place >= 0:
                    nodes = (x, int(fluxes[n]), w), (following, int(fluxes[place]), v)
                    yield _Edge(*nodes, log_weight + np.log(weight), states)


def _neutral(local: MPOSite) -> list[int]:
    return [int(w) for w in np.flatnonzero(~local.tensor.spaces[0].flows.any(1))]


def _paths(
    site: Sequence[MPOSite], starts: Sequence[int]
) -> dict[tuple[int, int, int], tuple[float, tuple[int, ...]]]:
    """The heaviest way through a site's layers, by the bond's two ends and by the current."""
    best: dict[tuple[int, int, int], tuple[float, tuple[int, ...]]]
    best = {(w, w, 0): (0.0, ()) for w in starts}
    for local in site:
        (left, down, up, right), values = local.tensor.coordinates, local.tensor.values
        diagonal = np.flatnonzero((down == up) & (values != 0))
        currents = local.tensor.spaces[2].flows
        before, best = best, {}
        for (first, w, current), (total, states) in before.items():
            for n in diagonal[left[diagonal] == w]:
                key = first, int(right[n]), current + int(currents[up[n], FLUX])
                path = total + float(np.log(abs(values[n]))), (*states, int(up[n]))
                best[key] = max(best.get(key, path), path)
    return best


def _best_cycle(edges: Sequence[_Edge]) -> list[_Edge]:
    """That of the largest mean weight, from the first site of a cell on."""
    names = sorted({edge.start for edge in edges} | {edge.end for edge in edges})
    nodes, count = {node: n for n, node in enumerate(names)}, len(names)
    starts = np.array([nodes[edge.start] for edge in edges], np.intp)
    ends = np.array([nodes[edge.end] for edge in edges], np.intp)
    weights = np.array([edge.log_weight for edge in edges])
    # The heaviest walk of each length that ends at each node.
    walks: Array = np.full((count + 1, count), -np.inf)
    walks[0] = 0
    for length in range(count):
        np.maximum.at(walks[length + 1], ends, walks[length, starts] + weights)
    if not len(reached := np.flatnonzero(np.isfinite(walks[-1]))):
        return []
    means = (walks[-1, reached] - walks[:-1, reached]) / np.arange(count, 0, -1)[:, None]
    visited, taken = [reached[means.min(0).argmax()]], list[int]()
    while visited[-1] not in visited[:-1]:
        totals = walks[count - len(visited), starts] + weights
        taken.append(int(np.where(ends == visited[-1], totals, -np.inf).argmax()))
        visited.append(starts[taken[-1]])
    cycle = [edges[n] for n in taken[visited.index(visited[-1]) :][::-1]]
    first = cycle.index(min(cycle))
    return cycle[first:] + cycle[:first]
