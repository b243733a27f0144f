"""The paper's two-stage compression of one layer, in the replica basis.

      P ---------- top           First, hybrid isometries squeeze each fermionic leg of S
     / \\     right               together with its link index. Then S, the deltas and P are
left    bottom                   joined, and each pair (fermion, link) on a bond is squeezed.
 Lt        |
  S ------ Lx                    The deltas are shared labels, and are never stored.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import prod

import numpy as np

from ...network.graph import Site
from ..algebra.einsum import einsum
from ..algebra.lapack import dense_eigh
from ..algebra.legs import Array
from ..algebra.projectors import Projectors, bra, gram, projectors
from ..algebra.tensor import GrassmannTensor, bosonic_tensor, identity
from ..algebra.truncation import Cut
from .cost import BondShape, Budget
from .environment import LEAST_WEIGHT, Environment, unless_lossless, weighed
from .sheet import Bond, Sheet

_JOINING = "ruldbamn,nijm->riujldbamn"


@dataclass(frozen=True)
class Compression:
    """Sizes count every coefficient, zero or not, as the paper's table does."""

    original_size: int
    compressed_size: int
    #: The fermionic bonds (x, t) after the first stage, and the whole bonds after the second.
    first_stage: tuple[int, int]
    dimensions: tuple[int, int]
    error: float


def compress(
    matter: Sheet, plaquette: list[Array], limit: int, environment: Environment | None
) -> tuple[Sheet, list[Cut], Compression]:
    """Join a layer's matter tensors with its plaquette. The link values stay open as m and n."""
    matter = matter.balanced()
    if plaquette[0].ndim == 4:
        joining, (squeezed, first_cuts) = _JOINING, _squeeze_site(matter)
    else:
        # With closed loops of links, S also sees the plaquette's angle, and is not squeezed alone.
        joining, squeezed, first_cuts = "ruldbanmk,nijmk->riujldbamn", matter, []
    p = bosonic_tensor(plaquette)
    joined = Sheet({site: einsum(joining, t, p) for site, t in squeezed.tensors.items()})
    size = len(plaquette[0])
    copy = bosonic_tensor([np.einsum("ij,jk->ijk", np.eye(size), np.eye(size))])
    labels = "riujldbamn"

    def cut(weighted: bool) -> dict[Bond, Projectors]:
        weights = environment.weights(squeezed) if environment and weighted else None

        def seen(site: Site, leg: int) -> GrassmannTensor:
            """The joined tensor, with weights on all bonds but that of one leg."""
            if environment is None or weights is None:
                return joined.tensors[site]
            others = [n for n in range(4) if n != leg]
            links = _weighed_links(plaquette, environment, [n for n in others if n < 2])
            return einsum(joining, weighed(squeezed.tensors[site], weights[site], others), links)

        def far_gram(site: Site, axis: int) -> GrassmannTensor:
            # Here the bond's link index is the open one, so the Gram matrix is diagonal in it.
            tensor, leg, link = seen(site, axis + 2), "ld"[axis], "mn"[axis]
            equation = f"{labels.replace(leg, 'Z')},{labels},{link}Yy->YZ{leg}y"
            return einsum(equation, bra(tensor, labels, leg), tensor, copy)

        return {
            (site, axis): projectors(
                gram(seen(site, axis), labels, ("ri", "uj")[axis]),
                far_gram(joined.neighbour(site, axis), axis),
                limit,
            )
            for site, axis in joined.bonds
        }

    tight = max(squeezed.dimensions) * size > limit
    found = unless_lossless(
        cut, lambda pairs: (pair.cut for pair in pairs.values()), bool(environment and tight)
    )
    equation = "riujldbamn,riR,ujU,lmL,dnD->RULDbamn"
    tensors = {s: einsum(equation, t, *joined.maps_at(s, found)) for s, t in joined.tensors.items()}
    result = Sheet(tensors, matter.log_scale).normalised()
    cuts = first_cuts + [pair.cut for pair in found.values()]
    report = Compression(
        # S on its four bonds, and the ten link indices of the paper's site tensor.
        original_size=prod(matter.tensors[0, 0].shape[:6]) * size**10,
        compressed_size=prod(tensors[0, 0].shape),
        first_stage=squeezed.dimensions,
        dimensions=result.dimensions,
        error=max(cut.discarded for cut in cuts),
    )
    return result, cuts, report


def compress_cost(
    bonds: list[BondShape], chain: int, links: int, tied: int, limit: int, budget: Budget
) -> list[BondShape]:
    """The bonds of all layers afterwards. They gain `tied` of a link's `links` values."""
    widest = max(bonds, key=lambda bond: bond.dimension)
    narrow = [bond.at(min(bond.dimension * tied, limit)) for bond in bonds]
    width = max(bond.dimension for bond in narrow)
    joined = widest.filling * chain * float(widest.dimension * links) ** 4 + float(links) ** 4
    # The two link values stay open beside the compressed bonds.
    squeezed = widest.filling * chain * float(width) ** 4 * links**2
    elements, copies = max((joined, 5.0), (squeezed, 2.0), key=prod)
    remedy = "use the flux basis, a smaller group or fewer --nodes"
    budget.add("compress a layer", width, elements, copies, 8 * elements * width, remedy)
    return narrow


def _weighed_links(
    plaquette: list[Array], environment: Environment, axes: list[int]
) -> GrassmannTensor:
    """P with a weight on the links that leave along some axes: a matrix that favours low fluxes."""
    for axis in axes:
        rows = np.moveaxis(plaquette[0], axis + 1, 0).reshape(len(plaquette[0]), -1)
        squares, vectors = dense_eigh(rows @ rows.conj().T)
        # A flux passes from one of the two links to the other, so m = (f² m)^γ.
        power = environment.temper / (1 - environment.temper)
        sizes = np.maximum(squares / (squares[-1] or 1), 0) ** (power / 2)
        weight = vectors * np.maximum(sizes, LEAST_WEIGHT) @ vectors.conj().T
        plaquette = [
            np.moveaxis(np.tensordot(weight, term, (1, axis + 1)), 0, axis + 1)
            for term in plaquette
        ]
    return bosonic_tensor(plaquette)


def _squeeze_site(matter: Sheet) -> tuple[Sheet, list[Cut]]:
    """Stage one. It loses nothing, and makes each bond as narrow as the far site allows."""
    labels = "ruldbaxt"

    def isometries(site: Site, legs: str) -> Projectors:
        tensor = matter.tensors[site]
        own = gram(tensor, labels, legs)
        # The other side is a delta, whose Gram matrix is the unit.
        units = [identity(tensor.legs[labels.index(leg)], tensor.modulus) for leg in legs]
        if len(legs) == 2:
            unit = einsum("aA,bB->BAab", *units)
            return projectors(own, unit.flip(2), None)
        return projectors(units[0], own, None)

    inner: dict[Bond, Projectors] = {
        (s, a): isometries(s, ("rx", "ut")[a]) for s, a in matter.bonds
    }
    outer = {(s, a): isometries(matter.neighbour(s, a), "ld"[a]) for s, a in matter.bonds}
    tensors = {}
    for site, tensor in matter.tensors.items():
        maps = [*matter.maps_at(site, inner)[:2], *matter.maps_at(site, outer)[2:]]
        core = einsum("ruldbaxt,rxR,utU,lL,dD->RULDba", tensor, *maps)
        links = [
            einsum("Rrx,rk->Rkx", inner[site, axis].incoming, outer[site, axis].outgoing)
            for axis in (0, 1)
        ]
        tensors[site] = einsum("RUldba,Rrn,Uum->ruldbamn", core, *links)
    return Sheet(tensors), [pair.cut for pair in (*inner.values(), *outer.values())]
