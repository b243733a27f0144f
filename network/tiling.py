"""Repeating the unit cell over a torus."""

from itertools import product

from ..symbolic import InputError, TooLargeError
from .graph import Network, Site, node_name, shifted

Boundary = tuple[str, str]
DEFAULT_BOUNDARY = ("periodic", "antiperiodic")
MAX_NODES = 1_000_000


def check_lattice(lattice: Site, period: Site) -> None:
    if min(lattice) < 1 or lattice[0] % period[0] or lattice[1] % period[1]:
        raise InputError(
            f"--lattice: {lattice[0]}x{lattice[1]} does not hold whole unit cells; this action "
            f"repeats every {period[0]}x{period[1]} sites, so give positive multiples of that"
        )


def check_boundary(boundary: Boundary) -> None:
    if len(boundary) != 2 or not set(boundary) <= set(DEFAULT_BOUNDARY):
        raise InputError(f"--boundary: got {boundary}; give periodic or antiperiodic for x and t")


def tile(cell: Network, lattice: Site, boundary: Boundary = DEFAULT_BOUNDARY) -> Network:
    """The network on an Lx × Lt torus. Fermionic edges across an antiperiodic seam get sign −1.

    >>> from flavortn.network import unit_cell
    >>> from flavortn.symbolic import derive
    >>> len(tile(unit_cell(derive("wilson")), (3, 2)))
    6
    """
    if cell.graph["lattice"]:
        raise InputError("this network is already tiled; tile its unit cell instead")
    check_boundary(boundary)
    px, pt = cell.graph["period"]
    check_lattice(lattice, (px, pt))
    count = len(cell) * lattice[0] * lattice[1] // (px * pt)
    if count > MAX_NODES:
        raise TooLargeError(
            f"--lattice: the tiled graph would have {count:,} nodes and take about "
            f"{count * 2.5e-6:.3g} GB; the limit is {MAX_NODES:,} nodes, so use a smaller lattice"
        )
    graph = Network(**{**cell.graph, "lattice": tuple(lattice), "boundary": tuple(boundary)})
    origins = list(product(range(0, lattice[0], px), range(0, lattice[1], pt)))

    def name(node: str, site: Site) -> str:
        data = cell.nodes[node]
        return node_name(data["kind"], data["layer"], site, data["axis"])

    for origin, (node, data) in product(origins, cell.nodes(data=True)):
        site = shifted(origin, data["site"], lattice)
        graph.add_node(name(node, site), **{**data, "site": site})
    for origin, (source, target, key, edge) in product(origins, cell.edges(keys=True, data=True)):
        site, offset = shifted(origin, cell.nodes[source]["site"], lattice), edge["offset"]
        crossings = sum(
            (site[axis] + offset[axis]) // lattice[axis]
            for axis in (0, 1)
            if boundary[axis] == "antiperiodic" and edge["kind"] == "fermionic"
        )
        pair = name(source, site), name(target, shifted(site, offset, lattice))
        graph.add_edge(*pair, key=key, **{**edge, "sign": edge["sign"] * (-1) ** (crossings % 2)})
    return graph
