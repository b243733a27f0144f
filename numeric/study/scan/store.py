"""The store: a folder with one JSON file for each point."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from ....symbolic import InputError
from ....symbolic.files import user_path, write_atomically
from ...inputs.options import Options
from ...results.result import package_version

FORMAT = "flavortn-point"
FORMAT_VERSION = 1
StoredPoint = dict[str, Any]
Notify = Callable[[str], None]

#: The options that version 1 began with. Any other counts only away from its default, so that
#: adding one leaves the name of every stored point as it is.
_FIRST_OPTIONS = frozenset(
    re.findall(
        r"\w+",
        """model group nodes beta theta flavors mass kappa mu charge set gauge_basis reduced
        lattice boundary scheme chi chi_flavor chi_compress flux_tolerance factorise observables
        derivatives error tolerance max_chi""",
    )
)
_VOLUME_KEYS = {"lattice", "log_z_density", "error", "phase", "observables", "central_charge"}
_NOT_NUMBERS = {str, list, dict}


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:24]


def new_record(parameters: dict[str, Any], action_hash: str, varied: list[str]) -> StoredPoint:
    """A point that is still to be given a `status`, and a `result` or a `cause`."""
    later = Options().model_dump(exclude=set(_FIRST_OPTIONS), mode="json")
    defaults = {name: value for name, value in later.items() if parameters.get(name) == value}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": package_version(),
        "action_hash": action_hash,
        "parameters": {name: value for name, value in parameters.items() if name not in defaults},
        "defaults": defaults,
        "varied": varied,
    }


def all_parameters(record: StoredPoint) -> dict[str, Any]:
    """Every option that a point was computed with, those outside its hash too."""
    return {**record["parameters"], **record.get("defaults", {})}


def file_name(record: StoredPoint) -> str:
    """What identifies a point: its parameters and what its action says, not where that is kept."""
    parameters = {key: value for key, value in record["parameters"].items() if key != "model"}
    return f"point-{digest([record['action_hash'], parameters])}.json"


def is_older(record: StoredPoint) -> bool:
    """Whether an earlier flavortn than this one computed it."""
    return _release(record["version"]) < _release(package_version())


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", version)[:3]]


class UnreadableError(InputError):
    """A point file that is there, and that the system does not let us read."""


class Store:
    """`notify` hears of each file that is damaged, unreadable or a copy."""

    def __init__(self, folder: str | PathLike[str], notify: Notify) -> None:
        self.folder, self._notify = user_path(folder, "the store"), notify

    def create(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"--out: cannot make the folder {self.folder}: {error.strerror}"
            ) from error
        self.paths()

    def require_writable(self) -> None:
        if not os.access(self.folder, os.W_OK | os.X_OK):
            raise InputError(f"--out: cannot write in {self.folder}; check its permissions")

    def finished(self, record: StoredPoint) -> StoredPoint | None:
        """The stored point, if it is done."""
        path = self.folder / file_name(record)
        stored = self._read(path, "it is computed again")
        if stored and file_name(stored) != path.name:
            self._notify(f"{path} is damaged (it holds another point); it is computed again")
            return None
        return stored if stored and stored["status"] == "done" else None

    def write(self, record: StoredPoint) -> None:
        """A failure never replaces a result."""
        if record["status"] == "done" or not self.finished(record):
            write_atomically(
                self.folder / file_name(record), json.dumps(record, allow_nan=False) + "\n"
            )

    def paths(self) -> list[Path]:
        try:
            names = sorted(os.listdir(self.folder))
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(
                f"{self.folder} is not a folder; give the --out folder of a scan"
            ) from None
        except OSError as error:
            raise InputError(f"cannot read the folder {self.folder}: {error.strerror}") from error
        return [self.folder / n for n in names if n.startswith("point-") and n.endswith(".json")]

    def records(self) -> Iterator[StoredPoint]:
        """Each point once, whatever copies of its file there are."""
        if not (paths := self.paths()):
            raise InputError(f"{self.folder} holds no points; give the --out folder of a scan")
        seen, strays, unreadable = set(), [], []
        for path in paths:
            try:
                record = self._read(path, "it is left out; run the scan again to compute it")
            except UnreadableError as error:
                unreadable.append(error)
                continue
            if record is None:
                continue
            record["parameters"] = _unsigned(record["parameters"])
            if (name := file_name(record)) == path.name and record["status"] == "done":
                seen.add(name)
                yield record
            else:
                strays.append((record, path))
        if len(unreadable) == len(paths):
            raise unreadable[0]
        for problem in unreadable:
            self._notify(f"{problem}; it is left out")
        for record, path in sorted(strays, key=lambda stray: stray[0]["status"] != "done"):
            if (name := file_name(record)) not in seen:
                seen.add(name)
                yield record
            elif name != path.name:
                self._notify(f"{path} is a copy of a point that the store has; it is left out")

    def _read(self, path: Path, consequence: str) -> StoredPoint | None:
        try:
            record: StoredPoint = json.loads(path.read_bytes())
            newer = record["format"] == FORMAT and record["format_version"] > FORMAT_VERSION
            if not newer:
                _check(record)
                return record
        except FileNotFoundError:
            return None
        except OSError as error:
            raise UnreadableError(f"cannot read {path}: {error.strerror}") from error
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            self._notify(f"{path} is damaged ({type(error).__name__}: {error}); {consequence}")
            return None
        raise InputError(
            f"{path} has format version {record['format_version']}, and this flavortn reads "
            f"version {FORMAT_VERSION}; upgrade flavortn"
        )


def _unsigned(value: Any) -> Any:
    """Release 0.1.0 stored −0 as a point apart from 0."""
    if isinstance(value, dict):
        return {key: _unsigned(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_unsigned(item) for item in value]
    return value + 0.0 if isinstance(value, float) else value


def _check(record: StoredPoint) -> None:
    names = *record["varied"], *record["parameters"]["set"]
    texts = record["version"], record["action_hash"], *names
    if record["format"] != FORMAT or not all(isinstance(text, str) for text in texts):
        raise ValueError("it is not a flavortn point")
    if not all_parameters(record).keys() >= _FIRST_OPTIONS:
        raise ValueError("its parameters are incomplete")
    if record["status"] == "failed" and isinstance(record["cause"], str):
        return
    result = record["result"]
    if record["status"] != "done" or not {"mass_gap", "converged", "warnings"} <= result.keys():
        raise ValueError("its result is incomplete")
    for found in result.get("correlators", {}).values():
        lists = [found[key] for key in ("separation", "value", "error", "imaginary")]
        cells = (type(cell) for cells in lists for cell in cells)
        if len(set(map(len, lists))) > 1 or not _NOT_NUMBERS.isdisjoint(cells):
            raise ValueError("its correlator is incomplete")
    for volume in (result["volumes"][-1], *result["volumes"]):
        numbers = [volume["log_z_density"], volume["error"], volume["phase"]]
        numbers += [x[key] for x in volume["observables"].values() for key in ("value", "error")]
        if not (volume.keys() >= _VOLUME_KEYS and _NOT_NUMBERS.isdisjoint(map(type, numbers))):
            raise ValueError("its result is incomplete")
