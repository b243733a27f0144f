"""A drawn action as a file, so that the command which the census prints repeats its job."""

import getpass
import hashlib
import os
import tempfile
from pathlib import Path


def action_file(name, lines):
    """The lines go on from an empty `action`, and may use `exp` and `Matrix` of SymPy."""
    head = "from sympy import Matrix, exp", "", "from flavortn import Action", ""
    text = "\n".join([*head, f"action = Action({name!r})", *lines, ""])
    folder = Path(tempfile.gettempdir()) / f"flavortn-census-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    path = folder / f"{name}_{hashlib.sha256(text.encode()).hexdigest()[:12]}.py"
    # Another worker may be reading the same file.
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(text, encoding="utf-8")
    return draft.replace(path)
