"""The gauge bases. Each is a `SiteBuilder`."""

from ....network import Network
from ....network.graph import Site, group_of
from ....network.stacks import Stack
from ....symbolic.site_integral import SiteIntegral
from ..builder import SiteBuilder
from ..evaluate import Point
from .flux import FluxBuilder
from .integrating import IntegratingBuilder
from .layered import LayerBuilder
from .replica import ReplicaBuilder


def site_builder(graph: Network, stack: Stack, point: Point, lattice: Site) -> SiteBuilder:
    """The one for the basis that a stack is in."""
    if group_of(graph).colours > 1:
        from .su_n.builder import ColourBuilder  # It alone needs scipy.sparse.

        return ColourBuilder(graph, stack, point, lattice)
    gauged = FluxBuilder if graph.graph["stage"] == "flux" else ReplicaBuilder
    basis = gauged if stack.gauged else LayerBuilder
    tensors = (tensor for layer in stack.layers for tensor in layer.site_tensors.values())
    if any(isinstance(tensor, SiteIntegral) for tensor in tensors):
        return IntegratingBuilder(graph, stack, point, lattice, basis)
    return basis(graph, stack, point, lattice)
