"""The manual's tables of what is refused: each example is, in those words and before any work."""

import re
import shutil

import pytest
from helpers import CHECKOUT

from flavortn.numeric import one_scheme

TABLE = (CHECKOUT / "docs" / "refusals.md").read_text("utf-8")
ROWS = re.findall(r"^\|[^|]+\|[^|]+\| `([^|]+)` \| ([^|]+) \|$", TABLE, re.M)
TERMS = re.findall(r"^\|[^|]+\|[^|]+\| `([^|]+)` \| (\w+) \| ([^|]+) \|$", TABLE, re.M)
#: The fields that the terms name, each with a term that is allowed.
FIELDS = {
    "psi": "psi = action.flavor(2)\naction += psi.bar * psi",
    "s": "s = action.spin('s', [-1, 1])\naction -= s * s.at(2)",
    "a": "a = action.scalar('a', complex=True)\naction += a.bar * a",
    "b": "b = action.scalar('b', complex=True)\naction += b.bar * b",
}


@pytest.fixture(autouse=True)
def no_contraction(monkeypatch):
    monkeypatch.setattr(one_scheme, "measure", lambda *_: pytest.fail("it began to contract"))


def test_every_row_has_an_example():
    assert len(ROWS) > 10
    assert len(ROWS) + len(TERMS) == TABLE.count("\n| ") - 2 * TABLE.count("\n| ---")


@pytest.mark.parametrize(("options", "words"), ROWS, ids=[options for options, _ in ROWS])
def test_it_is_refused_before_any_contraction(cli, tmp_path, options, words):
    shutil.copytree(CHECKOUT / "examples" / "actions", tmp_path, dirs_exist_ok=True)
    outcome = cli(f"run --mass 1 {options}")
    assert outcome.status == 2
    assert words in " ".join(outcome.err.split())


@pytest.mark.parametrize(("term", "group", "words"), TERMS, ids=[term for term, *_ in TERMS])
def test_a_term_is_refused_before_any_contraction(cli, tmp_path, term, group, words):
    fields = [lines for name, lines in FIELDS.items() if re.search(rf"\b{name}\b", term)]
    lines = ["from flavortn import Action", "action = Action('one term')", *fields]
    (tmp_path / "term.py").write_text("\n".join([*lines, f"action += {term}"]), "utf-8")
    outcome = cli(f"run --model term.py --group {group} --lattice 2")
    assert outcome.status == 2
    assert words in " ".join(outcome.err.split())
