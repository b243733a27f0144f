"""One row of the lattice as a matrix product operator, with the flavors side by side.

    u1    u2    u1    u2         The row's bond holds the x bonds of all layers. A layer acts
    |     |     |     |          on its own, and lets the others cross its t bond. A state of
-f--W1----W2--f-W1----W2--f-     the chain has the flux as the label of its bond, so between
    |     |     |     |          two lattice sites the plaquettes are a diagonal factor f.
    d1    d2    d1    d2
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from math import gcd
from typing import Any

import numpy as np

from ...sites import Fluxes
from ...sites.builder import OpenPlaquettes
from ...tensors import Array, FlatTensor, Label, Space, SparseOperator, label_of, series

#: A label holds the fermion parity, the gauge current or the flux, and the conserved numbers.
FLUX, NUMBERS = 1, slice(2, None)


@dataclass(frozen=True)
class FluxFactor:
    """A factor on a bond. Its flux is that under the row, less the `shift` of the row's state."""

    fluxes: Fluxes
    shift: Array
    #: Which plaquette of the row's cell it belongs to, from 0 for that under it.
    level: int

    def series(self, under: Array) -> list[Array]:
        """By state of the row's bond, and by flux under it."""
        shifts, which = np.unique(self.shift, return_inverse=True)
        return [term[which] for term in self.fluxes.at(under - shifts[:, None])]


@dataclass(frozen=True)
class MPOSite:
    """One site of the chain: W with legs (left, down, up, right), and the factors on its left."""

    tensor: SparseOperator
    #: The derivative of W, if it has one.
    slope: SparseOperator | None
    plaquettes: tuple[FluxFactor, ...]
    _known: dict[object, list[Array]] = field(default_factory=dict, init=False)

    @cached_property
    def steps(self) -> Space:
        """The changes that it can make to the label of a state's bond on its left."""
        left = self.tensor.spaces[0]
        is_used = np.bincount(self.tensor.coordinates[0], minlength=left.dimension) > 0
        return Space(np.unique(left.flows[is_used], axis=0), left.moduli)

    def weights(self, under: Array) -> list[Array]:
        """The product of the factors, and its derivative if it has one."""
        terms = (factor.series(under) for factor in self.plaquettes)
        return reduce(lambda a, b: series.product(a, b, np.multiply), terms)

    def weighed(self, environment: FlatTensor, is_left: bool, order: int = 0) -> FlatTensor:
        """One on its left bond, with the plaquettes. Its last leg has the flux under the row."""
        if not self.plaquettes:
            return environment
        if (key := (environment.spaces, environment.layout.total, is_left)) not in self._known:
            _, w, a = environment.layout.coordinates
            under = environment.spaces[2].dual if is_left else environment.spaces[2]
            self._known[key] = [term[w, a] for term in self.weights(under.flows[:, FLUX])]
        return environment * self._known[key][order]

    def arrays(self, order: int) -> list[Array]:
        """The numbers in one term of its Taylor series."""
        tensor = (self.tensor, self.slope)[order]
        factors = (
            x for factor in self.plaquettes for x in factor.fluxes.weights[order : order + 1]
        )
        return [*([tensor.values] if tensor else ()), *factors]

    @property
    def frozen(self) -> MPOSite:
        factors = (
            replace(x, fluxes=replace(x.fluxes, weights=x.fluxes.weights[:1]))
            for x in self.plaquettes
        )
        return MPOSite(self.tensor, None, tuple(factors))


@dataclass(frozen=True)
class MPO:
    """A cell of the operator, which stands for `width` × `height` lattice sites."""

    sites: tuple[MPOSite, ...]
    width: int
    height: int
    #: The logarithm, for each lattice site, of the factor that the tensors leave out.
    log_scale: float
    #: Those that a state may have on its bonds.
    fluxes: Fluxes | None
    #: Whether the gauge field is inside the tensors, as for SU(N), and no label of a state.
    holds_gauge_field: bool = False

    @property
    def area(self) -> int:
        return self.width * self.height

    @property
    def moduli(self) -> Label:
        return self.sites[0].tensor.spaces[0].moduli

    @property
    def layers(self) -> int:
        """The sites of the chain that make one lattice site."""
        return len(self.sites) // self.width

    def joins(self, flux: Any, other: int) -> Any:
        """Whether matter can turn one flux into the other: only by multiples of its own charge."""
        step = gcd(self.moduli[FLUX], *self.sites[0].steps.flows[:, FLUX].tolist())
        return ((flux - other) % step if step else flux - other) == 0

    def label(self, flux: int, parity: int = 0) -> Label:
        """That of a bond with no numbers."""
        return label_of((parity, flux, *[0] * len(self.moduli[NUMBERS])), self.moduli)

    def without_numbers(self, parity: int) -> Label:
        """The moduli that keep no numbers, and count the fermion parity modulo `parity`."""
        return parity, self.moduli[FLUX], *[1] * len(self.moduli[NUMBERS])

    @property
    def physical(self) -> list[Space]:
        """The legs of a state that the row acts on."""
        return [local.tensor.spaces[2] for local in self.sites]

    def is_real(self, order: int = 0) -> bool:
        """Up to this order of its Taylor series."""
        arrays = (x for site in self.sites for n in range(order + 1) for x in site.arrays(n))
        return not any(map(np.iscomplexobj, arrays))

    @property
    def moves(self) -> bool:
        """Whether it carries a derivative."""
        return any(site.arrays(1) for site in self.sites)

    @property
    def frozen(self) -> MPO:
        """The value alone, without its derivative."""
        return replace(self, sites=tuple(site.frozen for site in self.sites))

    def matches(self, fingerprint: Array) -> bool:
        """To rounding, and whatever its derivative is."""
        own = self.fingerprint
        return own.shape == fingerprint.shape and np.allclose(own, fingerprint, 1e-12, 1e-12)

    @cached_property
    def fingerprint(self) -> Array:
        """A few sums over all its entries, by which a state knows its row."""
        sums: list[Any] = [complex(self.log_scale)]
        for local in self.sites:
            values, *plaquettes = local.arrays(0)
            sums.append(values @ np.cos(np.sqrt([2, 3, 5, 7]) @ local.tensor.coordinates))
            sums += [weights @ np.cos(np.arange(len(weights))) for weights in plaquettes]
        return np.array(sums)

    def repeated(self, times: int) -> MPO:
        return replace(self, sites=self.sites * times, width=self.width * times)

    def changed(self, change: Callable[[int, SparseOperator], SparseOperator]) -> MPO:
        """With a map of its site's number applied to every tensor and to its derivative."""
        sites = (
            replace(site, tensor=change(n, site.tensor), slope=site.slope and change(n, site.slope))
            for n, site in enumerate(self.sites)
        )
        return replace(self, sites=tuple(sites))

    def conserving(self, moduli: Label) -> MPO:
        """With fewer charges: a modulus of 1 lets a state break that symmetry."""

        def relabelled(_: int, tensor: SparseOperator) -> SparseOperator:
            spaces = [Space(space.flows, moduli) for space in tensor.spaces]
            return SparseOperator(spaces, tensor.coordinates, tensor.values)

        return self.changed(relabelled)

    def counted_from(self, filling: Array) -> MPO:
        """With the charges of each t bond counted from a background, which a state then keeps."""

        def shifted(n: int, tensor: SparseOperator) -> SparseOperator:
            left, down, up, right = tensor.spaces
            down, up = (
                Space(x, up.moduli) for x in (down.flows + filling[n], up.flows - filling[n])
            )
            return SparseOperator((left, down, up, right), tensor.coordinates, tensor.values)

        return self.changed(shifted) if filling.any() else self

    def at_potentials(self, changes: Array) -> MPO:
        """With the chemical potential of each conserved number raised by so much."""

        def weighed(_site: int, tensor: SparseOperator) -> SparseOperator:
            (_, down, up, _), (_, d, u, _) = tensor.spaces, tensor.coordinates
            numbers = (up.flows[u, NUMBERS] - down.flows[d, NUMBERS]) / 2
            values = tensor.values * np.exp(self.height * numbers @ changes)
            return SparseOperator(tensor.spaces, tensor.coordinates, values)

        return self.changed(weighed)

    def twisted(self, bonds: Collection[int]) -> MPO:
        """With a sign for each fermion that crosses these bonds, which shifts its momentum by π."""

        def signed(n: int, tensor: SparseOperator) -> SparseOperator:
            odd = tensor.spaces[0].flows[tensor.coordinates[0], 0] * (n in bonds)
            return SparseOperator(tensor.spaces, tensor.coordinates, tensor.values * (1 - 2 * odd))

        return self.changed(signed)

    def unit(self) -> MPO:
        """The row that does nothing, between which two states have their overlap."""
        thin = Space([(0,) * len(self.moduli)], self.moduli)
        sites = []
        for space in self.physical:
            coordinates = np.outer([0, 1, 1, 0], np.arange(space.dimension))
            tensor = SparseOperator(
                (thin, space.dual, space, thin), coordinates, np.ones(space.dimension)
            )
            sites.append(MPOSite(tensor, None, ()))
        return MPO(tuple(sites), self.width, self.height, 0.0, None)

    def adjoint(self) -> MPO:
        """The Hermitian conjugate, whose fixed point is the state above the lattice."""

        def upside_down(_: int, tensor: SparseOperator) -> SparseOperator:
            left, down, up, right = tensor.spaces
            spaces = left.dual, up.dual, down.dual, right.dual
            return SparseOperator(spaces, tensor.coordinates[[0, 2, 1, 3]], tensor.values.conj())

        def factors(local: MPOSite) -> tuple[FluxFactor, ...]:
            total = local.plaquettes[-1].shift if local.plaquettes else 0
            found = []
            for p in local.plaquettes[::-1]:
                fluxes = replace(p.fluxes, weights=[x.conj() for x in p.fluxes.weights])
                found.append(FluxFactor(fluxes, p.shift - total, self.height - p.level))
            return tuple(found)

        turned = self.changed(upside_down)
        sites = (replace(local, plaquettes=factors(local)) for local in turned.sites)
        return replace(turned, sites=tuple(sites))


def flux_factors(
    plaquettes: OpenPlaquettes, currents: Sequence[Array], modes: Sequence[Array]
) -> tuple[FluxFactor, ...]:
    """Those under, between and over some rows of x bonds. Two rows share a plaquette by roots."""
    every, _, envelope = plaquettes
    largest = abs((envelope or every).weights[0]).max()
    whole = [term / largest for term in every.weights[:2]]
    shifts, top = np.cumsum([0 * currents[0], *currents], axis=0), len(currents)
    if envelope:
        root = np.sqrt(envelope.relative)
        found = [(whole, shifts[n] + modes[n - 1], n) for n in range(1, top + 1)]
        found = [([root], shifts[0], 0), *found, (series.power([root], -1), shifts[top], top)]
    else:
        # The upper side takes the sign or the phase, so that real weights make a real row.
        phase = whole[0] / np.where(whole[0] == 0, 1, abs(whole[0]))
        lower = series.power([abs(whole[0]), *(term * phase.conj() for term in whole[1:])], 0.5)
        weights = [lower, *[whole] * (top - 1), [phase * term for term in lower]]
        found = list(zip(weights, shifts, range(top + 1), strict=True))
    return tuple(FluxFactor(replace(every, weights=w), shift, level) for w, shift, level in found)
