"""The only module that speaks to symmray, which supplies the Grassmann signs."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache
from math import prod
from typing import Any, NamedTuple

import symmray
from symmray.symmetries import Symmetry

from .legs import NEUTRAL, Array, Charge, Leg, add_charges, opposite

Blocks = dict[tuple[Charge, ...], Array]


class Graded(NamedTuple):
    """Blocks with the legs that give them meaning."""

    blocks: Blocks
    legs: Sequence[Leg]
    modulus: int


class _Grading(Symmetry):  # type: ignore[misc]
    def __init__(self, modulus: int) -> None:
        self.modulus = modulus

    def valid(self, *charges: Charge) -> bool:
        return all(charge == self.combine(charge) for charge in charges)

    def combine(self, *charges: Charge) -> Charge:
        return add_charges(self.modulus, *charges)

    def sign(self, charge: Charge, dual: bool = True) -> Charge:
        return opposite(self.modulus, charge) if dual else charge

    def parity(self, charge: Charge) -> int:
        return charge[0]

    def random_charge(self, seed: object = None) -> Charge:
        return NEUTRAL

    # symmray caches by symmetry, and would otherwise confuse two moduli.
    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return self.modulus


_symmetry = lru_cache(maxsize=None)(_Grading)


def _array(tensor: Graded, receiving: Collection[int] = ()) -> Any:
    """symmray contracts (dual, plain) without a sign, and we do so with (ψ, ψ̄).

    It wants opposite directions on a bosonic bond too, or it fuses charges with the wrong sign.
    So the bosonic legs in `receiving` are turned round.
    """
    duals = (
        not (n in receiving if x.is_bosonic else x.conjugate) for n, x in enumerate(tensor.legs)
    )
    indices = [symmray.BlockIndex(x.sizes, dual=d) for x, d in zip(tensor.legs, duals, strict=True)]
    return symmray.FermionicArray(
        indices, NEUTRAL, tensor.blocks, symmetry=_symmetry(tensor.modulus)
    )


def _blocks(array: Any) -> Blocks:
    return dict(array.phase_sync(inplace=True).blocks)


def transpose(tensor: Graded, axes: Sequence[int], flip: Sequence[int] = ()) -> Blocks:
    """Multiply by (−1)^parity on the legs in `flip`, then permute the legs."""
    if not tensor.blocks or (not flip and list(axes) == sorted(axes)):
        return tensor.blocks
    return _blocks(_array(tensor).phase_flip(*flip, inplace=True).transpose(axes, inplace=True))


def trace(tensor: Graded, first: int, second: int) -> Blocks:
    """Contract two legs of one tensor."""
    if not tensor.blocks:
        return {}
    letters = [chr(ord("a") + n) for n in range(26)] + [chr(ord("A") + n) for n in range(26)]
    labels = letters[: len(tensor.legs)]
    labels[second] = labels[first]
    equation = f"{''.join(labels)}->{''.join(x for x in labels if x != labels[first])}"
    return _blocks(_array(tensor, [second]).einsum(equation, preserve_array=True))


def tensordot(a: Graded, b: Graded, axes_a: Sequence[int], axes_b: Sequence[int]) -> Blocks:
    """Contract legs of two tensors. The free legs of `a` come first."""
    if not a.blocks or not b.blocks:
        return {}
    axes = (tuple(axes_a), tuple(axes_b))
    return _blocks(_array(a).tensordot(_array(b, axes_b), axes, preserve_array=True))


def batched_tensordot(
    a: Graded, b: Graded, axes: tuple[list[int], list[int]], batch: tuple[list[int], list[int]]
) -> Blocks:
    """`tensordot` with bosonic legs that both tensors share and keep. Those come first."""
    free_a = [n for n in range(len(a.legs)) if n not in axes[0] + batch[0]]
    free_b = [n for n in range(len(b.legs)) if n not in axes[1] + batch[1]]
    # Nested as ψ₁ψ₂ ψ̄₂ψ̄₁, the contraction is a plain matrix product.
    backwards = [n for n in axes[0] if a.legs[n].conjugate]
    left = transpose(a, batch[0] + free_a + axes[0], flip=backwards)
    right = transpose(b, batch[1] + axes[1][::-1] + free_b)
    shared, inner, split = len(batch[0]), len(axes[0]), len(batch[0]) + len(free_a)

    partners = defaultdict(list)
    for key, block in right.items():
        order = [*range(shared), *reversed(range(shared, shared + inner))]
        block = block.transpose(*order, *range(shared + inner, block.ndim))
        outer = block.shape[shared + inner :]
        matrices = block.reshape(prod(block.shape[:shared]), -1, prod(outer))
        partners[key[shared : shared + inner][::-1]].append(
            (key[shared + inner :], outer, matrices)
        )
    result: Blocks = {}
    for key, block in left.items():
        matrices = block.reshape(prod(block.shape[:shared]), prod(block.shape[shared:split]), -1)
        for other_key, outer, other in partners[key[split:]]:
            target = key[:split] + other_key
            piece = (matrices @ other).reshape(block.shape[:split] + outer)
            result[target] = result[target] + piece if target in result else piece
    return result
