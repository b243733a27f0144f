"""The quick reproduction of the paper from end to end, which is too long for the tests."""

import sys
import tempfile
from pathlib import Path

from harness import main, process, show

SCRIPT = Path(__file__).parent.parent / "examples" / "paper" / "reproduce.py"


def quick():
    with tempfile.TemporaryDirectory() as folder:
        measured, out = process([sys.executable, SCRIPT, "quick", "--out", folder]), Path(folder)
        assert len(list(out.glob("quick/*.png"))) == 5
        assert "| Z2 | 0.33" in (out / "quick" / "tables.md").read_text("utf-8")
    show("five figures and both tables", measured)


if __name__ == "__main__":
    main(quick)
