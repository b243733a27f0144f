"""Locating transitions."""

import pytest

from flavortn.numeric import critical

#: Shimizu and Kuramashi, arXiv:1403.0642.
KAPPA_C = 0.380665


@pytest.mark.slow
def test_the_ising_point_of_one_flavor_roughly(cli):
    found = cli("critical --group U1 --vary kappa=0.37:0.39 --chi 12 --lattice 64 --json").json
    assert abs(found["value"] - KAPPA_C) < min(1e-3, 2 * found["error"])
    assert found["error"] >= found["error_parts"]["chi"] > 0


@pytest.mark.slow
def test_the_ising_point_of_one_flavor():
    found = critical(group="U1", vary="kappa=0.37:0.39")
    assert found.value == pytest.approx(KAPPA_C, abs=1e-4)
    assert found.central_charge.value == pytest.approx(0.5, abs=0.02)


@pytest.mark.slow
def test_a_range_with_no_transition(cli):
    found = cli("critical --group U1 --vary kappa=0.2:0.3 --chi 8 --lattice 64 --json").json
    assert (found["found"], found["value"]) == (False, None)
    assert "No transition" in found["message"]
