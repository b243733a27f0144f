"""The errors of ln Z / V and of the observables, from a measurement and its lower runs."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..inputs.observables import Observable
from ..schemes.job import Pass
from ..schemes.torus import Loss
from ..tensors import Array
from . import losses
from .measure import Measurement, Reading

#: The error falls at least as this power of the discarded weights' sum, and a lower run's
#: distance counts at most this often. `benchmarks/calibration.py` tests these.
_POWER, _MOST_DISTANCES = 0.25, 2.0
#: Up to this χ the error jumps with each multiplet, and the nearer run's distance counts in full.
_ERRATIC = 12
#: The change of a parameter over which the error made on single sites is taken to change.
_SCALE = 0.2
#: No error of ln Z / V is taken to stay as it is over more than this part of a symbol's own scale.
_WIDEST_SCALE = 0.5
#: How far the lower runs may lower an observable's gain from the one that this scale gives.
_GAIN_RANGE = 0.1, 1.0
#: A smaller change of ln Z / V is rounding, and tells nothing about that gain.
_STILL = 1e-12


def log_z_error(main: Measurement, lower_runs: Sequence[Measurement]) -> Array:
    """On each torus. It is infinite where a lower run found Z = 0."""
    known = losses.rounding(main.main) + [torus.errors[0] for torus in main.main.tori]
    return np.asarray(_truncation_error(main, lower_runs) + known)


def _truncation_error(main: Measurement, lower_runs: Sequence[Measurement]) -> Array:
    least = [losses.least_error(m.main) for m in (main, *lower_runs)]
    distances = _distances([m.log_z.real for m in (main, *lower_runs)])
    return np.asarray(np.maximum(_remainder(distances, least, main), least[0]))


def observable_error(
    main: Measurement, lower_runs: Sequence[Measurement], observable: Observable
) -> Array:
    name, gain = observable.name, partial(observable.gain, main.values)
    reading, readings = main.readings[name], [m.readings[name] for m in (main, *lower_runs)]
    # At a complex point the error covers the imaginary part too.
    is_complex = any(map(np.iscomplex, main.values.values()))
    distances = _distances([r.values if is_complex else r.values.real for r in readings])
    least = [np.max([losses.least_error(done) for done in r.passes], axis=0) for r in readings]
    moved = _distances([m.log_z.real for m in (main, *lower_runs)])
    floor = least[0] * _seen_gain(distances, moved, gain(_SCALE)) + _sudden(reading, gain)
    noise = np.max([losses.rounding(done) for done in reading.passes], axis=0)
    known = noise * gain((reading.step or _SCALE) / 4) + reading.errors + _kink(readings)
    # An observable can stand still on the lower runs by chance, while ln Z moves.
    widest = _WIDEST_SCALE * observable.natural_scale(main.values)
    floor = np.maximum(floor, _truncation_error(main, lower_runs) * gain(widest))
    return np.asarray(np.maximum(_remainder(distances, least, main), floor) + known)


def _kink(readings: Sequence[Reading]) -> Array | float:
    """Half the jump of the slope, if a finite difference spans two vacua."""
    if len(readings) < 2 or not (readings[0].step and readings[1].step):
        return 0.0
    stretch = readings[1].step / readings[0].step
    return np.asarray(np.abs(stretch * readings[0].bend - readings[1].bend) / (stretch - 1))


def _distances(values: Sequence[Array]) -> Array:
    """From the first to each of the others, and a row of zeros."""
    with np.errstate(invalid="ignore"):
        return np.asarray(
            np.nan_to_num(abs(np.array(values) - values[0]), nan=np.inf, posinf=np.inf)
        )


def _remainder(distances: Array, least: Sequence[Array], main: Measurement) -> Array:
    """What is left at the top, if the error shrinks with the discarded weights as on the way up."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        growth = np.nan_to_num(np.array(least) / least[0], nan=1, posinf=1e16)
        counts = np.minimum(_POWER / (np.maximum(growth, 1) ** _POWER - 1), _MOST_DISTANCES)
        # Runs that are equally far away show no convergence to rely on.
        stalled = np.nan_to_num(np.minimum(2 * distances[1:2] / distances.max(0), 1), nan=1)
    kept = max((cut.kept for cut in main.main.plane_cuts if cut.limited), default=np.inf)
    counts[1:2] = np.maximum(counts[1:2], np.maximum(stalled, min(_ERRATIC / kept, 1)) ** 2)
    return np.asarray((counts * distances).max(0))


def _seen_gain(own: Array, log_z: Array, usual: float) -> Array:
    """How much further than ln Z / V the observable moved in the lower runs."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(log_z.max(0) > _STILL, own.max(0) / log_z.max(0), usual)
    return np.asarray(np.clip(np.nan_to_num(ratio, nan=usual), *np.multiply(_GAIN_RANGE, usual)))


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
    return losses.closing_error(done) * [max(losses.cancellation(t) - 2, 0) for t in done.tori]


def _late(done: Pass, gain: Callable[[float], float]) -> Array:
    """A block of side L answers to changes of 1 / L in a parameter, so its cuts count for more."""

    def weight(loss: Loss) -> float:
        return loss.discarded**2 * max(gain(loss.area**-0.5) - gain(_SCALE), 0)

    return np.asarray(losses.BULK_SHARE * losses.summed(done, weight))
