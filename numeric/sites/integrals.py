"""Doing the integrals of scalar layers, which makes ordinary tensors of them."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import fsum, prod

import numpy as np

from ...network.graph import Site
from ...symbolic import SymbolicTensor
from ...symbolic.quadrature.integration import IntegratedTensor, Quadrature, quadrature_for
from ...symbolic.quadrature.links import Ends
from ...symbolic.site_integral import SiteIntegral
from ..machine.memory import require_memory
from ..tensors import Array, Cut
from ..tensors.linalg.truncation import select
from .cost import BASE_MEMORY
from .evaluate import STEEP, Point
from .record import Record

#: An entry's coordinates and value, in the copies that are made on the way to its block.
_ENTRY_BYTES = 600
#: The exact contraction keeps so many states of a bond even if they hardly count.
_CHEAP = 16
#: A tensor with more entries takes seconds. It is not widened further, and a few sites avoid it.
_WIDE = 1 << 22
#: Each widening of a bond keeps the states that are so much lighter.
_FINER = 30
#: With more nodes it takes longer to cut a link than to sum a ring of sites over them.
_MANY_NODES = 300
#: The most sites, on a lattice that is no single row, that can be summed over their nodes.
_FEW_SITES = 6
_UNKNOWN = (
    "The integral over {} has no known error: {}. Two ways to do it differ by as much as Z itself."
)


@dataclass(frozen=True)
class _Bonds:
    """The states that the bonds along x and t keep."""

    kept: tuple[Array, ...]
    cuts: tuple[Cut, ...]
    #: What the others change of each Taylor term of ln Z / V, unless lower runs will show it.
    errors: Array
    #: Whether the derivatives of the links need states that their values do not.
    is_steep: bool = False


_UNCUT = _Bonds((), (), np.zeros(1))


@dataclass
class Integration:
    """At one point, with bonds of at most `limit` states, or none for the exact contraction.

    It notes what it has cut off.
    """

    point: Point
    lattice: Site
    is_open: tuple[bool, ...]
    limit: int | None
    flux_tolerance: float
    _layers: dict[int, tuple[Quadrature, _Bonds]] = field(default_factory=dict)

    def __call__(self, tensor: SymbolicTensor, layer: int) -> SymbolicTensor:
        if not isinstance(tensor, SiteIntegral):
            return tensor
        quadrature = self._quadrature(tensor)
        self._layers[layer] = quadrature, _bonds(quadrature, self.limit, self.flux_tolerance)
        return _integrated(tensor, quadrature, self.limit, self.flux_tolerance)

    def uncut(self, tensor: SymbolicTensor, layer: int) -> Quadrature | None:
        """The quadrature of a layer that a tiny lattice had better sum over its nodes."""
        if not isinstance(tensor, SiteIntegral):
            return None
        is_ring = min(self.lattice) == 1 or max(self.lattice) == 2
        # A sum over the values of spins has no more states than a cut link, and nothing cancels.
        has_spins_alone = all(x.values for x in tensor.action.scalars)
        if not (is_ring or has_spins_alone or prod(self.lattice) <= _FEW_SITES):
            return None
        quadrature = self._quadrature(tensor)
        weights = quadrature.rule.weights
        if weights.landscape.is_complex:
            return None
        if len(weights.nodes.measure) > _MANY_NODES:
            if not is_ring:
                return None
        elif has_spins_alone:
            if any(len(x.weights) < len(x.near) > _CHEAP for x in quadrature.links):
                return None
        else:
            bonds = _bonds(quadrature, None, self.flux_tolerance, may_widen=False)
            is_small = quadrature.size(bonds.kept) <= _WIDE / 4
            if is_small and _is_enough(quadrature, bonds, self.flux_tolerance):
                return None
        self._layers[layer] = quadrature, _UNCUT
        return quadrature

    def _quadrature(self, integral: SiteIntegral) -> Quadrature:
        point, is_exact = self.point, self.limit is None
        ends: tuple[Ends, ...] = tuple(
            "open" if is_open else "returning" if extent == 1 and is_exact else "periodic"
            for extent, is_open in zip(self.lattice, self.is_open, strict=True)
        )
        return quadrature_for(integral, point.values, point.moving, point.order, ends, self.lattice)

    @property
    def log_scale(self) -> float:
        """Of the factor, for each site, that the tensors leave out."""
        rules = [quadrature.rule for quadrature, _ in self._layers.values()]
        parts = [x for rule in rules for x in (rule.weights.log_scale, -rule.survey.level)]
        for quadrature, bonds in self._layers.values():
            if bonds is not _UNCUT:
                parts += [
                    x.edge_scale / n for x, n in zip(quadrature.links, self.lattice, strict=True)
                ]
        return fsum(parts)

    @property
    def is_steep(self) -> bool:
        """Whether derivatives have to be finite differences."""
        layers = self._layers.values()
        return any(bonds.is_steep or x.rule.survey.kinks.is_lost for x, bonds in layers)

    @property
    def errors(self) -> Array:
        """Those of each Taylor term of ln Z / V that will be used. The first covers channels."""
        found = np.zeros(1 + self.point.order)
        for quadrature, bonds in self._layers.values():
            for errors in (quadrature.errors, bonds.errors):
                found[: len(errors)] += errors
        return found[:1] if self.is_steep else found

    def noted(self, record: Record) -> Record:
        """With what the integrals have lost."""
        cuts = [cut for _, bonds in self._layers.values() for cut in bonds.cuts if cut.limited]
        doubts = [doubt for layer in self._layers.values() if (doubt := _doubt(*layer))]
        return replace(
            record,
            compress_cuts=record.compress_cuts + cuts,
            quadrature_errors=self.errors,
            steep=record.steep or self.is_steep,
            doubts=record.doubts + doubts,
        )


def _doubt(quadrature: Quadrature, bonds: _Bonds) -> str | None:
    names = ", ".join(x.name for x in quadrature.rule.weights.landscape.action.scalars)
    if np.isinf(quadrature.errors[0]):
        cause = "its weight oscillates until it cancels, or is too narrow for the nodes"
        return _UNKNOWN.format(names, cause)
    if np.isinf(bonds.errors[0]):
        cause = "the states that its bonds have lost count far beyond their weight"
        return _UNKNOWN.format(names, cause)
    return None


def _is_enough(quadrature: Quadrature, bonds: _Bonds, tolerance: float) -> bool:
    """A lost state should meet another rare one, and count far less than its own weight."""
    readings = quadrature.rule.readings
    errors = bonds.errors[:1] if bonds.is_steep else bonds.errors
    sizes = np.ones(len(errors))
    if len(errors) > 1:
        sizes = np.maximum(1, np.nan_to_num(readings[0].size / readings[0].size[0]))
    return bool((errors <= tolerance**0.75 * sizes + quadrature.errors[: len(errors)]).all())


@lru_cache(maxsize=16)
def _bonds(
    quadrature: Quadrature, limit: int | None, tolerance: float, may_widen: bool = True
) -> _Bonds:
    """With more states for as long as the lost ones are seen to count."""
    noise, bonds = tolerance**0.5, _cut(quadrature, limit, tolerance, tolerance**0.5)
    while may_widen and noise > np.finfo(float).eps and bonds.errors.any():
        if _is_enough(quadrature, bonds, tolerance) or all(x.limited for x in bonds.cuts):
            break
        noise /= _FINER
        wider = _cut(quadrature, limit, tolerance, noise)
        if quadrature.size(wider.kept) > _WIDE:
            break
        bonds = wider
    if limit and may_widen and bonds.errors.any():
        # A large lattice can feel the lost states more than the tiny one that has measured them.
        wider = _cut(quadrature, limit, tolerance, noise / _FINER)
        is_cheap = all(a.limited == b.limited for a, b in zip(bonds.cuts, wider.cuts, strict=True))
        if is_cheap and quadrature.size(wider.kept) <= _WIDE:
            return replace(wider, errors=np.maximum(bonds.errors, wider.errors))
    return bonds


def _cut(quadrature: Quadrature, limit: int | None, tolerance: float, noise: float) -> _Bonds:
    def chosen(weights: Array, ends: Ends) -> tuple[Array, Cut]:
        least = min(noise, tolerance)
        kept, cut = select(weights, limit, noise=least if ends == "returning" else noise)
        if limit is None and cut.kept < _CHEAP:
            kept, cut = select(weights, _CHEAP, noise=least)
        return kept, replace(cut, limited=cut.limited and limit is not None)

    links, ends, weights = quadrature.links, quadrature.ends, quadrature.rule.weights
    kept, cuts = zip(*map(chosen, (link.weights for link in links), ends), strict=True)
    leak = max(x.series(x.ordered(y), end)[1] for x, y, end in zip(links, kept, ends, strict=True))
    is_steep = leak > STEEP * max(tolerance**0.5, *(cut.discarded for cut in cuts))
    is_whole = all(cut.kept == len(cut.spectrum) for cut in cuts) and "open" not in ends
    if is_whole and not weights.landscape.continuous:
        return _Bonds(kept, cuts, np.zeros(1), is_steep)
    errors = quadrature.losses(kept)
    if any(cut.limited for cut in cuts):
        # Lower runs show what a limit costs, unless the lost states count beyond their weight.
        lost = sum(cut.spectrum[cut.kept :].sum() for cut in cuts)
        beyond, errors = errors[0] * (errors[0] > lost), np.zeros(1)
        if not all(cut.limited for cut in cuts):
            # No lower run shows what the other bond has dropped as noise.
            pairs = zip(links, kept, cuts, strict=True)
            errors = quadrature.losses(
                [select(x.weights, None)[0] if cut.limited else own for x, own, cut in pairs]
            )
        errors[0] = max(errors[0], beyond)
    return _Bonds(kept, cuts, errors, is_steep)


@lru_cache(maxsize=4)
def _integrated(
    integral: SiteIntegral, quadrature: Quadrature, limit: int | None, tolerance: float
) -> IntegratedTensor:
    kept = _bonds(quadrature, limit, tolerance).kept
    entries = quadrature.size(kept) * max(1, len(integral.functions))
    size = entries * (1 + quadrature.rule.weights.motion.order / 4)
    remedy = "lower --chi-compress" if limit else "use another --scheme, or raise --flux-tolerance"
    what = f"the tensor of a scalar field with bonds of {max(map(len, kept))} states"
    require_memory(BASE_MEMORY + _ENTRY_BYTES * size, what, remedy)
    return quadrature.tensor(integral, kept)
