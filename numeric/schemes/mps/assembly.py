"""From the layers of a stack to the matrix product operator of one row.

Its bond holds the x bonds of all layers in turn. Each layer takes the first, and puts its outgoing
one last, so that after all layers the order is as before. `einsum` gives the sign of the crossing.
"""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from math import lcm, prod
from typing import Self

import numpy as np

from ....network.graph import Site
from ...machine.memory import require_memory
from ...sites import Announce, Limits, SiteBuilder, UnitCell
from ...sites.angles import AngleGrid
from ...sites.builder import OpenPlaquettes, SideBySide
from ...sites.layers import NUMBER_SLOTS
from ...sites.unit_cell import mirrored, state_norms
from ...tensors import (
    Array,
    Cut,
    GrassmannTensor,
    Label,
    Leg,
    Space,
    SparseOperator,
    einsum,
    series,
)
from ...tensors.flat import entries_of
from ...tensors.joining import join_legs
from ...tensors.legs import charge_table, stored_elements
from ...tensors.linalg.truncation import select
from ...tensors.tensor import identity
from .mpo import FLUX, MPO, FluxFactor, MPOSite, flux_factors


@dataclass(frozen=True)
class BondBasis:
    """The kept states of a row's bond: one column for each layer's x bond, in their order."""

    states: Array
    #: By the norms of the layers, the weight of every state of each x bond.
    factors: Sequence[Array]

    @property
    def is_whole(self) -> bool:
        return len(self.states) == prod(map(len, self.factors))

    def left_out(self, shares: Array) -> float:
        """The share of Z with a state that is not kept, from the true `shares` of the kept ones.

        The norms overrate rare states, so they are raised to the power that fits the rarest kept.
        """
        factors = [factor / factor.max() for factor in self.factors]
        weights = np.prod([f[n] for f, n in zip(factors, self.states.T, strict=True)], axis=0)
        rare = (weights <= np.median(weights)) & (weights > 0) & (weights < 1)
        if not rare.any():
            return 1.0
        measured = max(abs(shares[rare]).mean() / abs(shares).max(), 1e-300)
        power = max(np.log(measured) / np.log(weights[rare].mean()), 0.1)
        return float(1 - (weights**power).sum() / prod((f**power).sum() for f in factors))


class MPOBuilder:
    """The operator of one row of a stack, or of several at once. Each is made when needed."""

    def __init__(
        self, builder: SiteBuilder, limits: Limits, along: int, announce: Announce
    ) -> None:
        self.layers, self._along = _oriented(builder.side_by_side(limits, announce), along), along
        self.builder, self.record, self._limit = builder, self.layers.record, limits.flavor
        self._made: dict[int, tuple[MPO, list[BondBasis]]] = {}
        self._moved: dict[float, Self] = {}

    def assembled(self, height: int = 1) -> tuple[MPO, list[BondBasis]]:
        """For the fewest unit cells whose rows are a multiple of `height`."""
        height = lcm(height, self.layers.cells[0].period[1])
        if height not in self._made:
            layers = _stacked(self.layers, height)
            self._made[height] = _assemble(layers, self._limit, 1 - 2 * self._along)
        return self._made[height]

    def moved(self, shift: float) -> Self:
        """The rows at a shift along their Taylor series, with the first derivative there."""
        if shift not in self._moved:
            moved = self._moved[shift] = copy(self)
            moved.layers, moved._made, moved._moved = _moved(self.layers, shift), {}, {}
        return self._moved[shift]

    @cached_property
    def rate(self) -> float:
        """The inverse of the shift that changes the row by as much as it is, and at least 1."""
        tensors = (x for cell in self.layers.cells for x in cell.tensors.values())
        sizes = [[replace(x, terms=(term,)).norm() for term in x.terms] for x in tensors]
        if self.layers.plaquettes:
            sizes.append([float(abs(x).max()) for x in self.layers.plaquettes.kept.weights])
        rates = ((x[n] / x[0]) ** (1 / n) for x in sizes if x[0] for n in range(1, len(x)))
        return max([1.0, *rates])

    def __call__(self, height: int = 1) -> MPO:
        return self.assembled(height)[0]

    @property
    def cuts(self) -> list[Cut]:
        """Those that have made its layers."""
        return self.record.compress_cuts + self.record.inner_cuts

    @property
    def limited(self) -> dict[str, int]:
        """As in `Record`, and with the row's own bond."""
        cut = [len(x.states) for _, bases in self._made.values() for x in bases if not x.is_whole]
        return self.record.limited | ({"flavor": max(cut)} if cut else {})


def _oriented(layers: SideBySide, along: int) -> SideBySide:
    """With the axis `along` as the direction of the chain. A mirror turns each flux round."""
    cells, plaquettes = layers.cells, layers.plaquettes
    if along:
        turned = ({(t, x): mirrored(T) for (x, t), T in cell.tensors.items()} for cell in cells)
        cells = [replace(cell, tensors=x) for cell, x in zip(cells, turned, strict=True)]
        if plaquettes:
            plaquettes = OpenPlaquettes(*(x and replace(x, values=-x.values) for x in plaquettes))  # type: ignore[arg-type]
    return replace(layers, cells=_balanced(cells), plaquettes=plaquettes)


def _balanced(cells: Iterable[UnitCell]) -> list[UnitCell]:
    """A row can be Hermitian only if its t bonds are balanced to rounding."""
    return [cell.balanced(60, 1e-13) for cell in cells]


def _moved(layers: SideBySide, shift: float) -> SideBySide:
    def tensor_there(tensor: GrassmannTensor) -> GrassmannTensor:
        terms = series.moved([replace(tensor, terms=(x,)) for x in tensor.terms], shift)
        return replace(tensor, terms=tuple(term.blocks for term in terms))

    plaquettes = layers.plaquettes
    if plaquettes:
        every, kept = (replace(x, weights=series.moved(x.weights, shift)) for x in plaquettes[:2])
        plaquettes = plaquettes._replace(every=every, kept=kept)
    cells = _balanced(cell.each(tensor_there) for cell in layers.cells)
    return replace(layers, cells=cells, plaquettes=plaquettes)


def _with_modes(cell: UnitCell, sense: int) -> tuple[UnitCell, dict[Site, Array]]:
    """The power of a site's plaquette rides on its right bond, where the fluxes will read it.

    With the cell come those powers, for each state of each site's left bond.
    """
    if len(cell.tensors[0, 0].legs) == 6:
        return cell, {site: np.zeros(tensor.shape[2], int) for site, tensor in cell.tensors.items()}
    tensors, modes = dict(cell.tensors), {}
    for site, tensor in cell.tensors.items():
        leg, powers = tensor.legs[0], sense * AngleGrid(tensor.shape[6]).modes
        used = np.hstack([entries_of(tensor, n)[0][[0, 6]] for n in range(len(tensor.terms))])
        pairs = sorted({*zip(*used.tolist(), strict=True)}, key=lambda x: (abs(powers[x[1]]), x))
        (state, mode), new = np.array(pairs).T, np.arange(len(pairs))
        wide, right = Leg(tuple(leg.charges[n] for n in state)), cell.neighbour(site, 0)
        ones = partial(
            GrassmannTensor.from_entries, values=[np.ones(len(new))], modulus=tensor.modulus
        )
        send = ones([leg.dual, tensor.legs[6], wide], np.array([state, mode, new]))
        take, rest = (
            ones([wide.dual, leg], np.array([new, state])),
            "p" * (len(tensors[right].legs) - 6),
        )
        tensors[right] = einsum(f"Ll,ruldba{rest}->ruLdba{rest}", take, tensors[right])
        tensors[site], modes[right] = (
            einsum("ruldbap,rpR->Ruldba", tensors[site], send),
            powers[mode],
        )
    return replace(cell, tensors=tensors), modes


def _stacked(layers: SideBySide, height: int) -> SideBySide:
    """With a unit cell of so many rows."""

    def repeated(cell: UnitCell) -> UnitCell:
        width, period = cell.period
        sites = product(range(width), range(height))
        return replace(cell, tensors={(x, t): cell.tensors[x, t % period] for x, t in sites})

    return replace(layers, cells=list(map(repeated, layers.cells)))


def _assemble(layers: SideBySide, limit: int, sense: int) -> tuple[MPO, list[BondBasis]]:
    """One cell of the row, whose bond keeps at most `limit` states of the x bonds.

    With it comes the basis of each of its bonds. `sense` is −1 if the axes have been exchanged.
    """
    cells, modes = zip(*(_with_modes(cell, sense) for cell in layers.cells), strict=True)
    (width, height), plaquettes = cells[0].period, layers.plaquettes
    columns = [[_column(cell, x) for cell in cells] for x in range(width)]
    ranks = [
        [_state_weights(a, b) for a, b in zip(columns[x - 1], columns[x], strict=True)]
        for x in range(width)
    ]
    places = [(x, number) for x in range(width) for number in range(len(cells))]

    def in_turn(before: Sequence[Array], after: Sequence[Array], number: int) -> list[Array]:
        return [*before[number:], *after[:number]]

    bases = [_heaviest(in_turn(ranks[x], ranks[(x + 1) % width], n), limit) for x, n in places]
    length = max(len(q) for column in columns for x in column for leg in x.legs for q in leg.sizes)
    length = max(length, 2 + NUMBER_SLOTS)
    flows = [
        [charge_table(tensor.legs[2].charges, length) for tensor in column] for column in columns
    ]
    # With no fluxes to pick, an Abelian current is only one more number that a state may break.
    moduli: Label = (2, columns[0][0].modulus if plaquettes or layers.has_colour else 1)
    moduli += (0,) * (length - 2)
    bonds = []
    for (x, number), basis in zip(places, bases, strict=True):
        parts = in_turn(flows[x], flows[(x + 1) % width], number)
        charges = sum(part[states] for part, states in zip(parts, basis.states.T, strict=True))
        chain = Space(charge_table(columns[x][number].legs[4].charges, length), moduli)
        bonds.append(chain.times(Space(charges, moduli)))

    sites = []
    for place, (x, number) in enumerate(places):
        following = (place + 1) % len(places)
        tensor, slope = _operator(
            columns[x][number], bases[place], bases[following], bonds[place], bonds[following]
        )
        factors: tuple[FluxFactor, ...] = ()
        if plaquettes and not number:
            currents = [
                {s: charge_table(T.legs[2].charges, 2)[:, FLUX] for s, T in c.tensors.items()}
                for c in cells
            ]
            factors = flux_factors(
                plaquettes, *(_totals(y, x, height, bases[place]) for y in (currents, modes))
            )
        sites.append(MPOSite(tensor, slope, factors))
    log_scale = sum(cell.log_scale[0].real for cell in cells)
    if plaquettes:
        log_scale += np.log(abs(plaquettes.kept.weights[0]).max())
    fluxes = plaquettes.kept if plaquettes else None
    return MPO(tuple(sites), width, height, float(log_scale), fluxes, layers.is_merged), bases


def _column(cell: UnitCell, x: int) -> GrassmannTensor:
    """A layer's tensors at one x, over the unit cell's extent in t, as one tensor."""
    tensor = cell.tensors[x, 0]
    for upper in (cell.tensors[x, t] for t in range(1, cell.period[1])):
        size = stored_elements(tensor.legs, tensor.modulus) * upper.shape[0] * upper.shape[2]
        what = f"the boundary scheme's operator for {cell.period[1]} rows"
        require_memory(16 * size, what, "use --scheme btrg")
        tensor = einsum("rkldba,RULkBA->rRUlLdbBaA", tensor, upper)
        for start in (8, 6, 3, 0):
            tensor = join_legs(tensor, start, start + 2)
    return tensor


def _totals(
    layers: Sequence[Mapping[Site, Array]], x: int, height: int, basis: BondBasis
) -> list[Array]:
    """For each row, the sum of a number of the layers' left bonds, in each state of the basis."""
    totals = np.zeros((height, len(basis.states)), int)
    for numbers, states in zip(layers, basis.states.T, strict=True):
        rows = [numbers[x, t] for t in range(height)]
        own = np.unravel_index(states, [len(row) for row in rows], order="F")
        totals += [row[n] for row, n in zip(rows, own, strict=True)]
    return list(totals)


def _state_weights(left: GrassmannTensor, right: GrassmannTensor) -> Array:
    """Of the bond between two tensors, adding up to 1."""
    near, far, weights = state_norms(left, 0), state_norms(right, 2), np.zeros(left.shape[0])
    for charge, states in left.legs[0].positions.items():
        weights[states] = np.sqrt(near[charge]) * np.sqrt(far[charge])
    return np.asarray(weights / (weights.sum() or 1))


def _heaviest(factors: Sequence[Array], limit: int) -> BondBasis:
    states, weights = np.zeros((1, 0), int), np.ones(1)
    for factor in factors:
        old, new = np.indices((len(weights), len(factor))).reshape(2, -1)
        states, weights = np.column_stack([states[old], new]), weights[old] * factor[new]
        if len(weights) > limit:
            kept = np.sort(select(weights, limit, noise=0)[0])
            states, weights = states[kept], weights[kept]
    return BondBasis(states, factors)


def _operator(
    tensor: GrassmannTensor, before: BondBasis, after: BondBasis, left: Space, right: Space
) -> tuple[SparseOperator, SparseOperator | None]:
    """W and its derivative, between the kept states of two bonds."""
    spectator = identity(Leg.fermionic(2), tensor.modulus)
    # In matrix order, from (chain, own x bond, others, down) to (up, chain, others, own x bond).
    crossed = einsum("ruldba,sS->dslbuaSr", tensor, spectator)
    outgoing: dict[bytes, list[int]] = {}
    for number, state in enumerate(after.states):
        outgoing.setdefault(state[:-1].tobytes(), []).append(number)
    pairs = [(i, j) for i, s in enumerate(before.states) for j in outgoing.get(s[1:].tobytes(), ())]
    i, j = np.array(pairs).reshape(-1, 2).T
    own, width = before.states[i, 0], max(tensor.shape)
    parities = [charge_table(tensor.legs[n].charges, 1)[:, 0] for n in (4, 2)]
    others = (left.flows[i, 0] + parities[0][0] + parities[1][own]) % 2
    wanted = (others * width + own) * width + after.states[j, -1]
    down, up = (
        Space(charge_table(tensor.legs[n].charges, len(left.moduli)), left.moduli) for n in (3, 1)
    )

    def listed(orders: range) -> SparseOperator:
        found = zip(*(entries_of(crossed, order) for order in orders), strict=True)
        (d, parity, inner, b, u, a, _, outer), values = map(np.hstack, found)
        entry, pair = _matches((parity * width + inner) * width + outer, wanted)
        ends = b[entry] * len(before.states) + i[pair], a[entry] * len(after.states) + j[pair]
        coordinates = np.array([ends[0], d[entry], u[entry], ends[1]])
        return SparseOperator((left.dual, down.dual, up, right), coordinates, values[entry])

    # Only insertions reach the second order, and their entries lie apart from all others.
    return listed(range(1)), listed(range(1, len(crossed.terms))) if crossed.terms[1:] else None


def _matches(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """All pairs of positions at which two arrays agree."""
    order = np.argsort(keys, kind="stable")
    starts, stops = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    second = np.repeat(np.arange(len(wanted)), stops - starts)
    within = np.arange(len(second)) - (np.cumsum(stops - starts) - (stops - starts))[second]
    return order[starts[second] + within], second
