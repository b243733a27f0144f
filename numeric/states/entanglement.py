"""The entanglement spectrum of half of space."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..results.estimate import Estimate
from ..schemes.mps.ground.solution import Solution
from ..schemes.mps.mpo import FLUX, NUMBERS
from ..schemes.mps.uniform_mps import UniformMPS


class Charges(NamedTuple):
    """Of the left half. The parity and the numbers count from those of the lowest level.

    What a state does not conserve is 0.
    """

    parity: int
    #: The electric flux through the cut.
    flux: int
    numbers: tuple[int, ...]


def entanglement_levels(stacks: Sequence[tuple[Solution, int]]) -> dict[Charges, list[Estimate]]:
    """The levels of independent stacks add up, as far as each of them is known."""
    parts = [_levels(x.best.below.state) for x, count in stacks for _ in range(count)]
    levels, size = parts[0], max(map(len, parts))
    for part in parts[1:]:
        sums = (
            (x + y, Charges(a.parity ^ b.parity, a.flux + b.flux, a.numbers + b.numbers))
            for (x, a), (y, b) in product(levels, part)
        )
        levels = sorted(sums)[:size]
    found = defaultdict(list)
    for level, charges in levels:
        found[charges].append(Estimate(level, None))
    return dict(found)


def _levels(state: UniformMPS) -> list[tuple[float, Charges]]:
    schmidt = state.schmidt()
    first = max(schmidt, key=lambda label: schmidt[label][0])
    flows = np.vstack([space.flows[:, NUMBERS] for space in state.physical])
    is_used = flows.any(0) | (np.array(state.physical[0].moduli[NUMBERS]) == 1)
    found = []
    for label, values in schmidt.items():
        numbers = np.subtract(label, first)[NUMBERS][is_used]
        charges = Charges(label[0] ^ first[0], label[FLUX], tuple(numbers.tolist()))
        found += [(float(-2 * np.log(value)) + 0.0, charges) for value in values[values > 0]]
    return sorted(found)
