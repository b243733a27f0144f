"""Reading users' text files, and writing files whole or not at all."""

import codecs
import io
import os
import re
import tokenize
import uuid
from collections.abc import Collection
from pathlib import Path

from .errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def user_path(path: str | os.PathLike[str], what: str) -> Path:
    """A path as it was typed, with `~` expanded. A control character in it is always a slip."""
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"{what}: {path!r} is no path; give the name of a file or folder")
    if found := re.search(r"[\x00-\x1f\x7f-\x9f]", text):
        raise InputError(
            f"{what}: the path {text!r} holds the control character {found[0]!r}; "
            "write / between folders, since a backslash in quotes starts an escape"
        )
    return Path(os.path.expanduser(text))


def read_text(path: Path, what: str, python: bool = False) -> str:
    """Decode a file by its byte-order mark, with every line ending made a newline."""
    try:
        data = user_path(path, what).read_bytes()
    except OSError as error:
        raise InputError(f"{what}: cannot read {path}: {error.strerror}; check the path") from error
    try:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
        if encoding is None and b"\0" in data[:200]:
            big_endian = data[0:200:2].count(0) > data[1:200:2].count(0)
            encoding = "utf-16-be" if big_endian else "utf-16-le"
        if encoding is None and python:
            encoding = tokenize.detect_encoding(io.BytesIO(data).readline)[0]
        text = data.decode(encoding or "utf-8")
    except (UnicodeDecodeError, SyntaxError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{what}: {path}, line {line}, is not UTF-8 or UTF-16 text; save the file as UTF-8"
        ) from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def output_path(path: str | os.PathLike[str], endings: Collection[str]) -> Path:
    """Check where a file is to go, before the work that makes it."""
    target = user_path(path, "--out")
    if target.suffix.lower() not in endings:
        raise InputError(
            f"--out: unknown file ending {target.suffix!r} in {target}; use {', '.join(endings)}"
        )
    if not target.parent.is_dir():
        raise InputError(f"--out: the folder {target.parent} does not exist; create it first")
    if os.path.isdir(target):
        raise InputError(f"--out: {target} is a folder; give the name of a file")
    return target


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a crash or a full disk leaves the old one."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)
