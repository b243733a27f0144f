"""The correlation length and the entanglement entropy of a boundary state."""

from collections.abc import Sequence
from math import inf

import numpy as np

from ..schemes.torus import Correlations
from .estimate import Estimate
from .extrapolation import limit_of
from .lower_runs import spread_over_runs

#: What the solvers leave of a rate or an entropy, for each unit of it.
_SOLVED = 1e-9


def length_and_entropy(
    runs: Sequence[Sequence[Correlations]], has_error: bool
) -> tuple[Estimate | None, Estimate | None]:
    """From the stacks of the main pass, and those of the lower runs.

    The longest length counts, and entropies add up. A rate that may be zero leaves no bound.
    """
    if not (stacks := runs[0]):
        return None, None
    others = [run for run in runs if len(run) == len(stacks)]
    rates, errors = np.transpose([limit_of(x.rates) for x in stacks])
    errors += [x.doubt for x in stacks]
    rate, error = rates.min(), errors[rates.argmin()]
    if np.isfinite(rate):
        lower = spread_over_runs([min(x.rates.values[0] for x in run) for run in others])
        error = (errors - rates + rate).max() + lower + _SOLVED * rate
    is_bounded = error < rate / 2 and len(others) == len(runs)
    if not is_bounded:
        rate = min(x.rates.values[0] for x in stacks)
    length = 1 / rate if rate > 0 else inf
    found = [(length, 1 / (rate - error) - length if is_bounded else inf)]
    if sequences := [x.entropies for x in stacks if x.entropies]:
        entropy, error = np.sum([limit_of(x) for x in sequences], axis=0)
        sums = [sum(x.entropies.values[0] for x in run if x.entropies) for run in others]
        error += spread_over_runs(sums) + _SOLVED
        found.append((entropy, error) if is_bounded else (sums[0], inf))
    first, *rest = (Estimate(float(x), float(e) if has_error else None) for x, e in found)
    return first, next(iter(rest), None)
