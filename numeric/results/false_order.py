"""An order that a finite χ has made, or has made far larger than the theory has it."""

from collections.abc import Sequence

import numpy as np

from ..schemes.torus import Correlations
from ..sequence import ChiSequence

#: Half of that of the Ising spin, which is the smallest in any common transition.
_LEAST_DIMENSION = 1 / 16
FALSE_ORDER = (
    "{} falls as a power of the correlation length, which still grows with χ. So it may be an "
    "order that only the finite χ makes, and its error reaches to zero."
)


def false_order(sequence: ChiSequence, stacks: Sequence[Correlations]) -> float:
    """Half of a number that falls towards zero as ξ^(−Δ), and otherwise nothing.

    At a critical point an operator of dimension Δ has such a value in a state of length ξ.
    """
    if not stacks:
        return 0.0
    rates = min((x.rates.values for x in stacks), key=lambda rates: rates[0])
    count = min(len(rates), len(sequence.values))
    rates, values = rates[:count], abs(sequence.values[:count, -1])
    is_least = rates.argmin() == values.argmin() == 0 and rates[0] > 0 and values[0] > 0
    if count < 3 or not is_least or not rates[0] < rates.max() < np.inf:
        return 0.0
    dimension = np.polyfit(np.log(rates), np.log(values), 1)[0]
    return float(values[0] / 2) if dimension > _LEAST_DIMENSION else 0.0
