"""`run` and `contract`: the numeric stage from end to end."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import inf
from typing import Unpack

from ..network import Network
from ..symbolic import InputError
from .inputs.keywords import Keywords, SettingKeywords, spelt_out
from .inputs.observables import Insertion, Observable, observables
from .inputs.options import Options, Settings
from .inputs.theory import build_theory
from .results.lower_runs import lower_runs_of
from .results.measure import measure
from .results.report import doubts_about, report
from .results.result import Result
from .results.second_route import confirmed
from .results.tolerance import to_tolerance
from .results.zeros import confirm_zero
from .schemes import choose_scheme
from .schemes.base import PlaneScheme
from .schemes.job import Job
from .schemes.plan import plan, require_room
from .sites import Point

Progress = Callable[[str], None]


@spelt_out()
def run(*, progress: Progress | None = None, **options: Unpack[Keywords]) -> Result:
    """Derive, build and contract. The keywords are the options of `flavortn run`.

    >>> result = run(group="Z2", beta=1, mass=1, lattice=2, scheme="exact")
    >>> round(result.log_z_density, 10)
    1.7425204477
    """
    parsed = Options.parse(options)
    theory = build_theory(parsed)
    result = _converged(theory.network, theory.network.graph["values"], parsed, progress)
    parameters = {**theory.parameters, **result.parameters}
    return replace(result, parameters=parameters, warnings=theory.warnings + result.warnings)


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
    return _converged(graph, _symbol_values(graph, values or {}), parsed, progress)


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


def _converged(
    graph: Network, values: Mapping[str, float], settings: Settings, progress: Progress | None
) -> Result:
    """One estimate, or with a tolerance as many as it takes."""
    job = Job(graph, settings, progress or (lambda _: None))
    return to_tolerance(lambda x: _estimated(replace(job, settings=x), values), settings)


def _estimated(job: Job, values: Mapping[str, float]) -> Result:
    settings, facts = job.settings, job.graph.graph
    wanted = observables(settings.observables, values)
    scheme = choose_scheme(settings, facts["period"])
    require_room(plan(scheme, job, Point(values), wanted))
    dimensions = scheme.dimensions(settings)
    main = measure(scheme, job, values, wanted, dimensions)
    confirm_zero(scheme, job, main, dimensions)
    lower_runs = lower_runs_of(scheme, job, main, wanted, dimensions) if settings.error else []
    result = report(
        main, lower_runs, wanted, settings.model_copy(update={"scheme": scheme.name}), dimensions
    )
    remarks = (observable.remark({**facts, "boundary": settings.boundary}) for observable in wanted)
    result.warnings.extend(filter(None, remarks))
    records = main.main.records
    if settings.error and any(record.is_unproven for record in records):
        is_doubted = any(record.doubts for record in records) or result.error == inf
        checked = confirmed(result, is_doubted, partial(_second_route, job, values, wanted))
        if checked is not result:
            doubts = doubts_about(
                checked.volumes[-1], checked.correlators, settings, checked.truncation["limiting"]
            )
            converged = checked.converged and not doubts
            warnings = list(dict.fromkeys(checked.warnings + doubts))
            return replace(checked, converged=converged, warnings=warnings)
    return result


def _second_route(
    job: Job, values: Mapping[str, float], wanted: Sequence[Observable], chi: int, observes: bool
) -> Result:
    """By the best scheme that coarse-grains the plane."""
    others = tuple(o for o in wanted if observes and not isinstance(o, Insertion))
    changes = {"chi": chi, "chi_flavor": None, "chi_compress": None, "cuts": "weighted"}
    settings = job.settings.model_copy(
        update=changes | {"observables": others, "scheme": None, "tolerance": None}
    )
    scheme = choose_scheme(settings, job.graph.graph["period"], PlaneScheme)
    with job.announcing(f"check by {scheme.name}: "):
        settings = settings.model_copy(update={"scheme": scheme.name})
        return _estimated(replace(job, settings=settings), values)
