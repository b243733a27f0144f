"""Doing the integrals of scalar layers, which makes ordinary tensors of them."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

from ...network.graph import Site
from ...symbolic import SymbolicTensor
from ...symbolic.quadrature.integration import IntegratedTensor, Quadrature, quadrature_for
from ...symbolic.quadrature.links import Ends
from ...symbolic.site_integral import SiteIntegral
from ..machine.memory import require_memory
from ..tensors import Array, Cut
from ..tensors.linalg.truncation import select
from .evaluate import STEEP, Point
from .record import Record

#: An entry's coordinates and value, in the copies that are made on the way to its block.
_ENTRY_BYTES = 300
#: The exact contraction keeps so many states of a bond even if they hardly count.
_CHEAP = 16
#: The states that a bond has lost change ln Z / V by less than this power of their weight.
_POWER, _ROUNDING = 1.6, 1e-15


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
    #: For each layer, its cuts, the error of its quadrature, and the logarithm of its scale.
    _layers: dict[int, tuple[list[Cut], float, float]] = field(default_factory=dict)
    _is_steep: bool = False

    def __call__(self, tensor: SymbolicTensor, layer: int) -> SymbolicTensor:
        if not isinstance(tensor, SiteIntegral):
            return tensor
        point, is_exact = self.point, self.limit is None
        ends: tuple[Ends, ...] = tuple(
            "open" if is_open else "returning" if extent == 1 and is_exact else "periodic"
            for extent, is_open in zip(self.lattice, self.is_open, strict=True)
        )
        quadrature = quadrature_for(tensor, point.values, point.moving, point.order, ends)
        found, cuts = _integrated(tensor, quadrature, self.limit, self.flux_tolerance)
        error = quadrature.nodes.error
        for link, cut, extent, end in zip(quadrature.links, cuts, self.lattice, ends, strict=True):
            lost = 0.0 if cut.limited else cut.spectrum[cut.kept :].sum()
            is_direct = extent == 1 or end == "open"
            error += link.edge_gain * (lost + _ROUNDING) if is_direct else lost**_POWER
        noise = self.flux_tolerance**0.5
        self._layers[layer] = cuts, error, found.log_scale
        self._is_steep |= found.leak > STEEP * max(noise, *(cut.discarded for cut in cuts))
        return found

    @property
    def log_scale(self) -> float:
        """Of the factor, for each site, that the tensors leave out."""
        return sum(scale for _, _, scale in self._layers.values())

    def noted(self, record: Record) -> Record:
        """With what the integrals have lost."""
        cuts = [cut for cuts, _, _ in self._layers.values() for cut in cuts if cut.limited]
        return replace(
            record,
            compress_cuts=record.compress_cuts + cuts,
            flux_error=record.flux_error + sum(error for _, error, _ in self._layers.values()),
            steep=record.steep or self._is_steep,
        )


@lru_cache(maxsize=4)
def _integrated(
    integral: SiteIntegral, quadrature: Quadrature, limit: int | None, tolerance: float
) -> tuple[IntegratedTensor, list[Cut]]:
    def chosen(weights: Array, ends: Ends) -> tuple[Array, Cut]:
        """A lost state meets another rare one, and so counts about squared."""
        kept, cut = select(weights, limit, noise=tolerance ** (1 if ends == "returning" else 0.5))
        if limit is None and cut.kept < _CHEAP:
            kept, cut = select(weights, _CHEAP, noise=tolerance)
        return kept, replace(cut, limited=cut.limited and limit is not None)

    links = (link.weights for link in quadrature.links)
    kept, cuts = zip(*map(chosen, links, quadrature.ends), strict=True)
    size = quadrature.size(integral, kept) * (1 + quadrature.motion.order / 4)
    remedy = "lower --chi-compress" if limit else "use another --scheme, or raise --flux-tolerance"
    what = f"the tensor of a scalar field with bonds of {max(map(len, kept))} states"
    require_memory(_ENTRY_BYTES * size, what, remedy)
    return quadrature.tensor(integral, kept), list(cuts)
