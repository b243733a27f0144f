"""Two neighbours along x as one tensor, with the bonds above and below them projected."""

from dataclasses import replace

from ...tensors import GrassmannTensor, Leg, einsum
from ...tensors.linalg.projectors import Projectors
from ...tensors.tensor import add_blocks


def fifth_legs(a: GrassmannTensor, b: GrassmannTensor) -> tuple[str, str, str]:
    """Labels for each tensor and their product. A fifth leg stays open, or joins the other's."""
    first, second = ("s" * (len(tensor.legs) - 4) for tensor in (a, b))
    return first, second, "s" * (first != second)


def merged_pair(
    a: GrassmannTensor, b: GrassmannTensor, above: Projectors, below: Projectors
) -> GrassmannTensor:
    down, slices, (first, second, left) = below.incoming, [], fifth_legs(a, b)
    equation = f"Dde,kuld{first},rvke{second},uvU->rUlD{left}"
    # One sector of D at a time, because the product in between has five legs.
    for charge, size in down.legs[0].sizes.items():
        terms = tuple({k: v for k, v in blocks.items() if k[0] == charge} for blocks in down.terms)
        narrow = replace(down, legs=(Leg((charge,) * size, True), *down.legs[1:]), terms=terms)
        slices.append(einsum(equation, narrow, a, b, above.outgoing))
    orders = range(max((len(piece.terms) for piece in slices), default=1))
    terms = tuple(add_blocks(piece.terms[n] for piece in slices) for n in orders)
    legs = b.legs[0], above.outgoing.legs[2], a.legs[2], down.legs[0]
    return GrassmannTensor((*legs, *(a.legs[4:] + b.legs[4:]) * bool(left)), terms, a.modulus)
