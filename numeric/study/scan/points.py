"""One point of a scan: what identifies it, and its computation."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from os import fspath
from typing import Any

from ....network import Group
from ....symbolic import InputError
from ....symbolic.loader import ActionFile, Model, load_action, resolve
from ....symbolic.terms import Lagrangian, read_action
from ...contraction import Succession
from ...inputs.observables import standard_name
from ...inputs.options import Options
from ...inputs.theory import LISTS, flavor_count
from ...results.result import package_version
from ...schemes import choose_scheme
from .store import StoredPoint, digest, new_record

_STORED = (
    "log_z_density",
    "error",
    "phase",
    "observables",
    "volumes",
    "mass_gap",
    "mass_gap_width",
)
#: Only a boundary state has these.
OF_THE_STATE = ("correlation_length", "entanglement_entropy")


class Describer:
    """Turns options into a record, so that equal points get equal ones however they are spelt."""

    def __init__(self, model: Model) -> None:
        self.model = resolve(model)
        self._actions: dict[int | None, tuple[str, Lagrangian]] = {}
        self._impossible: set[int | None] = set()

    def record(self, words: Mapping[str, Any], varied: list[str]) -> StoredPoint:
        options = Options.parse(words)
        parameters = options.model_dump(exclude={"model"}, mode="json")
        action_hash, name = "", "invalid"
        try:
            action_hash, action = self._action(flavor_count(options))
            name, parameters["flavors"] = action.name, action.flavors
            parameters["set"] = action.defaults | parameters["set"]
            parameters["group"] = Group.parse(options.group).name
            parameters["scheme"] = choose_scheme(options, action.period).name
        except InputError:
            pass  # The computation fails with the same message, and that is recorded.
        for key in LISTS:
            if parameters[key] and len(set(parameters[key])) == 1:
                parameters[key] = parameters[key][0]
        parameters["gauge_basis"] = options.basis
        parameters["observables"] = sorted(set(map(standard_name, options.observables)))
        parameters["model"] = fspath(self.model) if isinstance(self.model, ActionFile) else name
        return new_record(parameters, action_hash, varied)

    def made(self, record: StoredPoint) -> bool:
        """Whether a stored point is one of this action as it is now."""
        if (flavors := record["parameters"]["flavors"]) not in self._impossible:
            with suppress(InputError):
                return bool(record["action_hash"] == self._action(flavors)[0])
            self._impossible.add(flavors)
        return False

    def symbols(self, flavors: int | None) -> dict[str, float | None]:
        """The action's own symbols, with their defaults."""
        action = self._action(flavors)[1]
        names = {*action.parameters, *map(str, action.plaquette_weight.free_symbols)}
        return {name: action.defaults.get(name) for name in names - {"phi", "beta", "theta"}}

    def _action(self, flavors: int | None) -> tuple[str, Lagrangian]:
        if flavors not in self._actions:
            action, copies = load_action(self.model, flavors)
            read = read_action(action, free=action.defaults.keys(), copies=copies)
            self._actions[flavors] = digest(read.fingerprint), read
        return self._actions[flavors]


def of_action(records: Iterator[StoredPoint], model: Model) -> Iterator[StoredPoint]:
    """The points of an action as it is now, or those whose `action_hash` begins with `model`."""
    if isinstance(model, str) and re.fullmatch("[0-9a-f]{4,24}", model):
        picked = (record for record in records if record["action_hash"].startswith(model))
    else:
        describer = Describer(model)
        load_action(describer.model)
        picked = (record for record in records if describer.made(record))
    if (first := next(picked, None)) is None:
        raise InputError(
            f"--model: the store has no point of {getattr(model, 'name', model)} as it is now; "
            "scan it first, or give the action_hash of an earlier form"
        )
    yield first
    yield from picked


def compute(words: Mapping[str, Any], runs: Succession | None = None) -> StoredPoint:
    """The `status` of a point, the `version` that computed it, and its `result` or `cause`."""
    try:
        data = (runs or Succession()).run(words).to_dict()
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return failure(cause)
    result = {key: data[key] for key in (*_STORED, "converged", "warnings")}
    result |= {key: data[key] for key in (*OF_THE_STATE, "correlators", "level_kinds") if data[key]}
    result["discarded_weight"] = data["truncation"]["discarded_weight"]
    result |= {key: data["parameters"][key] for key in ("chi", "chi_flavor", "chi_compress")}
    return {"status": "done", "version": package_version(), "result": result}


def failure(cause: str) -> StoredPoint:
    return {"status": "failed", "version": package_version(), "cause": cause}
