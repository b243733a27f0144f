"""Numbers for the symbolic tensors of a network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...network import Group
from ...symbolic import SymbolicTensor
from ...symbolic.compiled import evaluate
from ...symbolic.terms import LINK, PER_FLAVOR
from ..algebra.legs import Array

#: A derivative this much larger than its entry leaves the space that the bonds keep.
STEEP = 1e3


@dataclass(frozen=True)
class Point:
    """Values of the symbols, and the Taylor order wanted in a joint shift of the `moving` ones."""

    values: Mapping[str, float]
    moving: frozenset[str] = field(default_factory=frozenset)
    order: int = 0

    def for_layer(self, number: int) -> Point:
        """With `mass` and `mu` meaning those of one flavor."""
        own = {name: f"{name}_{number}" for name in PER_FLAVOR}
        values = {**self.values, **{k: self.values[v] for k, v in own.items() if v in self.values}}
        moving = self.moving | {short for short, name in own.items() if name in self.moving}
        return replace(self, values=values, moving=moving)

    def series(self, expressions: tuple[Any, ...], **arrays: Any) -> list[Array]:
        """The Taylor coefficients of some expressions; only the value if nothing in them moves."""
        moving = self.moving & {s.name for e in expressions for s in e.free_symbols}
        values = {**self.values, **arrays}
        return [
            evaluate(expressions, values, moving, n) for n in range(1 + self.order * bool(moving))
        ]


def entries(
    tensor: SymbolicTensor, point: Point, links: Array | None = None
) -> tuple[Array, list[Array]]:
    """Coordinates and Taylor coefficients. With `links`, two more axes run over u_x and u_t."""
    coordinates = np.array(list(tensor.coefficients), dtype=int).reshape(-1, len(tensor.legs)).T
    u_x, u_t = (1.0, 1.0) if links is None else (links[:, None], links[None, :])
    terms = point.series(
        tuple(tensor.coefficients.values()), **{LINK[1].name: u_x, LINK[2].name: u_t}
    )
    if links is None:
        return coordinates, terms
    entry, x, t = np.indices(terms[0].shape).reshape(3, -1)
    return np.vstack([coordinates[:, entry], x, t]), [term.ravel() for term in terms]


def is_steep(terms: list[Array], negligible: float = 1e-12) -> bool:
    """Whether some entry vanishes, or nearly, while its derivatives do not."""
    floor = negligible * max(abs(term).max(initial=0) for term in terms)
    return any((abs(t) > STEEP**n * abs(terms[0]) + floor).any() for n, t in enumerate(terms) if n)


def sparse_tensor(
    tensor: SymbolicTensor,
    values: Mapping[str, float],
    group: str | Group = "none",
    charge: int = 1,
) -> Any:
    """A symbolic tensor as a `sparse.COO`, with two more axes for the link values u_x and u_t.

    >>> from flavortn.symbolic import derive
    >>> sparse_tensor(derive("wilson").site_tensor(), {"mass": 1, "mu": 0}, "Z3").shape
    (4, 4, 4, 4, 3, 3)
    """
    return sparse_series(tensor, Point(values), Group.parse(group).phases(charge))[0]


def sparse_series(tensor: SymbolicTensor, point: Point, links: Array) -> list[Any]:
    """One `sparse.COO` for each Taylor coefficient, all with the same coordinates."""
    import sparse

    coordinates, terms = entries(tensor, point, links)
    shape = (*tensor.shape, len(links), len(links))
    return [
        sparse.COO(coordinates, term, shape, has_duplicates=False, sorted=True) for term in terms
    ]
