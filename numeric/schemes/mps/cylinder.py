"""A cylinder, as the trace of two products of its rows.

.------------.
|  rows      |      Two products, of half the rows each, start from the unit operator at
|  one row   |      the seam. One more row between them carries the derivative.
|  rows      |
'--- seam ---'
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from ...tensors import FlatTensor, Label, label_of
from .environments import Environments, GaugedMPS
from .ground.solved_row import OTHER_VACUA, TWO_PHASES
from .mpo import FLUX, MPO, NUMBERS
from .result import BoundaryResult, Decay
from .row_products import SEAM, Product, products_of, turned_over, unit_operator, with_seam
from .symmetries import has_potential
from .transfer_matrix import TransferMatrix
from .uniform_mps import NEGLIGIBLE, UniformMPS

#: The trace sees a dropped Schmidt value at first order, if only through a light partner.
_LEAST_ERROR = 0.01 * NEGLIGIBLE
#: Bounds on the work: the sectors, the levels and the solver's starts that are tried.
_SECTORS, _LEVELS, _STARTS = 12, 4, 8
#: The rounding of one contraction, and of a product of a thousand rows.
_ROUNDING, _EXACTLY = 1e-14, 1e-11
_EQUAL_LEVELS = (
    "The lowest levels of this cylinder are equal within rounding, as in an ordered phase, so an "
    "order parameter has no value on it at any χ. Use --lattice inf for one vacuum, or a torus."
)


def cylinder_result(
    plain: MPO, rows: int, is_periodic: bool, chi: int, announce: Callable[[str], None]
) -> BoundaryResult:
    """The trace of `rows` rows, for fermions that are periodic or antiperiodic around it.

    A uniform state keeps only the fluxes that its own are joined to. Each likely one that it lacks
    starts a product of its own, and is a level of the transfer matrix along the cylinder.
    """
    row, found, likely = with_seam(plain), [], plain.fluxes.backgrounds if plain.fluxes else [0]
    fluxes = plain.fluxes.values[plain.fluxes.relative > 0] if plain.fluxes else [0]
    waiting = {flux: _uniform(row, flux) for flux in fluxes}
    for flux in (flux for flux in likely if flux in waiting):
        joined = [label for n, label in waiting.items() if plain.joins(n, flux)]
        unit, start = unit_operator(row, joined), UniformMPS.product(row.physical, waiting[flux])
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
    return label_of((*row.label(flux)[:SEAM], flux), row.moduli)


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
    # Only the last two products are held.
    cuts, truncation_loss, halves = [], 0.0, deque[Product](maxlen=2)
    for found in products_of(row, unit, state, rows // 2, chi, announce):
        halves.append(found)
        cuts.append(found.cut)
        truncation_loss += found.loss / rows
    upper, lower = halves[-1], halves[-1 if rows % 2 else -2]
    bottom, cut = lower.chain, max(cuts, key=lambda cut: (cut.limited, cut.discarded))
    held = set(upper.chain.bonds[0].spaces[0].sectors)
    # A fermion that runs along the whole chain crosses the seam's bonds, which costs their parity.
    tops = [turned_over(upper.chain, plain, is_periodic != odd) for odd in (False, True)]

    @cache
    def transfer(total: Label) -> TransferMatrix:
        return TransferMatrix(tops[total[0]].left, row, bottom.left, True, total)

    sizes = _leading_sectors(totals := _totals(tops[0], row, bottom), transfer)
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

    def read(environments: Environments) -> tuple[float, complex]:
        slope = environments.slope()
        value = (environments.log_value() + upper.log_scale + lower.log_scale) / rows
        return value, slope.real if row.is_real(1) else slope

    value, slope = read(environments)
    # The cuts keep the norm of a product, but the trace pairs each of its states with another. In
    # a Hermitian one that is the state itself. On a frustrated ring it may be far heavier.
    schmidt, shares = environments.on_schmidt_states()
    has_faded = upper.is_fitted and schmidt.min(initial=1) ** 2 < NEGLIGIBLE
    dropped = max(cut.discarded * cut.limited, NEGLIGIBLE * has_faded)
    partner = dropped * (shares / schmidt**2).max(initial=1)
    rounding = _LEAST_ERROR + _ROUNDING * (shares / schmidt).max(initial=0)
    lost = max(2 * truncation_loss, dropped * partner) + _LEAST_ERROR
    errors = {
        "rounding": (rounding, rounding),
        "cylinder_fits": (2 * truncation_loss, 0.0),
        "trace_partners": (dropped * partner / rows, 0.0) if partner < 1 else (np.inf, np.inf),
        "sweeps": _spread(environments, read, lost),
    }
    result = BoundaryResult(value, slope, errors, cut, decay, environments.shares, lost)
    if errors["sweeps"][1] > max(lost, NEGLIGIBLE) ** 0.5:
        result = replace(result, warnings=(_EQUAL_LEVELS,))
    is_exhaustive = not upper.is_fitted and len(sizes) == len(totals)
    return replace(result, is_exhaustive=is_exhaustive, suspicion=partner**2 / rows), held


def _spread(
    environments: Environments, read: Callable[[Environments], tuple[float, complex]], lost: float
) -> tuple[float, float]:
    """Among nearly equal eigenvalues the solver's answer depends on where it starts."""
    own, found = np.array(read(environments)), np.zeros(2)
    for seed in range(_STARTS):
        found = np.maximum(found, abs(read(environments.from_elsewhere(seed).paired()) - own))
        # One start can come near by chance, but hardly so much nearer than matters.
        if found.max() < lost / 1000:
            break
    return found[0], found[1]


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


def _totals(top: GaugedMPS, row: MPO, bottom: GaugedMPS) -> list[Label]:
    """The charges that can run along the chain, the likeliest first. The fluxes must match."""
    weights: dict[Label, float] = {}
    above, below = (_sector_weights(chain.bonds[0]).items() for chain in (top, bottom))
    for (x, upper), (a, lower), w in product(above, below, row.sites[0].steps.sectors):
        total = label_of(np.subtract(x, w) - a, row.moduli)
        if not (row.fluxes and (total[FLUX] or total[SEAM])):
            weights[total] = weights.get(total, 0.0) + upper * lower * 0.3 ** any(w)
    return sorted(weights, key=lambda total: -weights[total])


def _sector_weights(bond: FlatTensor) -> dict[Label, float]:
    return {label: float(np.linalg.norm(matrix)) for label, matrix in bond.by_sector().items()}
