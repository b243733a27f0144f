"""A cylinder: the product of its rows as a uniform state with two t bonds on each site.

.------------.
|  rows      |      Two products, of half the rows each, start from the unit operator at
|  one row   |      the seam. One more row between them carries the derivative. A bond has
|  rows      |      the flux at the seam as a further label, so that the trace can match it.
'--- seam ---'
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from ...tensors import Cut, FlatTensor, Label, Space, SparseOperator, label_of
from ...tensors.flat import forget_plans
from .environments import Environments, GaugedMPS
from .expansion import expanded_sizes
from .ground.solved_row import OTHER_VACUA, TWO_PHASES
from .mpo import FLUX, MPO, NUMBERS
from .result import BoundaryResult, Decay
from .symmetries import has_potential
from .transfer_matrix import TransferMatrix
from .uniform_mps import NEGLIGIBLE, UniformMPS
from .vumps import room_for

#: The flux at the seam is the last entry of a label.
_SEAM = -1
#: The trace sees a dropped Schmidt value at first order, if only through a light partner.
_LEAST_ERROR = 0.01 * NEGLIGIBLE
#: Bounds on the work: expansions of a product, fits after each, and sectors and levels tried.
_ROUNDS, _FITS, _SECTORS, _LEVELS = 12, 3, 12, 4
#: The rounding of one contraction, and of a product of a thousand rows.
_ROUNDING, _EXACTLY = 1e-14, 1e-11


@dataclass(frozen=True)
class _Tensors:
    """A chain that is in no canonical form."""

    left: Sequence[FlatTensor]
    right: Sequence[FlatTensor]
    centres: Sequence[FlatTensor]
    bonds: Sequence[FlatTensor]


def cylinder_result(
    plain: MPO, rows: int, is_periodic: bool, chi: int, announce: Callable[[str], None]
) -> BoundaryResult:
    """The trace of `rows` rows, for fermions that are periodic or antiperiodic around it.

    A uniform state keeps only the fluxes that its own are joined to. Each likely one that it lacks
    starts a product of its own, and is a level of the transfer matrix along the cylinder.
    """
    row, found, likely = _with_seam(plain), [], plain.fluxes.backgrounds if plain.fluxes else [0]
    fluxes = plain.fluxes.values[plain.fluxes.relative > 0] if plain.fluxes else [0]
    waiting = {flux: _uniform(row, flux) for flux in fluxes}
    for flux in (flux for flux in likely if flux in waiting):
        joined = [label for n, label in waiting.items() if plain.joins(n, flux)]
        unit, start = _unit_operator(row, joined), UniformMPS.product(row.physical, waiting[flux])
        if plain.fluxes and row.moduli[FLUX] and has_potential(plain):
            # Matter may wind the flux through all of Z_K.
            start = UniformMPS(list(unit.centres), list(unit.bonds))
        result, held = _traced(plain, row, unit, start, rows, is_periodic, chi, announce)
        found.append(result)
        waiting = {n: label for n, label in waiting.items() if label not in held}
    best, *others = sorted(found, key=lambda result: -round(result.value, 12))
    if not others or not np.isfinite(best.value):
        return best
    gap, doubt = best.value - others[0].value, best.loss + others[0].loss

    def decay() -> Decay:
        own, rate = best.decay(), max(gap, 0.0) * rows * row.height
        return own if own.rate < rate else Decay(rate, 0.0, None, doubt * rows * row.height)

    return _beside(replace(best, decay=decay), others[0].value, others[0].slope)


def _beside(best: BoundaryResult, value: float, slope: complex) -> BoundaryResult:
    """With what follows if another vacuum comes as close as its error."""
    if best.value - value < _EXACTLY:
        return replace(best, warnings=(OTHER_VACUA,))
    if best.value - value > 2 * best.loss:
        return best
    found = best.with_errors(other_phase=(0.0, abs(slope - best.slope)))
    return replace(found, warnings=(TWO_PHASES,))


def _uniform(row: MPO, flux: int) -> Label:
    """The label of a bond with one flux all around the cylinder."""
    return label_of((*row.label(flux)[:_SEAM], flux), row.moduli)


def _traced(
    plain: MPO,
    row: MPO,
    unit: GaugedMPS,
    state: UniformMPS,
    rows: int,
    is_periodic: bool,
    chi: int,
    announce: Callable[[str], None],
) -> tuple[BoundaryResult, set[Label]]:
    """From one start. With it come the labels that the product holds."""
    products: list[GaugedMPS] = [unit]
    logs, cuts, truncation_loss = [0.0], [Cut(np.ones(1), 1, 0.0, False)], 0.0
    random = np.random.default_rng(0)
    for step in range(rows // 2):
        announce(f"boundary state at χ = {chi}, row {step + 1} of {rows // 2}")
        state, log_value, cut = _times_row(row, products[-1], state, chi, random)
        products, logs = [products[-1], state], [logs[-1], logs[-1] + log_value]
        cuts.append(cut)
        truncation_loss += (2 * cut.discarded**2 + state.mismatch() * (not cut.limited)) / rows
    lower = -1 if rows % 2 else -2
    bottom, cut = products[lower], max(cuts, key=lambda cut: (cut.limited, cut.discarded))
    held = set(products[-1].bonds[0].spaces[0].sectors)
    # A fermion that runs along the whole chain crosses the seam's bonds, which costs their parity.
    tops = [_turned_over(products[-1], plain, is_periodic != odd) for odd in (False, True)]

    @cache
    def transfer(total: Label) -> TransferMatrix:
        return TransferMatrix(tops[total[0]].left, row, bottom.left, True, total)

    sizes = _leading_sectors(_totals(tops[0], row, bottom), transfer)
    if not any(sizes.values()):
        nothing = Decay(0.0, 0.0, None)
        return BoundaryResult(
            -np.inf, 0j, {"instability": (np.inf, np.inf)}, cut, lambda: nothing, lambda: np.ones(1)
        ), held
    close = [total for total in sizes if sizes[total] >= 0.998 * max(sizes.values())]
    best, environments = max(
        ((t, Environments(tops[t[0]], row, bottom, 1e-12, total=t).paired()) for t in close),
        key=lambda pair: round(pair[1].log_value(), 11),
    )

    @cache
    def decay() -> Decay:
        largest = sorted(sizes, key=sizes.__getitem__)[-4:]
        levels = {t: transfer(t).moduli(_LEVELS, 1e-8) for t in dict.fromkeys([*largest, best])}
        first, levels[best] = levels[best][0], levels[best][1:]
        slowest = max(levels.values(), key=lambda level: level.max(initial=0))
        rates = np.log(first / slowest[slowest > 1e-14 * first]) / row.width
        found = Decay.of(np.maximum(rates, 0), None)
        spacing = found.spacing if cut.discarded > _ROUNDING else 0.0
        # Levels as close as those of neighbouring momenta may be single ones, and no continuum.
        # Two errors then reach to where its edge would be.
        is_single = spacing * rows * row.height < 2 * np.pi
        doubt = max(cut.discarded**0.75, spacing / 6 * is_single)
        if len(rates) and has_potential(plain):
            # μ shifts a band and leaves its width, so the next level may be another particle's.
            # A large one also hides the lines that go around, which tell the momenta apart.
            is_hidden = found.rate * rows * row.height / 2 > -np.log(NEGLIGIBLE)
            doubt = max(doubt, spacing / 6, float(np.ptp(rates)) / 3 * is_hidden)
        return replace(found, spacing=spacing * (not is_single), doubt=doubt)

    slope = environments.slope()
    value = (environments.log_value() + logs[-1] + logs[lower]) / rows
    slope = slope.real if row.is_real(1) else slope
    errors, crossed = _seen_by_the_trace(environments, cut, rows)
    errors["cylinder_fits"] = 2 * truncation_loss, 0.0
    lost = max(2 * truncation_loss, crossed) + _LEAST_ERROR
    result = BoundaryResult(value, slope, errors, cut, decay, environments.shares, lost)
    return result, held


def _seen_by_the_trace(
    environments: Environments, cut: Cut, rows: int
) -> tuple[dict[str, tuple[float, float]], float]:
    """Errors, and the share of the trace that the dropped states would have had.

    The cuts keep the norm of a product, but the trace pairs each of its states with another. In a
    Hermitian one that is the state itself. On a frustrated ring it may be far heavier.
    """
    schmidt, shares = environments.on_schmidt_states()
    dropped = cut.discarded * cut.limited
    partner = dropped * (shares / schmidt**2).max(initial=1)
    rounding = _LEAST_ERROR + _ROUNDING * (shares / schmidt).max(initial=0)
    sizes = (partner**2 / rows, 0.0) if partner < 1 else (np.inf, np.inf)
    return {"rounding": (rounding, rounding), "trace_partners": sizes}, dropped * partner


def _leading_sectors(
    totals: Sequence[Label], transfer: Callable[[Label], TransferMatrix]
) -> dict[Label, float]:
    """The largest modulus for the likeliest charges, and for all that lie around the best."""
    sizes: dict[Label, float] = {}
    wanted = list(totals[:_SECTORS])
    while wanted:
        sizes |= {total: transfer(total).moduli(1, 1e-4).max(initial=0) for total in wanted}
        best = max(sizes, key=sizes.__getitem__)
        near = (t for t in totals if abs(np.subtract(t, best)[NUMBERS]).sum() <= 2)
        wanted = [total for total in near if total not in sizes]
    return sizes


def _times_row(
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


def _with_seam(row: MPO) -> MPO:
    """The row on a state whose t bond is a pair: the one it acts on, and that at the seam."""
    moduli = (*row.moduli, row.moduli[FLUX] if row.fluxes else 1)

    def widened(space: Space) -> Space:
        return Space(np.pad(space.flows, ((0, 0), (0, 1))), moduli)

    def beside(_: int, tensor: SparseOperator) -> SparseOperator:
        left, _down, up, right = map(widened, tensor.spaces)
        seam = -up.flows
        if row.fluxes:
            seam[:, [FLUX, _SEAM]] = -seam[:, [_SEAM, FLUX]]
        pair, size = up.times(Space(seam, moduli)), up.dimension
        spectator = np.tile(np.arange(size), len(tensor.values))
        coordinates = tensor.coordinates.repeat(size, axis=1)
        coordinates[1:3] = size * coordinates[1:3] + spectator
        return SparseOperator(
            (left, pair.dual, pair, right), coordinates, tensor.values.repeat(size)
        )

    return row.changed(beside)


def _unit_operator(row: MPO, labels: Sequence[Label]) -> GaugedMPS:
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
    bonds = [FlatTensor.from_dense(np.eye(s.dimension), (s, s.dual), 1) for s in spaces[:-1]]
    return _Tensors(tensors, tensors, tensors, bonds)


def _turned_over(chain: GaugedMPS, plain: MPO, signed: bool) -> GaugedMPS:
    """The adjoint operator, whose overlap with another is the trace of their product."""

    def swapped(space: Space) -> Space:
        flows = -space.flows
        if plain.fluxes:
            flows[:, [FLUX, _SEAM]] = space.flows[:, [_SEAM, FLUX]]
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


def _totals(top: GaugedMPS, row: MPO, bottom: GaugedMPS) -> list[Label]:
    """The charges that can run along the chain, the likeliest first. The fluxes must match."""
    weights: dict[Label, float] = {}
    above, below = (_sector_weights(chain.bonds[0]).items() for chain in (top, bottom))
    for (x, upper), (a, lower), w in product(above, below, row.sites[0].steps.sectors):
        total = label_of(np.subtract(x, w) - a, row.moduli)
        if not (row.fluxes and (total[FLUX] or total[_SEAM])):
            weights[total] = weights.get(total, 0.0) + upper * lower * 0.3 ** any(w)
    return sorted(weights, key=lambda total: -weights[total])


def _sector_weights(bond: FlatTensor) -> dict[Label, float]:
    return {label: float(np.linalg.norm(matrix)) for label, matrix in bond.by_sector().items()}
