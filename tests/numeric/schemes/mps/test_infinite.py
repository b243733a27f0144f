"""Infinite lattices, against closed forms, other schemes and two independent programs."""

import csv
import io
import runpy
from math import inf
from unittest import mock

import numpy as np
import pytest
from closed_forms import free_log_z
from matplotlib.figure import Figure
from scipy.special import ive

from flavortn import (
    InputError,
    TooLargeError,
    critical,
    gamma,
    inspect,
    momentum_sum,
    reference,
    run,
)
from flavortn.numeric.machine import threads
from flavortn.numeric.schemes.mps import transfer_matrix
from flavortn.numeric.sites import layers
from flavortn.symbolic.models import wilson

slow = pytest.mark.slow


def free(mass, mu=0.0, model="wilson"):
    return free_log_z(model, mass, mu)


def covers(estimate, right, within):
    """The estimate is honest, and it is no larger than `within`."""
    value = getattr(estimate, "log_z_density", None) or estimate.value
    return abs(value - right) <= 2 * estimate.error + 1e-10 and estimate.error < within


@pytest.mark.parametrize(
    ("job", "right", "within"),
    [
        ({"group": "Z2", "beta": 1, "mass": 1, "chi": 12}, 1.636633923696, 1e-6),
        ({"group": "U1", "beta": 25, "mass": 0.05, "theta": 2, "chi": 21}, -1.03689547885, 1e-6),
        # Only mesons of two flavors join the sites here.
        ({"group": "U1", "mass": [0.1, 0.1], "chi": 14}, 2.96849986213, 1e-5),
        (
            {"group": "Z2", "beta": 1, "mass": 1, "gauge_basis": "replica", "chi": 12},
            1.636633923696,
            1e-6,
        ),
        ({"group": "U1", "beta": 2, "flavors": 0}, np.log(ive(0, 2)), 1e-12),
        ({"mass": [0.4, -0.6], "factorise": False, "chi": 14}, free(0.4) + free(-0.6), 1e-3),
        ({"model": "staggered", "mass": 0.5, "chi": 14}, free(0.5, model="staggered"), 1e-3),
        ({"mass": 0.5, "mu": "0.3j", "chi": 9}, free(0.5), 1e-4),
        pytest.param(
            {"group": "U1", "beta": 100, "mass": 0, "chi": 64}, -1.7700712135, 1e-8, marks=slow
        ),
        pytest.param(
            {"group": "U1", "beta": 10, "mass": [0.1, 0.1], "chi": 96}, 0.99570118, 2e-7, marks=slow
        ),
    ],
)
def test_known_values(job, right, within):
    result = run(lattice="inf", **job)
    assert result.parameters["scheme"] == "boundary"
    assert covers(result, right, within)


@slow
def test_three_flavors_are_sharper_than_the_known_value():
    result = run(group="Z2", beta=1, mass=[1] * 3, lattice="inf", chi=48)
    assert abs(result.log_z_density - 6.0424414) < 2 * result.error + 0.5e-7 < 1e-6


def test_derivatives_and_the_correlation_length():
    result = run(mass=0.5, lattice="inf", chi=12, observables="condensate,susceptibility")
    for name, found in result.observables.items():
        assert covers(found, momentum_sum(0.5, 0, 128, observable=name), 1e-3)
    length = result.correlation_length
    assert abs(length.value - 1 / np.log(1.5)) < length.error < length.value
    assert 0 < result.entanglement_entropy.value < np.log(2)


@pytest.mark.parametrize("mu", [0.6, 0.72, 1.1, -1.6])
def test_the_ground_state_is_not_the_vacuum_once_mu_passes_the_mass(mu):
    result = run(mass=1, mu=mu, lattice="inf", chi=9, observables="density")
    density = (free(1, mu + 1e-4) - free(1, mu - 1e-4)) / 2e-4
    assert covers(result, free(1, mu), 3e-4)
    assert covers(result.observables["density"], density, 2e-2)


@pytest.mark.parametrize(("model", "mass", "mu"), [("staggered", 0.08, 0.79), ("wilson", -5, 1)])
@pytest.mark.slow
def test_bands_fill_although_the_row_has_negative_eigenvalues(model, mass, mu):
    result = run(model=model, mass=mass, mu=mu, lattice="inf", chi=11)
    assert covers(result, free(mass, mu, model), 3e-3)


def test_complex_eigenvalues_at_finite_density_are_owned_up_to():
    empty, dense = (run(mass=1, mu=mu + 0.3j, lattice="inf", chi=4, error=False) for mu in (0.2, 1))
    assert not empty.warnings
    assert "not positive" in dense.warnings[-1]


def test_a_filled_band_winds_the_flux_through_the_group():
    job = {"group": "Z3", "beta": 1, "mass": 1, "mu": 2}
    # With every state filled nothing hops in space, so a ring of three sites is enough.
    ring = run(**job, lattice="3xinf", chi=8, error=False).log_z_density
    result = run(**job, lattice="inf", chi=7, observables="density")
    assert result.observables["density"].value == pytest.approx(1)
    assert result.log_z_density == pytest.approx(ring, abs=2e-2)


@pytest.mark.slow
def test_the_lower_vacuum_on_either_side_of_theta_pi():
    job = {"group": "U1", "beta": 2, "mass": 0.5, "lattice": "inf", "chi": 8}
    below, at, above = (
        run(**job, theta=np.pi + shift, observables="topological_charge")
        for shift in (-0.02, 0, 0.02)
    )
    assert below.log_z_density == pytest.approx(above.log_z_density, abs=1e-7)
    assert at.log_z_density < below.log_z_density - 1e-4
    slopes = [result.observables["topological_charge"] for result in (below, at, above)]
    assert slopes[0].value == pytest.approx(-slopes[2].value, abs=1e-5)
    assert slopes[2].value > 0.01
    assert abs(slopes[1].value) == pytest.approx(slopes[2].value, abs=5e-4)
    assert slopes[1].error < 1e-5
    assert "Two different vacua" in at.warnings[0]


@pytest.mark.parametrize(
    ("lattice", "boundary"),
    [("infx6", "p,a"), ("infx3", "a,p"), ("4xinf", "p,a"), ("3xinf", "a,a")],
)
def test_free_cylinders(lattice, boundary):
    # With periodic time and μ inside the band, the momentum sum itself is singular.
    mu = 0.3 if boundary == "a,p" else 0.7
    result = run(mass=0.5, mu=mu, lattice=lattice, boundary=boundary, chi=16, observables="density")
    where = {"lattice": lattice.replace("inf", "4096"), "boundary": boundary}
    assert covers(result, momentum_sum(0.5, mu, **where), 1e-3)
    assert covers(
        result.observables["density"], momentum_sum(0.5, mu, **where, observable="density"), 2e-2
    )


@pytest.mark.parametrize("lattice", ["infx2", "2xinf"])
@pytest.mark.parametrize("model", ["wilson", "staggered"])
def test_gauged_cylinders_against_a_lossless_transfer_matrix(lattice, model):
    job = {"model": model, "group": "Z2", "beta": 1, "theta": 1, "mass": 0.3, "mu": 0.6}
    job |= {"lattice": lattice, "error": False, "observables": "plaquette"}
    found, right = run(**job, chi=24), run(**job, chi=64, scheme="hotrg")
    assert not right.truncation["limited"]
    assert found.log_z_density == pytest.approx(right.log_z_density, abs=1e-8)
    assert float(found.observables["plaquette"]) == pytest.approx(
        float(right.observables["plaquette"]), abs=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "job",
    [
        {"group": "U1", "beta": 0.5, "theta": 2, "mass": 0.4},
        {"model": "gross-neveu", "flavors": 2, "mass": 0.4, "set": {"g2": 0.3}},
        {"model": "domain-wall", "flavors": 2, "mass": 0.3},
        {"model": "staggered", "group": "U1", "beta": 2, "mass": 0.3},
        {"group": "Z2", "beta": 1, "flavors": 2, "mass": 1, "mu": 1},
    ],
)
def test_btrg_iterated_to_its_limit_agrees(job):
    first, second = (
        run(**job, lattice="inf", chi=14, scheme=name) for name in ("boundary", "btrg")
    )
    assert abs(first.log_z_density - second.log_z_density) <= 2 * (first.error + second.error)
    assert first.error < 1e-2


@pytest.mark.slow
def test_a_state_with_one_sector_goes_on_growing():
    # At β = 0 one flavor has neutral bonds only, and near κ_c it needs every state it can get.
    small, large = (run(group="U1", kappa=0.38, lattice="inf", chi=chi) for chi in (5, 11))
    assert 1e-8 < large.log_z_density - small.log_z_density < 2 * small.error


def test_a_product_state_does_not_claim_that_there_are_no_correlations():
    assert run(mass=1, lattice="inf", chi=1).correlation_length.error == inf


def test_a_narrow_row_bond_is_part_of_the_error():
    job = {"mass": 1, "flavors": 2, "factorise": False, "lattice": "inf", "chi": 18}
    narrow = run(**job, chi_flavor=5)
    assert 1e-5 < abs(narrow.log_z_density - 2 * free(1)) < 2 * narrow.error < 1e-2


def test_a_tolerance_goes_on_from_the_state_that_it_has():
    said = []
    result = run(mass=0.2, lattice="inf", chi=6, tolerance=1e-6, progress=said.append)
    assert covers(result, free(0.2), 1e-6)
    assert len(said) == len(set(said)) > 3


def test_through_json_the_store_and_the_plot(cli):
    found = cli("run --mass 1 --lattice infx2 --chi 4 --json").json
    assert found["parameters"]["lattice"] == found["volumes"][0]["lattice"] == ["inf", 2]
    assert (found["phase"], found["entanglement_entropy"]) == (None, None)
    line = "scan --vary mass=1,2 --lattice inf --chi 4 --out s --json"
    assert (cli(line).json["computed"], cli(line).json["skipped"]) == (2, 2)
    light, heavy = csv.DictReader(io.StringIO(cli("export s").out))
    assert (light["lattice"], light["scheme"]) == ("infxinf", "boundary")
    assert float(light["correlation_length"]) > float(heavy["correlation_length"])
    assert cli("plot s --y entanglement_entropy").status == 0


def test_inspect_and_the_memory_guard():
    summary = inspect(group="Z2", beta=1, flavors=4, lattice=(inf, inf), chi=64).summary
    assert (summary["scheme"], summary["lattice"]) == ("boundary", ["inf", "inf"])
    with pytest.raises(TooLargeError, match="to solve for the boundary state"):
        run(mass=1, lattice="inf", chi=10**5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: run(mass=1, lattice=8, scheme="boundary"), "needs an infinite extent"),
        (lambda: run(mass=1, lattice="inf", scheme="exact"), "use --scheme boundary"),
        (lambda: run(mass=1, lattice="infx6", scheme="btrg"), "not infx6"),
        (lambda: run(mass=1, lattice="3xinf", model="staggered"), "whole unit cells"),
        (lambda: run(mass=1, lattice="-inf"), "--lattice"),
        (lambda: reference(mass=1, lattice="inf"), "finite extents"),
        (lambda: critical(vary="mass=0:1", lattice="infx8"), "needs a square"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(InputError, match=words):
        call()


@slow
@pytest.mark.parametrize(
    ("job", "place", "known_to"),
    [
        # Shimizu and Kuramashi, arXiv:1403.0642.
        ({"vary": "kappa=0.37:0.39", "group": "U1"}, 0.380665, 5.9e-5),
        ({"vary": "theta=2.8:3.6", "group": "U1", "beta": 2, "mass": 0.5}, np.pi, 0),
        ({"vary": "mass=0.3:0.6"}, None, 0),
    ],
)
def test_transitions(job, place, known_to):
    found = critical(lattice="inf", **job)
    assert found.found == (place is not None)
    assert place is None or abs(found.value - place) - known_to <= 2 * found.error < 2e-3


@pytest.mark.slow
def test_every_flavor_keeps_its_own_number():
    # A pion between the first and the third flavor has a charge, which two numbers would add away.
    action = wilson(3)
    first, _, third = action.flavors
    action.operator("far_pion", first.bar * gamma[5] * third)
    job = {
        "model": action,
        "group": "U1",
        "beta": 1,
        "mass": [2, 3, 2],
        "lattice": "inf",
        "chi": 16,
    }
    summary = inspect(**job).summary
    found = run(**job, observables="mass:far_pion,mass:pion", error=False).observables
    assert found["mass:far_pion"].value < found["mass:pion"].value - 0.1
    with mock.patch.object(layers, "NUMBER_SLOTS", 3):
        assert inspect(**job).summary["plan"] == summary["plan"]


@pytest.mark.slow
def test_the_digits_are_the_same_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(transfer_matrix, "_THREADED_SIZE", 0)
    found = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "available_threads", lambda count=count: count)
        result = run(group="Z2", beta=1, mass=[1, 0.7], mu=0.2, lattice="inf", chi=10)
        found.append((result.log_z_density, result.error))
    assert found[0] == found[1]


def test_a_run_tells_its_stage_and_its_sweep():
    said = []
    run(mass=0.5, lattice="inf", chi=9, progress=said.append)
    assert "boundary state at χ = 9, sweep 2" in said


@slow
def test_the_example_draws_the_pion_against_the_quark(checkout, tmp_path):
    example, axes = (
        runpy.run_path(str(checkout / "examples" / "pion_masses.py")),
        Figure().subplots(),
    )
    example["draw"](axes, 2, 16, [0.2, 0.4], tmp_path, 1)
    light, heavy = axes.lines[0].get_ydata()
    # Monte Carlo has 0.6662 at m = 0.174, and 0.9661 at m = 0.381.
    assert 0.66 < light < 0.75 < 0.96 < heavy < 1.03
