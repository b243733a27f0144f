"""Infinite lattices that once gave a wrong number with a tiny error, each with its right value."""

from math import inf

import closed_forms as known
import numpy as np
import pytest
from helpers import CHECKOUT

from flavortn import run
from flavortn.numeric.inputs.options import Options
from flavortn.numeric.inputs.theory import build_theory
from flavortn.numeric.schemes.job import Job
from flavortn.numeric.schemes.mps import SCHEMES
from flavortn.numeric.schemes.mps.assembly import MPOBuilder
from flavortn.numeric.schemes.mps.symmetries import has_potential
from flavortn.numeric.sites import Point

ACTIONS = CHECKOUT / "tests" / "actions"
LOG_Z, LENGTH = "log_z_density", "correlation_length"


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def found(cli, line, name):
    """The value, its error with infinity for "unknown", and the whole result."""
    result = cli(f"run {line.replace('@', f'{ACTIONS}/')} --json").json
    estimate = {"value": result[LOG_Z], "error": result["error"]}
    estimate = estimate if name == LOG_Z else result.get(name) or result["observables"][name]
    error = inf if estimate["error"] is None else estimate["error"]
    return complex(estimate["value"], estimate.get("imaginary", 0)), error, result


def covers(value, error, right):
    """`right` is text, and is known to its last digit."""
    digits = len(right.rstrip("j").partition(".")[2])
    return abs(value - complex(right)) <= 2 * error + 0.5 * 10.0**-digits


@pytest.mark.parametrize(
    ("line", "name", "right", "within"),
    [
        # States that were not the ground state.
        slow("--model staggered --mass 0.5 --mu 0.52 --lattice inf --observables density",
             "density", "0.137104", 1e-2),
        ("--model staggered --mass 0.5 --mu 0.6 --lattice inf --chi 7 --observables density",
         "density", "0.257901", 2e-2),
        ("--group Z8 --beta 4 --mass 1 --mu 4 --lattice inf", LOG_Z, "2.88115577", 1e-12),
        ("--group Z10 --beta 10 --mass 0.5 --mu 3 --lattice inf --chi 16",
         LOG_Z, "1.54841944", 1e-12),
        ("--group SU2 --flavors 0 --beta 2.7j --lattice inf", LOG_Z, "-1.056061", 1e-12),
        ("--model @wells.py --group U1 --mass 0.2 --lattice inf --chi 12", LOG_Z, "1.590815", 1e-7),
        slow("--model staggered --mass 0.05,0.25 --mu 1.1,1.09 --no-factorise --lattice 4xinf",
             LOG_Z, "0.803706", 1e-2),
        ("--mass=-0.72,-0.71 --mu 0.98,0.19 --no-factorise --lattice 2xinf",
         LOG_Z, "1.7306395390", 1e-9),
        # Two eigenvalues of one modulus.
        ("--model staggered --mass 0.1 --mu 0.3 --lattice infx3 --observables density",
         "density", "0.147888", 1e-8),
        ("--mass=-2.1 --mu 0.3 --lattice infx3 --observables density", "density", "0.209462", 1e-8),
        ("--model @source.py --group U1 --beta 4 --mass=-0.6 --lattice inf --chi 16 --set h=1e-6 "
         "--observables d:h", "d:h", "0.1017", 1e-8),
        ("--model @source.py --group U1 --beta 4 --mass=-0.6 --lattice inf --chi 9 --set h=-1e-7 "
         "--observables d:h --derivatives finite", "d:h", "-0.1017", 1e-3),
        # Errors that left something out.
        ("--mass 0.5 --lattice inf --chi 12 --observables mass:pseudoscalar",
         "mass:pseudoscalar", "0.81093", 0.05),
        slow("--mass 1 --lattice infx64 --chi 12", LENGTH, "1.43978", 0.2),
        ("--model staggered --mass=-0.397 --mu 8 --lattice 6xinf", LENGTH, "0.139812", 0.01),
        ("--mass 1000 --mu 7.494 --lattice 12xinf --chi 20", LENGTH, "1.714533", 1),
        ("--mass 20 --lattice infx8", LENGTH, "0.328033", 0.03),
        ("--group U1 --beta 2 --flavors 0 --lattice 4xinf", LENGTH, "0.6947", 1e-4),
        ("--group SU2 --beta 5.941 --flavors 0 --lattice infx3", LENGTH, "1.217703", 1e-8),
        ("--mass 1e5 --lattice inf", LENGTH, "0.0869", 1e-4),
        ("--mass 0.5 --mu 0.3j --lattice infx2 --derivatives finite --observables density",
         "density", "0.133723j", 1e-5),
        slow("--mass 0.5 --mu 0.3j --lattice infx2 --derivatives finite --observables density "
         "--scheme btrg", "density", "0.133723j", 1e-5),
        ("--group Z2 --beta 1 --flavors 0 --lattice inf --observables wilson_loop:2x2",
         "wilson_loop:2x2", "0.33643", 1e-10),
    ],
)  # fmt: skip
@pytest.mark.slow
def test_the_right_value_with_an_error_of_use(cli, line, name, right, within):
    value, error, _ = found(cli, line, name)
    assert covers(value, error, right)
    assert error < within


@pytest.mark.parametrize(
    ("line", "name", "right"),
    [
        slow("--model @tilted.py --mass 1 --set k=0.8 --lattice inf --chi 12", LOG_Z, "2.215322"),
        slow("--mass 0.21,0.27 --mu 0.99,0.78 --no-factorise --lattice 50xinf "
             "--observables density", "density", "0.760"),
        slow("--group Z8 --beta 4 --mass 1 --mu 4 --lattice 8xinf", LOG_Z, "2.88116"),
        slow("--model staggered --group SU2 --beta 1 --mass 0.5 --lattice inf --chi 8 "
             "--chi-compress 10 --observables mass:diquark", "mass:diquark", "1.298"),
        slow("--model staggered --mass 1.198,0.416 --mu 0,0.733 --no-factorise --lattice 6xinf "
             "--chi 16 --observables density", "density", "0.333333"),
        slow("--model staggered --mass 0.204,0.252 --mu=-0.819,-0.5 --no-factorise --lattice infx8 "
             "--chi 24 --observables density", "density", "-1.03357"),
        slow("--group Z12 --beta 11.3 --mass 0.236 --mu 4.99 --lattice 12xinf --chi 8",
             LOG_Z, "3.20358"),
        slow("--group Z12 --beta 11.947 --mass 0.323 --mu 4.258 --lattice 12xinf --chi 8 "
             "--observables density", "density", "1.00000"),
        ("--group U1 --beta 2 --mass 0.3 --lattice 4 --chi 1 --observables polyakov_loop",
         "polyakov_loop", "0.078"),
    ],
)  # fmt: skip
def test_what_is_not_resolved_is_covered_and_flagged(cli, line, name, right):
    value, error, result = found(cli, line, name)
    assert covers(value, error, right)
    assert result["converged"] is False


def test_a_complex_symmetric_row_is_not_taken_for_a_hermitian_one():
    mass = 0.6 + 0.26j
    right, _ = known.derivative(lambda h: known.free_log_z("staggered", mass + h, 0), 1, True)
    job = {"model": "staggered", "mass": mass, "lattice": "inf", "chi": 9, "error": False}
    found = run(**job, observables="condensate").observables["condensate"]
    assert complex(found) == pytest.approx(right, abs=2e-3)


@pytest.mark.parametrize("scheme", ["boundary", "btrg"])
def test_a_real_row_keeps_the_imaginary_part_of_its_derivative(scheme):
    right, _ = known.derivative(lambda h: known.gauge_log_z("Z4", 1, h, (2, inf)), 1, True)
    job = {"group": "Z4", "beta": 1, "flavors": 0, "lattice": "2xinf", "scheme": scheme}
    (found,) = run(**job, observables="topological_charge", error=False).observables.values()
    assert complex(found) == pytest.approx(right, abs=1e-8)
    assert found.imaginary > 0.01


def test_coarse_graining_takes_one_eigenvalue_of_a_complex_pair():
    right, _ = known.derivative(lambda h: known.free_log_z("wilson", -2.1, 0.9 + h, (inf, 2)), 1)
    job = {"mass": -2.1, "mu": 0.9, "lattice": "infx2", "observables": "density", "error": False}
    found = run(**job, scheme="btrg").observables["density"]
    assert complex(found) == pytest.approx(right, abs=1e-8)


@pytest.mark.slow
def test_a_mass_that_stands_still_for_one_stage(cli):
    line = "--group U1 --beta 4 --flavors 2 --mass 0 --lattice inf --observables mass:pseudoscalar"
    value, error, _ = found(cli, line, "mass:pseudoscalar")
    assert abs(value - 0.457426) < 2 * error < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "right"),
    [
        ({"group": "U1", "beta": 4, "mass": -0.6, "chi": 16}, 0.1017),
        # Here the two vacua differ in nothing but signs.
        ({"group": "U1", "kappa": 0.5, "chi": 8}, None),
    ],
)
def test_a_broken_phase_is_measured_in_one_vacuum(job, right):
    result = run(**job, lattice="inf", observables="pseudoscalar,d2:source of pseudoscalar")
    order, response = result.observables.values()
    assert abs(order.value) == pytest.approx(right, abs=5e-5) if right else abs(order.value) > 0.5
    assert order.error < 1e-3
    # Across both vacua this would be of the order of the volume.
    assert abs(response.value) < 10
    assert "Two different vacua" in result.warnings[0]


@pytest.mark.parametrize(
    ("group", "beta", "mass", "mu", "model"),
    [("Z9", 7, 0.3, 3.5, "wilson"), ("Z16", 2, 0.5, -8, "wilson"), ("Z5", 2, 0.4, 3, "staggered")],
)
@pytest.mark.slow
def test_a_full_lattice_winds_through_any_group(group, beta, mass, mu, model):
    job = {"model": model, "group": group, "beta": beta, "mass": mass, "mu": mu}
    result = run(**job, lattice="inf", chi=5, observables="density")
    right = known.full_log_z(model, group, beta, [mass], mu)
    assert result.log_z_density == pytest.approx(right, abs=1e-9)
    assert result.observables["density"].value == pytest.approx(np.sign(mu))
    assert result.converged


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "mass", "edge", "offset"),
    [
        ("staggered", 0.2, 0, 0.01),
        ("staggered", 0.03, 0, 0.01),
        ("staggered", 0.7, 1, -0.01),
        ("wilson", -1.4, 1, 0.01),
    ],
)
def test_the_density_just_beside_a_threshold(model, mass, edge, offset):
    mu = float(known.thresholds(model, mass)[edge]) + offset
    right, _ = known.derivative(lambda shift: known.free_log_z(model, mass, mu + shift), 1)
    result = run(model=model, mass=mass, mu=mu, lattice="inf", observables="density")
    assert result.observables["density"].value == pytest.approx(right.real, abs=3e-3)


@pytest.mark.slow
def test_heavy_baryons_make_a_crystal_and_light_ones_a_fluid():
    job = {"lattice": "inf", "observables": "density"}
    crystal = run(group="Z4", beta=1.5, mass=0.5, mu=1.5, chi=8, **job)
    assert crystal.log_z_density > known.full_log_z("wilson", "Z4", 1.5, [0.5], 1.5) + 5e-3
    assert crystal.observables["density"].value == pytest.approx(4 / 5)
    # So weak a field hardly changes the density of free fermions.
    fluid = run(group="Z5", beta=6, mass=0.3, mu=1, chi=16, **job).observables["density"]
    free, _ = known.derivative(lambda shift: known.free_log_z("wilson", 0.3, 1 + shift), 1)
    assert fluid.value == pytest.approx(free.real, abs=0.05)


@pytest.mark.parametrize(
    "job", [{"group": "U1", "beta": 2, "theta": np.pi}, {"group": "Z3", "beta": 2.981j}]
)
def test_a_cylinder_keeps_fluxes_of_equal_weight_apart(job):
    result = run(**job, flavors=0, lattice="infx2", chi=4, observables="topological_charge")
    angle = job.get("theta", 0) + 1e-3

    def log_z(shift):
        return known.gauge_log_z(job["group"], job["beta"], angle + shift, (inf, 2))

    right = known.derivative(log_z, 1)[0].real
    assert abs(result.observables["topological_charge"].value) == pytest.approx(
        abs(right), abs=1e-3
    )


def test_a_state_that_may_not_be_the_lowest_says_so():
    # This χ has no room for so thin a gas.
    mu = np.arcsinh(0.1) + 1e-3
    result = run(model="staggered", mass=0.1, mu=mu, lattice="inf", chi=4, observables="density")
    assert (result.converged, result.observables["density"].error) == (False, inf)
    assert "may not be the ground state" in result.warnings[0]


@pytest.mark.parametrize(
    ("line", "advises_chi"),
    [
        ("--mass 1 --mu 2 --chi 12 --observables mass:pseudoscalar", False),
        ("--mass=-1 --chi 12 --observables mass:fermion", False),
        slow("--model @kitaev.py --mu 1 --chi 16 --observables mass:fermion", False),
        ("--group U1 --beta 2 --flavors 2 --mass 0.3 --chi 1 --observables mass:pion", True),
    ],
)
def test_a_level_that_is_not_there_has_no_mass(cli, line, advises_chi):
    result = cli(f"run {line.replace('@', f'{ACTIONS}/')} --lattice inf --json").json
    (mass,) = result["observables"].values()
    assert (mass["value"], mass["error"], result["converged"]) == (None, None, False)
    (warning,) = (text for text in result["warnings"] if "is infinite" in text)
    assert ("Raise --chi" in warning) == advises_chi


@pytest.mark.slow
def test_colour_bonds_of_unequal_size_take_an_insertion():
    theory = {"model": "staggered", "group": "SU2", "beta": 1.2, "mass": 0.4, "lattice": "inf"}
    result = run(**theory, chi=8, chi_compress=12, observables="mass:diquark", error=False)
    assert result.observables["mass:diquark"].value == pytest.approx(1.15, abs=0.05)


def test_a_majorana_field_has_no_density_to_be_refused_for(checkout):
    model = checkout / "examples" / "actions" / "majorana_wilson.py"
    result = run(model=model, mass=-1.5, lattice="inf", chi=8, observables="mass:fermion")
    assert result.observables["mass:fermion"].value == pytest.approx(np.log(2), abs=1e-5)


@pytest.mark.slow
def test_a_second_derivative_is_never_averaged_with_a_failure():
    theory = {"model": "staggered", "group": "SU2", "beta": 1, "mass": 0.5, "lattice": "inf"}
    theory |= {"chi": 4, "chi_compress": 12, "error": False}
    up, down = (
        run(**theory | {"mass": mass}, observables="condensate").observables["condensate"].value
        for mass in (0.502, 0.498)
    )
    found = run(**theory, observables="susceptibility").observables["susceptibility"]
    assert found.value == pytest.approx((up - down) / 0.004, rel=0.1)


@pytest.mark.slow
def test_a_second_route_with_an_unknown_error_confirms_nothing():
    job = {"model": "staggered", "group": "Z6", "beta": 2.477, "mass": 0.894, "mu": 4.824}
    found = run(**job, lattice="6xinf", chi=8)
    assert found.log_z_density == pytest.approx(2.2466979, abs=1e-3)


def test_a_heavy_fermion_feels_the_lightest_schmidt_states():
    found = run(mass=1.213, mu=0.1736, lattice="inf", chi=12, observables="correlator:fermion:1")
    value = found.correlators["fermion"][1]
    assert abs(value.value - 0.1716499377) < 2 * value.error < 1e-3


@pytest.mark.slow
def test_a_flat_band_is_dense_close_to_its_edge():
    found = run(mass=-0.944, mu=0.735, lattice="inf", chi=24, observables="density")
    density = found.observables["density"]
    assert abs(density.value - 0.1454561) < 2 * density.error < 2e-3


@pytest.mark.slow
def test_a_mass_on_few_states_has_the_error_of_those_that_are_missing():
    job = {"model": CHECKOUT / "examples/actions/clover.py", "group": "U1", "beta": 3.367}
    found = run(**job, mass=0.716, lattice="inf", chi=6, observables="mass:pseudoscalar")
    mass = found.observables["mass:pseudoscalar"]
    assert abs(mass.value - 1.40235) < 2 * mass.error < 1e-2


@pytest.mark.parametrize("along", [0, 1])
@pytest.mark.parametrize("mu", [0, 0.3])
def test_a_row_along_either_axis_shows_a_potential(along, mu):
    settings = Options.parse({"mass": 0.4, "mu": mu, "lattice": "inf"})
    theory = build_theory(settings)
    job = Job(theory.network, settings, lambda _: None)
    ((builder, _),) = job.builders(Point(theory.network.graph["values"]))
    row = MPOBuilder(builder, SCHEMES[0].dimensions(settings).limits, along, job.announce)()
    assert has_potential(row) == bool(mu)


def test_a_full_ring_with_two_equal_windings_has_a_sharp_density():
    job = {"model": "staggered", "group": "Z2", "beta": 0.5, "mass": 0.2, "mu": 2, "chi": 8}
    density = run(**job, lattice="2xinf", observables="density").observables["density"]
    assert abs(density.value - 1) < 2 * density.error < 1e-6
