"""What the discarded weights of one pass say about the error of ln Z / V on each of its tori."""

from collections.abc import Callable, Sequence

import numpy as np

from ..schemes.job import Pass
from ..schemes.torus import Loss, Torus
from ..sites.mean_field import LEAST_WEIGHT, PLAQUETTE_LINKS
from ..tensors import Array, Cut

#: How much of the discarded weights shows in ln Z / V. The census tests these.
BULK_SHARE, _CLOSING_SHARE, _WINDING_SHARE = 0.3, 0.25, 0.1
#: The part of a restored loss that loops longer than a plaquette may change.
_RESTORED_SHARE = 0.1
#: With fewer states a cut takes away leading terms, and no lower run can tell which.
_FEW_STATES = 6
#: Ten times that of one operation, which covers exact contractions against determinants.
_ROUNDING = 2e-15
#: The square of a smaller loss is rounding, so that no lower run is sure to show it.
_FAINT = _ROUNDING**0.5
#: Discarded weights tell an error to within about this factor.
_NEAR = 0.1


def rounding(done: Pass) -> Array:
    """The error from double precision and from the fluxes left out."""
    cancellation = np.array([t.cancellation / t.lattice[0] / t.lattice[1] for t in done.tori])
    size = np.nan_to_num([abs(torus.log_z[0].real) for torus in done.tori], posinf=0)
    fluxes = sum(record.flux_error for record in done.records)
    return np.asarray(_ROUNDING * (10 + 4 * size + cancellation) + fluxes)


def least_error(done: Pass) -> Array:
    """All that the cuts account for."""
    small = closing_error(done) + winding_error(done) + background_error(done) + edge_error(done)
    small += faint_error(done)
    return np.asarray(
        bulk_error(done) + _RESTORED_SHARE * summed(done, lambda x: x.restored) + small
    )


def summed(done: Pass, weight: Callable[[Loss], float], *more: Loss) -> Array:
    """On each torus, the weights of all its losses for one site."""
    sums = (sum(x.times * weight(x) / x.area for x in (*more, *t.losses)) for t in done.tori)
    return np.fromiter(sums, float)


def bulk_error(done: Pass) -> Array:
    """A lost state is as rare in the environment as in the tensor, so its weight counts squared."""
    kept = [cut.kept for cut in done.plane_cuts if cut.limited]
    share, power = (1, 1) if kept and np.median(kept) < _FEW_STATES else (BULK_SHARE, 2)
    layers = Loss(_before_the_plane(done), 1)
    bulk = summed(done, lambda loss: loss.discarded**power, layers)
    return np.asarray(share * bulk + max(map(_leading_loss, done.site_cuts), default=0))


def _leading_loss(cut: Cut) -> float:
    """If a cut keeps little but its first state, as for heavy flavors, its loss counts whole."""
    if not cut.limited:
        return 0.0
    kept = cut.spectrum[: cut.kept]
    others = np.linalg.norm(kept[1:]) / np.linalg.norm(kept)
    return float(cut.discarded**3 / (others**2 + cut.discarded**2 or 1))


def faint_error(done: Pass) -> Array:
    """A faint state can pair with a heavy one, as on a full lattice, and count at first order."""
    lost = summed(done, lambda loss: loss.discarded) * any(cut.limited for cut in done.plane_cuts)
    return np.asarray(_WINDING_SHARE * np.minimum(lost, _FAINT))


def winding_error(done: Pass) -> Array:
    """Lines around a narrow torus are as likely as plaquettes, which no cut was told."""
    shares = [min(PLAQUETTE_LINKS / min(torus.lattice), 1) ** 4 for torus in done.tori]
    return np.asarray(_WINDING_SHARE * summed(done, lambda loss: loss.discarded) * shares)


def edge_error(done: Pass) -> Array:
    """The tensors at an open edge close on the empty state, which sees a loss at first order."""
    lost = summed(done, lambda x: x.discarded * x.area**0.5, Loss(_before_the_plane(done), 1))
    return np.asarray(_CLOSING_SHARE * lost * [torus.edge_share for torus in done.tori])


def closing_error(done: Pass, cancelling: bool = True) -> Array:
    """The last tensors close on themselves, which sees what they lost at first order.

    Where the terms of Z are `cancelling`, the loss is that much larger beside what is left.
    """
    errors = []
    for torus in done.tori:
        largest = max((loss.area for loss in torus.losses), default=1)
        relative = min(closing_loss(done, torus) * (cancellation(torus) if cancelling else 1), 2)
        errors.append(_CLOSING_SHARE * relative / (2 * largest))
    return np.array(errors)


def closing_loss(done: Pass, torus: Torus) -> float:
    """What the last tensors have lost, as a part of the terms of Z."""
    largest = max((loss.area for loss in torus.losses), default=1)
    last = sum(x.times * x.discarded for x in torus.losses if 2 * x.area >= largest)
    if min(torus.lattice) <= 2:
        last += _before_the_plane(done)
    # A projector ranks a state by two tensors, and on one row a single one closes on it.
    return float(np.sqrt(last) if min(torus.lattice) == 1 else last)


def cancellation(torus: Torus) -> float:
    """The size of the terms of Z over its own, as far as that means something after a cut."""
    return min(torus.cancellation, 1e3)


def background_error(done: Pass) -> Array:
    """What a small torus on the way gains from fluxes that fill it, if the cuts lost those."""
    errors = np.zeros(len(done.tori))
    for n, torus in enumerate(done.tori):
        volume = float(torus.lattice[0]) * torus.lattice[1]
        lost = max([_before_the_plane(done), *(loss.discarded for loss in torus.losses)])
        for record in done.records:
            weights = np.array(record.backgrounds)
            seen = np.maximum(weights ** (record.reach + volume), LEAST_WEIGHT**4)
            errors[n] += np.log1p((weights[seen < lost] ** volume).sum()) / volume
    return errors


def _before_the_plane(done: Pass) -> float:
    return max((cut.discarded for cut in done.site_cuts), default=0.0)


def by_limit(done: Pass) -> dict[str, float]:
    """About what each option's cuts have lost of ln Z / V."""
    torus, row = done.tori[-1], sum(record.row_error for record in done.records)

    def lost(cuts: Sequence[Cut]) -> float:
        return max((cut.discarded**2 for cut in cuts if cut.limited), default=0.0)

    state = torus.sequence.measures[0].amounts[0] if torus.sequence else lost(done.state_cuts)
    plane = summed(done, lambda loss: loss.discarded**2)[-1] * bool(lost(done.plane_cuts))
    return {
        "chi": max(plane, state),
        "chi_flavor": max(lost(done.flavor_cuts + done.inner_cuts), row),
        "chi_compress": lost(done.compress_cuts),
    }


def limiting(done: Pass) -> list[str]:
    """The options that hold the error up: the one that has lost most, and any that come near."""
    shares = by_limit(done)
    return [name for name, x in shares.items() if x and x >= _NEAR * max(shares.values())]
