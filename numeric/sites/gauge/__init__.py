"""The gauge bases. Each is a `SiteBuilder`."""

from ....network import Network
from ....network.graph import Site, group_of
from ....network.stacks import Stack
from ..builder import SiteBuilder
from ..evaluate import Point
from .flux import FluxBuilder
from .layered import LayerBuilder
from .replica import ReplicaBuilder


def site_builder(graph: Network, stack: Stack, point: Point, lattice: Site) -> SiteBuilder:
    """The one for the basis that a stack is in."""
    if group_of(graph).colours > 1:
        from .su_n.builder import ColourBuilder  # It alone needs scipy.sparse.

        return ColourBuilder(graph, stack, point, lattice)
    gauged = FluxBuilder if graph.graph["stage"] == "flux" else ReplicaBuilder
    return (gauged if stack.gauged else LayerBuilder)(graph, stack, point, lattice)
