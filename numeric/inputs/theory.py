"""From options to a network with values: the derivation, the graph and the parameters."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from os import PathLike, fspath
from typing import Any

from ...network import Group, Network, to_flux, unit_cell
from ...symbolic import Derivation, InputError, derive
from ...symbolic.errors import suggestion
from ...symbolic.loader import load_action
from ...symbolic.models import BUILT_IN
from ...symbolic.terms import Lagrangian
from .kinds import as_json
from .observables import moved_symbols, parsed
from .options import Options

LISTS = ("mass", "kappa", "mu", "charge")


@dataclass(frozen=True)
class Theory:
    """`built` is the network in the replica basis, and `network` the one to contract."""

    derivation: Derivation
    built: Network
    network: Network
    parameters: dict[str, Any]
    warnings: list[str]


def build_theory(options: Options, need_values: bool = True) -> Theory:
    group = Group.parse(options.group, options.nodes)
    if options.mass and options.kappa:
        raise InputError("--mass and --kappa both set the mass, κ = 1/(2m + 4); give only one")
    if options.kappa and 0 in options.kappa:
        raise InputError("--kappa: 0 is an infinite mass; give a value that is not zero")
    if options.gauge_basis == "replica":
        group.haar()
    derivation = derive_for(options)
    count = derivation.lagrangian.flavors
    lists = {name: _for_each_flavor(options, name, count) for name in LISTS}
    built = unit_cell(derivation, group, lists["charge"])
    values, warnings = _values(options, derivation.lagrangian, lists, group, need_values)
    warnings += _comma_warnings(options) + _boundary_warnings(options, derivation.lagrangian)
    built.graph["values"] = values
    basis = options.basis

    model = options.model
    parameters = {
        **options.model_dump(exclude={"model"}, mode="json"),
        **lists,
        "model": fspath(model) if isinstance(model, str | PathLike) else derivation.lagrangian.name,
        "group": group.name,
        "flavors": count,
        "gauge_basis": basis,
    }
    for name, given in (("mass", _masses(lists)), ("mu", lists["mu"])):
        if given:
            parameters[name] = [values.get(f"{name}_{n}", v) for n, v in enumerate(given, start=1)]
    parameters = as_json(parameters)
    return Theory(
        derivation, built, to_flux(built) if basis == "flux" else built, parameters, warnings
    )


def flavor_count(options: Options) -> int | None:
    """The number of flavors that the options ask for, if they do."""
    lengths = {n: len(v) for n in LISTS if (v := getattr(options, n)) and len(v) > 1}
    count = options.flavors if options.flavors is not None else max(lengths.values(), default=None)
    for name, length in lengths.items():
        if length != count:
            raise InputError(
                f"--{name}: {length} values for {count} flavors; "
                "give one value, or one for each flavor"
            )
    return count


def _comma_warnings(options: Options) -> list[str]:
    """0,5 is two flavors, which is worth a word if nothing else asks for two."""
    others = (getattr(options, name) or () for name in LISTS if name not in options.commas)
    if not options.commas or options.flavors or any(len(values) > 1 for values in others):
        return []
    with suppress(InputError):
        if len(load_action(options.model)[0].flavors) == 2:
            return []
    return [
        f"--{name} {text} is read as two flavors. If that is a decimal comma, write "
        f"{text.replace(',', '.')}; if two are meant, --flavors 2 says so."
        for name, text in options.commas.items()
    ]


def _boundary_warnings(options: Options, lagrangian: Lagrangian) -> list[str]:
    """The default is worth a word only if it was typed, for a time that is finite."""
    if any(lagrangian.components) or lagrangian.majorana or "antiperiodic" not in options.boundary:
        return []
    is_typed = "boundary" in options.model_fields_set and options.lattice[1] < inf
    if options.boundary == Options.model_fields["boundary"].default and not is_typed:
        return []
    return [
        "--boundary antiperiodic acts only on fermions, and this theory has none. Its fields are "
        "periodic there."
    ]


def derive_for(
    options: Options, insert: str | None = None, keep_free: Collection[str] = ()
) -> Derivation:
    """A default stays a symbol if it is differentiated, set to another value, or in `keep_free`."""
    count, free = flavor_count(options), {*moved_symbols(options.observables), *keep_free}
    if options.set:
        defaults = load_action(options.model, count)[0].defaults
        free |= {k for k, v in options.set.items() if complex(defaults.get(k, v)) != v}
    colours = Group.parse(options.group).colours
    wanted = [parsed(word) for word in options.observables]
    derivation = derive(
        options.model,
        count,
        free=free,
        reduced=options.reduced,
        insert=insert,
        colours=colours,
        channels={name for observable in wanted for name in observable.channels},
        expectations={name for observable in wanted for name in observable.expectations},
    )
    for name in derivation.lagrangian.operators.keys() & {
        o.name for o in wanted if not o.expectations
    }:
        raise InputError(
            f"--observables: {name} is both an observable and an operator of this action; "
            "give the operator another name"
        )
    return derivation


def _for_each_flavor(options: Options, name: str, count: int) -> list[Any] | None:
    values = getattr(options, name)
    return None if values is None else list(values) * (count if len(values) == 1 else 1)


def _masses(lists: dict[str, Any]) -> list[float] | None:
    masses: list[float] | None = lists["mass"]
    return masses if lists["kappa"] is None else [1 / (2 * kappa) - 2 for kappa in lists["kappa"]]


def _values(
    options: Options, lagrangian: Lagrangian, lists: dict[str, Any], group: Group, need_values: bool
) -> tuple[dict[str, float], list[str]]:
    used = set(lagrangian.parameters)
    in_plaquette = {symbol.name for symbol in lagrangian.plaquette_weight.free_symbols} - {"phi"}
    if group.order != 1:
        used |= in_plaquette
    values = {"beta": options.beta, "theta": options.theta}
    idle = (name for name, value in values.items() if value and name not in used)
    warnings = [f"--{x} has no effect, because this theory does not depend on it." for x in idle]
    own_kappa = "kappa" in used and options.kappa
    if own_kappa:
        values["kappa"] = lists["kappa"][0]
    for name, numbers in (("mass", None if own_kappa else _masses(lists)), ("mu", lists["mu"])):
        given = {f"{name}_{flavor}": value for flavor, value in enumerate(numbers or (), start=1)}
        heard = {value for key, value in given.items() if key in used} or (
            {0} if name == "mu" else set()
        )
        if set(given.values()) - heard:
            option = "kappa" if name == "mass" and options.kappa else name
            raise InputError(
                f"--{option}: {lagrangian.name} does not use psi.{name} of every flavor, "
                "so a value would be ignored; drop it, or use the symbol in the action"
            )
        values |= given
    settable = (used | in_plaquette | lagrangian.defaults.keys()) - values.keys()
    settable |= {name for name in used if name.startswith(("mass_", "mu_"))}
    for name in options.set.keys() - settable:
        if name in ("mass", "mu", "beta", "theta", "kappa"):
            raise InputError(f"--set: {name} has an option of its own; use --{name}")
        raise InputError(
            f"--set: {lagrangian.name} has no symbol {name!r}; {suggestion(name, sorted(settable))}"
        )
    values = lagrangian.defaults | values | options.set
    warnings += [
        f"{name} is complex, and the action is continued analytically from real values: "
        f"conjugate({name}) in it means {name}."
        for name, value in options.set.items()
        if isinstance(value, complex)
        and not (isinstance(options.model, str) and options.model in BUILT_IN)
    ]
    for name in sorted(used - values.keys()) if need_values else ():
        holders = (
            t.source for t in lagrangian.terms if name in map(str, t.coefficient.free_symbols)
        )
        if name.startswith("mass_") and own_kappa:
            raise InputError(
                f"--mass: --kappa sets this action's own kappa; give --set {name}=VALUE"
            )
        if name.startswith("mass_"):
            raise InputError(f"--mass: {lagrangian.name} needs a mass; give --mass or --kappa")
        raise InputError(
            f"--set: the symbol {name} in {next(holders, 'the plaquette weight')} has no value; "
            f"give it with --set {name}=VALUE"
        )
    return {name: value for name, value in values.items() if name in used}, warnings
