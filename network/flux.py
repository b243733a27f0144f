"""The Fourier transform of the gauge field, as a rewrite of the graph."""

from ..symbolic import InputError
from .build import add_gauge_field, join_loops
from .graph import AXES, SHARED, Network, add_edge, group_of, node_name, nodes_of
from .stacks import stacks


def to_flux(cell: Network) -> Network:
    """Replace the tied replicas by one plane of integer fluxes.

    A P node then holds a flux n with weight f_n. An L node is Gauss's law: the flux of the
    plaquette that runs against the link is that of the one along it, plus the layers' currents.
    For SU(N) a flux is a representation, and the sum is their product.

    >>> from flavortn.network import unit_cell
    >>> from flavortn.symbolic import derive
    >>> sorted(to_flux(unit_cell(derive("wilson", 2), "U1")))
    ['Lt(0,0)', 'Lx(0,0)', 'P(0,0)', 'S1(0,0)', 'S2(0,0)']
    """
    group = group_of(cell)
    if not group.has_flux_basis:
        raise InputError(
            "--gauge-basis: Gauss–Legendre nodes form no group, so they have no flux basis; "
            "drop --nodes for the exact U(1), or use the replica basis"
        )
    if cell.graph["stage"] == "flux":
        return cell
    if cell.graph["lattice"]:
        raise InputError("--gauge-basis: rewrite the unit cell to the flux basis, then tile it")
    gauged = [stack for stack in stacks(cell) if stack.gauged]
    graph: Network = cell.copy()
    graph.graph["stage"] = "flux"
    graph.remove_nodes_from(nodes_of(cell, "P", "L", "U"))
    for stack in gauged:
        plane = SHARED if len(gauged) == 1 else stack.layers[0].number
        add_gauge_field(graph, plane, stack.share, group.size)
        for layer in stack.layers:
            if layer.site_tensors:
                join_loops(graph, layer.number, plane)
            for site, tensor in layer.site_tensors.items():
                for axis in AXES:
                    currents = group.currents(tensor.leg(f"+{axis}"), layer.charge)
                    source = node_name("S", layer.number, site), f"link {axis}"
                    target = node_name("L", plane, site, axis), f"current {layer.number}"
                    add_edge(graph, source, target, "bosonic", len(currents) or None, "flavor")
    return graph
