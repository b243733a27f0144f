"""A network in a few tables: its nodes, its legs and its ties."""

from collections import Counter
from typing import Any

from .graph import Network, ends, group_of, link_variables, nodes_of
from .representations import dimension, irrep_name, multiplets
from .validate import fermionic_legs


def summarise(cell: Network) -> dict[str, Any]:
    """Plain data. Nodes that differ only in their site are listed once."""
    counts = Counter((data["layer"], data["kind"]) for _, data in cell.nodes(data=True))
    at_origin = [node for node, site in cell.nodes(data="site") if site == (0, 0)]
    return {
        "model": cell.graph["model"],
        "group": cell.graph["group"],
        "stage": cell.graph["stage"],
        "unit_cell": list(cell.graph["period"]),
        "flavors": [{"name": x["name"], "charge": x["charge"]} for x in cell.graph["layers"]],
        "nodes": [
            {"layer": layer, "kind": kind, "count": n}
            for (layer, kind), n in sorted(counts.items())
        ],
        "legs": [{"node": node, **leg} for node in at_origin for leg in describe_legs(cell, node)],
        "ties": [
            {"link": cell.nodes[nodes[0]]["axis"], "nodes": nodes, "layers": _layers(cell, nodes)}
            for nodes in link_variables(cell)
            if nodes[0] in at_origin
        ],
    }


def describe_legs(graph: Network, node: str) -> list[dict[str, Any]]:
    """Each leg of a node, with its charge sectors if it is a leg of a symbolic tensor."""
    symbolic, legs = fermionic_legs(graph, node), []
    for end in ends(graph, node):
        states = symbolic[end.leg].states if end.leg in symbolic else ()
        counts = Counter((state.charges, state.parity) for state in states)
        sectors = [
            {"parity": p, "charges": [*q], "states": n} for (q, p), n in sorted(counts.items())
        ]
        edge = {"statistics": end.edge["kind"], "dimension": end.edge["dimension"]}
        legs.append({"leg": end.leg, **edge, "to": end.other, "sectors": sectors})
        if (colours := group_of(graph).colours) > 1 and end.leg[0] in "+-" and states:
            found = Counter(part for part, _, _ in multiplets(symbolic[end.leg].senses, colours))
            legs[-1]["multiplets"] = {irrep_name(r): found[r] for r in sorted(found, key=dimension)}
    return legs


def leg_cells(leg: dict[str, Any]) -> list[Any]:
    """A row of a table. Its sectors read `-1: 1 odd, 0: 2 even, 1: 1 odd`."""
    sectors = ", ".join(
        f"{' '.join(map(str, s['charges'])) or 'any'}: {s['states']} {('even', 'odd')[s['parity']]}"
        for s in leg["sectors"]
    )
    kind = leg["statistics"] if leg["dimension"] or leg["statistics"] == "bosonic" else "scalar"
    return [leg["leg"], kind, leg["dimension"] or "∞", leg["to"], sectors]


def _layers(cell: Network, deltas: list[str]) -> list[int]:
    touched = {end.other for node in deltas for end in ends(cell, node)}
    return sorted({cell.nodes[node]["layer"] for node in touched & set(nodes_of(cell, "S", "T"))})
