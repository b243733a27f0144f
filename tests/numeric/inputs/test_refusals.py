"""The manual's table of what is refused: each example is, in those words and before any work."""

import re
import shutil

import pytest
from helpers import CHECKOUT

from flavortn.numeric import estimation

TABLE = (CHECKOUT / "docs" / "refusals.md").read_text("utf-8")
ROWS = re.findall(r"^\|[^|]+\|[^|]+\| `(.+)` \| (.+) \|$", TABLE, re.M)


def test_every_row_has_an_example():
    assert len(ROWS) == TABLE.count("\n| ") - 2 > 10


@pytest.mark.parametrize(("options", "words"), ROWS, ids=[options for options, _ in ROWS])
def test_it_is_refused_before_any_contraction(cli, monkeypatch, tmp_path, options, words):
    monkeypatch.setattr(estimation, "measure", lambda *_: pytest.fail("it began to contract"))
    shutil.copytree(CHECKOUT / "examples" / "actions", tmp_path, dirs_exist_ok=True)
    outcome = cli(f"run --mass 1 {options}")
    assert outcome.status == 2
    assert words in " ".join(outcome.err.split())
