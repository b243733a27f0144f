"""Modules that have moved since a release stay importable under their released paths."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

_PREFIX = "flavortn.numeric."
_DISSOLVED = "algebra", "asking", "building", "contracting", "estimating", "layers", "reporting"
#: The last part of an old path, with its new one. Any other module has kept the name of its file.
_RENAMED = {
    "boundary": "schemes.mps",
    "environment": "sites.mean_field",
    "exact": "schemes.exact",
    "flatten": "sites.builder",
    "hotrg": "schemes.hotrg",
    "insertions": "inputs.observables.insertions",
    "ladder": "results.lower_runs",
    "observables": "inputs.observables",
    "passes": "schemes.job",
    "scheme": "schemes.base",
    "schemes": "schemes",
    "sheet": "sites.unit_cell",
    "trg": "schemes.trg",
}
#: What a user's own scheme or observable may import from those modules.
_OLD_NAMES = {
    "Answer": "InsertionValue",
    "Question": "Insertion",
    "Rung": "BondDimensions",
    "Sheet": "UnitCell",
}


class MovedModules:
    """An import hook that answers an old path with the very module at the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        parent, _, last = name.rpartition(".")
        if not name.startswith(_PREFIX) or _is_current(parent, last):
            return None
        if name.removeprefix(_PREFIX) in _DISSOLVED:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        root = Path(sys.modules[_PREFIX[:-1]].__path__[0])
        files = (file.relative_to(root).with_suffix("") for file in root.rglob(f"{last}.py"))
        new = _RENAMED.get(last) or ".".join([*sorted((x.parts for x in files), key=len), ()][0])
        return ModuleSpec(name, self, loader_state=_PREFIX + new) if new else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        if new := module.__spec__.loader_state:
            names = vars(moved := importlib.import_module(new))
            names |= {old: names[now] for old, now in _OLD_NAMES.items() if now in names}
            sys.modules[module.__name__] = moved


def _is_current(parent: str, name: str) -> bool:
    package = sys.modules[parent]
    endings = f"{name}.py", f"{name}/__init__.py"
    is_there = any(Path(folder, end).exists() for folder in package.__path__ for end in endings)
    return is_there and package.__name__ == parent
