"""The manual's tables of measured figures, which the benchmarks write."""

import ast
import re
from math import inf

import harness
import pytest
from helpers import CHECKOUT

START, END = "<!-- table: one -->", "<!-- end of table -->"
OTHER = f"<!-- table: one_more -->\n| kept |\n{END}\n"


@pytest.fixture
def page(monkeypatch, tmp_path):
    monkeypatch.setattr(harness, "DOCS", tmp_path)
    return tmp_path / "page.md"


def test_a_table_replaces_only_what_stands_between_its_markers(page):
    page.write_text(f"Before β.\n{START}\n| old |\n| 1 |\n{END}\nAfter.\n{OTHER}", "utf-8")
    table = "| χ | Value |\n| --- | --- |\n| 8 | \\|x\\| |\n| 16 | \\1 |\n"
    for _ in range(2):
        harness.write_table("page", "one", ["χ", "Value"], iter([(8, "|x|"), (16, r"\1")]))
        assert page.read_text("utf-8") == f"Before β.\n{START}\n\n{table}\n{END}\nAfter.\n{OTHER}"


@pytest.mark.parametrize(
    ("text", "row"),
    [
        pytest.param(OTHER, [17], id="no marker"),
        pytest.param(f"{START}\nProse.\n{OTHER}", [17], id="no end"),
        pytest.param(f"{START}\n{END}\n" * 2, [17], id="twice"),
        pytest.param(f"{START}\n{END}\n", [17, 18], id="a cell too many"),
    ],
)
def test_a_table_that_does_not_fit_is_printed_and_leaves_the_page_alone(page, capsys, text, row):
    page.write_text(text, "utf-8")
    with pytest.raises(ValueError, match="needs"):
        harness.write_table("page", "one", ["χ"], [row])
    assert page.read_text("utf-8") == text
    assert "| 17 |" in capsys.readouterr().out


def test_a_value_ends_with_its_first_uncertain_digit():
    printed = [harness.rounded(-1.23456789, error, 6) for error in (3e-3, 20, 1e-9, 0, inf, None)]
    assert printed == ["−1.235", "−1", "−1.234568", "−1.234568", "not resolved", "not resolved"]


def test_every_marked_table_has_a_benchmark_that_writes_it_and_that_its_page_names():
    pages = {path.stem: path.read_text("utf-8") for path in (CHECKOUT / "docs").glob("*.md")}
    marked, written = [], []
    for page, text in pages.items():
        markers = re.findall(r"<!-- (?:table: (.*?)|end of table) -->", text)
        assert markers[1::2] == [""] * len(markers[::2]), f"a table of {page}.md has no end"
        marked += [(page, name) for name in markers[::2]]
    for script in (CHECKOUT / "benchmarks").glob("*.py"):
        for node in ast.walk(ast.parse(script.read_text("utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("write_table"):
                page, name = map(ast.literal_eval, node.args[:2])
                assert f"benchmarks/{script.name}" in pages[page]
                written.append((page, name))
    assert marked
    assert sorted(marked) == sorted(set(written))
