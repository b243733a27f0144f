"""Block-sparse Grassmann tensors and their linear algebra."""

from . import series
from .einsum import einsum
from .flat import FlatTensor, SparseOperator
from .legs import NEUTRAL, Array, Charge, Leg
from .linalg.truncation import Cut
from .spaces import Label, Space, label_of
from .tensor import GrassmannTensor, bosonic_tensor

__all__ = [
    "NEUTRAL",
    "Array",
    "Charge",
    "Cut",
    "FlatTensor",
    "GrassmannTensor",
    "Label",
    "Leg",
    "Space",
    "SparseOperator",
    "bosonic_tensor",
    "einsum",
    "label_of",
    "series",
]
