"""Recoupling coefficients: closed networks of Clebsch–Gordan coefficients.

A channel of two representations is a part of their product, with the number of its copy. By
Schur's lemma, one member of the last representation stands for all of them.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ....network.representations import Irrep, channels, couplings
from ...algebra.legs import Array

#: Two representations, the part of their product, and its copy.
Coupling = tuple[Irrep, Irrep, Irrep, int]
#: What a coefficient sums over: the channels, by their places in `channels`, and a shared label.
Recoupling = list[tuple[tuple[int, ...], tuple[object, ...], float]]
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
    for number, (joint, copy) in enumerate(channels(a, b)):
        if (end, 0) in channels(start, joint):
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
    for number, (joint, copy) in enumerate(channels(a, b)):
        halves = clebsch(first) @ clebsch((a, b, joint, copy))[:, :, 0]
        state = np.tensordot(halves, clebsch(second), (2, 2))
        for low, lower in enumerate(channels(a1, b1)):
            reduced = np.tensordot(clebsch((a1, b1, *lower)), state, ((0, 1), (0, 2)))
            for high, upper in enumerate(channels(a2, b2)):
                if (joint, 0) in channels(lower[0], upper[0]):
                    both = np.tensordot(reduced, clebsch((a2, b2, *upper)))
                    values = np.tensordot(couplings(lower[0], upper[0])[joint][..., 0], both)
                    numbers = number, low, high
                    found += [(numbers, (joint, n), v) for n, v in enumerate(values.tolist())]
    return [entry for entry in found if abs(entry[2]) > ZERO]
