"""Joining neighbouring legs into one, and splitting it again, by the paper's prescription."""

import operator
from collections.abc import Sequence
from itertools import product
from operator import getitem

import numpy as np

from .einsum import contract_pair
from .formats import sigma
from .legs import Leg, add_charges, opposite
from .tensor import GrassmannTensor


def join_legs(
    tensor: GrassmannTensor, start: int, stop: int, conjugate: bool | None = None
) -> GrassmannTensor:
    """Join legs `start` to `stop − 1`. The first is the fastest index, as in the canonical encoder.

    The new leg is conjugate if the first fermionic leg is, unless `conjugate` says otherwise.
    Two tensors whose legs were joined alike, one of them as conjugate, contract as before.

    >>> from flavortn.numeric import GrassmannTensor, Leg
    >>> tensor = GrassmannTensor.from_array(np.eye(2), [Leg.fermionic(2), Leg.fermionic(2)])
    >>> join_legs(tensor, 0, 2).to_array().tolist()
    [1.0, 0.0, 0.0, 1.0]
    """
    start, stop = (operator.index(n) + len(tensor.legs) * int(n < 0) for n in (start, stop))
    if not 0 <= start < stop <= len(tensor.legs):
        raise ValueError(
            f"legs {start} to {stop - 1} do not exist in a tensor of shape {tensor.shape}"
        )
    parts = tensor.legs[start:stop]
    if conjugate is None:
        conjugate = next((part.conjugate for part in parts if not part.is_bosonic), False)
    return _replaced(tensor, start, stop, _joiner(parts, conjugate, tensor.modulus))


def split_leg(tensor: GrassmannTensor, axis: int) -> GrassmannTensor:
    """Undo `join_legs`."""
    axis = tensor.axis(axis)
    leg = tensor.legs[axis]
    if not leg.parts:
        raise ValueError(f"leg {axis} was not made by join_legs, so it has no parts")
    # The joiner of the dual legs is the inverse, since joined tensors contract as before.
    splitter = _joiner([part.dual for part in leg.parts], not leg.conjugate, tensor.modulus)
    count = len(leg.parts)
    return _replaced(tensor, axis, axis + 1, splitter.transpose(count, *range(count)))


def _joiner(parts: Sequence[Leg], conjugate: bool, modulus: int) -> GrassmannTensor:
    """The tensor with legs (duals of the parts, joined leg)."""
    count = len(parts)
    states = np.array([s[::-1] for s in product(*(range(p.dimension) for p in parts[::-1]))])
    own = [[part.flow(charge, modulus) for charge in part.charges] for part in parts]
    flows = [add_charges(modulus, *map(getitem, own, state)) for state in states.tolist()]
    bosonic = all(part.is_bosonic for part in parts)
    charges = tuple(opposite(modulus, flow) if conjugate else flow for flow in flows)
    joined = Leg(charges, conjugate and not bosonic, bosonic, tuple(parts))
    # The paper joins standard-format coefficients, so a part that changes side brings its σ.
    turning = [n for n, part in enumerate(parts) if part.conjugate != conjugate]
    signs = [np.prod([np.ones(len(states)), *(sigma(parts[n])[states[:, n]] for n in turning)], 0)]
    numbers = np.arange(len(states))
    duals = [part.dual for part in parts]
    if conjugate:
        coordinates = np.vstack([numbers, states.T])
        joiner = GrassmannTensor.from_entries([joined, *duals], coordinates, signs, modulus)
        return joiner.transpose(*range(1, count + 1), 0)
    coordinates = np.vstack([states.T[::-1], numbers])
    joiner = GrassmannTensor.from_entries([*duals[::-1], joined], coordinates, signs, modulus)
    turned = [n for n, part in enumerate(parts[::-1]) if part.conjugate]
    return joiner.flip(*turned).transpose(*reversed(range(count)), count)


def _replaced(
    tensor: GrassmannTensor, start: int, stop: int, by: GrassmannTensor
) -> GrassmannTensor:
    old = list(range(len(tensor.legs)))
    new = [-1 - n for n in range(len(by.legs) - (stop - start))]
    order = [*old[:start], *new, *old[stop:]]
    result, labels = contract_pair((tensor, [*old]), (by, [*old[start:stop], *new]), order)
    return result.transpose(*map(labels.index, order))
