"""Open edges and closed loops of links in the schemes that coarse-grain."""

import numpy as np
import pytest

from flavortn import Action, InputError, inspect, network, reference, run

OPEN = ["open,antiperiodic", *(pytest.param(b, marks=pytest.mark.slow) for b in ("p,open", "open"))]


def assert_lossless(job, **method):
    result, expected = run(**job, **method), reference(**job)
    volume = np.prod(result.volumes[-1].lattice)
    z = np.exp(volume * result.log_z_density + 1j * result.phase)
    assert z == pytest.approx(np.exp(volume * expected), rel=1e-9)
    return result


@pytest.mark.parametrize("boundary", OPEN)
@pytest.mark.parametrize(
    "job",
    [
        {"mass": 0.2, "mu": 0.5, "lattice": "3x2"},
        {
            "model": "staggered",
            "group": "Z3",
            "beta": 1,
            "theta": 1,
            "mass": 0.3,
            "mu": 0.4,
            "lattice": 2,
        },
        {"group": "Z2", "beta": 0.7, "mass": [0.1, 0.6], "mu": [0.3, -0.2], "lattice": "1x3"},
        {
            "model": "gross-neveu",
            "flavors": 2,
            "set": {"g2": 0.4},
            "mass": 0.3,
            "mu": 0.2,
            "lattice": "2x1",
        },
        {"group": "U1", "flavors": 0, "beta": 1.5, "lattice": 2},
    ],
    ids=["free", "staggered", "two flavors", "chain", "pure gauge"],
)
def test_open_edges_are_exact_when_nothing_is_cut(job, boundary):
    result = assert_lossless({**job, "boundary": boundary}, chi=256)
    assert result.parameters["scheme"] == "hotrg"
    assert_lossless({**job, "boundary": boundary}, scheme="exact")


@pytest.mark.parametrize(
    "theory",
    [
        {"group": "Z3", "gauge_basis": "replica", "beta": 0.5},
        {"group": "SU2", "model": "staggered"},
    ],
    ids=["replica", "SU2"],
)
def test_every_basis_takes_open_edges_with_insertions(theory):
    job = {**theory, "mass": 0.4, "mu": 0.3, "lattice": 2, "boundary": "open,a"}
    job |= {
        "observables": "polyakov_loop,correlator:scalar",
        "error": False,
        "flux_tolerance": 1e-6,
    }
    found, right = run(**job, chi=48, chi_compress=48), run(**job, scheme="exact")
    assert found.log_z_density == pytest.approx(right.log_z_density, abs=1e-6)
    loops = [complex(x.observables["polyakov_loop"]) for x in (found, right)]
    assert loops[0] == pytest.approx(loops[1], abs=1e-5)
    assert found.correlators["scalar"].value == pytest.approx(
        right.correlators["scalar"].value, abs=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("lattice", ["1xinf", "infx1"])
def test_a_row_with_a_clover_term_is_the_transfer_matrix_of_its_ring(checkout, lattice):
    job = {"model": checkout / "examples/actions/clover.py", "group": "Z3", "beta": 1, "theta": 1}
    job |= {"mass": 0.3, "mu": 0.2, "lattice": lattice, "error": False}
    found, right = run(**job, chi=16), run(**job, chi=64, scheme="hotrg")
    assert found.log_z_density == pytest.approx(right.log_z_density, abs=1e-9)


def open_strip(mass, mu, width, length):
    """ln Z / V of a free Wilson flavor, open in x: a determinant for each momentum in time."""
    g1, g2, one = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.eye(2)
    hops = np.kron(np.eye(width, k=1), one - g1) + np.kron(np.eye(width, k=-1), one + g1)
    total = 0
    for p in np.pi * (2 * np.arange(length) + 1) / length - 1j * mu:
        local = (mass + 2 - np.cos(p)) * one + 1j * np.sin(p) * g2
        total += np.linalg.slogdet(np.kron(np.eye(width), local) - hops / 2)[1]
    return total / width / length


@pytest.mark.slow
def test_the_errors_cover_a_strip():
    job = {"mass": 0.2, "mu": 0.6, "lattice": "12x8", "boundary": "open,a", "chi": 12}
    result = run(**job, observables="density")
    low, exact, high = (open_strip(0.2, 0.6 + h, 12, 8) for h in (-1e-5, 0, 1e-5))
    assert abs(result.log_z_density - exact) < result.error < 0.02
    density = result.observables["density"]
    assert abs(density.value - (high - low) / 2e-5) < min(2 * density.error, 0.01)
    assert density.error < 0.05
    assert [volume.lattice for volume in result.volumes] == [(12, 8)]


def test_with_open_time_mu_changes_nothing():
    result = run(mass=0.2, mu=4, lattice="8x12", boundary="a,open", chi=12)
    assert abs(result.log_z_density - open_strip(0.2, 0, 12, 8)) < result.error < 0.02


def test_an_open_gauge_field_has_one_factor_for_each_plaquette():
    result = run(
        group="U1", flavors=0, beta=2, lattice="5x7", boundary="open", observables="d:beta"
    )
    assert result.log_z_density == pytest.approx(24 / 35 * (np.log(np.i0(2)) - 2), abs=1e-12)
    assert result.observables["d:beta"].value == pytest.approx(24 / 35 * (0.697774657964 - 1))


@pytest.mark.parametrize(
    ("job", "words"),
    [
        ({"scheme": "btrg"}, "btrg cannot take an open edge; use --scheme hotrg"),
        ({"lattice": "infx4"}, "infinite extent has no edge"),
    ],
)
def test_what_cannot_take_an_open_edge_says_so(job, words):
    with pytest.raises(InputError, match=words):
        run(**{"mass": 1, "lattice": 4, "boundary": "open", **job})


def test_an_open_graph_has_nothing_across_its_edge(tmp_path):
    graph = inspect(group="Z2", lattice="3x2", boundary="open,p", out=tmp_path / "net.json").graph
    kinds = [data["kind"] + data["axis"] for _, data in graph.nodes(data=True)]
    assert [kinds.count(kind) for kind in ("S", "P", "Lx", "Lt")] == [6, 4, 4, 6]
    assert set(network.load(tmp_path / "net.json").edges) == set(graph.edges)


@pytest.mark.parametrize(
    ("job", "method"),
    [
        ({"group": "Z3", "lattice": "2x1"}, {}),
        ({"group": "Z3", "lattice": "1x2"}, {"gauge_basis": "replica"}),
        ({"group": "Z3", "lattice": "2x1", "boundary": "open,a"}, {}),
        ({"group": "U1", "nodes": 2, "lattice": "2x1"}, {}),
    ],
)
@pytest.mark.slow
def test_a_clover_term_is_exact_when_nothing_is_cut(checkout, job, method):
    model = checkout / "examples/actions/clover.py"
    job = {"model": model, "beta": 0.8, "theta": 1, "mass": 0.1, "mu": 0.3, **job}
    assert_lossless(job, **{"chi": 64, **method})


@pytest.mark.parametrize("boundary", ["p,a", pytest.param("open,p", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "group",
    [{"group": "Z4"}, pytest.param({"group": "U1", "charge": [1, 2]}, marks=pytest.mark.slow)],
)
def test_loops_pass_through_a_merge_with_their_derivatives(group, boundary):
    action = Action()
    for chi in (action.flavor(), action.flavor()):
        loop = chi.link(1, 2, -1, -2) * action.parameter("c") * (1 + action.sign(1) / 2)
        action += chi.bar * ((chi.mass + loop) * chi + chi.link(2) * chi.at(2) / 2)
    job = {"model": action, "beta": 0.9, "mass": [1, 0.6], "set": {"c": 0.4}, **group}
    job |= {"lattice": 2, "boundary": boundary, "observables": "d:c,d:beta"}
    result = assert_lossless(job, chi=128, chi_compress=128)
    for name, exact in run(**job, scheme="exact").observables.items():
        assert complex(result.observables[name]) == pytest.approx(complex(exact), abs=1e-8)
