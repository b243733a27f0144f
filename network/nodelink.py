"""The network as node-link JSON, which loads back to an equal graph."""

import cmath
import json
from collections import Counter
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx

from ..symbolic import InputError
from ..symbolic.files import read_text
from ..symbolic.serialize import expression_data, expression_from, tensor_data, tensor_from, whole
from .graph import Network
from .tiling import check_boundary, check_lattice
from .validate import validate

FORMAT = "flavortn-network"
FORMAT_VERSION = 1
STAGES = ("built", "flux", "compressed", "merged")


def json_text(graph: Network) -> str:
    data = nx.node_link_data(graph, edges="edges")
    data["graph"] = {
        **{key: value for key, value in graph.graph.items() if key != "channels"},
        "tensors": {name: tensor_data(tensor) for name, tensor in graph.graph["tensors"].items()},
        "plaquette_weight": expression_data(graph.graph["plaquette_weight"]),
        "values": {
            name: str(value).strip("()") if isinstance(value, complex) else value
            for name, value in graph.graph["values"].items()
        },
    }
    return json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION, **data}) + "\n"


def load(path: str | PathLike[str]) -> Network:
    """Read and validate a network that `save` wrote as JSON. Nothing in the file is executed."""
    try:
        data = json.loads(
            read_text(Path(path), "--load"), parse_float=_number, object_pairs_hook=_object
        )
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path} is cut short or is not JSON ({error}); export it again"
        ) from error
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{path} is not a flavortn network; write one with inspect --out net.json")
    if str(data.get("format_version")) != str(FORMAT_VERSION):
        raise InputError(
            f"{path} has format version {data.get('format_version')!r}, and this flavortn reads "
            f"version {FORMAT_VERSION}; upgrade flavortn, or export it again"
        )
    try:
        graph = _network(data)
        validate(graph)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(
            f"{path} is damaged ({type(error).__name__}: {error}); export it again"
        ) from error
    return graph


def _number(text: str) -> float:
    """Other programs write a count as 2.0."""
    return int(value) if (value := float(text)).is_integer() else value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key!r} stands twice in one object")
    return found


def _value(name: str, value: Any) -> complex:
    """A complex number is stored as text, such as 0.3j."""
    with suppress(ValueError):
        value = complex(value) if isinstance(value, str) and value.endswith("j") else value
    if type(value) not in (int, float, complex) or not cmath.isfinite(value):
        raise InputError(f"the value of {name} is {value!r}; it must be a finite number")
    return value if isinstance(value, complex) else float(value)


def _network(data: dict[str, Any]) -> Network:
    facts = data["graph"]
    if facts["stage"] not in STAGES:
        raise ValueError(f"unknown stage {facts['stage']!r}")
    graph = Network()
    graph.graph.update(
        {key: value for key, value in facts.items() if key != "channels"},
        model=str(facts["model"]),
        **{key: _tupled(facts[key]) for key in ("period", "lattice", "boundary")},
        layers=[
            {
                "name": str(x["name"]),
                "charge": whole(x["charge"], "a flavor's charge"),
                "embedding": _tupled(x["embedding"]),
            }
            for x in facts["layers"]
        ],
        tensors={name: tensor_from(tensor) for name, tensor in facts["tensors"].items()},
        plaquette_weight=expression_from(facts["plaquette_weight"]),
        values={name: _value(name, value) for name, value in facts["values"].items()},
    )
    if graph.graph["lattice"]:
        check_lattice(graph.graph["lattice"], graph.graph["period"])
        check_boundary(graph.graph["boundary"])
    for node in data["nodes"]:
        if node["id"] in graph:
            raise ValueError(f"the node {node['id']} is listed twice")
        graph.add_node(node["id"], **{k: _tupled(v) for k, v in node.items() if k != "id"})
    for edge in data["edges"]:
        attributes = {k: _tupled(v) for k, v in edge.items() if k not in ("source", "target")}
        graph.add_edge(edge["source"], edge["target"], **attributes)
    return graph


def _tupled(value: Any) -> Any:
    return tuple(map(_tupled, value)) if isinstance(value, list) else value
