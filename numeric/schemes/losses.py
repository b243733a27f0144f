"""What the cuts of a pass say about the error of ln Z / V on each of its tori, as named terms."""

from collections.abc import Callable, Sequence

import numpy as np

from ..sites.mean_field import LEAST_WEIGHT, PLAQUETTE_LINKS
from ..tensors import Array, Cut
from .job import Pass
from .torus import Loss, Torus

#: With fewer states a cut takes away leading terms, and no lower run can tell which.
FEW_STATES = 6
#: Ten times that of one operation, which covers exact contractions against determinants.
_ROUNDING = 2e-15
#: The options whose cuts have lost at least this part of the most are named as limiting.
_NEAR = 0.1


def fixed_terms(done: Pass) -> dict[str, Array]:
    """Those that no bond dimension changes."""
    cancellation = np.array([t.cancellation / t.lattice[0] / t.lattice[1] for t in done.tori])
    size = np.nan_to_num([abs(torus.log_z[0].real) for torus in done.tori], posinf=0)
    own = own_terms(done, 0)
    return {
        "rounding": _ROUNDING * (10 + 4 * size + cancellation),
        "flux_cutoff": np.full(len(size), sum(record.flux_error for record in done.records)),
        **{name: own.get(name, np.zeros(len(size))) for name in ("quadrature", "projectors")},
    }


def own_terms(done: Pass, order: int) -> dict[str, Array]:
    """Those of one Taylor term, which the scheme and the integrals have found by themselves."""

    def term(sizes: Array | tuple[()]) -> float:
        return float(sum(sizes[order : order + 1]))

    names = dict.fromkeys(name for torus in done.tori for name in torus.errors)
    found = {x: np.array([term(torus.errors.get(x, ())) for torus in done.tori]) for x in names}
    integrals = sum(term(record.quadrature_errors) for record in done.records)
    return found | {"quadrature": np.full(len(done.tori), integrals)}


def noise(done: Pass) -> Array:
    """Their sum, below which no truncation can be seen."""
    return np.asarray(sum(fixed_terms(done).values()))


def cut_terms(done: Pass) -> dict[str, Array]:
    """All that the discarded weights account for."""
    first_order = summed(done, lambda loss: loss.discarded)
    at_edges = summed(done, lambda x: x.discarded * x.area**0.5, Loss(_before_the_plane(done), 1))
    # Lines around a narrow torus are as likely as plaquettes, which no cut was told.
    winding = [min(PLAQUETTE_LINKS / min(torus.lattice), 1) ** 4 for torus in done.tori]
    kept = [cut.kept for cut in done.plane_cuts if cut.limited]
    has_few_states = bool(kept and np.median(kept) < FEW_STATES)
    return {
        "discarded_weight": _in_bulk(done),
        "leading_states": np.maximum(
            first_order * has_few_states, max(map(_leading, done.site_cuts), default=0)
        ),
        "closing_trace": closing(done),
        "winding_lines": first_order * winding,
        # The tensors at an open edge close on the empty state, which sees a loss at first order.
        "open_edge": at_edges * [torus.edge_share for torus in done.tori],
        # A state whose square is rounding can pair with a heavy one, and no lower run shows it.
        "faint_states": np.minimum(first_order, _ROUNDING**0.5 if kept else 0),
        "background_flux": _backgrounds(done),
    }


def summed(done: Pass, weight: Callable[[Loss], float], *more: Loss) -> Array:
    """On each torus, the weights of all its losses for one site."""
    sums = (sum(x.times * weight(x) / x.area for x in (*more, *t.losses)) for t in done.tori)
    return np.fromiter(sums, float)


def _in_bulk(done: Pass) -> Array:
    """A lost state is as rare in the environment as in the tensor, so its weight counts squared."""
    return summed(done, lambda loss: loss.discarded**2, Loss(_before_the_plane(done), 1))


def _leading(cut: Cut) -> float:
    """If a cut keeps little but its first state, as for heavy flavors, its loss counts whole."""
    if not cut.limited:
        return 0.0
    kept = cut.spectrum[: cut.kept]
    others = np.linalg.norm(kept[1:]) / np.linalg.norm(kept)
    return float(cut.discarded**3 / (others**2 + cut.discarded**2 or 1))


def closing(done: Pass) -> Array:
    """The last tensors close on themselves, which sees what they lost at first order.

    Where the terms of Z cancel, the loss is that much larger beside what is left.
    """
    areas = [max((loss.area for loss in torus.losses), default=1) for torus in done.tori]
    return np.asarray(np.minimum(_lost_of_z(done), 2) / 2 / areas)


def near_zero(done: Pass) -> Array:
    """A Z that is less than half of its terms is near a zero, which a cut can move or hide."""
    cancellation = np.array([torus.cancellation for torus in done.tori])
    # If what was lost can outweigh Z, the zero may be here, and no derivative has a bound.
    is_bounded = _lost_of_z(done) * np.maximum(1 - 2 / cancellation, 0) < 1
    excess = np.maximum(np.nan_to_num(cancellation, posinf=0) - 2, 0)
    return np.where(is_bounded, closing(done) * excess, np.inf)


def _lost_of_z(done: Pass) -> Array:
    """What the last tensors have lost, as a part of Z itself."""
    pairs = ((_closing_loss(done, torus), torus.cancellation) for torus in done.tori)
    return np.array([lost and lost * cancellation for lost, cancellation in pairs])


def _closing_loss(done: Pass, torus: Torus) -> float:
    """What the last tensors have lost, as a part of the terms of Z."""
    largest = max((loss.area for loss in torus.losses), default=1)
    last = sum(x.times * x.discarded for x in torus.losses if 2 * x.area >= largest)
    if min(torus.lattice) <= 2:
        last += _before_the_plane(done)
    # A projector ranks a state by two tensors, and on one row a single one closes on it.
    return float(np.sqrt(last) if min(torus.lattice) == 1 else last)


def _backgrounds(done: Pass) -> Array:
    """What a small torus on the way gains from fluxes that fill it, if the cuts lost those."""
    errors = np.zeros(len(done.tori))
    for n, torus in enumerate(done.tori if done.truncated else ()):
        volume = float(torus.lattice[0]) * torus.lattice[1]
        lost = max([_before_the_plane(done), *(loss.discarded for loss in torus.losses)])
        for record in done.records:
            weights = np.array(record.backgrounds)
            seen = np.maximum(weights**record.reach, LEAST_WEIGHT**4) * weights**volume
            errors[n] += np.log1p((weights[seen < lost] ** volume).sum()) / volume
    return errors


def _before_the_plane(done: Pass) -> float:
    return max((cut.discarded for cut in done.site_cuts), default=0.0)


def by_limit(done: Pass) -> dict[str, float]:
    """About what each option's cuts have lost of ln Z / V."""
    torus = done.tori[-1]

    def lost(cuts: Sequence[Cut]) -> float:
        return max((cut.discarded**2 for cut in cuts if cut.limited), default=0.0)

    state = lost(done.state_cuts)
    if state and torus.sequence:
        state = torus.sequence.measures[0].amounts[0]
    plane = summed(done, lambda loss: loss.discarded**2)[-1] if lost(done.plane_cuts) else 0.0
    row = torus.errors.get("row_bond", [0.0])[0]
    return {
        "chi": max(plane, state),
        "chi_flavor": max(lost(done.flavor_cuts + done.inner_cuts), row),
        "chi_compress": lost(done.compress_cuts),
    }


def limiting(done: Pass) -> list[str]:
    """The options that hold the error up: the one that has lost most, and any that come near."""
    shares = by_limit(done)
    return [name for name, x in shares.items() if x and x >= _NEAR * max(shares.values())]
