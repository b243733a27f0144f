"""Gauge groups in both bases, the θ term and the pure gauge theory."""

import numpy as np
import pytest
import sympy
from scipy import integrate, special

from flavortn.numeric import reference, run
from flavortn.symbolic import beta, phi
from flavortn.symbolic.models import wilson


def flux_weight(n, coupling, theta):
    def integrand(angle):
        return np.exp(coupling * (np.cos(angle) - 1)) * np.cos((theta / (2 * np.pi) - n) * angle)

    return integrate.quad(integrand, 0, np.pi, epsabs=1e-13, epsrel=1e-13, limit=200)[0] / np.pi


def pure_gauge(coupling, theta, volume):
    return np.log(sum(flux_weight(n, coupling, theta) ** volume for n in range(-20, 21))) / volume


@pytest.mark.parametrize("order", [2, 3, 4, 5])
@pytest.mark.parametrize(
    ("scheme", "matter"),
    [
        ("exact", {"mass": [0.2, 0.7], "mu": [0.5, -0.2], "charge": [1, 2]}),
        ("btrg", {"mass": 0.2, "mu": 0.5}),
    ],
)
def test_both_bases_meet_the_determinant(order, scheme, matter):
    job = {"group": f"Z{order}", "beta": 0.8, "theta": 1.3, "lattice": "1x2", **matter}
    expected = reference(**job)
    for basis in ("replica", "flux"):
        result = run(**job, gauge_basis=basis, scheme=scheme, error=False)
        assert result.log_z_density == pytest.approx(expected.real, abs=1e-11)
        assert result.phase == pytest.approx(2 * expected.imag, abs=1e-10)


@pytest.mark.parametrize("group", ["Z2", "Z3"])
def test_both_bases_agree_on_a_large_lattice(group):
    job = {"group": group, "beta": 0.7, "mass": 1, "mu": 0.3, "lattice": "16x8", "error": False}
    replica, flux = (run(**job, gauge_basis=b).log_z_density for b in ("replica", "flux"))
    assert replica == pytest.approx(flux, abs=3e-4)


@pytest.mark.parametrize(
    ("theta", "scheme"),
    [
        *((theta, scheme) for theta in (0, 2) for scheme in ("btrg", "exact")),
        (0, "hotrg"),
        pytest.param(2, "hotrg", marks=pytest.mark.slow),
    ],
)
def test_pure_gauge_theory_is_a_sum_over_fluxes(theta, scheme):
    result = run(
        group="U1", beta=2, theta=theta, flavors=0, lattice="8x2", scheme=scheme, error=False
    )
    assert result.log_z_density == pytest.approx(pure_gauge(2, theta, 16), abs=1e-11)


def test_pure_gauge_plaquette_is_a_ratio_of_bessel_functions():
    result = run(group="U1", beta=1.7, flavors=0, observables="plaquette")
    expected = special.i1(1.7) / special.i0(1.7)
    assert result.observables["plaquette"].value == pytest.approx(expected, abs=1e-11)


@pytest.mark.slow
def test_topological_charge_is_the_slope_in_theta():
    result = run(
        group="U1", beta=2, theta=2, flavors=0, lattice=4, observables="topological_charge"
    )
    slope = (pure_gauge(2, 2.001, 16) - pure_gauge(2, 1.999, 16)) / 0.002
    assert result.observables["topological_charge"].value == pytest.approx(slope, abs=1e-7)


@pytest.mark.slow
def test_a_large_cyclic_group_is_u1():
    job = {"beta": 2, "mass": 1, "mu": 0.3, "lattice": "1x2", "chi_compress": 128}
    cyclic, continuous = (run(group=group, **job) for group in ("Z64", "U1"))
    assert cyclic.log_z_density == pytest.approx(continuous.log_z_density, abs=1e-11)
    assert len(cyclic.truncation["fluxes"]) < 32


def test_a_plaquette_weight_of_ones_own():
    action = wilson(1)
    action.plaquette_weight = 1 + beta * sympy.cos(phi) / 2 + sympy.cos(2 * phi) / 5
    job = {"group": "Z4", "beta": 0.9, "mass": 0.3, "mu": 0.2, "lattice": 2}
    expected = reference(model=action, **job).real
    assert abs(expected - reference(**job).real) > 0.1
    result = run(model=action, **job, scheme="exact", observables="plaquette")
    assert result.log_z_density == pytest.approx(expected, 1e-12)
    assert "has its own weight" in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "expected", "within"),
    [
        ({"group": "Z2", "beta": 1, "mass": 1, "chi": 48}, 1.636634, 2e-5),
        ({"group": "Z2", "beta": 1, "mass": 1, "mu": 1, "flavors": 2, "chi": 64}, 3.8846, 2e-3),
        ({"group": "U1", "beta": 0, "mass": 0.1, "flavors": 2, "chi": 64}, 2.96849986213, 2e-8),
        ({"group": "U1", "beta": 2, "mass": 0.1, "chi": 64}, 0.3334, 3e-4),
    ],
)
def test_known_values_on_128_squared(job, expected, within):
    assert run(**job, error=False).log_z_density == pytest.approx(expected, abs=within)
