"""Evaluating, compressing and contracting networks; and studies made of many contractions."""

from .algebra.decompose import eigh, svd
from .algebra.einsum import einsum
from .algebra.joining import join_legs, split_leg
from .algebra.legs import Leg
from .algebra.tensor import GrassmannTensor
from .contraction import contract, run
from .evaluate import sparse_tensor
from .references import check, momentum_sum, reference
from .result import Estimate, Result

__all__ = [
    "Estimate",
    "GrassmannTensor",
    "Leg",
    "Result",
    "check",
    "contract",
    "eigh",
    "einsum",
    "join_legs",
    "momentum_sum",
    "reference",
    "run",
    "sparse_tensor",
    "split_leg",
    "svd",
]
