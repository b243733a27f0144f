"""Numbers for the symbolic tensors of a network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...network import Group
from ...symbolic import InputError, SymbolicTensor
from ...symbolic.coefficients import LINK, LOOP, PER_FLAVOR
from ...symbolic.compiled import evaluate
from ...symbolic.quadrature.integration import IntegratedTensor
from ..tensors import Array

#: A derivative this much larger than its entry leaves the space that the bonds keep.
STEEP = 1e3


@dataclass(frozen=True)
class Point:
    """Values of the symbols, and the Taylor order wanted in a joint shift of the `moving` ones."""

    values: Mapping[str, float]
    moving: frozenset[str] = field(default_factory=frozenset)
    order: int = 0
    #: For a finite difference, the values in whose vacuum it has to stay.
    beside: Mapping[str, float] | None = None

    @property
    def key(self) -> object:
        """Equal for equal points."""
        return (*self.values.items(),), self.moving, self.order, (*(self.beside or {}).items(),)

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
    tensor: SymbolicTensor, point: Point, links: Array | None = None, loops: Array | None = None
) -> tuple[Array, list[Array]]:
    """Coordinates and Taylor coefficients.

    With `links`, two more axes run over u_x and u_t. With `loops`, a last one runs over the
    product of the links around the site's plaquette; 0 stands for a plaquette that is missing.
    """
    axes = [x for x in (links, links, loops) if x is not None]
    grid = np.ix_(*axes)
    arrays: dict[str, Any] = {LINK[n].name: 1.0 if links is None else grid[n - 1] for n in (1, 2)}
    if loops is not None:
        arrays |= {LOOP[0].name: grid[-1].real, LOOP[1].name: grid[-1].imag}
    if isinstance(tensor, IntegratedTensor):
        coordinates, shape = tensor.coordinates, [*map(len, axes)]
        on_grid = (
            np.reshape(arrays[x.name], np.shape(arrays[x.name]) or [1] * len(axes))
            for x in LINK.values()
        )
        terms = [np.broadcast_to(x, (len(x), *shape)) for x in tensor.with_links(*on_grid)]
    else:
        coordinates = np.array(list(tensor.coefficients), int).reshape(-1, len(tensor.legs)).T
        # Wide tensors repeat few expressions many times.
        numbered: dict[Any, int] = {}
        which = [numbered.setdefault(x, len(numbered)) for x in tensor.coefficients.values()]
        terms = [term[which] for term in point.series(tuple(numbered), **arrays)]
    if not axes:
        return coordinates, terms
    entry, *others = np.indices(terms[0].shape).reshape(len(axes) + 1, -1)
    return np.vstack([coordinates[:, entry], *others]), [term.ravel() for term in terms]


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

    One with closed loops of links has a third, for the value of its plaquette.

    >>> from flavortn.symbolic import derive
    >>> sparse_tensor(derive("wilson").site_tensor(), {"mass": 1, "mu": 0}, "Z3").shape
    (4, 4, 4, 4, 3, 3)
    """
    import sparse

    if not all(tensor.shape):
        raise InputError("the tensor of a scalar field is an integral; export it as .npz")
    phases = Group.parse(group).phases(charge)
    loops = phases if tensor.loop_degree else None
    coordinates, (data,) = entries(tensor, Point(values), phases, loops)
    shape = (*tensor.shape, *[len(phases)] * (len(coordinates) - len(tensor.legs)))
    return sparse.COO(coordinates, data, shape, has_duplicates=False, sorted=True)
