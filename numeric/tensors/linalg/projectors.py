"""Oblique projectors that shrink a bond, given the Gram matrices of both of its sides."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import series
from ..einsum import einsum
from ..legs import Array, Charge
from ..matrices import as_matrices, reindexed
from ..tensor import GrassmannTensor
from .lapack import dense_eigh, dense_svd
from .split import inverse_root
from .truncation import Cut, kept_counts

#: The rounding of a Gram matrix's eigenvalues.
GRAM_NOISE = 1e-14
#: What that leaves in ln Z / V, and in a quotient of two contractions: five digits are lost.
PROJECTOR_ROUNDING = 1e-11
#: The square of a smaller length is near the end of double precision.
_UNDERFLOW = 1e-140


@dataclass(frozen=True)
class Projectors:
    """`outgoing` has legs (*bond, k) and goes on the left tensor; `incoming` has (k̄, *bond)."""

    outgoing: GrassmannTensor
    incoming: GrassmannTensor
    cut: Cut


def bra(tensor: GrassmannTensor, labels: str, open_labels: str, inner: str = "") -> GrassmannTensor:
    """The conjugate, with the same labels, that makes a positive Gram matrix with `tensor`.

    The legs in `open_labels` stay open, and those in `inner` join other conjugated tensors.
    Derivatives are dropped, because projectors hold the bra side fixed.
    """
    rows = [n for n, label in enumerate(labels) if label not in open_labels + inner]
    columns = [n for n in range(len(labels)) if n not in rows]
    # `dagger` would sign the conjugate legs among the columns; flipping first cancels that.
    fixed = tensor.frozen.flip(*(n for n in columns if tensor.legs[n].conjugate))
    order = (rows + columns)[::-1]
    conjugate = fixed.transpose(*rows, *columns).dagger(len(rows))
    return conjugate.transpose(*map(order.index, range(len(labels))))


def gram(
    tensor: GrassmannTensor, labels: str, open_labels: str, inner: str = ""
) -> GrassmannTensor:
    """Legs (*reversed bra, *ket) for the open and then the inner labels; the rest is summed."""
    kept = open_labels + inner
    upper = "".join(label.upper() if label in kept else label for label in labels)
    equation = f"{upper},{labels}->{kept.upper()[::-1]}{kept}"
    return einsum(equation, bra(tensor, labels, open_labels, inner), tensor)


def projectors(
    left: GrassmannTensor,
    right: GrassmannTensor,
    limit: int | None,
    weight: Callable[[Charge], float] = lambda _: 1.0,
) -> Projectors:
    """The best projector of rank `limit` between L and R, from the Gram matrices of each.

    With L R = U S V†, it is R V S⁻¹ U† L. `left` has legs (b̄, ā, a, b) for the plain legs a, b of
    L, and `right` the same for the conjugate legs of R. `weight` ranks the sectors of the bond.
    """
    count = len(left.legs) // 2
    bras, kets = range(count), range(count, 2 * count)
    # ψ₁ψ₂ meets ψ̄₂ψ̄₁ free of signs, which makes L R a plain matrix product.
    nested = right.transpose(*bras[::-1], *kets[::-1])
    rows, columns, grams_left = as_matrices(reindexed(left, [*bras[::-1], *kets]), count)
    _, _, grams_right = as_matrices(reindexed(nested, [*kets[::-1], *bras]), count)
    parts = {}
    for sector in sorted(grams_left.keys() & grams_right.keys()):
        l_root = _root(grams_left[sector])
        r_root = [term.T for term in _root([term.T for term in grams_right[sector]])]
        if weight(sector) > 0 and l_root[0].size and r_root[0].size:
            parts[sector] = (l_root, r_root), dense_svd(l_root[0] @ r_root[0])
    counts, cut = kept_counts({q: weight(q) * part[1][1] for q, part in parts.items()}, limit)
    outgoing, incoming = {}, {}
    for sector, kept in counts.items():
        (l_root, r_root), (u, values, vh) = parts[sector]
        r_v = [term @ vh[:kept].conj().T for term in r_root]
        u_l = [u[:, :kept].conj().T @ term for term in l_root]
        inverse = inverse_root(values[:kept], series.product(u_l, r_v)[1:])
        outgoing[sector] = series.product(r_v, inverse)
        incoming[sector] = series.product(inverse, u_l)
    reverse = [*bras[::-1], count]
    on_left = reindexed(rows.tensor(outgoing), reverse).transpose(*reverse)
    return Projectors(on_left, columns.tensor(incoming), cut)


def _root(terms: list[Array]) -> list[Array]:
    """Q† L, from the Gram matrix L₀† L and any orthonormal basis Q of the columns of L₀."""
    # A unit diagonal lets the eigensolver resolve states of very different weight.
    lengths = np.sqrt(np.maximum(terms[0].diagonal().real, 0))
    scale = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > _UNDERFLOW)
    values, vectors = dense_eigh(scale[:, None] * terms[0] * scale)
    alive = values > GRAM_NOISE * values[-1]
    roots, basis = np.sqrt(values[alive])[:, None], vectors[:, alive].conj().T
    return [roots * basis * lengths, *((basis * scale / roots) @ term for term in terms[1:])]
