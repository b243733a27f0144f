"""The flux basis of SU(N): couple the flavors' multiplets, then attach the representations."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property, reduce
from math import log, prod
from operator import add

import numpy as np

from .....network import Network
from .....network.graph import Site, sites_of
from .....network.groups import ColourGroup
from .....network.representations import fusion_channels
from .....network.stacks import Background, Stack
from ....tensors import Cut, Leg
from ....tensors.legs import charge_of
from ...builder import Announce, SiteBuilder
from ...cost import BondShape, Budget
from ...evaluate import Point, is_steep
from ...layers import identity_of, slots_of
from ...plaquette import SMALLEST_VOLUME
from ...record import Limits, Record
from ...unit_cell import Bond, UnitCell, bonds_around
from .bond_basis import BondBases, bond_bases
from .chain import Branch, branches
from .characters import characters
from .coupling import merged
from .layers import colour_layers, static_bond, static_tensor
from .projection import Projection, leg_of, listed, weighing
from .reduced import Reduced
from .selection import Allowance, ColourBond

#: A weighted cut changes ln Z / V by less than the weight that it discards. Below `_SLIGHT`, this
#: multiple of that weight is its error, and lower limits need not be tried.
_MARGIN, _SLIGHT = 2, 1e-3
#: A bond that has to be cut also sheds a weight of `_SHED` / limit⁴, which is 1e-5 at 32 states.
_SHED = 10


class ColourBuilder(SiteBuilder):
    """A static charge is one more layer, on top of the flavors."""

    def __init__(self, graph: Network, stack: Stack, point: Point, lattice: Site) -> None:
        super().__init__(graph, stack, point, lattice)
        assert isinstance(self.group, ColourGroup)
        self.colours, self.sites = self.group.colours, sites_of(self.period)
        self.layers = colour_layers(stack, point, self.colours, self.period)
        self.characters = characters(self.weight, stack.share, point, self.group)
        if stack.background.fluxes is not None:
            self.characters = self.characters.only(stack.background.fluxes)
        self._branches = {site: branches(stack, point, site, self.colours) for site in self.sites}
        self._static = (0, 1, -1) if stack.loop else ()
        #: A limit counts the states of a link with each static charge.
        self._sectors = len(self._static) or 1
        self._merged, self._completed = cache(merged), cache(self._complete)

    @property
    def identity(self) -> object:
        layers = (identity_of(x, self.point.for_layer(x.number)) for x in self.stack.layers)
        return *layers, self.stack.share

    @property
    def log_scale(self) -> float:
        """Of the factor, for each site, that the tensors leave out."""
        return log(self.characters.scale) + sum(layer.log_scale for layer in self.layers)

    def merged_sites(self, limits: Limits, announce: Announce) -> tuple[UnitCell, Record]:
        bases = self._limited(limits)
        announce("coupling the colours")

        def branch(site: Site, n: int) -> list[Reduced]:
            forms = ((x.ending(site, self.period), x.currents) for x in self.variants)
            return [self.tensor(bases, site, *form, n) for form in forms]

        sparse = {s: [branch(s, n) for n in range(len(self._branches[s]))] for s in self.sites}
        announce("projecting the bonds")
        distinct = {s: list(dict.fromkeys(x for some in sparse[s] for x in some)) for s in sparse}
        allowance = Allowance(self._sectors * limits.compress, spare=self._spare(limits))
        project = Projection(distinct, bases.bonds, allowance)
        tensors = {}
        for site, found in sparse.items():
            projected = [[project(site, x) for x in some] for some in found]
            tensors[site] = listed(projected, self.source_leg).in_blocks()
        cell = UnitCell(tensors, np.array([self.log_scale], complex))
        return cell.balanced(), self._record(bases, project.cuts, limits)

    def cost(self, limits: Limits, budget: Budget) -> BondShape:
        bases = self._limited(limits)
        budget.is_complex |= any(layer.is_complex for layer in self.layers)
        bases.cost(budget)
        widest = max((bond.multiplets for bond in bases.bonds.values()), key=len)
        bond = BondShape.of(leg_of(widest.charges), 0).cut(self._sectors * limits.compress)
        remedy = "lower --chi-compress, or --chi if that is not set"
        elements = bond.elements * len(self.variants) * self.source_leg.dimension
        budget.add("project the bonds", bond.dimension, elements, 8, 40 * elements, remedy)
        return bond

    def representations(self, limits: Limits) -> list[str]:
        return self._limited(limits).representations

    def universes(self, charge: float) -> list[tuple[Background, Background]]:
        """A quark screens any charge, and the gluons of two dimensions screen none."""
        if self.stack.layers[0].site_tensors or not charge:
            return []
        vacuum = list(self.characters.weights)[self.characters.relative.argmax()]
        quark = static_bond(self.colours, (int(charge),)).multiplets.irreps[0]
        between = tuple(part for part, _ in fusion_channels(vacuum, quark))
        return [(Background(0, (vacuum,)), Background(charge, between))]

    def bases(self, tolerance: float, volume: int, *allowances: Allowance) -> BondBases:
        layers = [self._bonds(number) for number in range(len(self.layers))]
        if self._static:
            layers.append(dict.fromkeys(layers[0], static_bond(self.colours, self._static)))
        return bond_bases(layers, self.characters, tolerance, volume, allowances or (None, None))

    @cached_property
    def source_leg(self) -> Leg:
        if not self.stack.has_source:
            return Leg.bosonic(1)
        states = self.stack.layers[0].chain_tensors[0, 0].legs[0].states
        slots = slots_of(self.stack)
        return Leg(
            tuple(charge_of((s.parity, 0, *slots @ s.charges)) for s in states), conjugate=True
        )

    def tensor(
        self,
        bases: BondBases,
        site: Site,
        ending: Sequence[int],
        currents: Sequence[int],
        source: int,
    ) -> Reduced:
        """With singlets on its legs, for a site at which the lattice ends along some axes."""
        around = bonds_around(site, self.period)
        legs = [tuple(bonds[bond] for bond in around) for bonds in (*bases.matter, bases.bonds)]
        matter = self._completed(site, tuple(ending), source, tuple(legs[: len(self.layers)]))
        if self._static:
            none = matter.rows.operator
            static = static_tensor(tuple(currents), self.colours, self._static)
            matter = self._merged(matter, static, legs[-2], (none, none, none, 0))
        return bases.with_plaquettes(matter, legs[-1], bool(ending))

    def _complete(
        self,
        site: Site,
        ending: tuple[int, ...],
        source: int,
        legs: tuple[tuple[ColourBond, ...], ...],
    ) -> Reduced:
        """All flavors together. Branches that go on alike are added before the next one joins."""
        parts: dict[Branch, list[Reduced]] = defaultdict(list)
        for ((operator, _), *rest), weight in self._branches[site][source].items():
            parts[*rest,].append(
                self.layers[0].tensor(site, operator).emptied(ending).times(weight)
            )
        for layer, own in zip(self.layers[1:], legs[1:], strict=True):
            lower, parts = parts, defaultdict(list)
            for ((operator, coupling), *rest), some in lower.items():
                upper = layer.tensor(site, operator).emptied(ending)
                parts[*rest,].append(merged(reduce(add, some), upper, own, coupling))
        return reduce(add, parts[()])

    def _bonds(self, number: int) -> dict[Bond, ColourBond]:
        """Those of one layer, where each of its operators counts as much as its heaviest branch."""
        layer, tensors = self.layers[number], {}
        for site, sources in self._branches.items():
            sizes = sorted(
                (abs(x[0]), branch[number][0]) for y in sources for branch, x in y.items()
            )
            strengths = {operator: size for size, operator in sizes}
            tensors[site] = [layer.tensor(site, n).times([x]) for n, x in strengths.items()]
        scores, bonds = weighing(tensors, self.period).scores, {}
        for (site, axis), leg in layer.legs.items():
            fullest = max(tensors[site], key=lambda tensor: tensor.pattern.nnz)
            states = fullest.rows.states(fullest.pattern.tocoo().row)[axis]
            # Four legs with these loads multiply to the number of entries.
            loads = np.bincount(states, minlength=len(leg)) / max(len(states), 1) ** 0.75
            bonds[site, axis] = ColourBond(leg, scores[site, axis], loads)
        return bonds

    def _limited(self, limits: Limits) -> BondBases:
        allowances = (
            self._pool(limits.flavor, 0),
            self._pool(limits.compress, self._spare(limits) / 10),
        )
        return self.bases(
            limits.flux_tolerance, min(prod(self.lattice), SMALLEST_VOLUME), *allowances
        )

    def _pool(self, limit: int, spare: float) -> Allowance:
        """A sparse tensor may have far wider bonds than its limit, while its entries stay few."""
        return Allowance(16 * self._sectors * limit, self._sectors * limit, spare, 10.0 * limit**3)

    def _spare(self, limits: Limits) -> float:
        return min(_SHED / limits.compress**4, _SLIGHT) if self.mean_field(limits) else 0.0

    def _record(self, bases: BondBases, projections: list[Cut], limits: Limits) -> Record:
        record = Record(flux_error=bases.flux_error, representations=bases.representations)

        def counted(cuts: list[Cut]) -> list[Cut]:
            lost = max((cut.discarded for cut in cuts), default=0.0)
            # A large loop is far smaller than any weight, so only lower limits show its error.
            if lost > _SLIGHT or not self.mean_field(limits) or self.stack.loop:
                return cuts
            record.flux_error += _MARGIN * lost
            return [replace(cut, limited=False) for cut in cuts]

        record.compress_cuts = counted(projections) + counted(_cuts(bases.bonds.values()))
        for flavors, bonds in enumerate(bases.matter[1:], start=2):
            record.merges.append((flavors, counted(_cuts(bonds.values()))))
        self.note_backgrounds(bases.characters.relative, limits, record)
        weights = np.array(list(bases.characters.weights.values())).T
        chain = (x for some in self._branches.values() for x in some[0].values())
        record.steep = is_steep(list(weights), 1e-6) or any(layer.steep for layer in self.layers)
        record.steep |= any(is_steep(list(terms[:, None])) for terms in chain)
        return record


def _cuts(choices: Iterable[ColourBond]) -> list[Cut]:
    return [choice.cut for choice in choices if choice.cut]
