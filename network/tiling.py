"""Repeating the unit cell over a torus."""

from itertools import product
from math import isinf

from ..symbolic import InputError, TooLargeError
from .graph import AXES, Network, Site, node_name, nodes_of, open_axes, shifted

Boundary = tuple[str, str]
SIDES = ("periodic", "antiperiodic", "open")
DEFAULT_BOUNDARY = ("periodic", "antiperiodic")
#: networkx needs 2.5 kB for a node with its edges.
MAX_NODES = 1_000_000


def check_lattice(lattice: Site, period: Site, finite: bool = True) -> None:
    if finite and isinf(max(lattice)):
        raise InputError("--lattice: this needs finite extents, such as 2x2")
    if min(lattice) < 1 or any(n % p for n, p in zip(lattice, period, strict=True) if not isinf(n)):
        raise InputError(
            f"--lattice: {lattice[0]}x{lattice[1]} does not hold whole unit cells; this action "
            f"repeats every {period[0]}x{period[1]} sites, so give positive multiples of that"
        )


def check_boundary(boundary: Boundary) -> None:
    if len(boundary) != 2 or not set(boundary) <= set(SIDES):
        raise InputError(
            f"--boundary: got {boundary}; give periodic, antiperiodic or open for x and t"
        )


def tile(cell: Network, lattice: Site, boundary: Boundary = DEFAULT_BOUNDARY) -> Network:
    """The network on an Lx × Lt torus. Fermionic edges across an antiperiodic seam get sign −1.

    Links, plaquettes and edges that would cross an open side are left out. A site tensor's leg
    that ends there is in its first state, the empty one.

    >>> from flavortn.network import unit_cell
    >>> from flavortn.symbolic import derive
    >>> len(tile(unit_cell(derive("wilson")), (3, 2)))
    6
    """
    if cell.graph["lattice"]:
        raise InputError("this network is already tiled; tile its unit cell instead")
    check_boundary(boundary)
    if nodes_of(cell, "O", "W", "E"):
        raise InputError("this cell shows insertions or edges for every site; tile the plain one")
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
        spanned = {"P": AXES, "L": data["axis"], "U": data["axis"]}.get(data["kind"], ())
        if not open_axes(graph, site).intersection(spanned):
            graph.add_node(name(node, site), **{**data, "site": site})
    for origin, (source, target, key, edge) in product(origins, cell.edges(keys=True, data=True)):
        site, offset = shifted(origin, cell.nodes[source]["site"], lattice), edge["offset"]
        crossed = [boundary[n] for n in (0, 1) if (site[n] + offset[n]) // lattice[n] % 2]
        flips = crossed.count("antiperiodic") * (edge["kind"] == "fermionic")
        pair = name(source, site), name(target, shifted(site, offset, lattice))
        if "open" not in crossed and pair[0] in graph and pair[1] in graph:
            graph.add_edge(*pair, key=key, **{**edge, "sign": edge["sign"] * (-1) ** flips})
    return graph
