"""Products of a cylinder's rows, as uniform states with two t bonds on each site.

One of them is acted on, and the other lies at the seam. A bond has the flux at the seam as a
further label, so that the trace can match it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...tensors import Cut, FlatTensor, Label, Space, SparseOperator
from ...tensors.flat import forget_plans
from .environments import Environments, GaugedMPS
from .expansion import expanded_sizes
from .mpo import FLUX, MPO
from .uniform_mps import UniformMPS
from .vumps import room_for

#: The flux at the seam is the last entry of a label.
SEAM = -1
#: Bounds on the work: expansions of a product, and fits after each.
_ROUNDS, _FITS = 12, 3
_UNCUT = Cut(np.ones(1), 1, 0.0, False)


@dataclass(frozen=True)
class _Tensors:
    """A chain that is in no canonical form."""

    left: Sequence[FlatTensor]
    right: Sequence[FlatTensor]
    centres: Sequence[FlatTensor]
    bonds: Sequence[FlatTensor]

    @staticmethod
    def of(tensors: Sequence[FlatTensor]) -> "_Tensors":
        spaces = (tensor.spaces[0] for tensor in tensors)
        bonds = [FlatTensor.from_dense(np.eye(s.dimension), (s, s.dual), 1) for s in spaces]
        return _Tensors(tensors, tensors, tensors, bonds)


class Product(NamedTuple):
    chain: GaugedMPS
    #: The logarithm, for each site, of the factor that its tensors leave out.
    log_scale: float = 0.0
    #: That of its last row, and the part of its norm that the fit of that row has lost.
    cut: Cut = _UNCUT
    loss: float = 0.0

    @property
    def is_fitted(self) -> bool:
        return isinstance(self.chain, UniformMPS)


def products_of(
    row: MPO,
    unit: GaugedMPS,
    start: UniformMPS,
    count: int,
    chi: int,
    announce: Callable[[str], None],
) -> Iterator[Product]:
    """Of none to `count` rows. They are multiplied out if χ holds them, and else fitted.

    A fit drops what is rounding in the norm, and the trace of a frustrated ring may need just that.
    """
    yield (last := Product(unit))
    widest = max(local.tensor.spaces[0].dimension for local in row.sites)
    is_whole = not row.fluxes and widest**count <= chi
    random = np.random.default_rng(0)
    for step in range(count):
        announce(f"boundary state at χ = {chi}, row {step + 1} of {count}")
        if is_whole:
            last = Product(_multiplied(row, last.chain), last.log_scale + row.log_scale)
        else:
            start, log_value, cut = _fitted(row, last.chain, start, chi, random)
            loss = 2 * cut.discarded**2 + start.mismatch() * (not cut.limited)
            last = Product(start, last.log_scale + log_value, cut, loss)
        yield last


def _multiplied(row: MPO, bottom: GaugedMPS) -> GaugedMPS:
    """The row times `bottom`, whose bonds are pairs of states."""
    tensors = []
    for local, tensor in zip(row.sites, bottom.centres, strict=True):
        (w, down, up, v), below = local.tensor.coordinates, tensor.dense()
        (a, _, b), (left, _, physical, right) = tensor.spaces, local.tensor.spaces
        terms = local.tensor.values[:, None, None] * below.swapaxes(0, 1)[down]
        shape = left.dimension, physical.dimension, right.dimension, a.dimension, b.dimension
        np.add.at(array := np.zeros(shape, terms.dtype), (w, up, v), terms)
        legs = left.times(a), physical, right.times(b)
        array = array.transpose(0, 3, 1, 2, 4).reshape([leg.dimension for leg in legs])
        tensors.append(FlatTensor.from_dense(array, legs, 2))
    return _Tensors.of(tensors)


def _fitted(
    row: MPO, bottom: GaugedMPS, state: UniformMPS, chi: int, random: np.random.Generator
) -> tuple[UniformMPS, float, Cut]:
    """The row times `bottom` on `chi` states, from `state`; and the logarithm of its norm."""

    def fitted(state: UniformMPS, fits: int, tolerance: float) -> tuple[UniformMPS, Environments]:
        forget_plans()
        environments = Environments(state, row, bottom, tolerance).paired()
        for _ in range(fits):
            state = environments.applied()
            environments = Environments(state, row, bottom, tolerance, environments).paired()
        return state, environments

    reached = -np.inf
    for _ in range(_ROUNDS):
        sizes, cut = state.heaviest(chi)
        lightest = min(0.3, float(cut.spectrum[cut.kept - 1]))
        wider = expanded_sizes(
            fitted(state, 0, 1e-4)[1], room_for(chi, len(row.sites[0].steps.sectors))
        )
        state = state.resized(wider, 1e-2 * lightest, random)
        state, environments = fitted(state, _FITS, min(1e-4, max(1e-12, 1e-2 * lightest)))
        sizes, cut = state.heaviest(chi)
        gain, reached = environments.log_value() - reached, environments.log_value()
        wants_more = bool(state.full_sectors(sizes)) and gain > max(cut.discarded**2, 1e-14)
        state = state.resized(sizes, 0.0, random)
        if not wants_more:
            break
    # The trace sees what is left of the fit at first order.
    target = float(np.clip(1e-3 * cut.discarded, 1e-13, 1e-8))
    state, environments = fitted(state, 1, target)
    for _ in range(0 if cut.limited else _ROUNDS):
        if state.mismatch() < 10 * target:
            break
        state, environments = fitted(state, _FITS, target)
    return state, environments.log_value(), cut


def with_seam(row: MPO) -> MPO:
    """The row on a state whose t bond is a pair: the one it acts on, and that at the seam."""
    moduli = (*row.moduli, row.moduli[FLUX] if row.fluxes else 1)

    def widened(space: Space) -> Space:
        return Space(np.pad(space.flows, ((0, 0), (0, 1))), moduli)

    def beside(_: int, tensor: SparseOperator) -> SparseOperator:
        left, _down, up, right = map(widened, tensor.spaces)
        seam = -up.flows
        if row.fluxes:
            seam[:, [FLUX, SEAM]] = -seam[:, [SEAM, FLUX]]
        pair, size = up.times(Space(seam, moduli)), up.dimension
        spectator = np.tile(np.arange(size), len(tensor.values))
        coordinates = tensor.coordinates.repeat(size, axis=1)
        coordinates[1:3] = size * coordinates[1:3] + spectator
        return SparseOperator(
            (left, pair.dual, pair, right), coordinates, tensor.values.repeat(size)
        )

    return row.changed(beside)


def unit_operator(row: MPO, labels: Sequence[Label]) -> GaugedMPS:
    """With these fluxes at the seam."""
    outer = Space(labels, row.moduli)
    spaces, diagonals = [outer], []
    for local, pair in zip((*row.sites[1:], row.sites[0]), row.physical, strict=True):
        size = round(pair.dimension**0.5)
        diagonals.append(np.eye(size).reshape(1, -1, 1))
        reached = spaces[-1].times(Space(pair.flows[:: size + 1], row.moduli))
        spaces.append(outer if local.plaquettes else Space(list(reached.sectors), row.moduli))
    tensors = [
        FlatTensor.from_dense(
            np.broadcast_to(unit, (a.dimension, pair.dimension, b.dimension)), (a, pair, b.dual), 2
        )
        for unit, a, pair, b in zip(diagonals, spaces, row.physical, spaces[1:], strict=False)
    ]
    return _Tensors.of(tensors)


def turned_over(chain: GaugedMPS, plain: MPO, signed: bool) -> GaugedMPS:
    """The adjoint operator, whose overlap with another is the trace of their product."""

    def swapped(space: Space) -> Space:
        flows = -space.flows
        if plain.fluxes:
            flows[:, [FLUX, SEAM]] = space.flows[:, [SEAM, FLUX]]
        return Space(flows, space.moduli)

    def tensors(found: Sequence[FlatTensor]) -> list[FlatTensor]:
        result = []
        for tensor, single in zip(found, plain.physical, strict=True):
            (a, pair, b), size = tensor.spaces, single.dimension
            array = tensor.dense().reshape(a.dimension, size, size, b.dimension).conj()
            array = array * (1 - 2 * signed * single.flows[:, :1])
            array = array.swapaxes(1, 2).reshape(a.dimension, -1, b.dimension)
            result.append(FlatTensor.from_dense(array, (swapped(a), pair, swapped(b)), 2))
        return result

    bonds = [
        FlatTensor.from_dense(c.dense().conj(), [*map(swapped, c.spaces)], 1) for c in chain.bonds
    ]
    return _Tensors(tensors(chain.left), tensors(chain.right), tensors(chain.centres), bonds)
