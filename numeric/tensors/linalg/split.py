"""Cutting a tensor in two across a truncated bond, sector by sector."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...machine.threads import parallel_map
from .. import series
from ..legs import Array, Charge
from ..matrices import Side, as_matrices
from ..tensor import GrassmannTensor
from .randomised_svd import Factors, PartialSVD, randomised_svd
from .truncation import NOISE, Cut, kept_counts

#: The oversampling that a randomised SVD needs (Halko, Martinsson and Tropp: five to ten).
_SPARE_STATES = 6
#: A smaller matrix is done before a thread has started.
_THREADED_SIZE = 250
#: States that weigh this part of the first one beyond χ, or more, are worth a wider bond.
_PLATEAU = 0.1


@dataclass(frozen=True)
class Operator:
    """A block-diagonal matrix whose sectors are built on demand."""

    rows: Side
    columns: Side
    factors: Callable[[Charge], Factors]
    #: An upper bound on the norm of each sector that is not zero.
    bounds: dict[Charge, float]
    #: The number of states that each sector is likely to keep.
    expected: Mapping[Charge, int] = field(default_factory=dict)

    @staticmethod
    def of(tensor: GrassmannTensor, rows: int) -> Operator:
        left, right, matrices = as_matrices(tensor, rows)
        bounds = {q: float(np.linalg.norm(terms[0])) for q, terms in matrices.items()}
        return Operator(left, right, lambda sector: [matrices[sector]], bounds)


@dataclass(frozen=True)
class Split:
    """tensor ≈ scale × left · diag(weights) · right, with legs (*rows, k) and (k̄, *columns)."""

    left: GrassmannTensor
    right: GrassmannTensor
    weights: dict[Charge, Array]
    log_scale: Array
    cut: Cut
    #: Builds the map with legs (k̄, *reversed rows) that takes the tensor to `right`.
    projector: Callable[[], GrassmannTensor]
    #: That of the largest singular value.
    main_sector: Charge | None = None


def split(operator: Operator, chi: int, bond_exponent: float = 0.0, widest: int = 0) -> Split:
    """The bond keeps S^bond_exponent of the singular values, and the two halves share the rest.

    Where the values fall slowly beyond the first `chi`, the bond goes on to at most `widest`.
    """
    partial_svds, counts, cut = _leading(operator, chi, widest)
    if not counts:
        empty = operator.rows.tensor({})
        rows = len(operator.rows.legs)
        return Split(
            empty, operator.columns.tensor({}), {}, series.log([0]), cut, lambda: empty.dagger(rows)
        )
    main_sector = max(counts, key=lambda sector: partial_svds[sector].values[0])
    top = partial_svds[main_sector]
    # Dividing by the largest value as a series keeps derivatives from growing with the volume.
    scale = [top.values[0], *(term[0, 0] for term in top.core)]
    root = series.power(scale, -0.5)
    left, right, weights = {}, {}, {}
    for sector, count in counts.items():
        a, b = balanced_halves(partial_svds[sector], count)
        relative = partial_svds[sector].values[:count] / scale[0]
        outer = relative ** (-bond_exponent / 2)
        left[sector] = series.product([term * outer for term in a], root, np.multiply)
        right[sector] = series.product([outer[:, None] * term for term in b], root, np.multiply)
        weights[sector] = relative**bond_exponent
    halves = operator.rows.tensor(left), operator.columns.tensor(right)

    def projector() -> GrassmannTensor:
        adjoints = {}
        for sector, count in counts.items():
            part = partial_svds[sector]
            values = part.values[:count]
            inverse = inverse_root(values, [term[:count, :count] for term in part.core])
            outer = (values / scale[0])[:, None] ** (-bond_exponent / 2)
            terms = series.product([outer * term for term in inverse], root, np.multiply)
            adjoints[sector] = [part.left[0][:, :count] / values @ t.conj().T for t in terms]
        return operator.rows.tensor(adjoints).dagger(len(operator.rows.legs))

    return Split(*halves, weights, series.log(scale), cut, projector, main_sector)


def inverse_root(values: Array, core: Sequence[Array]) -> list[Array]:
    """The inverse of the principal square root of the series [diag(values), *core].

    It divides by sums of singular values, never by differences, so multiplets do no harm.
    """
    root = np.sqrt(values)
    terms = [np.diag(root)]
    for order, term in enumerate(core, start=1):
        known = sum(terms[k] @ terms[order - k] for k in range(1, order))
        terms.append((term - known) / (root[:, None] + root))
    return series.inverse(terms)


def balanced_halves(part: PartialSVD, count: int) -> tuple[list[Array], list[Array]]:
    """U √S and √S V†, with their derivatives."""
    inverse = inverse_root(part.values[:count], [term[:count, :count] for term in part.core])
    return (
        series.product([term[:, :count] for term in part.left], inverse),
        series.product(inverse, [term[:count] for term in part.right]),
    )


def _leading(
    operator: Operator, chi: int, widest: int
) -> tuple[dict[Charge, PartialSVD], dict[Charge, int], Cut]:
    """Decompose the likely sectors, then widen any that may hold more of the largest values."""
    bounds = {sector: bound for sector, bound in operator.bounds.items() if bound > 0}
    seeds = {sector: number for number, sector in enumerate(sorted(bounds))}

    def width(count: int) -> int:
        return 2 * min(count, max(chi, widest)) + _SPARE_STATES

    wanted = {q: width(n + 1) for q, n in operator.expected.items() if q in bounds}
    wanted = wanted or {sector: width(chi // 2) for sector in bounds}
    partial_svds: dict[Charge, PartialSVD] = {}
    counts, cut = kept_counts({}, chi)
    while wanted:
        order = sorted(wanted, key=lambda sector: -operator.rows.sizes[sector])
        tasks = [(sector, wanted[sector]) for sector in order]
        results = parallel_map(
            lambda task: randomised_svd(operator.factors(task[0]), task[1], seeds[task[0]]),
            tasks,
            worthwhile=operator.rows.sizes[order[0]] > _THREADED_SIZE,
        )
        partial_svds.update(zip(order, results, strict=True))
        unseen = float(np.linalg.norm([part.unseen for part in partial_svds.values()]))
        values, limit = {q: part.values for q, part in partial_svds.items()}, chi
        counts, cut = kept_counts(values, limit, unseen=unseen)
        if cut.limited and widest > chi:
            limit = min(widest, int((cut.spectrum >= _PLATEAU * cut.spectrum[chi]).sum()))
            counts, cut = kept_counts(values, limit, unseen=unseen)
        largest = max(part.values[0] for part in partial_svds.values())
        floor = largest * (cut.spectrum[limit] if cut.limited else NOISE)
        wanted = {
            q: width(1) for q, bound in bounds.items() if q not in partial_svds and bound > floor
        }
        for sector, part in partial_svds.items():
            needed = min(int((part.values > floor).sum()), limit + 1)
            if not part.complete and len(part.values) < 1.4 * needed + 3:
                wanted[sector] = width(needed * 3 // 2 + 1)
    return partial_svds, counts, cut
