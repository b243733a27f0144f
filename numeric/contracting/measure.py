"""ln Z / V and the observables at one set of bond dimensions, on every lattice of a pass."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..algebra.legs import Array
from ..asking.observables import Observable
from ..building.evaluate import Point
from .passes import Contractor, Pass, Rung

#: Finite-difference steps by order of the derivative. Truncation makes ln Z rough, so wants more.
_SMOOTH_STEP = {1: 1e-4, 2: 2e-3}
_ROUGH_STEP = {1: 2e-3, 2: 1e-2}


@dataclass(frozen=True)
class Measurement:
    """Complex numbers, one for each lattice. `steps` holds the finite differences' steps."""

    main: Pass
    log_z: Array
    observables: dict[str, Array]
    steps: dict[str, float]


def measure(
    contractor: Contractor,
    values: Mapping[str, float],
    wanted: Sequence[Observable],
    rung: Rung,
    like: Measurement | None = None,
    stretch: float = 1.0,
) -> Measurement:
    """`like` fixes the method of each derivative, and `stretch` then lengthens its step."""
    passes: dict[object, Pass] = {}

    def run(at: Mapping[str, float], moving: frozenset[str] = frozenset(), order: int = 0) -> Pass:
        key = tuple(at.items()), moving, order
        if key not in passes:
            passes[key] = contractor.run(Point(at, moving, order), rung)
        return passes[key]

    def shifted(observable: Observable, step: float) -> Array:
        at = {k: v + step * (k in observable.moving) for k, v in values.items()}
        return _coefficients(run(at), 0)

    orders: dict[frozenset[str], int] = {}
    for observable in wanted:
        if observable.order and not (like and observable.name in like.steps):
            orders[observable.moving] = max(observable.order, orders.get(observable.moving, 0))
    forward = {}
    if contractor.settings.derivatives == "forward":
        forward = {moving: run(values, moving, order) for moving, order in orders.items()}
    main = next(iter(forward.values()), None) or run(values)
    log_z = _coefficients(main, 0)

    results, steps = {}, {}
    for observable in wanted:
        carried = forward.get(observable.moving)
        with np.errstate(invalid="ignore"):  # Z = 0 gives NaN here, which the result reports.
            if not observable.order:
                at_zero = {k: 0.0 if k in observable.moving else v for k, v in values.items()}
                taylor = [log_z.real - _coefficients(run(at_zero), 0).real]
            elif carried and not any(record.steep for record in carried.records):
                taylor = [log_z.real * 0, *(_coefficients(carried, n) for n in (1, 2))]
            else:
                step = (_ROUGH_STEP if main.truncated else _SMOOTH_STEP)[observable.order]
                step = steps[observable.name] = stretch * (like.steps if like else {}).get(
                    observable.name, step
                )
                up, down = (_change(shifted(observable, h), log_z, main) for h in (step, -step))
                taylor = [log_z.real * 0, (up - down) / (2 * step), (up + down) / (2 * step**2)]
            terms = (w * term for w, term in zip(observable.weights, taylor, strict=False))
            results[observable.name] = observable.constant + sum(
                terms, np.zeros(len(log_z), complex)
            )
    return Measurement(main, log_z, results, steps)


def _coefficients(done: Pass, order: int) -> Array:
    return np.array([t.log_z[order] if order < len(t.log_z) else 0j for t in done.tori])


def _change(there: Array, here: Array, main: Pass) -> Array:
    """A difference of ln Z / V, with the phase followed through its cut."""
    volumes = np.array([float(t.lattice[0]) * t.lattice[1] for t in main.tori])
    turn = np.angle(np.exp(1j * (there.imag - here.imag) * volumes))
    return np.asarray(there.real - here.real + 1j * turn / volumes)
