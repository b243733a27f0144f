"""The graph: its validator, its rewrites, its files and its summary."""

import json
import shutil
import subprocess
import tracemalloc

import networkx as nx
import pytest

from flavortn import network
from flavortn.numeric import contract, inspect, reference
from flavortn.symbolic import InputError, TooLargeError, derive

VALUES = {"beta": 1.0, "mass_1": 0.3, "mass_2": 0.8, "mu_1": 0.4, "mu_2": -0.2}
JOB = {"group": "Z3", "beta": 1, "mass": [0.3, 0.8], "mu": [0.4, -0.2]}


@pytest.fixture
def cell():
    return network.unit_cell(derive("wilson", 2), "Z3")


def test_tiling_repeats_the_cell_and_marks_the_seam(cell):
    graph = network.tile(cell, (3, 2))
    network.validate(graph)
    assert (len(graph), graph.size()) == (6 * len(cell), 6 * cell.size())
    seam = [edge for *_, edge in graph.edges(data=True) if edge["sign"] < 0]
    assert [(edge["kind"], edge["direction"]) for edge in seam] == [("fermionic", "t")] * 6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (None, "dangles"),
        ({"dimension": 5}, "edge 5"),
        ({"kind": "bosonic"}, "is bosonic"),
        ({"target_leg": "-t"}, "dangles"),
    ],
)
def test_the_validator_rejects_a_broken_bond(cell, change, message):
    edge = ("S1(0,0)", "S1(0,0)", "+x")
    if change is None:
        cell.remove_edge(*edge)
    else:
        cell.edges[edge].update(change)
    with pytest.raises(network.NetworkError, match=message):
        network.validate(cell)


@pytest.mark.parametrize("method", [{"scheme": "exact"}, {"chi": 144}, "flux"])
def test_removing_the_deltas_gives_two_independent_theories(cell, method):
    untied = network.untie(cell, 2)
    if method == "flux":
        untied, method = network.to_flux(untied), {"chi": 144}
    # Each layer holds half of the plaquette action.
    alone = [
        reference(group="Z3", beta=0.5, mass=mass, mu=mu, lattice=2).real
        for mass, mu in zip(JOB["mass"], JOB["mu"], strict=True)
    ]
    result = contract(untied, VALUES, lattice=2, **method)
    assert result.log_z_density == pytest.approx(sum(alone), abs=1e-11)
    assert abs(result.log_z_density - reference(**JOB, lattice=2).real) > 0.01


def test_the_exact_scheme_follows_an_edited_edge(cell):
    graph = network.tile(cell, (1, 2))
    for *_, edge in graph.edges(data=True):
        edge["sign"] = 1
    periodic = reference(**JOB, lattice="1x2", boundary="periodic").real
    assert contract(graph, VALUES).log_z_density == pytest.approx(periodic, abs=1e-11)


@pytest.mark.parametrize("where", [{}, {"lattice": "2x1"}, {"stage": "flux"}])
@pytest.mark.parametrize("model", [{}, {"model": "gross-neveu", "set": {"g2": 0.3}}])
def test_json_loads_to_an_equal_graph_that_contracts(tmp_path, model, where):
    graph = inspect(**JOB, **model, **where, out=tmp_path / "net.json").graph
    loaded = network.load(tmp_path / "net.json")
    assert nx.utils.graphs_equal(loaded, graph)
    expected = reference(**JOB, **model, lattice="2x1").real
    result = contract(loaded, lattice="2x1", scheme="exact")
    assert result.log_z_density == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "cut short"),
        (lambda text: '{"nodes": []}', "not a flavortn network"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "version 99"),
        (lambda text: text.replace('["exp"', '["sympify"'), "not an expression"),
    ],
)
def test_a_damaged_file_is_refused(cell, tmp_path, damage, message):
    path = tmp_path / "net.json"
    network.save(cell, path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=message):
        network.load(path)


@pytest.mark.parametrize("stage", ["compressed", "merged"])
def test_a_later_stage_loads_but_holds_nothing_to_contract(tmp_path, stage):
    graph = inspect(**JOB, stage=stage, out=tmp_path / "net.json").graph
    assert nx.utils.graphs_equal(network.load(tmp_path / "net.json"), graph)
    with pytest.raises(network.NetworkError, match="holds no tensors"):
        contract(graph)


def test_whole_numbers_may_have_a_point(cell, tmp_path):
    path = tmp_path / "net.json"
    network.save(cell, path)
    path.write_text(json.dumps(json.loads(path.read_text(), parse_int=float)))
    result = contract(network.load(path), VALUES, lattice="1x2", scheme="exact")
    assert result.log_z_density == pytest.approx(reference(**JOB, lattice="1x2").real)


def test_networkx_reads_the_graphml(tmp_path, odd_action, odd_name):
    graph = inspect(model=odd_action, group="Z2", lattice=2, out=tmp_path / "n.graphml").graph
    read = nx.read_graphml(tmp_path / "n.graphml")
    assert dict(read.nodes(data="kind")) == dict(graph.nodes(data="kind"))
    for attribute in ("kind", "dimension", "sign"):
        assert sorted(read.edges(data=attribute)) == sorted(graph.edges(data=attribute))
    assert (read.nodes["S1(0,0)"]["flavor"], read.nodes["S1(0,0)"]["layer"]) == (odd_name, 1)


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_renders_the_dot(tmp_path, odd_action):
    graph = inspect(model=odd_action, group="Z2", lattice=2, out=tmp_path / "n.dot").graph
    drawn = subprocess.check_output(["dot", "-Tsvg", tmp_path / "n.dot"], text=True)
    assert drawn.count('class="node"') == len(graph)
    assert "&lt;b&gt;&quot;x&quot;&amp;" in drawn


def test_the_summary(cli):
    summary = cli("inspect --group Z2 --beta 1 --flavors 3 --chi 64 --json").json
    assert {"layer": 3, "kind": "L", "count": 2} in summary["nodes"]
    assert [tie["layers"] for tie in summary["ties"]] == [[1, 2, 3]] * 2
    assert summary["naive"]["bond"] == 2 * 4**3
    assert [stage["bond"] for stage in summary["plan"]] == [16, 64, 96, 96, 64]
    assert "Peak memory" in cli("inspect --model gross-neveu --flavors 2").out


def test_the_memory_guard_uses_the_estimate_of_inspect(cli, monkeypatch):
    options = "--mass 1 --lattice 4 --chi 24"
    peak = cli(f"inspect {options} --json").json["peak_memory"]
    for factor, status in ((0.99, 2), (1.01, 0)):
        monkeypatch.setenv("FLAVORTN_MEMORY_GB", str(factor * peak / 1e9))
        assert cli(f"run {options}").status == status


@pytest.mark.slow
def test_the_estimate_counts_the_open_links_of_a_compressed_layer(cli):
    options = "--group Z8 --beta 1 --mass 1 --gauge-basis replica --lattice 1 --json"
    tracemalloc.start()
    assert cli(f"run {options} --no-error").status == 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < cli(f"inspect {options}").json["peak_memory"] < 3 * peak


def test_a_tiling_too_large_to_hold_is_refused(cell):
    with pytest.raises(TooLargeError, match="nodes"):
        network.tile(cell, (4096, 4096))


def test_an_infinite_lattice_shows_its_row_and_its_state(tmp_path):
    options = {"group": "U1", "beta": 2, "flavors": 2, "lattice": "inf", "chi": 20}
    seen = inspect(**options, observables="wilson_loop:2x2", out=tmp_path / "net.json")
    bonds = {(a, b): size for a, b, size in seen.shown.edges(data="dimension") if a[0] in "RA"}
    assert [
        bonds[f"{a}(0,0)", f"{b}(0,0)"] for a, b in (("R1", "R2"), ("A2", "A1"), ("A2", "R2"))
    ] == [16, 20, 4]
    assert "Wx1(0,0)" in seen.shown
    assert set(network.load(tmp_path / "net.json")) == set(seen.graph) < set(seen.shown)
    stages = [stage["name"] for stage in seen.summary["plan"]]
    assert stages == ["assemble the row", "solve for the boundary state", "measure wilson_loop:2x2"]
