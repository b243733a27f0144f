"""`inspect`: a network with its summary and the plan of its run, before any contraction."""

from dataclasses import asdict, dataclass, field
from math import log10, prod
from os import PathLike
from typing import Any, Unpack

from .. import network
from ..network import Network, stages
from ..network.graph import group_of, nodes_of
from ..network.inserting import with_open_edges
from ..network.nodelink import STAGES
from ..network.saving import ENDINGS, require_drawable
from ..network.summary import summarise
from ..symbolic import InputError, TooLargeError
from ..symbolic.errors import suggestion
from ..symbolic.files import output_path
from .inputs.keywords import Keywords, spelt_out
from .inputs.kinds import INFINITE, extents_data
from .inputs.observables import Insertion, observables
from .inputs.observables import parsed as observable_of
from .inputs.options import Options, Settings
from .inputs.theory import build_theory
from .schemes import choose_scheme
from .schemes.job import Job
from .schemes.mps.stages import ASSEMBLING
from .schemes.plan import plan
from .sites import Point, Stage

#: Sizes hardly depend on the values of symbols, so those with none get a generic one.
_GENERIC_VALUE = 0.37
#: A larger tiling takes over a second, and is made only for a file.
_MAX_UNASKED_NODES = 50_000


@dataclass(frozen=True)
class Inspection:
    """`graph` is a networkx graph, and `summary` is what `inspect --json` prints.

    `shown` is the graph of the pictures: with a cell's insertion, open edges, row and state.
    """

    graph: Network
    summary: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
    shown: Network | None = None

    def _repr_svg_(self) -> str | None:
        return (self.shown or self.graph)._repr_svg_()


@spelt_out()
def inspect(
    *,
    stage: str | None = None,
    out: str | PathLike[str] | None = None,
    view: str = "auto",
    load: str | PathLike[str] | None = None,
    **options: Unpack[Keywords],
) -> Inspection:
    """Build a network from the options of `run`, or `load` one, and describe it.

    The graph is the unit cell, or its tiling if a finite `lattice` is given.
    `out` saves or draws it.

    >>> inspect(group="Z2", flavors=2).summary["ties"][0]["layers"]
    [1, 2]
    """
    if stage not in (None, *STAGES):
        raise InputError(f"--stage: unknown stage {stage!r}; {suggestion(str(stage), STAGES)}")
    if out is not None:
        output_path(out, ENDINGS)
    given = {name: value for name, value in options.items() if value is not None}
    parsed = Options.parse(given)
    warnings = []
    if load is None:
        theory = build_theory(parsed, need_values=False)
        cell, contracted = theory.built, theory.network
        warnings = theory.warnings
    else:
        for name in given.keys() - Settings.model_fields.keys():
            raise InputError(f"--{name.replace('_', '-')}: the loaded network fixes this; drop it")
        cell = contracted = network.load(load)
        if cell.graph["lattice"]:
            fixed = {key: cell.graph[key] for key in ("lattice", "boundary")}
            parsed = parsed.model_copy(update={**fixed, "scheme": "exact"})
        elif cell.graph["stage"] == "built" and group_of(cell).has_flux_basis:
            contracted = network.to_flux(cell)
    parsed = parsed.model_copy(update={"scheme": choose_scheme(parsed, cell.graph["period"])})

    steps, remark = [], "this stage holds no tensors"
    if not nodes_of(cell, "T"):
        try:
            steps, remark = _plan(contracted, parsed), ""
        except TooLargeError as error:
            remark = str(error)
    graph = _at_stage(cell, stage or cell.graph["stage"], parsed, steps)
    shown = _as_contracted(graph, parsed, steps)
    summary = summarise(shown) | _costs(cell, contracted, parsed, steps) | {"remark": remark}
    summary["representations"] = _representations(contracted, parsed)
    is_finite = "lattice" in given and INFINITE not in parsed.lattice
    if is_finite and not graph.graph["lattice"] and view != "cell":
        if out is not None:
            require_drawable(graph, parsed.lattice, out, view)
        if len(graph) * prod(parsed.lattice) <= _MAX_UNASKED_NODES or out:
            graph = network.tile(graph, parsed.lattice, parsed.boundary)
            graph = shown = _with_insertion(graph, parsed)
    if out is not None:
        # A stored network has to take any lattice and observable again.
        network.save(graph if str(out).lower().endswith(".json") else shown, out, view)
    return Inspection(graph, summary | {"tiled": bool(graph.graph["lattice"])}, warnings, shown)


def _with_insertion(graph: Network, settings: Settings) -> Network:
    """That of the first observable that has one, if the stage has site tensors."""
    insertions = [o for o in map(observable_of, settings.observables) if isinstance(o, Insertion)]
    return insertions[0].inserted(graph) if insertions and not nodes_of(graph, "T") else graph


def _as_contracted(graph: Network, settings: Settings, steps: list[Stage]) -> Network:
    """A unit cell with all that its run adds to it."""
    if graph.graph["lattice"] or nodes_of(graph, "T"):
        return graph
    graph = _with_insertion(with_open_edges(graph, settings.boundary), settings)
    if ASSEMBLING not in (names := [step.name for step in steps]):
        return graph
    *before, row = (step.bond or 1 for step in steps[: names.index(ASSEMBLING) + 1])
    along = int(settings.lattice[0] != INFINITE)
    return stages.with_row(graph, along, row, settings.chi, before[-1] if before else None)


def _generic_values(graph: Network) -> dict[str, Any]:
    names = {s.name for tensor in graph.graph["tensors"].values() for s in tensor.symbols}
    names |= {s.name for s in graph.graph["plaquette_weight"].free_symbols} - {"phi", "theta"}
    usual = {"theta": 0.0, "mu": 0.0}
    return dict.fromkeys(names, _GENERIC_VALUE) | usual | dict(graph.graph["values"])


def _representations(graph: Network, settings: Settings) -> list[str]:
    """Those of SU(N) that a run would keep on the plaquettes of a unit cell."""
    if group_of(graph).colours == 1 or graph.graph["lattice"] or nodes_of(graph, "T"):
        return []
    builders = Job(graph, settings).builders(Point(_generic_values(graph)))
    scheme = choose_scheme(settings, graph.graph["period"])
    return builders[0][0].representations(scheme.dimensions(settings).limits)


def _plan(graph: Network, settings: Settings) -> list[Stage]:
    values = _generic_values(graph)
    scheme = choose_scheme(settings, graph.graph["period"])
    wanted = observables(settings.observables, values)
    return plan(scheme, Job(graph, settings), Point(values), wanted)


def _at_stage(cell: Network, stage: str, settings: Settings, steps: list[Stage]) -> Network:
    if stage == cell.graph["stage"]:
        return cell
    if cell.graph["stage"] != "built" or cell.graph["lattice"]:
        raise InputError("--stage: only a unit cell as built can be taken to another stage")
    if stage == "flux":
        return network.to_flux(cell)
    origin = (node for node, site in cell.nodes(data="site") if site == (0, 0))
    bonds = [size for *_, leg, size in cell.edges(origin, "dimension", keys=True) if leg == "+x"]
    if stage == "merged":
        if not (scheme := choose_scheme(settings, cell.graph["period"])).merges_flavors:
            raise InputError(
                f"--stage: the {scheme.name} scheme merges no flavors; choose another scheme"
            )
        building = "compress", "merge", "attach", "project"
        first = [step.bond for step in steps if step.name.split()[0] in building]
        return stages.merged(cell, (first or bonds)[-1] or 1)
    if group_of(cell).colours > 1:
        raise InputError("--stage: layers are compressed in the replica basis, which SU(N) lacks")
    if group_of(cell).size is None:
        raise InputError("--stage: layers are compressed in the replica basis; give --nodes for U1")
    replica = _plan(cell, settings.model_copy(update={"scheme": None}))
    widths = [step.bond for step in replica if step.name.startswith("compress") and step.bond]
    return stages.compressed(cell, widths * max(len(bonds), 1) or bonds)


def _costs(
    cell: Network, contracted: Network, settings: Settings, steps: list[Stage]
) -> dict[str, Any]:
    sites = [cell.nodes[node] for node in nodes_of(cell, "S") if cell.nodes[node]["site"] == (0, 0)]
    # The bonds of a scalar field are as wide as the limit lets them be.
    limit = choose_scheme(settings, cell.graph["period"]).dimensions(settings).limits.compress
    shapes = [[n or limit for n in cell.graph["tensors"][x["tensor"]].shape[:4]] for x in sites]
    links = group_of(cell).size or 1
    return {
        "lattice": extents_data(settings.lattice),
        "scheme": choose_scheme(settings, cell.graph["period"]).name,
        "gauge_basis": "flux" if contracted.graph["stage"] == "flux" else "replica",
        "plan": [asdict(step) for step in steps],
        "peak_memory": max((step.memory for step in steps), default=None),
        "operations": sum(step.operations for step in steps) if steps else None,
        # All flavors in one dense complex tensor, with the link value on every bond.
        "naive": {
            "bond": links * prod(shape[0] for shape in shapes),
            "log10_elements": log10(links**4 * prod(map(prod, shapes))),
            "log10_bytes": log10(16 * links**4 * prod(map(prod, shapes))),
        },
    }
