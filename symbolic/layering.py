"""Which layer carries which hops, how wide that makes the bonds, and which terms are to blame."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import prod

from .bond import bond_width
from .errors import TooLargeError
from .loops import MAX_POWERS, Relays, with_relays
from .routing import Router, is_hop
from .terms import WALK, Lagrangian

Widths = tuple[int, int]


@dataclass(frozen=True)
class Layering:
    """An equal action with local terms only. Its extra components are stand-ins."""

    local: Lagrangian
    relays: tuple[Relays, ...]

    @property
    def widths(self) -> Widths:
        """The states of a bond along x and along t, with all layers together."""
        x, t = (prod(self._widths(axis)) for axis in (0, 1))
        return x, t

    def _widths(self, axis: int) -> Iterator[int]:
        sites = [self.local.at((x, t)) for x, t in product(*map(range, self.local.period))]
        for flavor, count in enumerate(self.local.components, start=1):
            hops = (
                [t for t in s if t.direction == axis + 1 and flavor in t.flavors] for s in sites
            )
            fermions = max(bond_width(some, 2 * count) for some in hops)
            yield fermions * self.relays[flavor - 1].width(axis)


def layered(lagrangian: Lagrangian) -> Layering:
    """Flavors that hop into each other share one layer's bonds if that makes them narrower."""
    lagrangian = _of_fermions(lagrangian)
    best, hosts = _routed(lagrangian, {}), dict[int, int]()
    for host, *guests in _mixing_flavors(lagrangian):
        fused = hosts | dict.fromkeys(guests, host)
        candidate = _routed(lagrangian, fused)
        if prod(candidate.widths) < prod(best.widths) and _fits(candidate):
            best, hosts = candidate, fused
    return best


def _of_fermions(lagrangian: Lagrangian) -> Lagrangian:
    """The integral over the scalars, if there are any, takes the constants too."""
    terms = (x for x in lagrangian.terms if not x.bosons and (x.modes or not lagrangian.scalars))
    return replace(lagrangian, terms=tuple(terms))


def _fits(layering: Layering) -> bool:
    return max(width for axis in (0, 1) for width in layering._widths(axis)) <= 64


def _routed(lagrangian: Lagrangian, hosts: dict[int, int]) -> Layering:
    if all(term.direction != WALK for term in lagrangian.terms):
        return Layering(lagrangian, (Relays(),) * len(lagrangian.components))
    router = Router(lagrangian, hosts)
    terms, relays = [term for term in router.terms if len(term.flavors) > 1], []
    for flavor in range(1, len(router.sizes) + 1):
        own, needed = with_relays([term for term in router.terms if term.flavors == {flavor}])
        terms += own
        relays.append(needed)
    components = tuple(size // 2 for size in router.sizes)
    return Layering(replace(lagrangian, terms=tuple(terms), components=components), tuple(relays))


def _mixing_flavors(lagrangian: Lagrangian) -> list[list[int]]:
    """The sets of flavors that hops join. Gauge invariance gives each set one charge."""
    groups: list[set[int]] = []
    for term in lagrangian.terms:
        real = [mode.flavor in lagrangian.majorana for mode in term.modes]
        conserving = not any(real) and sum(mode.generator for mode in term.modes) % 2
        if is_hop(term) and len(term.flavors) > 1 and (all(real) or conserving):
            joined = term.flavors.union(*(group for group in groups if group & term.flavors))
            groups = [*(group for group in groups if not group & joined), joined]
    return [sorted(group) for group in groups]


def costliest(lagrangian: Lagrangian) -> list[tuple[str, Widths]]:
    """Each line of the action that needs bond states, and how many it would need alone."""
    costs, lagrangian = [], _of_fermions(lagrangian)
    for origin in dict.fromkeys(term.origin for term in lagrangian.terms if term.direction):
        alone = tuple(term for term in lagrangian.terms if term.origin == origin)
        try:
            costs.append((origin, layered(replace(lagrangian, terms=alone)).widths))
        except TooLargeError:
            costs.append((origin, (MAX_POWERS + 1, MAX_POWERS + 1)))
    return sorted(costs, key=lambda cost: -prod(cost[1]))
