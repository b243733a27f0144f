"""Correlators, loops and expectation values on finite lattices, against inverted Dirac matrices."""

import itertools

import numpy as np
import pytest
from helpers import numbers
from scipy.special import iv

import flavortn
from flavortn import InputError, inspect, run
from flavortn.network import load
from flavortn.symbolic import gamma
from flavortn.symbolic.models import wilson

G1, G2, G5 = np.array([[[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
ONE = np.eye(2)


def dirac(links, mass, mu, staggered=False):
    """D[x, t, a, y, s, b], for links[axis, x, t], periodic in x and antiperiodic in t."""
    lx, lt = links.shape[1:]
    size = 1 if staggered else 2
    matrix = np.zeros((lx, lt, size) * 2, complex)
    for x, t in np.ndindex(lx, lt):
        matrix[x, t, :, x, t] += (mass + 2 * (not staggered)) * np.eye(size)
        for axis, (y, s) in enumerate([((x + 1) % lx, t), (x, (t + 1) % lt)]):
            u = links[axis, x, t] * (np.exp(mu) * (-1 if t == lt - 1 else 1) if axis else 1)
            eta, g = (-1) ** (x * axis), (G1, G2)[axis]
            forward, backward = (eta, -eta) if staggered else (g - ONE, -g - ONE)
            matrix[x, t, :, y, s] += forward * u / 2
            matrix[y, s, :, x, t] += backward / u / 2
    return matrix


def ensemble(order, lattice, beta, masses, mus, theta=0, staggered=False):
    """The weight, the links and the propagators of each field, with a spanning tree fixed."""
    free = np.ones((2, *lattice), bool)
    free[0, :-1, :] = free[1, 0, :-1] = False
    found = []
    for values in itertools.product(range(order), repeat=free.sum()):
        links = np.ones(free.shape, complex)
        links[free] = np.exp(2j * np.pi * np.array(values) / order)
        loops = links[0] * np.roll(links[1], -1, 0) / np.roll(links[0], -1, 1) / links[1]
        weight = np.exp(beta * loops.real + 1j * theta * np.angle(loops) / 2 / np.pi).prod()
        propagators = []
        for mass, mu in zip(masses, mus, strict=True):
            matrix = dirac(links, mass, mu, staggered)
            square = matrix.reshape(round(matrix.size**0.5), -1)
            weight *= np.linalg.det(square)
            propagators.append(np.linalg.inv(square).reshape(matrix.shape))
        found.append((weight, links, propagators))
    return found


def average(fields, measure):
    return sum(w * measure(*field) for w, *field in fields) / sum(w for w, *_ in fields)


def line(first, second, sink, source):
    """Σ_x ⟨ψ̄₂ sink ψ₁ (x, t) ψ̄₁ source ψ₂ (0)⟩, from the propagators of ψ₁ and ψ₂."""
    return -np.einsum("ab,xtbc,cd,dxta->t", sink, first[..., 0, 0, :], source, second[0, 0])


def singlet(fields, sink, source):
    def bubble(propagators, matrix):
        return -sum(np.einsum("ab,xtbxta->xt", matrix, s) for s in propagators)

    def whole(_, propagators):
        apart = bubble(propagators, sink).sum(0) * bubble(propagators, source)[0, 0]
        return apart + sum(line(s, s, sink, source) for s in propagators)

    ends = [average(fields, lambda _, p, m=m: bubble(p, m)) for m in (sink, source)]
    return average(fields, whole) - ends[0].sum(0) * ends[1][0, 0]


THEORY = {"group": "Z3", "beta": 0.7, "theta": 0.9, "mass": [0.2, 0.5], "mu": [0.3, -0.2]}


ONE_FLAVOR = {**THEORY, "mass": 0.2, "mu": 0.3, "lattice": "2x2"}


def expected_loops():
    fields = ensemble(3, (2, 2), 0.7, [0.2], [0.3], 0.9)

    def rectangle(u, _):
        return u[0, 0, 0] * u[1, 1, 0] / u[0, 0, 1] / u[1, 0, 0]

    return {
        "wilson_loop:1x1": average(fields, rectangle),
        "polyakov_loop": average(fields, lambda u, _: u[1, 0].prod()),
        "polyakov_loop:2": average(fields, lambda u, _: u[1, 0].prod() ** 2),
    }


@pytest.mark.parametrize("way", [{}, {"gauge_basis": "replica"}, {"scheme": "btrg"}])
def test_loops_against_determinants(way):
    expected = expected_loops()
    found = run(**{**ONE_FLAVOR, "scheme": "exact", **way}, observables=[*expected])
    for name, value in expected.items():
        assert complex(found.observables[name]) == pytest.approx(value, abs=1e-11)
        assert found.observables[name].error < 1e-9


@pytest.mark.parametrize("scheme", ["exact", "hotrg"])
def test_correlators_against_determinants(scheme):
    fields = ensemble(3, (1, 3), 0.7, THEORY["mass"], THEORY["mu"], 0.9)
    expected = {
        "pion": average(fields, lambda _, s: line(s[1], s[0], G5, -G5)),
        "pseudoscalar": singlet(fields, 1j * G5, 1j * G5),
    }
    words = [f"correlator:{name}" for name in expected]
    found = run(**THEORY, lattice="1x3", scheme=scheme, chi=64, observables=words)
    for name, values in expected.items():
        assert numbers(found.correlators[name]) == pytest.approx(values, abs=1e-11)
    assert found.to_dict()["correlators"]["pion"]["separation"] == [0, 1, 2]


@pytest.mark.parametrize("scheme", ["exact", "btrg"])
def test_free_correlators_against_the_propagator(scheme):
    fields = ensemble(1, (2, 4), 0, [0.3], [0.4])
    expected = {
        "fermion": np.einsum("xtaa->t", fields[0][2][0][..., 0, 0, :]),
        "scalar": singlet(fields, ONE, ONE),
        "vector": singlet(fields, G1, -G1),
    }
    words = [f"correlator:{name}" for name in expected]
    found = run(mass=0.3, mu=0.4, lattice="2x4", scheme=scheme, observables=words)
    for name, values in expected.items():
        assert numbers(found.correlators[name]) == pytest.approx(values, abs=1e-11)


@pytest.mark.parametrize("scheme", ["exact", "btrg"])
@pytest.mark.slow
def test_the_staggered_pion_is_the_squared_propagator(scheme):
    fields = ensemble(2, (2, 2), 0.5, [0.3, 0.3], [0, 0], staggered=True)
    expected = average(fields, lambda _, s: (abs(s[0][:, :, 0, 0, 0, 0]) ** 2).sum(0))
    theory = {"model": "staggered", "group": "Z2", "beta": 0.5, "mass": 0.3, "flavors": 2}
    found = run(**theory, lattice=2, scheme=scheme, chi=64, observables="correlator:pion")
    assert numbers(found.correlators["pion"]) == pytest.approx(expected, abs=1e-11)


def test_pure_gauge_loops_against_bessel_functions():
    words = ["wilson_loop:2x1:2", "polyakov_loop"]
    found = run(group="U1", beta=1.5, flavors=0, lattice="3x2", scheme="exact", observables=words)
    n = np.arange(-20, 21)
    expected = (iv(n, 1.5) ** 4 * iv(n - 2, 1.5) ** 2).sum() / (iv(n, 1.5) ** 6).sum()
    assert [x.value for x in found.observables.values()] == pytest.approx([expected, 0], abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("lattice", [(5, 6), (np.inf, 4)])
def test_coarse_grained_pure_gauge_loops_against_bessel_functions(lattice):
    found = run(group="U1", beta=3, flavors=0, lattice=lattice, observables="wilson_loop:3x2")
    n, outside = np.arange(-20, 21), min(lattice[0] * lattice[1], 1e4) - 6
    plain, shifted = iv(n, 3) / iv(0, 3), iv(n - 1, 3) / iv(0, 3)
    expected = (plain**outside * shifted**6).sum() / (plain ** (outside + 6)).sum()
    assert found.observables["wilson_loop:3x2"].value == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
def test_an_operator_across_flavors_is_a_channel_and_has_an_expectation_value():
    action = wilson(2)
    up, down = action.flavors
    action.operator("both", (up.bar * up) * (down.bar * down))
    action.operator("mixed", up.bar * gamma[5] * down + down.bar * gamma[5] * up)
    fields = ensemble(2, (2, 2), 0.7, THEORY["mass"], THEORY["mu"])
    theory = {**THEORY, "model": action, "group": "Z2", "theta": 0, "lattice": 2}
    words = ["both", "scalar", "condensate", "correlator:mixed"]
    found = run(**theory, scheme="exact", observables=words)
    both = average(
        fields, lambda _, s: np.trace(s[0][0, 0, :, 0, 0]) * np.trace(s[1][0, 0, :, 0, 0])
    )
    assert found.observables["both"].value == pytest.approx(both, abs=1e-11)
    assert found.observables["scalar"].value == pytest.approx(
        -found.observables["condensate"].value
    )
    mixed = average(fields, lambda _, s: line(*s, G5, -G5) + line(*s[::-1], G5, -G5))
    assert numbers(found.correlators["mixed"]) == pytest.approx(mixed, abs=1e-11)


@pytest.mark.parametrize("scheme", ["exact", "hotrg"])
def test_an_open_edge_has_the_propagator_of_its_matrix(scheme):
    links = np.ones((2, 3, 2))
    matrix = dirac(links, 0.3, 0.4)
    matrix[2, :, :, 0] = matrix[0, :, :, 2] = 0
    inverse = np.linalg.inv(matrix.reshape(12, 12)).reshape(matrix.shape)
    expected = np.einsum("xtaya->t", inverse[..., 0, :]) / 3
    theory = {"mass": 0.3, "mu": 0.4, "lattice": "3x2", "boundary": "open,a", "scheme": scheme}
    found = run(**theory, chi=64, observables="correlator:fermion")
    assert numbers(found.correlators["fermion"]) == pytest.approx(expected, abs=1e-10)


def test_an_inserted_network_is_a_graph(tmp_path):
    theory = {"group": "Z2", "beta": 1, "mass": 0.4, "lattice": 2, "scheme": "exact"}
    plain = run(**theory, observables="wilson_loop:1x1")
    inspect(**theory, observables="wilson_loop:1x1", out=tmp_path / "loop.json")
    inserted = flavortn.contract(load(tmp_path / "loop.json"))
    quotient = np.exp(4 * (inserted.log_z_density - plain.log_z_density))
    assert quotient == pytest.approx(plain.observables["wilson_loop:1x1"].value)
    graph = inspect(**theory, observables="correlator:scalar", out=tmp_path / "two.dot").graph
    assert sorted(graph.successors("O1(0,0)")) == ["M1(0,0)", "M1(1,1)"]


@pytest.mark.parametrize(
    ("word", "options", "reason"),
    [
        ("mass:fermion", {"group": "U1", "lattice": "inf"}, "Gauss's law confines"),
        ("mass:scalar", {}, "infinite lattice"),
        ("mass:pion", {}, "two flavors"),
        ("mass:skalar", {}, "did you mean 'scalar'"),
        ("mass", {}, "mass:CHANNEL"),
        ("correlator:vector", {"model": "staggered"}, "two components"),
        ("fermion", {}, "no expectation value"),
        ("wilson_loop:1x1", {}, "needs a gauge field"),
        ("wilson_loop:9x1", {"group": "Z2"}, "does not fit"),
        ("wilson_loop:1x1:0.5", {"group": "U1"}, "whole number"),
        ("polyakov_loop", {"group": "Z2", "lattice": "inf"}, "finite Lt"),
        ("string_tension:1/2", {"group": "Z2", "lattice": "inf"}, "whole charge"),
    ],
)
def test_what_has_no_meaning_is_refused(word, options, reason):
    with pytest.raises(InputError, match=reason):
        run(**{"mass": 1, "lattice": 2, **options}, observables=word)


@pytest.mark.parametrize("scheme", ["exact", "hotrg"])
def test_a_routed_action_has_the_propagator_of_its_matrix(scheme):
    action = flavortn.Action()
    psi = action.flavor()
    action += psi.mass * psi.bar * psi + psi.bar * psi.at(1, 2) / 2 - psi.bar * psi.at(-2) / 3
    ahead = np.array([[0, 1, 0], [0, 0, 1], [-1, 0, 0]])
    expected = np.linalg.inv(0.7 * np.eye(3) + ahead / 2 - ahead.T / 3)[:, 0]
    found = run(
        model=action, mass=0.7, lattice="2x3", scheme=scheme, observables="correlator:fermion"
    )
    assert numbers(found.correlators["fermion"]) == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
def test_a_loop_on_a_cylinder_feels_its_finite_length_beside_two_equal_fluxes():
    job = {"group": "Z12", "flavors": 0, "beta": 2, "theta": 3.141, "lattice": "infx4", "chi": 8}
    found = run(**job, observables="wilson_loop:1x1").observables["wilson_loop:1x1"]
    angles = 2 * np.pi * np.arange(-5, 7) / 12
    weights = np.exp(2 * np.cos(angles) + 1j * 3.141 * angles / (2 * np.pi))
    fluxes = np.exp(-1j * np.outer(np.arange(-3, 4), angles)) @ weights
    best = abs(fluxes).argmax()
    assert abs(complex(found) - fluxes[best - 1] / fluxes[best]) < 2 * found.error < 1
