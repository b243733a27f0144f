"""`import flavortn`: its names, their types, and how results show."""

import doctest
import math
import re
import subprocess
import sys
import tomllib

import nbformat
import pytest
from nbclient import NotebookClient

import flavortn
from flavortn import Estimate


def test_the_import_loads_nothing_heavy():
    code = "import sys, flavortn; print(*dir(flavortn), *sys.modules)"
    words = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert {"run", "Action", "gamma"} <= words
    assert not words & {"numpy", "sympy", "networkx", "pydantic", "matplotlib"}


def test_every_name_is_that_of_its_stage_and_is_in_the_manual(checkout):
    stages = {"symbolic": flavortn.symbolic, "network": flavortn.network}
    stages["numeric"] = flavortn.numeric
    homes = {name: stage for stage in stages.values() for name in stage.__all__}
    page = (checkout / "docs" / "api.md").read_text("utf-8")
    for name in set(flavortn.__all__) - stages.keys():
        assert getattr(flavortn, name) is getattr(homes[name], name)
        assert f"`{name}`" in page
    assert doctest.testmod(flavortn) == (0, 2)
    with pytest.raises(AttributeError):
        flavortn.rnu  # noqa: B018


def test_the_version_is_the_same_everywhere(checkout, cli):
    project = tomllib.loads((checkout / "pyproject.toml").read_text("utf-8"))["project"]
    (cited,) = re.findall(r"^version: (.+)", (checkout / "CITATION.cff").read_text("utf-8"), re.M)
    assert flavortn.__version__ == project["version"] == cited == cli("--version").out.strip()


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((1.68692, 3e-4), "1.6869(3)"),
        ((1.687083, 2.8e-4), "1.68708(28)"),
        ((0.99996, 9.7e-4), "1.0000(10)"),
        ((-1e-9, 0.04), "0.00(4)"),
        ((5.43, 1.2), "5.4(1.2)"),
        ((1234.5, 260), "1230(260)"),
        ((-2.5e-9, 4e-10), "-2.5(4)e-09"),
        ((0.25, None), "0.25"),
        ((0.25, 0.0), "0.25"),
        ((1.0, 0.05, -0.5), "1.00(5)-0.50(5)i"),
        ((1.0, math.inf), "1 ± unknown"),
        ((math.nan, None), "undefined"),
    ],
)
def test_an_estimate_prints_its_error_in_the_last_places(numbers, text):
    assert str(Estimate(*numbers)) == f"{Estimate(*numbers)}" == text


def test_an_estimate_serves_as_a_number():
    estimate = Estimate(1.68692, 3e-4, 1e-5)
    assert (float(estimate), complex(estimate)) == (1.68692, 1.68692 + 1e-5j)
    assert f"{estimate:.2f}|{estimate:+.1e}|{estimate:>11}" == "1.69|+1.7e+00|  1.6869(3)"


def test_a_result_is_a_table_in_which_text_stays_text(odd_action, odd_name):
    job = {"model": odd_action, "set": {odd_name: 1}, "lattice": 2}
    page = flavortn.run(**job, observables=[f"d:{odd_name}"])._repr_html_()
    assert "d:&lt;b&gt;&quot;x&quot;&amp;</th>" in page
    assert ">2x2</td>" in page


@pytest.mark.slow
def test_the_tutorial_notebook(checkout, tmp_path):
    text = (checkout / "examples" / "tutorial.ipynb").read_text("utf-8")
    notebook = nbformat.reads(re.sub(r'(chi\\": )\d+', r"\g<1>8", text), as_version=4)
    NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    network, table, curve, _, measured, _ = (out.data for out in outputs if "data" in out)
    assert "plaquette</th>" in measured["text/html"]
    assert "<svg" in network["image/svg+xml"]
    assert "density</th>" in table["text/html"]
    assert len(curve["image/png"]) > 10_000
