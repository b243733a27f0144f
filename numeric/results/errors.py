"""The value and the error of ln Z / V and of an observable, from all that they rest on.

That is the scheme's own sequence in χ, that of the lower runs, and what neither of them shows.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..inputs.observables import Observable
from ..schemes.job import Pass
from ..schemes.torus import Loss
from ..sequence import ChiSequence
from ..tensors import Array
from . import losses
from .extrapolation import limit_of
from .lower_runs import over_runs
from .measure import Measurement, Reading
from .thin_gas import hidden_density

#: The change of a parameter over which the error made on single sites is taken to change.
_SCALE = 0.2
#: No error of ln Z / V is taken to stay as it is over more than this part of a symbol's own scale.
_WIDEST_SCALE = 0.7
#: The lower runs and the discarded weights each tell an error, with a scatter of their own. The
#: census finds that these shares of the two add up to a steadier one than either.
_OF_THE_RUNS, _OF_THE_WEIGHTS = 0.7, 0.8


def own_limit(values: Array, sequence: ChiSequence | None) -> tuple[Array, Array]:
    """From the sequence of a scheme, if it has one."""
    return limit_of(sequence) if sequence else (values, np.zeros(np.shape(values)))


def log_z_estimate(main: Measurement, lower_runs: Sequence[Measurement]) -> tuple[Array, Array]:
    """On each torus. The error is infinite where a lower run found Z = 0."""
    values, errors = _own_log_z(main)
    known = losses.rounding(main.main) + [torus.errors[0] for torus in main.main.tori]
    return values, errors + _truncation_error(main, lower_runs) + known


def _own_log_z(main: Measurement) -> tuple[Array, Array]:
    own = main.main.tori[-1].sequence
    return own_limit(main.log_z.real, own and replace(own, values=own.values[:, :1].real))


def _truncation_error(main: Measurement, lower_runs: Sequence[Measurement]) -> Array:
    least = [losses.least_error(m.main) for m in (main, *lower_runs)]
    errors = over_runs([m.log_z.real for m in (main, *lower_runs)], least)[1]
    return np.asarray(_OF_THE_RUNS * errors + _OF_THE_WEIGHTS * least[0])


def observable_estimate(
    main: Measurement, lower_runs: Sequence[Measurement], observable: Observable
) -> tuple[Array, Array]:
    name, gain = observable.name, partial(observable.gain, main.values)
    reading, readings = main.readings[name], [m.readings[name] for m in (main, *lower_runs)]
    # At a complex point the error covers the imaginary part too.
    is_complex = any(map(np.iscomplex, main.values.values()))
    terms = [r.values if is_complex else r.values.real for r in readings]
    least = [np.max([losses.least_error(done) for done in r.passes], axis=0) for r in readings]
    noise = np.max([losses.rounding(done) for done in reading.passes], axis=0)
    known = noise * gain((reading.step or _SCALE) / 4) + reading.errors + _kink(readings)
    # An observable can stand still at the lower χ by chance, while ln Z moves.
    widest = _WIDEST_SCALE * observable.natural_scale(main.values)
    lost = np.maximum(_truncation_error(main, lower_runs), least[0])
    floor = lost * gain(widest) + _sudden(reading, gain)
    # The step of a finite difference grows in the lower runs, and is no part of their losses.
    errors = over_runs(terms)[1] if reading.step else _OF_THE_RUNS * over_runs(terms, least)[1]
    ratio = np.minimum(_seen_gain(terms, main, lower_runs), gain(_SCALE / 2))
    seen = np.where(np.isfinite(lost), lost, 0) * ratio
    values, own = own_limit(reading.values, reading.sequence)
    own = np.maximum(own, _own_log_z(main)[1] * gain(widest))
    in_gas = _in_thin_gas([main, *lower_runs], lost, gain)
    return values, own + np.max([errors + floor, seen, in_gas], axis=0) + known


def _in_thin_gas(runs: Sequence[Measurement], lost: Array, gain: Callable[[float], float]) -> Array:
    """The error of ln Z / V builds up over the Fermi energy of the gas that it may hide."""
    pairs = zip(lost, hidden_density(runs, lost), strict=True)
    return np.array([x * gain(x / n) if n > 0 and 0 < x < np.inf else 0.0 for x, n in pairs])


def _seen_gain(
    terms: Sequence[Array], main: Measurement, lower_runs: Sequence[Measurement]
) -> Array | float:
    """How much further than ln Z / V an observable has moved in the nearer run."""
    if not lower_runs:
        return 0.0
    with np.errstate(invalid="ignore"):
        moved = abs(lower_runs[0].log_z.real - main.log_z.real) + losses.rounding(main.main)
        return np.asarray(np.nan_to_num(abs(terms[1] - terms[0]) / moved))


def _kink(readings: Sequence[Reading]) -> Array | float:
    """Half the jump of the slope, if a finite difference spans two vacua."""
    if len(readings) < 2 or not (readings[0].step and readings[1].step):
        return 0.0
    stretch = readings[1].step / readings[0].step
    return np.asarray(np.abs(stretch * readings[0].bend - readings[1].bend) / (stretch - 1))


def _sudden(reading: Reading, gain: Callable[[float], float]) -> Array:
    """Errors that change faster with the parameter than any lower run shows."""
    errors = [_near_zero(done) * gain(_SCALE) + _late(done, gain) for done in reading.passes]
    if reading.steep and reading.step:
        # States appear within the finite difference, so a neighbour's whole loss may be theirs.
        sharp = gain(reading.step) / losses.BULK_SHARE
        errors += [losses.least_error(done) * sharp for done in reading.elsewhere]
    return np.asarray(np.max(errors, axis=0))


def _near_zero(done: Pass) -> Array:
    """A Z that is less than half of its terms is near a zero, which a cut can move or hide."""
    excess = np.array([max(losses.cancellation(torus) - 2, 0) for torus in done.tori])
    lost = np.array([losses.closing_loss(done, torus) for torus in done.tori])
    # If what was lost can outweigh Z, the zero may be here, and no derivative has a bound.
    return np.where(lost * excess < 1, losses.closing_error(done) * excess, np.inf)


def _late(done: Pass, gain: Callable[[float], float]) -> Array:
    """A block of side L answers to changes of 1 / L in a parameter, so its cuts count for more."""

    def weight(loss: Loss) -> float:
        return loss.discarded**2 * max(gain(loss.area**-0.5) - gain(_SCALE), 0)

    return np.asarray(losses.BULK_SHARE * losses.summed(done, weight))
