"""The plan of a run: its stages with sizes, memory and operations, estimated before any work.

Only the small symbolic tensors are evaluated. A bond is modelled by how many of its states have
each charge; a truncated bond keeps that shape at a smaller size.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, prod

from ..algebra.legs import NEUTRAL, Charge, Leg, add_charges, opposite
from ..building.evaluate import Point
from ..building.flatten import Flattener, Limits, Record, halfway, run_identity
from ..building.merge import inner_limit
from ..building.sheet import Sheet
from ..machine.memory import require_memory
from ..machine.threads import available_threads
from .passes import Contractor, Rung
from .schemes.exact import REMEDY

#: The interpreter with its libraries.
BASE_MEMORY = 1.3e8
_RARE = 1e-4


@dataclass(frozen=True)
class Stage:
    """`elements` counts the stored entries of the largest array, `memory` the peak in bytes."""

    name: str
    bond: int | None
    elements: float
    memory: float
    operations: float


@dataclass(frozen=True)
class _Bond:
    dimension: int
    shares: Mapping[Charge, float]
    modulus: int

    @staticmethod
    def of(leg: Leg, modulus: int) -> _Bond:
        return _Bond(leg.dimension, {q: n / leg.dimension for q, n in leg.sizes.items()}, modulus)

    def times(self, other: _Bond) -> _Bond:
        shares: dict[Charge, float] = {}
        for a, x in self.shares.items():
            for b, y in other.shares.items():
                if x * y > _RARE:
                    total = add_charges(self.modulus, a, b)
                    shares[total] = shares.get(total, 0) + x * y
        return _Bond(self.dimension * other.dimension, shares or {NEUTRAL: 1.0}, self.modulus)

    def at(self, dimension: int) -> _Bond:
        return _Bond(max(1, dimension), self.shares, self.modulus)

    def cut(self, limit: int) -> _Bond:
        """Truncation favours the small charges; sectors with less than one state go."""
        if self.dimension <= limit:
            return self
        sharpened = {q: share**1.5 for q, share in self.shares.items()}
        total = sum(sharpened.values())
        kept = {q: s / total for q, s in sharpened.items() if s / total * limit > 0.3} or sharpened
        return _Bond(limit, {q: s / sum(kept.values()) for q, s in kept.items()}, self.modulus)

    @property
    def sector_sizes(self) -> list[float]:
        """The sizes of the matrices from two such legs to two others."""
        pair = self.times(self)
        return sorted((share * pair.dimension for share in pair.shares.values()), reverse=True)

    @property
    def filling(self) -> float:
        """The part of a four-leg tensor that charge conservation allows."""
        pair = self.times(self).shares
        return sum(s * max(s, pair.get(opposite(self.modulus, q), 0)) for q, s in pair.items())


def plan(contractor: Contractor, point: Point, rung: Rung, order: int = 0) -> list[Stage]:
    """The stages for the costliest stack. `order` is that of the derivatives carried along."""
    if contractor.settings.scheme == "exact":
        exact = contractor.exact(point)
        memory = BASE_MEMORY + exact.memory * (1 + order)
        return [Stage("contract exactly", None, exact.peak_elements, memory, exact.operations)]
    plans = [
        _Planner(flattener, order).stages(contractor, rung)
        for flattener, _ in contractor.flatteners(point)
    ]
    return max(plans, key=lambda stages: max(stage.memory for stage in stages))


def require_room(contractor: Contractor, point: Point, rung: Rung, order: int) -> None:
    """Refuse a run whose costliest stage does not fit."""
    worst = max(plan(contractor, point, rung, order), key=lambda stage: stage.memory)
    remedies = {
        "contract": REMEDY,
        "compress": "use the flux basis, a smaller group or fewer --nodes",
        "merge": "lower --chi-flavor, or --chi if that is not set",
        "attach": "lower --chi-compress, or --chi if that is not set",
        "split": "lower --chi-flavor and --chi-compress, or --chi if they are not set",
    }
    remedy = remedies.get(worst.name.split()[0], "lower --chi")
    require_memory(worst.memory, f"this run, to {worst.name},", remedy)


class _Planner:
    def __init__(self, flattener: Flattener, order: int) -> None:
        self.flattener, self.order = flattener, order
        self.tensors = [layer.tensors[0, 0] for layer in flattener.layers]
        self.is_complex = any(tensor.dtype is complex for tensor in self.tensors)
        self.links = len(flattener.group.phases(0)) if flattener.replicas else 1
        self.found: list[Stage] = []

    def add(self, name: str, bond: int, elements: float, copies: float, operations: float) -> None:
        memory = BASE_MEMORY + elements * copies * (1 + self.order) * (16 if self.is_complex else 8)
        products = (1, 3, 6)[self.order] * (4 if self.is_complex else 1)
        self.found.append(Stage(name, bond, elements, memory, operations * products))

    def stages(self, contractor: Contractor, rung: Rung) -> list[Stage]:
        flattener = self.flattener
        bonds = [
            _Bond.of(tensor.relabelled(layer.placed).legs[0], tensor.modulus)
            for tensor, layer in zip(self.tensors, flattener.layers, strict=True)
        ]
        spread = 1
        if flattener.replicas:
            bonds, spread = self._compressed(bonds, rung.limits)
        bond = self._merged(bonds, spread, rung.limits, 0, len(bonds), {})
        if flattener.stack.gauged and not flattener.replicas:
            bond = self._dressed(bond, rung.limits)
        self._plane(bond, contractor, rung.chi)
        return self.found

    def _compressed(self, bonds: list[_Bond], limits: Limits) -> tuple[list[_Bond], int]:
        size = self.links
        spread = size if self.flattener.point.values.get("beta", 1) else 1
        self.is_complex |= bool(self.flattener.point.values.get("theta"))
        widest = max(bonds, key=lambda bond: bond.dimension)
        chain = max(prod(tensor.shape[4:6]) for tensor in self.tensors)
        narrow = [bond.at(min(bond.dimension * spread, limits.compress)) for bond in bonds]
        width = max(bond.dimension for bond in narrow)
        joined = widest.filling * chain * float(widest.dimension * size) ** 4 + float(size) ** 4
        # The two link values stay open beside the compressed bonds.
        squeezed = widest.filling * chain * float(width) ** 4 * size**2
        elements, copies = max((joined, 5.0), (squeezed, 2.0), key=prod)
        self.add("compress a layer", width, elements, copies, 8 * elements * width)
        return narrow, spread

    def _merged(
        self,
        bonds: Sequence[_Bond],
        spread: int,
        limits: Limits,
        start: int,
        stop: int,
        known: dict[object, _Bond],
    ) -> _Bond:
        key = run_identity(self.flattener.layers[start:stop])
        if stop - start == 1 or key in known:
            return known.get(key, bonds[start])
        middle = start + halfway(stop - start)
        a, b = (
            self._merged(bonds, spread, limits, *run, known)
            for run in ((start, middle), (middle, stop))
        )
        # Both replicas of a link on a bond have the same value.
        bond = known[key] = (
            a.times(b).at(max(a.dimension * b.dimension // spread, 1)).cut(limits.flavor)
        )
        limit = inner_limit(limits.flavor, a.dimension**2, b.dimension**2)
        inner = min(a.dimension**2, limit[0]) * min(b.dimension**2, limit[1])
        below, between, above = (
            self.tensors[n].shape[k] for n, k in ((start, 4), (middle, 4), (stop - 1, 5))
        )
        through = self.links * below * max(between, above)
        open_links = 1 if stop - start == len(bonds) else self.links**2
        whole = float(bond.dimension) ** 4 * open_links * below * above
        elements = bond.filling * max(float(bond.dimension) ** 2 * inner * through, whole)
        self.add(
            f"merge {stop - start} flavors",
            bond.dimension,
            elements,
            4.5,
            2 * whole * inner * bond.filling**2,
        )
        return bond

    def _dressed(self, bond: _Bond, limits: Limits) -> _Bond:
        sheets = [Sheet(layer.tensors) for layer in self.flattener.layers]
        fluxes, _ = self.flattener.fluxes(sheets, limits.flux_tolerance, Record())
        self.is_complex |= fluxes.weights[0].dtype.kind == "c"
        alive = fluxes.values[fluxes.relative > 0]
        counts = {
            q: share * bond.dimension * int((fluxes.index(alive + q[1]) >= 0).sum())
            for q, share in bond.shares.items()
        }
        total = sum(counts.values()) or 1.0
        shares = {q: count / total for q, count in counts.items() if count} or {NEUTRAL: 1.0}
        dressed = _Bond(ceil(total), shares, bond.modulus).cut(limits.compress)
        elements = dressed.filling * float(dressed.dimension) ** 4
        self.add("attach the fluxes", dressed.dimension, elements, 3.5, 4 * elements)
        return dressed

    def _plane(self, bond: _Bond, contractor: Contractor, chi: int) -> None:
        settings = contractor.settings
        steps = 2 * (min(settings.lattice) - 1).bit_length()
        elements = bond.filling * float(bond.dimension) ** 4
        if not steps:
            self.add("close the torus", bond.dimension, elements, 2, elements)
            return
        if settings.scheme != "hotrg":
            self.add(
                "split the first tensor",
                bond.dimension,
                elements,
                4,
                20 * elements * min(chi, bond.dimension**2),
            )
        largest, operations, width = 0.0, 0.0, bond.dimension
        # Coarse-graining widens the charges only a little, however large χ is.
        shape = bond.times(bond).at(10**9).cut(min(chi, 10**8))
        for step in range(steps):
            new = min(chi, width**2)
            sizes, sectors = shape.at(new).sector_sizes, len(shape.shares)
            if settings.scheme == "hotrg":
                four = shape.filling * float(new) ** 2 * width**2
                largest = max(largest, four * max(1, width * max(shape.shares.values())))
                operations += 2 * four * float(width) ** 3 * shape.filling
                width = new if step % 2 else width
                continue
            inner = shape.at(width).sector_sizes
            halves = [2 * a * b for a, b in zip(sizes, inner, strict=False)]
            largest = max(largest, available_threads() * halves[0] / 2 + float(new) * width**2 * 2)
            operations += sum(halves) * (4 * width + 50 * new) / max(1, sectors / 2)
            width = new
        copies = 3 if settings.scheme == "hotrg" else 2
        self.add(f"coarse-grain by {settings.scheme}", min(chi, width), largest, copies, operations)
