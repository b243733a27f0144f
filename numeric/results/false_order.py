"""An order that a finite χ has made, or has made far larger than the theory has it."""

from collections.abc import Sequence

import numpy as np

from ..schemes.torus import Correlations
from ..sequence import ChiSequence

#: Half of that of the Ising spin, which is the smallest in any common transition.
_LEAST_DIMENSION = 1 / 16
#: A smaller state than the third may lack the leading terms, and then follows no power.
_STAGES = 3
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
    rates, values = rates[:_STAGES], abs(sequence.values[:_STAGES, -1])
    if min(len(rates), len(values)) < _STAGES or not (0 < rates[0] < np.inf and values[0] > 0):
        return 0.0
    has_grown = rates.max() / rates[0] > (sequence.chis[0] / sequence.chis[2]) ** _LEAST_DIMENSION
    if not (rates.argmin() == values.argmin() == 0 and has_grown and rates.max() < np.inf):
        return 0.0
    dimension = np.polyfit(np.log(rates), np.log(values), 1)[0]
    return float(values[0] / 2) if dimension > _LEAST_DIMENSION else 0.0
