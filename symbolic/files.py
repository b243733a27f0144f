"""Reading users' text files, and writing files whole or not at all."""

import codecs
import io
import os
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


def read_text(path: Path, what: str, python: bool = False) -> str:
    """Decode a file by its byte-order mark, with every line ending made a newline."""
    try:
        data = path.read_bytes()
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
    target = Path(path).expanduser()
    if target.suffix.lower() not in endings:
        raise InputError(
            f"--out: unknown file ending {target.suffix!r} in {target}; use {', '.join(endings)}"
        )
    if not target.parent.is_dir():
        raise InputError(f"--out: the folder {target.parent} does not exist; create it first")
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
