"""One row of the lattice as a matrix product operator, with the flavors side by side.

    u1    u2    u1    u2         The row's bond holds the x bonds of all layers. A layer acts
    |     |     |     |          on its own, and lets the others cross its t bond. A state of
-f--W1----W2--f-W1----W2--f-     the chain has the flux as the label of its bond, so between
    |     |     |     |          two lattice sites the plaquettes are a diagonal factor f.
    d1    d2    d1    d2
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import gcd
from typing import Any

import numpy as np

from ...algebra import series
from ...algebra.legs import Array
from ...algebra.packed import Listed
from ...algebra.spaces import Label, Space, label_of
from ...building.plaquette import Fluxes

#: A label holds the fermion parity, the gauge current or the flux, and the conserved numbers.
FLUX, NUMBERS = 1, slice(2, None)


@dataclass(frozen=True)
class Plaquettes:
    """A factor on a bond. Its flux is that under the row, less the `shift` of the row's state."""

    fluxes: Fluxes
    weights: list[Array]
    shift: Array

    def series(self, under: Array) -> list[Array]:
        """By state of the row's bond, and by flux under it."""
        shifts, which = np.unique(self.shift, return_inverse=True)
        places = self.fluxes.index(under - shifts[:, None])[which]
        return [np.append(term, 0)[places] for term in self.weights]


@dataclass(frozen=True)
class Link:
    """One site of the chain: W with legs (left, down, up, right), and the factors on its left."""

    tensor: Listed
    #: The derivative of W, if it has one.
    slope: Listed | None
    plaquettes: tuple[Plaquettes, ...]

    @property
    def steps(self) -> Space:
        """The changes that it can make to the label of a state's bond on its left."""
        left = self.tensor.spaces[0]
        return Space(list(left.sectors), left.moduli)

    def allows(self, fluxes: Array) -> Array:
        """Which fluxes on that bond have any weight."""
        if not self.plaquettes:
            return np.ones(len(fluxes), bool)
        factor = self.plaquettes[0]
        return np.asarray(np.append(factor.weights[0], 0)[factor.fluxes.index(fluxes)] != 0)

    def weights(self, under: Array) -> list[Array]:
        """The product of the factors, and its derivative if it has one."""
        terms = (factor.series(under) for factor in self.plaquettes)
        return reduce(lambda a, b: series.product(a, b, np.multiply), terms)


@dataclass(frozen=True)
class Row:
    """A cell of the operator, which stands for `width` × `height` lattice sites."""

    links: tuple[Link, ...]
    width: int
    height: int
    #: The logarithm, for each lattice site, of the factor that the tensors leave out.
    log_scale: float
    fluxes: Fluxes | None
    #: Whether the gauge field is inside the tensors, as for SU(N), and no label of a state.
    holds_gauge_field: bool = False

    @property
    def area(self) -> int:
        return self.width * self.height

    @property
    def moduli(self) -> Label:
        return self.links[0].tensor.spaces[0].moduli

    def joins(self, flux: Any, other: int) -> Any:
        """Whether matter can turn one flux into the other: only by multiples of its own charge."""
        step = gcd(self.moduli[FLUX], *self.links[0].steps.flows[:, FLUX].tolist())
        return ((flux - other) % step if step else flux - other) == 0

    def label(self, flux: int) -> Label:
        """That of a bond with nothing but this flux."""
        return label_of(flux * (np.arange(len(self.moduli)) == FLUX), self.moduli)

    @property
    def physical(self) -> list[Space]:
        """The legs of a state that the row acts on."""
        return [link.tensor.spaces[2] for link in self.links]

    @property
    def is_real(self) -> bool:
        arrays = [link.tensor.values for link in self.links]
        arrays += [factor.weights[0] for link in self.links for factor in link.plaquettes]
        return not any(np.iscomplexobj(array) for array in arrays)

    @property
    def moves_in_reals(self) -> bool:
        """Whether it is real, and its derivative too."""
        arrays = [link.slope.values for link in self.links if link.slope]
        arrays += [x for link in self.links for factor in link.plaquettes for x in factor.weights]
        return self.is_real and not any(np.iscomplexobj(array) for array in arrays)

    @property
    def moves(self) -> bool:
        """Whether it carries a derivative."""
        factors = (factor for link in self.links for factor in link.plaquettes)
        return any(link.slope for link in self.links) or any(len(f.weights) > 1 for f in factors)

    @property
    def frozen(self) -> Row:
        """The value alone, without its derivative."""

        def still(link: Link) -> Link:
            factors = (replace(p, weights=p.weights[:1]) for p in link.plaquettes)
            return Link(link.tensor, None, tuple(factors))

        return replace(self, links=tuple(map(still, self.links)))

    def equals(self, other: Row) -> bool:
        """To rounding, and whatever their derivatives are."""

        def numbers(link: Link) -> list[Array]:
            tensor, present = link.tensor, np.flatnonzero(link.tensor.values)
            order = present[np.lexsort(tensor.coordinates[:, present])]
            factors = (factor.weights[0] for factor in link.plaquettes)
            return [tensor.coordinates[:, order], tensor.values[order], *factors]

        mine, others = ([x for link in row.links for x in numbers(link)] for row in (self, other))
        is_alike = self.physical == other.physical and len(mine) == len(others)
        return (
            is_alike
            and abs(self.log_scale - other.log_scale) < 1e-13
            and all(
                a.shape == b.shape and np.allclose(a, b, 1e-11, 0)
                for a, b in zip(mine, others, strict=True)
            )
        )

    def repeated(self, times: int) -> Row:
        return replace(self, links=self.links * times, width=self.width * times)

    def changed(self, change: Callable[[Listed], Listed]) -> Row:
        """With a map applied to every tensor and to its derivative."""
        links = (
            replace(link, tensor=change(link.tensor), slope=link.slope and change(link.slope))
            for link in self.links
        )
        return replace(self, links=tuple(links))

    def conserving(self, moduli: Label) -> Row:
        """With fewer charges: a modulus of 1 lets a state break that symmetry."""

        def relabelled(tensor: Listed) -> Listed:
            spaces = [Space(space.flows, moduli) for space in tensor.spaces]
            return Listed(spaces, tensor.coordinates, tensor.values)

        return self.changed(relabelled)

    def counted_from(self, filling: Array) -> Row:
        """With the charges of each t bond counted from a background, which a state then keeps."""

        def shifted(tensor: Listed, charges: Array) -> Listed:
            left, down, up, right = tensor.spaces
            down, up = (
                Space(flows, up.moduli) for flows in (down.flows + charges, up.flows - charges)
            )
            return Listed((left, down, up, right), tensor.coordinates, tensor.values)

        links = (
            replace(
                link, tensor=shifted(link.tensor, q), slope=link.slope and shifted(link.slope, q)
            )
            for link, q in zip(self.links, filling, strict=True)
        )
        return replace(self, links=tuple(links)) if filling.any() else self

    def twisted(self, bonds: Collection[int]) -> Row:
        """With a sign for each fermion that crosses these bonds, which shifts its momentum by π."""

        def signed(tensor: Listed) -> Listed:
            odd = tensor.spaces[0].flows[tensor.coordinates[0], 0]
            return Listed(tensor.spaces, tensor.coordinates, tensor.values * (1 - 2 * odd))

        links = (
            replace(link, tensor=signed(link.tensor), slope=link.slope and signed(link.slope))
            if n in bonds
            else link
            for n, link in enumerate(self.links)
        )
        return replace(self, links=tuple(links))

    def unit(self) -> Row:
        """The row that does nothing, which makes a sandwich the overlap of two states."""
        thin = Space([(0,) * len(self.moduli)], self.moduli)
        links = []
        for space in self.physical:
            coordinates = np.outer([0, 1, 1, 0], np.arange(space.dimension))
            tensor = Listed((thin, space.dual, space, thin), coordinates, np.ones(space.dimension))
            links.append(Link(tensor, None, ()))
        return Row(tuple(links), self.width, self.height, 0.0, None)

    def adjoint(self) -> Row:
        """The Hermitian conjugate, whose fixed point is the state above the lattice."""

        def upside_down(tensor: Listed) -> Listed:
            left, down, up, right = tensor.spaces
            spaces = left.dual, up.dual, down.dual, right.dual
            return Listed(spaces, tensor.coordinates[[0, 2, 1, 3]], tensor.values.conj())

        def factors(link: Link) -> tuple[Plaquettes, ...]:
            total = link.plaquettes[-1].shift if link.plaquettes else 0
            return tuple(
                Plaquettes(p.fluxes, [term.conj() for term in p.weights], p.shift - total)
                for p in link.plaquettes[::-1]
            )

        turned = self.changed(upside_down)
        links = (replace(link, plaquettes=factors(link)) for link in turned.links)
        return replace(turned, links=tuple(links))


def plaquettes_of(fluxes: Fluxes, currents: Sequence[Array]) -> tuple[Plaquettes, ...]:
    """The factors beside and between some rows of x bonds. Each side takes a square root."""
    largest = abs(fluxes.weights[0]).max()
    whole = [term / largest for term in fluxes.weights[:2]]
    # The upper side takes the sign or the phase, so that real weights make a real row.
    phase = np.where(whole[0] == 0, 0, whole[0] / np.where(whole[0] == 0, 1, abs(whole[0])))
    sizes = [abs(whole[0]), *(term * phase.conj() for term in whole[1:])]
    root = series.power(sizes, 0.5)
    shifts = np.cumsum([0 * currents[0], *currents], axis=0)
    weights = [root, *[whole] * (len(currents) - 1), [phase * term for term in root]]
    return tuple(Plaquettes(fluxes, w, shift) for w, shift in zip(weights, shifts, strict=True))
