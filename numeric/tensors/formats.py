"""The paper's conventions for coefficient arrays.

A fermionic state is a set of generators θ₁^{i₁}…θₙ^{iₙ}. The canonical encoder numbers it
Σ 2^{k−1} i_k; the parity-preserving one changes the lowest bit so that it shows the parity.
The standard format holds the polynomial's own coefficients. The matrix format, in which tensors
are stored, absorbs σ = Π_{a<b} (−1)^{i_a i_b} on each conjugate leg.

A leg that came from a decomposition has no generators. It is padded with zeros to 2ⁿ states,
and its even and odd states take the even and odd monomials in order.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from .legs import Array, Leg

Format = Literal["matrix", "standard"]
Encoder = Literal["canonical", "parity-preserving"]


def _placement(leg: Leg, format: Format, encoder: Encoder) -> tuple[Array, Array, int]:
    """Where each state goes, with which sign, and the length of the axis."""
    if format not in ("matrix", "standard") or encoder not in ("canonical", "parity-preserving"):
        raise ValueError(
            f"got format {format!r} and encoder {encoder!r}; "
            "use matrix or standard, and canonical or parity-preserving"
        )
    if leg.is_bosonic or (format, encoder) == ("matrix", "canonical"):
        return np.arange(leg.dimension), np.ones(leg.dimension), leg.dimension
    slots, monomials = _numbering(leg)
    signs = sigma(leg) if format == "standard" and leg.conjugate else np.ones(leg.dimension)
    size = 1 << max(slots, default=0).bit_length()
    return np.array(monomials if encoder == "canonical" else slots), signs, size


def _numbering(leg: Leg) -> tuple[list[int], list[int]]:
    """The number of each state in the parity-preserving and in the canonical encoder."""
    seen, slots, monomials = [0, 0], [], []
    for parity, *_ in leg.charges:
        slots.append(2 * seen[parity] + parity)
        monomials.append(slots[-1] ^ seen[parity].bit_count() % 2)
        seen[parity] += 1
    return slots, monomials


def sigma(leg: Leg) -> Array:
    """The sign of reversing the generators of each state."""
    if leg.is_bosonic:
        return np.ones(leg.dimension)
    return np.array([(-1.0) ** (monomial.bit_count() // 2) for monomial in _numbering(leg)[1]])


def to_internal(array: Array, legs: Sequence[Leg], format: Format, encoder: Encoder) -> Array:
    for axis, leg in enumerate(legs):
        places, signs, size = _placement(leg, format, encoder)
        if size != leg.dimension:
            raise ValueError(f"{leg} has no generators; use the matrix format, canonical encoder")
        array = np.moveaxis(np.moveaxis(array, axis, -1)[..., places] * signs, -1, axis)
    return array


def from_internal(array: Array, legs: Sequence[Leg], format: Format, encoder: Encoder) -> Array:
    for axis, leg in enumerate(legs):
        places, signs, size = _placement(leg, format, encoder)
        moved = np.moveaxis(array, axis, -1)
        placed = np.zeros((*moved.shape[:-1], size), dtype=array.dtype)
        placed[..., places] = moved * signs
        array = np.moveaxis(placed, -1, axis)
    return array
