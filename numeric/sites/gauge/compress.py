"""The paper's two-stage compression of one layer, in the replica basis.

      P ---------- top           First, hybrid isometries squeeze each fermionic leg of S
     / \\     right               together with its link index. Then S, the deltas and P are
left    bottom                   joined, and each pair (fermion, link) on a bond is squeezed.
 Lt        |
  S ------ Lx                    The deltas are shared labels, and are never stored.
"""

from collections.abc import Mapping
from math import prod

import numpy as np

from ....network.graph import Site
from ...tensors import Array, Cut, GrassmannTensor, bosonic_tensor, einsum
from ...tensors.linalg.lapack import dense_eigh
from ...tensors.linalg.projectors import Projectors, bra, gram, projectors
from ...tensors.tensor import identity
from ..cost import BondShape, Budget
from ..mean_field import LEAST_WEIGHT, MeanField, unless_lossless, weighed
from ..record import Compression
from ..unit_cell import LAYER, Bond, UnitCell

_JOINING = "ruldbamnpw,nijmpw->riujldbamnw"


def compress(
    matter: UnitCell,
    plaquettes: Mapping[Site, list[Array]],
    limit: int,
    mean_field: MeanField | None,
) -> tuple[UnitCell, list[Cut], Compression]:
    """Join a layer's matter tensors with its plaquette. The link values stay open as m and n."""
    matter, (size, *_, angles, _) = matter.balanced(), plaquettes[0, 0][0].shape
    # With closed loops of links, S also sees the plaquette's angle, and is not squeezed alone.
    squeezed, first_cuts = _squeeze_site(matter) if angles == 1 else (matter, [])
    joined = UnitCell(
        {s: einsum(_JOINING, t, bosonic_tensor(plaquettes[s])) for s, t in squeezed.tensors.items()}
    )
    copy = bosonic_tensor([np.einsum("ij,jk->ijk", np.eye(size), np.eye(size))])
    labels = "riujldbamnw"

    def cut(weighted: bool) -> dict[Bond, Projectors]:
        weights = mean_field.weights(squeezed) if mean_field and weighted else None

        def seen(site: Site, leg: int) -> GrassmannTensor:
            """The joined tensor, with weights on all bonds but that of one leg."""
            if mean_field is None or weights is None:
                return joined.tensors[site]
            others = [n for n in range(4) if n != leg]
            links = _weighed_links(plaquettes[site], mean_field, [n for n in others if n < 2])
            return einsum(_JOINING, weighed(squeezed.tensors[site], weights[site], others), links)

        def far_gram(site: Site, axis: int) -> GrassmannTensor:
            # Here the bond's link index is the open one, so the Gram matrix is diagonal in it.
            tensor, leg, link = seen(site, axis + 2), "ld"[axis], "mn"[axis]
            equation = f"{labels.replace(leg, 'Z')},{labels},{link}Yy->YZ{leg}y"
            return einsum(equation, bra(tensor, labels, leg), tensor, copy)

        found = {}
        for site, axis in joined.bonds:
            near = gram(seen(site, axis), labels, ("ri", "uj")[axis])
            found[site, axis] = projectors(
                near, far_gram(joined.neighbour(site, axis), axis), limit
            )
        return found

    tight = max(squeezed.dimensions) * size > limit
    found = unless_lossless(
        cut, lambda pairs: (pair.cut for pair in pairs.values()), bool(mean_field and tight)
    )
    equation = "riujldbamnw,riR,ujU,lmL,dnD->RULDbamnw"
    tensors = {s: einsum(equation, t, *joined.maps_at(s, found)) for s, t in joined.tensors.items()}
    result = UnitCell(tensors, matter.log_scale).each(lambda t: t.reshaped(*range(8), None, 8))
    cuts = first_cuts + [pair.cut for pair in found.values()]
    report = Compression(
        # S on its four bonds, and the ten link indices of the paper's site tensor.
        original_size=prod(matter.tensors[0, 0].shape[:6]) * size**10,
        compressed_size=prod(tensors[0, 0].shape),
        first_stage=squeezed.dimensions,
        dimensions=result.dimensions,
        error=max(cut.discarded for cut in cuts),
    )
    return result.normalised(), cuts, report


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
    plaquette: list[Array], mean_field: MeanField, axes: list[int]
) -> GrassmannTensor:
    """P with a weight on the links that leave along some axes: a matrix that favours low fluxes."""
    for axis in axes:
        rows = np.moveaxis(plaquette[0], axis + 1, 0).reshape(len(plaquette[0]), -1)
        squares, vectors = dense_eigh(rows @ rows.conj().T)
        # A flux passes from one of the two links to the other, so m = (f² m)^γ.
        power = mean_field.temper / (1 - mean_field.temper)
        sizes = np.maximum(squares / (squares[-1] or 1), 0) ** (power / 2)
        weight = vectors * np.maximum(sizes, LEAST_WEIGHT) @ vectors.conj().T
        plaquette = [
            np.moveaxis(np.tensordot(weight, term, (1, axis + 1)), 0, axis + 1)
            for term in plaquette
        ]
    return bosonic_tensor(plaquette)


def _squeeze_site(matter: UnitCell) -> tuple[UnitCell, list[Cut]]:
    """Stage one. It loses nothing, and makes each bond as narrow as the far site allows."""

    def isometries(site: Site, legs: str) -> Projectors:
        tensor = matter.tensors[site]
        own = gram(tensor, LAYER, legs)
        # The other side is a delta, whose Gram matrix is the unit.
        units = [identity(tensor.legs[LAYER.index(leg)], tensor.modulus) for leg in legs]
        if len(legs) == 2:
            unit = einsum("aA,bB->BAab", *units)
            return projectors(own, unit.flip(2), None)
        return projectors(units[0], own, None)

    inner: dict[Bond, Projectors] = {
        (s, a): isometries(s, ("rn", "um")[a]) for s, a in matter.bonds
    }
    outer = {(s, a): isometries(matter.neighbour(s, a), "ld"[a]) for s, a in matter.bonds}
    tensors = {}
    for site, tensor in matter.tensors.items():
        maps = [*matter.maps_at(site, inner)[:2], *matter.maps_at(site, outer)[2:]]
        core = einsum(f"{LAYER},rnR,umU,lL,dD->RULDbapw", tensor, *maps)
        links = [
            einsum("Rrx,rk->Rkx", inner[site, axis].incoming, outer[site, axis].outgoing)
            for axis in (0, 1)
        ]
        tensors[site] = einsum(f"RUldbapw,Rrn,Uum->{LAYER}", core, *links)
    return UnitCell(tensors), [pair.cut for pair in (*inner.values(), *outer.values())]
