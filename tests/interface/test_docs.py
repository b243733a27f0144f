"""Every example in the docstrings, the README and the manual, at small sizes."""

import doctest
import importlib
import os
import pkgutil
import re
import shutil
import tomllib

import pytest
from helpers import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
#: A block with a title is a file to save. One marked `not-run` needs a cluster or much time.
BLOCK = re.compile(r'^```(sh|python|toml)(?: title="(.+?)")?\n(.*?)^```', re.M | re.S)
LONG_PAGES = (
    "studies.md",
    "actions.md",
    "observables.md",
    "infinite.md",
    "qcd.md",
    "walks.md",
    "errors.md",
    "inspecting.md",
    "scalars.md",
)


def small(text):
    text = re.sub(r"(--lattice |lattice ?= ?)(16|32)\b", r"\g<1>4", text)
    return re.sub(r"(--chi |chi ?= ?)\d+", r"\g<1>8", text)


@pytest.mark.parametrize("stage", ["symbolic", "network", "numeric"])
def test_docstring_examples(stage):
    package = importlib.import_module(f"flavortn.{stage}")
    names = [m.name for m in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in LONG_PAGES))
        for page in PAGES
        if BLOCK.search(page.read_text("utf-8"))
    ],
)
def test_code_blocks(cli, tmp_path, page):
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    namespace = {}
    for language, title, text in BLOCK.findall(page.read_text("utf-8")):
        if title:
            (tmp_path / title).write_text(small(text), "utf-8")
        elif language == "python":
            exec(small(text), namespace)
        else:
            for line in small(text).replace("\\\n", " ").splitlines():
                # The set-up and the test command are what started this test.
                if line and not line.startswith("#") and "bin/pytest" not in line:
                    program, _, arguments = line.split("&& ")[-1].partition(" ")
                    assert program.endswith("flavortn"), line
                    outcome = cli(arguments)
                    assert outcome.status == 0, f"{line}\n{outcome.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings]


def test_the_api_page_names_everything_public():
    text = (CHECKOUT / "docs" / "api.md").read_text("utf-8")
    for stage in ("symbolic", "network", "numeric"):
        public = importlib.import_module(f"flavortn.{stage}").__all__
        assert [name for name in public if not re.search(f"`{name}\\b", text)] == []


@pytest.mark.slow
def test_the_python_example(capsys):
    exec(small((CHECKOUT / "examples" / "main_job.py").read_text("utf-8")), {})
    assert capsys.readouterr().out.startswith("ln Z / V = 3.")


@pytest.mark.parametrize(
    "study", sorted(CHECKOUT.glob("examples/paper/*.toml")), ids=os.path.basename
)
def test_the_study_files_of_the_paper(cli, study):
    # Two values of the long axis; benchmarks/paper.py runs them all.
    *_, axis = tomllib.loads(study.read_text("utf-8"))["vary"]
    tiny = f"--vary {axis}=0.3,0.35 --lattice 1 --chi 4 --chi-flavor 4 --no-error"
    done = cli(f"scan '{study}' {tiny} --out s --json").json
    assert done["computed"] == done["total"] >= 2
