"""The modules beside an action file: found, kept as text, and importable while the file runs."""

import ast
import contextlib
import importlib.util
import sys
import threading
from collections.abc import Iterator, Mapping
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from .files import read_text

#: An action is made of these packages' objects, so a second copy of them would be of no use.
_NEVER_BESIDE = {"flavortn", "sympy", "numpy"}
_ONE_AT_A_TIME = threading.RLock()


def modules_beside(folder: Path, source: str) -> dict[str, str]:
    """The text of each module in `folder` that `source` imports, directly or not, by its path."""
    found: dict[str, str] = {}
    waiting = [(source, "")]
    while waiting:
        for name in _imported(*waiting.pop()):
            path = next((p for p in _paths(name) if (folder / p).is_file()), None)
            if path and path not in found and _is_ours(name.partition(".")[0], folder):
                found[path] = read_text(folder / path, "--model", python=True)
                waiting.append((found[path], ".".join(Path(path).parent.parts)))
    return found


def _paths(name: str) -> tuple[str, str]:
    stem = name.replace(".", "/")
    return f"{stem}/__init__.py", f"{stem}.py"


def _is_ours(top: str, folder: Path) -> bool:
    if top in _NEVER_BESIDE or top in sys.stdlib_module_names:
        return False
    if any((folder / path).is_file() for path in _paths(top)):
        return True
    # As in Python, an installed package goes before a mere folder.
    installed = PathFinder.find_spec(top)
    return installed is None or installed.origin is None


def _imported(source: str, package: str) -> Iterator[str]:
    """Every name that an import statement may load, with the packages above it."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError, RecursionError):
        return  # Running the file reports this, with its line.
    for node in nodes:
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with contextlib.suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names = [f"{base}.{alias.name}" for alias in node.names]
        for parts in (name.split(".") for name in names):
            yield from (".".join(parts[: n + 1]) for n in range(len(parts)))


class _Importer:
    def __init__(self, folder: Path, sources: Mapping[str, str]) -> None:
        self.folder, self.sources = folder, sources

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        stem = name.replace(".", "/")
        file = next((file for file in _paths(name) if file in self.sources), None)
        is_package = any(known.startswith(f"{stem}/") for known in self.sources)
        if file is None and not is_package:
            return None
        spec = ModuleSpec(name, self, loader_state=file)  # type: ignore[arg-type]
        spec.submodule_search_locations = [str(self.folder / stem)] if is_package else None
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if file := module.__spec__ and module.__spec__.loader_state:
            module.__file__ = str(self.folder / file)
            code = compile(self.sources[file], module.__file__, "exec", dont_inherit=True)
            exec(code, vars(module))


@contextlib.contextmanager
def as_script(main: ModuleType, folder: Path, sources: Mapping[str, str]) -> Iterator[None]:
    """Let `main` import its neighbours afresh, and leave none of them behind for the next file."""
    importer = _Importer(folder, sources)
    ours = {main.__name__, *(Path(path).parts[0].removesuffix(".py") for path in sources)}

    def take_out() -> dict[str, ModuleType]:
        names = [name for name in list(sys.modules) if name.partition(".")[0] in ours]
        return {name: sys.modules.pop(name) for name in names}

    with _ONE_AT_A_TIME:
        hidden, before = take_out(), set(sys.modules)
        sys.modules[main.__name__] = main
        sys.meta_path.insert(0, importer)
        # For what no import statement names, and for compiled modules.
        sys.path.append(str(folder))
        try:
            yield
        finally:
            sys.meta_path.remove(importer)
            with contextlib.suppress(ValueError):
                sys.path.pop(len(sys.path) - 1 - sys.path[::-1].index(str(folder)))
            for name in set(sys.modules) - before:
                file = getattr(sys.modules.get(name), "__file__", None)
                if "." not in name and file in [str(folder / path) for path in _paths(name)]:
                    ours.add(name)
            take_out()
            sys.modules.update(hidden)
