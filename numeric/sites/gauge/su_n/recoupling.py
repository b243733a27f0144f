"""Recoupling coefficients: closed networks of Clebsch–Gordan coefficients.

A channel of two representations is a part of their product, with the number of its copy. By
Schur's lemma, one member of the last representation stands for all of them.
"""

from functools import cache
from typing import Any

import numpy as np

from .....network.representations import Irrep, couplings, fusion_channels
from ....tensors import Array

#: Two representations, the part of their product, and its copy.
Coupling = tuple[Irrep, Irrep, Irrep, int]
#: What a coefficient sums over: the channels, by their places in their list, and a shared label.
Recoupling = list[tuple[tuple[int, ...], tuple[Any, ...], float]]
#: Coefficients are of order 1, or vanish by a selection rule.
ZERO = 1e-11


def clebsch(coupling: Coupling) -> Array:
    first, second, part, copy = coupling
    return np.asarray(couplings(first, second)[part][copy])


@cache
def six_j(first: Coupling, second: Coupling, swapped: bool) -> Recoupling:
    """Cross two links in turn, or cross both at once in each of their joint channels.

    start ⊗ a → middle and middle ⊗ b → end, against a ⊗ b → K and start ⊗ K → end. With `swapped`
    the joint channel is that of b ⊗ a. The label is (start, end, copy of the last coupling).
    """
    (start, a, _, _), (_, b, end, _) = first, second
    path = clebsch(first) @ clebsch(second)[:, :, 0]
    if swapped:
        path, a, b = path.transpose(0, 2, 1), b, a
    found: Recoupling = []
    for number, (joint, copy) in enumerate(fusion_channels(a, b)):
        if (end, 0) in fusion_channels(start, joint):
            crossed = np.tensordot(path, clebsch((a, b, joint, copy)))
            values = np.tensordot(couplings(start, joint)[end][..., 0], crossed)
            found += [((number,), (start, end, n), v) for n, v in enumerate(values.tolist())]
    return [entry for entry in found if abs(entry[2]) > ZERO]


@cache
def nine_j(first: Coupling, second: Coupling) -> Recoupling:
    """Join two layers on each of two legs and then the legs, or the legs and then the layers.

    The channels are those of the joined legs, of the lower layer's legs and of the upper one's.
    The label is (the joined legs' part, its copy among the products of the layers' parts).
    """
    (a1, a2, a, _), (b1, b2, b, _) = first, second
    found: Recoupling = []
    for number, (joint, copy) in enumerate(fusion_channels(a, b)):
        halves = clebsch(first) @ clebsch((a, b, joint, copy))[:, :, 0]
        state = np.tensordot(halves, clebsch(second), (2, 2))
        for low, lower in enumerate(fusion_channels(a1, b1)):
            reduced = np.tensordot(clebsch((a1, b1, *lower)), state, ((0, 1), (0, 2)))
            for high, upper in enumerate(fusion_channels(a2, b2)):
                if (joint, 0) in fusion_channels(lower[0], upper[0]):
                    both = np.tensordot(reduced, clebsch((a2, b2, *upper)))
                    values = np.tensordot(couplings(lower[0], upper[0])[joint][..., 0], both)
                    numbers = number, low, high
                    found += [(numbers, (joint, n), v) for n, v in enumerate(values.tolist())]
    return [entry for entry in found if abs(entry[2]) > ZERO]


@cache
def paths(a: Irrep, b: Irrep, operator: Irrep) -> list[tuple[Coupling, Coupling]]:
    """The ways to couple two legs, and then their product with an operator."""
    return [
        ((a, b, *pair), (pair[0], operator, *whole))
        for pair in fusion_channels(a, b)
        for whole in fusion_channels(pair[0], operator)
    ]


@cache
def with_operators(first: Coupling, second: Coupling, operators: Coupling) -> Recoupling:
    """`nine_j` where each layer has an operator, and those couple too. Its channels are `paths`."""
    if not any(operators[0] + operators[1]):
        return nine_j(first, second)
    lower, upper, both = zip(first[:3], second[:3], operators[:3], strict=True)
    parts = both, lower, upper
    found: Recoupling = []
    for numbers, (joint, copy), value in nine_j(first, second):
        pairs = [fusion_channels(*part[:2])[n] for part, n in zip(parts, numbers, strict=True)]
        for others, label, more in nine_j((pairs[1][0], pairs[2][0], joint, copy), operators):
            places = (
                paths(a, b, c).index(((a, b, *pair), (pair[0], c, *fusion_channels(pair[0], c)[n])))
                for (a, b, c), pair, n in zip(parts, pairs, others, strict=True)
            )
            found.append((tuple(places), label, value * more))
    return found
