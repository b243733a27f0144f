"""The gauge bases, one to a module. Each is a `Flattener`."""

from ....network import Network
from ....network.graph import Site, group_of
from ....network.stacks import Stack
from ....network.tiling import DEFAULT_BOUNDARY, Boundary
from ..evaluate import Point
from ..flatten import Flattener, LayerFlattener
from .flux import FluxFlattener
from .replica import ReplicaFlattener


def flattener(
    cell: Network, stack: Stack, point: Point, lattice: Site, boundary: Boundary = DEFAULT_BOUNDARY
) -> Flattener:
    """The one for the basis that a stack is in."""
    if group_of(cell).colours > 1:
        from .character import CharacterFlattener  # It alone needs scipy.sparse.

        return CharacterFlattener(cell, stack, point, lattice, boundary)
    gauged = FluxFlattener if cell.graph["stage"] == "flux" else ReplicaFlattener
    return (gauged if stack.gauged else LayerFlattener)(cell, stack, point, lattice, boundary)
