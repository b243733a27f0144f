"""`run` and `contract`: the numeric stage from end to end."""

from collections.abc import Mapping
from typing import Any, Unpack

from ..network import Network
from ..symbolic import InputError
from .estimation import Progress, result_of, to_target
from .inputs.keywords import Keywords, SettingKeywords, spelt_out
from .inputs.options import Options, Settings
from .inputs.theory import build_theory
from .results.result import Result
from .schemes.job import Job
from .schemes.mps.ground.solution import Solution
from .states.finding import find, is_for_a_state


@spelt_out()
def run(*, progress: Progress | None = None, **options: Unpack[Keywords]) -> Result:
    """Derive, build and contract. The keywords are the options of `flavortn run`.

    >>> result = run(group="Z2", beta=1, mass=1, lattice=2, scheme="exact")
    >>> round(result.log_z_density, 10)
    1.7425204477
    """
    parsed = Options.parse(options)
    if is_for_a_state(parsed):
        return find(parsed, progress).result
    theory = build_theory(parsed)
    return result_of(theory, Job(theory.network, parsed, progress or (lambda _: None)))


@spelt_out(SettingKeywords)
def contract(
    graph: Network,
    values: Mapping[str, float] | None = None,
    *,
    progress: Progress | None = None,
    **settings: Unpack[SettingKeywords],
) -> Result:
    """Contract a network, in the basis that it is in. A tiled one is contracted exactly.

    `values` adds to the graph's own, by symbol name; `mass` and `mu` stand for all flavors.
    The keywords are those of `run` that say how to contract, such as `lattice` and `chi`.

    >>> from flavortn.network import tile, unit_cell
    >>> from flavortn.symbolic import derive
    >>> graph = tile(unit_cell(derive("wilson")), (2, 2))
    >>> round(contract(graph, {"mass": 0.3, "mu": 0.4}).log_z_density, 10)
    1.7818801699
    """
    if "tensors" not in graph.graph:
        raise InputError("this graph is no flavortn network; build one with unit_cell")
    fixed = {}
    if graph.graph["lattice"]:
        fixed = {"scheme": "exact", **{key: graph.graph[key] for key in ("lattice", "boundary")}}
        asked = Settings.parse({**fixed, **settings})
        if any(getattr(asked, key) != value for key, value in fixed.items()):
            raise InputError(
                "this network is tiled, which fixes its lattice and boundary and needs the exact "
                "scheme; contract its unit cell to choose them"
            )
    parsed = Settings.parse({**settings, **fixed})
    job = Job(graph, parsed, progress or (lambda _: None))
    return to_target(job, _symbol_values(graph, values or {}))


def _symbol_values(graph: Network, given: Mapping[str, float]) -> dict[str, float]:
    flavors = range(1, len(graph.graph["layers"]) + 1)
    known = {s.name for tensor in graph.graph["tensors"].values() for s in tensor.symbols}
    known |= {s.name for s in graph.graph["plaquette_weight"].free_symbols}
    known |= {f"{name}_{n}" for name in ("mass", "mu") if name in known for n in flavors}
    values = {
        name: 0.0 for name in ("beta", "theta", *(f"mu_{n}" for n in flavors)) if name in known
    }
    values |= graph.graph["values"]
    for name, value in Options.parse({"set": dict(given)}).set.items():
        if name not in known:
            raise InputError(
                f"this network has no symbol {name!r}; it has {', '.join(sorted(known))}"
            )
        values |= (
            {f"{name}_{n}": value for n in flavors} if name in ("mass", "mu") else {name: value}
        )
    return values


class Succession:
    """Runs at neighbouring points. On `inf`, each begins from the state of the one before."""

    def __init__(self) -> None:
        self.last: list[Solution] = []

    def run(self, words: Mapping[str, Any]) -> Result:
        if not is_for_a_state(options := Options.parse(words)):
            return run(**words)
        state = find(options, None, self.last)
        self.last = state.solutions
        return state.result
