"""Modules that have moved since a release stay importable under their released paths."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_PREFIX = "flavortn.numeric."
#: A package's entry covers the modules in it, unless they have their own.
_MOVED = {
    "evaluate": "building.evaluate",
    "ladder": "estimating.ladder",
    "layers": "building",
    "measure": "contracting.measure",
    "memory": "machine.memory",
    "observables": "asking.observables",
    "options": "asking.options",
    "passes": "contracting.passes",
    "plan": "contracting.plan",
    "plaquette": "building.plaquette",
    "report": "reporting.report",
    "result": "reporting.result",
    "schemes": "contracting.schemes",
    "schemes.order": "contracting.order",
    "schemes.torus": "contracting.torus",
    "spectrum": "estimating.spectrum",
    "theory": "asking.theory",
    "threads": "machine.threads",
}


class MovedModules:
    """An import hook that answers an old path with the very module at the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        head, dot, rest = old.partition(".")
        if old == name or head not in _MOVED:
            return None
        new = _MOVED.get(old, _MOVED[head] + dot + rest)
        return ModuleSpec(name, self, loader_state=_PREFIX + new)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)
