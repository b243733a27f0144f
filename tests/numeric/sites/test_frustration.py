"""Lattices that force a weight far below that of the bulk, which must not be taken for noise."""

import numpy as np
import pytest
import sympy
from census_jobs import transfer
from spin_models import ising

from flavortn import Action, InputError, run

BOND = np.array([[1.0, -1], [-1, 1]])


def antiferromagnet(coupling, lattice, **options):
    """The result, and the right ln Z / V."""
    right = transfer.dense(transfer.Logs(np.zeros(2), *[coupling * BOND] * 2), lattice)[0]
    return run(
        model=ising(), set={"Jx": coupling, "Jt": coupling}, lattice=lattice, **options
    ), right


@pytest.mark.parametrize(
    ("coupling", "lattice", "scheme"),
    [(-3, (5, 5), None), (-4, (5, 5), None), (-3, (3, 3), "exact"), (-2, (7, 8), None)],
)
def test_an_odd_antiferromagnet_is_a_sum_of_positive_terms(coupling, lattice, scheme):
    result, right = antiferromagnet(coupling, lattice, scheme=scheme)
    assert abs(result.log_z_density - right) < 2 * result.error < 1e-12
    assert result.converged and result.parameters["scheme"] == "exact"


@pytest.mark.parametrize(("coupling", "lattice"), [(-2, (7, 8)), (-2, (5, 64)), (-3, (3, 32))])
def test_the_error_of_hotrg_covers_what_its_projectors_cannot_resolve(coupling, lattice):
    result, right = antiferromagnet(coupling, lattice, scheme="hotrg")
    assert abs(result.log_z_density - right) < 2 * result.error < 0.05
    assert next(iter(result.error_budget["log_z_density"])) == "projectors"


def test_beyond_double_precision_hotrg_says_so():
    result, _ = antiferromagnet(-3, (5, 64), scheme="hotrg")
    assert result.error == np.inf and not result.converged
    assert any("double precision" in warning for warning in result.warnings)
    with pytest.raises(InputError, match=r"Z is not zero here.*--scheme exact"):
        antiferromagnet(-4, (5, 5), scheme="hotrg")


@pytest.mark.parametrize("lattice", [(3, 3), (5, 1), (3, 4)])
def test_a_hard_core_in_one_direction_hides_no_state_of_the_other(lattice):
    site = np.array([0.0, 0.4])
    links = np.array([[[0.8, 0.5], [0.5, -40]], [[-0.6, 0.3], [0.3, 0.4]]])
    action = Action("hard rods")
    n = action.spin("n", [0, 1])
    action -= site[1] * n
    for nu, table in enumerate(links, start=1):
        action -= (sympy.Matrix([[1 - n, n]]) * sympy.Matrix(table)).dot([1 - n.at(nu), n.at(nu)])
    result = run(model=action, lattice=lattice, scheme="hotrg", chi=16)
    right = transfer.dense(transfer.Logs(site, *links), lattice)[0]
    assert result.log_z_density == pytest.approx(right, abs=1e-9) and result.error < 1e-6


@pytest.mark.parametrize("edges", [(True, False), (True, True)])
def test_a_missing_link_that_outweighs_the_others_cancels_nothing(edges):
    """The field undoes the strong link in the bulk, and is left over at an edge."""
    action, values = Action("hard rods as spins"), np.array([-1.0, 1])
    s = action.spin("s", [-1, 1])
    action += 10 * s * s.at(1) + 19 * s - 0.2 * s * s.at(2)
    boundary = ["open" if is_open else "periodic" for is_open in edges]
    result = run(model=action, lattice="7x5", boundary=boundary, scheme="hotrg", chi=32)
    right = transfer.dense(transfer.Logs(-19 * values, -10 * BOND, 0.2 * BOND), (7, 5), (), edges)
    assert abs(result.log_z_density - right[0]) < 1e-9 and result.error < 1e-6
