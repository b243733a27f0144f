"""The limits that Linux control groups put on this process: a container's, or a batch job's."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def memory_limits() -> list[int]:
    """In bytes. Above `memory.high` a process is slowed to a crawl, so that counts too."""
    names = "memory.max", "memory.high", "memory.limit_in_bytes"
    texts = (_read(folder / name) for folder in _folders("memory") for name in names)
    return [int(text) for text in texts if text.isdecimal()]


def core_limits() -> list[float]:
    """Quotas of processor time, in cores."""
    limits = []
    for folder in _folders("cpu"):
        first = [_read(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period")]
        pair = _read(folder / "cpu.max").split() or first
        if len(pair) == 2 and all(text.isdecimal() and int(text) for text in pair):
            limits.append(int(pair[0]) / int(pair[1]))
    return limits


def _folders(controller: str) -> Iterator[Path]:
    """This process's group and every one above it, since a limit anywhere on the way binds."""
    groups: dict[str, PurePosixPath] = {}
    for line in _read(_ROOT / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        groups |= dict.fromkeys(controllers.split(","), PurePosixPath(path))
    # Version 2 has one tree, listed with no controller; version 1 has one for each controller.
    mounts = [("", "/", "/sys/fs/cgroup"), (controller, "/", f"/sys/fs/cgroup/{controller}")]
    for line in _read(_ROOT / "proc/self/mountinfo").splitlines():
        place, _, kind = (part.split() for part in line.partition(" - "))
        if kind[:1] == ["cgroup2"]:
            mounts.append(("", place[3], place[4]))
        elif kind[:1] == ["cgroup"] and controller in kind[-1].split(","):
            mounts.append((controller, place[3], place[4]))
    for tree, top, mount in dict.fromkeys(mounts):
        group = groups.get(tree, PurePosixPath(top))
        inside = group.is_relative_to(top) and ".." not in group.parts
        below = group.relative_to(top) if inside else PurePosixPath()
        yield from (_ROOT / mount.lstrip("/") / part for part in (below, *below.parents))


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except (OSError, ValueError):
        return ""
