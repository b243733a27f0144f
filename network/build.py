"""The unit cell of the layered network, in the replica basis."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from ..symbolic import ActionError, Derivation, InputError
from ..symbolic.invariance import missing_link
from ..symbolic.site import FLAVOR_LEG
from ..symbolic.terms import Lagrangian, gauge_conditions
from .graph import (
    AXES,
    LOOP_LEG,
    PLAQUETTE_SIDES,
    SHARED,
    STEP,
    Network,
    Site,
    add_edge,
    add_node,
    ends,
    group_of,
    node_name,
    nodes_of,
    shifted,
    sites_of,
    tensor_of,
)
from .groups import Group


def unit_cell(
    derivation: Derivation, group: str | Group = "none", charges: Sequence[int] | None = None
) -> Network:
    """One layer for each flavor, each with a replica of the gauge field, tied by deltas.

    >>> from flavortn.symbolic import derive
    >>> sorted(unit_cell(derive("wilson"), "Z2"))
    ['Lt1(0,0)', 'Lx1(0,0)', 'P1(0,0)', 'S1(0,0)', 'Ut(0,0)', 'Ux(0,0)']
    """
    gauge, lagrangian, layers = Group.parse(group), derivation.lagrangian, derivation.layers
    charges = lagrangian.with_neutral([1] * lagrangian.flavors if charges is None else charges)
    if len(charges) != len(layers) or any(charge != int(charge) for charge in charges):
        raise InputError(f"--charge: got {charges}; give {lagrangian.flavors} whole numbers")
    if not layers and gauge.order == 1:
        raise InputError("--flavors: 0 flavors and no gauge field leave nothing; give a --group")
    if lagrangian.colours != gauge.colours:
        raise InputError(
            f"--group: {gauge.name} needs tensors with {gauge.colours} colour(s), and these have "
            f"{lagrangian.colours}; derive them with colours={gauge.colours}"
        )
    check_gauge_invariance(lagrangian, gauge, charges)

    graph = Network(
        model=lagrangian.name,
        group=gauge.name,
        quadrature=gauge.nodes,
        stage="built",
        period=lagrangian.period,
        lattice=None,
        boundary=None,
        layers=[
            {"name": layer.name, "charge": int(charge), "embedding": layer.embedding}
            for layer, charge in zip(layers, charges, strict=True)
        ],
        tensors=dict(derivation.tensors),
        plaquette_weight=lagrangian.plaquette_weight,
        values={},
    )
    if derivation.channels:
        graph.graph["channels"] = dict(derivation.channels)
    sites = sites_of(lagrangian.period)
    for (number, layer), site in product(enumerate(layers, start=1), sites):
        add_node(graph, "S", number, site, tensor=layer.site_tensors[site])
        if layer.chain_tensors:
            add_node(graph, "M", number, site, tensor=layer.chain_tensors[site])
    for number, site in product(range(1, len(layers) + 1), sites):
        _join_fermions(graph, number, site)
    if gauge.order != 1:
        for number in range(1, len(layers) + 1) or [SHARED]:
            add_gauge_field(graph, number, 1 / max(len(layers), 1), gauge.size)
        for number, site, axis in product(range(1, len(layers) + 1), sites, AXES):
            link = node_name("L", number, site, axis)
            shared = add_node(graph, "U", SHARED, site, axis)
            matter = node_name("S", number, site)
            add_edge(graph, (matter, f"link {axis}"), (link, "site"), "bosonic", gauge.size, axis)
            tie = (shared, f"layer {number}")
            add_edge(graph, (link, "tie"), tie, "bosonic", gauge.size, "flavor")
        for number in range(1, len(layers) + 1):
            join_loops(graph, number, number)
    return graph


def check_gauge_invariance(
    lagrangian: Lagrangian, group: Group, charges: Sequence[int], hops_only: bool = False
) -> None:
    """Refuse a term that a gauge transformation would change."""
    charges = lagrangian.with_neutral(charges)
    if hops_only:
        lagrangian = replace(lagrangian, terms=tuple(t for t in lagrangian.terms if t.direction))
    if group.colours > 1 and set(charges) - {1}:
        raise InputError(f"--charge: every flavor is in the fundamental of {group.name}; drop it")
    # Colour singlets are invariant if they have the links that a phase would need.
    phases = group if group.colours == 1 else Group(0)
    for flavor, count in lagrangian.majorana.items():
        name, charge = lagrangian.flavor_names[flavor - 1], charges[flavor - 1]
        if count % 2 and phases.reduce(charge):
            raise ActionError(
                f"the Majorana field {name} has an odd number of components, so a gauge "
                "transformation would change the sign of its measure; give it --charge 0"
            )
        if phases.reduce(2 * charge):
            raise ActionError(
                f"the Majorana field {name} needs a real link, and charge {charge} under "
                f"{group.name} is complex; use --group Z2, or give it --charge 0"
            )
    for vector, term in gauge_conditions(lagrangian).items():
        if phases.reduce(sum(c * q for c, q in zip(vector, charges, strict=True))):
            remedy = missing_link(lagrangian, term, charges, phases.reduce)
            raise ActionError(f"{term.source} is not gauge covariant under {group.name}: {remedy}")


def add_gauge_field(graph: Network, layer: int, share: float, dimension: int | None) -> None:
    """Plaquettes that weigh (plaquette weight)^share, and the link nodes between them."""
    period = graph.graph["period"]
    sites = sites_of(period)
    for site in sites:
        add_node(graph, "P", layer, site, share=share)
        for axis in AXES:
            add_node(graph, "L", layer, site, axis)
    for site, (side, (axis, offset, sense)) in product(sites, PLAQUETTE_SIDES.items()):
        link = node_name("L", layer, shifted(site, offset, period), axis)
        plaquette, across = node_name("P", layer, site), AXES[axis == "x"]
        add_edge(graph, (plaquette, side), (link, sense), "bosonic", dimension, across, offset)


def join_loops(graph: Network, layer: int, plane: int) -> None:
    """Join each site tensor that depends on its plaquette to that plaquette, in a gauge plane."""
    for site in sites_of(graph.graph["period"]):
        matter = node_name("S", layer, site)
        if degree := tensor_of(graph, matter).loop_degree:
            plaquette = node_name("P", plane, site), f"{LOOP_LEG} {layer}"
            dimension = min(2 * degree + 1, group_of(graph).order or 2 * degree + 1)
            direction = "x" if plane == layer else "flavor"
            add_edge(graph, (matter, LOOP_LEG), plaquette, "bosonic", dimension, direction)


def _join_fermions(graph: Network, layer: int, site: Site) -> None:
    def join(source: str, leg: str, target: tuple[str, str], direction: str, offset: Site) -> None:
        dimension = tensor_of(graph, source).leg(leg).dimension or None
        add_edge(graph, (source, leg), target, "fermionic", dimension, direction, offset)

    here = node_name("S", layer, site)
    for axis in AXES:
        there = node_name("S", layer, shifted(site, STEP[axis], graph.graph["period"]))
        join(here, f"+{axis}", (there, f"-{axis}"), axis, STEP[axis])
    if (chain := node_name("M", layer, site)) in graph:
        join(chain, FLAVOR_LEG, (here, FLAVOR_LEG), "flavor", (0, 0))
        if (above := node_name("M", layer + 1, site)) in graph:
            join(chain, "above", (above, "below"), "flavor", (0, 0))


def untie(graph: Network, layer: int) -> Network:
    """A copy in which one layer's gauge field is no longer tied to the others'.

    The layer keeps its share of the plaquette action, and gets its own Haar measure.
    """
    links = [node for node in nodes_of(graph, "L") if graph.nodes[node]["layer"] == layer]
    ties = [(node, end.other) for node in links for end in ends(graph, node) if end.leg == "tie"]
    if not ties:
        raise InputError(
            f"layer {layer} has no deltas to remove; use a graph as built, with a group"
        )
    result: Network = graph.copy()
    result.remove_edges_from(ties)
    return result
