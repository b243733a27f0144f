"""A ground state on disk: a zip of NumPy arrays, with a header in JSON. Nothing is pickled."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from ...network import Group
from ...symbolic import InputError
from ...symbolic.files import user_path, write_atomically
from ...symbolic.loader import ActionFile, Model, load_action
from ...symbolic.terms import read_action
from ..inputs.options import Options
from ..inputs.theory import build_theory, flavor_count
from ..results.result import package_version
from ..schemes.job import Job
from ..schemes.mps.ground.solution import Solution
from ..schemes.mps.ground.storage import solution_data, solution_from
from ..tensors import Array

FORMAT = "flavortn-state"
FORMAT_VERSION = 1
_DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError
_NONSENSE = ArithmeticError, AttributeError, LookupError, TypeError, ValueError


@dataclass(frozen=True)
class Contents:
    #: Those that give it again, with no tolerance. The model is None if no file or name has it.
    options: Options
    name: str
    #: What `theory_of` gives.
    theory: dict[str, Any]
    #: Each distinct stack of layers, and how many there are like it.
    stacks: Sequence[tuple[Solution, int]]
    #: How many stacks the theory has. Older files do not say.
    stack_count: int | None = None

    def counted(self) -> "Contents":
        """With the number of stacks, for which an older file needs its action."""
        if self.stack_count is not None:
            return self
        options = self.checked_options()
        return replace(self, stack_count=len(Job(build_theory(options).network, options).stacks))

    @property
    def is_unfinished(self) -> bool:
        """Whether it is known to be what an interrupted run had found so far."""
        solutions, held = [x for x, _ in self.stacks], sum(count for _, count in self.stacks)
        is_growing = any(x.depth is None or x.chi != solutions[0].chi for x in solutions)
        return is_growing or self.stack_count not in (None, held)

    def require_theory(self, options: Options, option: str) -> None:
        """Refuse options that differ in more than the values of symbols."""
        for key, value in theory_of(options)[1].items():
            if (own := self.theory.get(key)) != value:
                what = f"its {key} is {own}, and not {value}"
                if key == "action":
                    what = f"its action is {self.name}, and this is another one or has been edited"
                raise InputError(f"{option}: this is a state of another theory: {what}")

    def checked_options(self) -> Options:
        if self.options.model is None:
            raise InputError(
                f"the action {self.name} of this state was not in a file; give it again, as in "
                "load_state(path, model=action)"
            )
        model = self.options.model
        if (
            isinstance(model, str)
            and model.endswith(".py")
            and not Path(model).expanduser().exists()
        ):
            raise InputError(
                f"the action of this state was in {model}, which is gone; give it again, "
                "as in load_state(path, model=…)"
            )
        self.require_theory(self.options, "--model")
        return self.options


def theory_of(options: Options) -> tuple[str, dict[str, Any]]:
    """The name of the action, and all that decides the legs of a state."""
    action, copies = load_action(options.model, flavor_count(options))
    # A new operator is a new question, and no new theory.
    read = replace(read_action(action, action.defaults.keys(), copies), operators={})
    count, group = read.flavors, Group.parse(options.group, options.nodes)
    return read.name, {
        "group": group.name,
        "number of flavors": count,
        "action": hashlib.sha256(repr(read.fingerprint).encode()).hexdigest(),
        "list of charges": [*options.charge * count][: count * (group.order != 1)],
        "gauge basis": [options.basis, options.nodes] * (group.order != 1),
        "--factorise": options.factorise or group.order != 1 or count < 2,
        "--unreduced": not options.reduced,
    }


def state_path(path: str | PathLike[str], option: str) -> Path:
    """Check where a state is to go, before the work that makes it."""
    target = user_path(path, option)
    if not target.parent.is_dir():
        raise InputError(f"{option}: the folder {target.parent} does not exist; create it first")
    if target.is_dir():
        raise InputError(f"{option}: {target} is a folder; give the name of a file")
    if target.is_file() and target.stat().st_size:
        with target.open("rb") as stream:
            if b"header.npy" not in stream.read(64):
                raise InputError(f"{option}: {target} exists and is no state; choose another name")
    return target


def write_state(path: Path, contents: Contents) -> None:
    arrays: dict[str, Any] = {}

    def put(array: Array) -> str:
        arrays[name := f"array{len(arrays)}"] = array
        return name

    options, model = contents.options, contents.options.model
    words = options.model_dump(exclude={"model"}, mode="json")
    words["observables"] = [word for word in options.observables if isinstance(word, str)]
    words["model"] = model if isinstance(model, str) else None
    if isinstance(model, ActionFile):
        words["model"] = fspath(Path(model).expanduser().resolve())
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": package_version(),
        "options": words,
        "name": contents.name,
        "theory": contents.theory,
        "stack_count": contents.stack_count,
        "stacks": [{"count": n, **solution_data(x, put)} for x, n in contents.stacks],
    }
    stream = io.BytesIO()
    np.savez_compressed(stream, header=np.frombuffer(json.dumps(header).encode(), "u1"), **arrays)
    write_atomically(path, stream.getvalue())


def read_state(path: str | PathLike[str], option: str, model: Model | None = None) -> Contents:
    source = user_path(path, option)
    try:
        data = source.read_bytes()
    except OSError as error:
        raise InputError(f"{option}: cannot read {source}: {error.strerror}") from error
    foreign = InputError(f"{option}: {source} is no flavortn state; write one with --save-state")
    if not data.startswith(b"PK"):
        raise foreign
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            has_header = "header.npy" in archive.namelist()
            header = json.loads(_array(archive, "header").tobytes()) if has_header else {}
            if header.get("format") != FORMAT:
                raise foreign
            if header["format_version"] != FORMAT_VERSION:
                raise InputError(
                    f"{option}: {source} has format version {header['format_version']!r}, and "
                    f"this flavortn reads version {FORMAT_VERSION}; upgrade flavortn"
                )
            return _contents(header, archive, model)
    except InputError:
        raise
    except (*_DAMAGE, *_NONSENSE) as error:
        raise InputError(
            f"{option}: {source} is damaged or cut short ({error}); find the state again"
        ) from error


def _array(archive: zipfile.ZipFile, name: str) -> Array:
    """NumPy would ask for the memory that an array claims, before it has seen any entry."""
    data, npy = archive.read(f"{name}.npy"), np.lib.format
    stream = io.BytesIO(data)
    if npy.read_magic(stream) != (1, 0):
        raise ValueError("an array is in a foreign format")
    shape, _, kind = npy.read_array_header_1_0(stream)
    size = prod(shape) * kind.itemsize
    if size != len(data) - stream.tell() or (not size and any(shape)):
        raise ValueError("an array is not as long as it claims")
    array: Array = np.load(io.BytesIO(data), allow_pickle=False)
    return array


def _contents(header: dict[str, Any], archive: zipfile.ZipFile, model: Model | None) -> Contents:
    def get(name: str) -> Array:
        array = _array(archive, name)
        if not np.isfinite(array).all():
            raise ValueError("a tensor is not finite")
        return array

    stacks = [(solution_from(x, get), int(x["count"])) for x in header["stacks"]]
    words = {"model": model or header["options"]["model"], "chi": max(x.chi for x, _ in stacks)}
    options = Options.parse(header["options"] | words).model_copy(update=words)
    count = None if header.get("stack_count") is None else int(header["stack_count"])
    return Contents(options, str(header["name"]), dict(header["theory"]), stacks, count)
