"""The singular value and eigenvalue decompositions of a Grassmann tensor."""

import operator
from collections.abc import Mapping

import numpy as np

from ..legs import Array, Charge, Leg
from ..matrices import as_matrices, reindexed
from ..tensor import GrassmannTensor
from .lapack import dense_eigh, dense_svd
from .truncation import kept_counts

#: What a few contractions may leave by rounding.
_HERMITIAN_TOLERANCE = 1e-10


def svd(
    tensor: GrassmannTensor, rows: int = 1, chi: int | None = None
) -> tuple[GrassmannTensor, GrassmannTensor, GrassmannTensor]:
    """U, S and V† with legs (*rows, k), (k̄, k) and (k̄, *columns), at most `chi` states wide.

    Singular values at the level of rounding are dropped, and a multiplet is never cut.

    >>> from flavortn.numeric import GrassmannTensor, Leg
    >>> legs = [Leg.fermionic(2, conjugate=True), Leg.fermionic(2)]
    >>> u, s, vh = svd(GrassmannTensor.from_array([[2.0, 0.0], [0.0, -3.0]], legs), chi=1)
    >>> s.to_array().tolist()
    [[3.0]]
    """
    if chi is not None and operator.index(chi) < 1:
        raise ValueError(f"chi is {chi}; keep at least one state")
    left, right, matrices = as_matrices(tensor.frozen, tensor.row_count(rows))
    parts = {sector: dense_svd(terms[0]) for sector, terms in matrices.items()}
    counts, _ = kept_counts({sector: s for sector, (_, s, _) in parts.items()}, chi)
    return (
        left.tensor({q: [parts[q][0][:, :n]] for q, n in counts.items()}),
        _diagonal({q: parts[q][1][:n] for q, n in counts.items()}, tensor.modulus),
        right.tensor({q: [parts[q][2][:n]] for q, n in counts.items()}),
    )


def eigh(tensor: GrassmannTensor, rows: int = 1) -> tuple[GrassmannTensor, GrassmannTensor]:
    """Λ and U with tensor = U Λ U†, for a tensor that equals its `dagger(rows)`."""
    rows = tensor.row_count(rows)
    if tensor.legs[rows:] != tuple(leg.dual for leg in tensor.legs[:rows][::-1]):
        raise ValueError("the column legs must be the duals of the row legs, in reverse order")
    # Undo what `dagger` does to the legs of U†.
    turned = [n for n in range(rows, 2 * rows) if tensor.legs[n].conjugate]
    order = (*range(rows), *reversed(range(rows, 2 * rows)))
    side, _, matrices = as_matrices(reindexed(tensor.frozen.flip(*turned), order), rows)
    parts = {}
    for sector, size in side.sizes.items():
        matrix = matrices[sector][0] if sector in matrices else np.zeros((size, size))
        if abs(matrix - matrix.conj().T).max() > _HERMITIAN_TOLERANCE * tensor.largest():
            raise ValueError("the tensor is not Hermitian; use svd")
        parts[sector] = dense_eigh(matrix)
    values = _diagonal({q: part[0] for q, part in parts.items()}, tensor.modulus)
    return values, side.tensor({q: [part[1]] for q, part in parts.items()})


def _diagonal(values: Mapping[Charge, Array], modulus: int) -> GrassmannTensor:
    leg = Leg.from_sectors({sector: len(v) for sector, v in values.items()})
    return GrassmannTensor(
        (leg.dual, leg), ({(q, q): np.diag(v) for q, v in values.items()},), modulus
    )
