"""Ground states with a period in time, and those at or near a transition."""

import mpmath
import numpy as np
import pytest
from census_jobs import transfer
from helpers import CHECKOUT
from spin_models import hard_squares, ising, potts, twisted_clock

from flavortn import Action, InputError, ground_state, load_state, run


def ising_plane(along_x, along_t, field, widths=(8, 10, 12)):
    """ln Z / V and ⟨s⟩ in the plane, by Aitken's extrapolation from three rings."""
    bond, spin = np.array([[1.0, -1], [-1, 1]]), np.array([-1.0, 1])
    logs = transfer.Logs(field * spin, along_x * bond, along_t * bond)
    a, b, c = (transfer.ring(logs, n, [transfer.Logs(spin, 0 * bond, 0 * bond)]) for n in widths)
    return c - np.divide((c - b) ** 2, c - 2 * b + a, out=np.zeros(2), where=abs(c - b) > 1e-9)


@pytest.mark.parametrize("couplings", [(0.6, -0.6, 0), (-0.6, -0.6, 0.5)])
def test_an_antiferromagnet_is_averaged_over_its_period_in_time(couplings):
    values = dict(zip(("Jx", "Jt", "h"), couplings, strict=True))
    result = run(model=ising(), set=values, lattice="inf", chi=8, observables="s")
    found, right = result.observables["s"], ising_plane(*couplings)
    assert [result.log_z_density, found.value] == pytest.approx(right, abs=3e-5)
    assert result.converged and found.error < 1e-6


@pytest.mark.slow
def test_a_checkerboard_has_the_spectrum_of_the_ferromagnet_at_the_opposite_momentum():
    job = {"model": ising(), "set": {"Jx": -0.6, "Jt": -0.6}, "observables": "energy:s:pi"}
    result = run(**job, lattice="inf", chi=12)
    found, threshold = result.observables["energy:s:pi"], 2 * (np.log(np.tanh(0.6)) + 1.2)
    assert abs(found.value - threshold) < 2 * found.error < 0.2
    length = result.correlation_length
    assert abs(length.value - 1 / threshold) < 2 * length.error < 0.3


@pytest.mark.slow
def test_a_correlator_is_averaged_over_two_unlike_rows():
    """Summed over all separations, it is the response to the field."""
    job = {"model": ising(), "set": {"Jx": 0.7, "Jt": -0.6, "h": 0.6}, "lattice": "inf", "chi": 8}
    contact, *further = run(**job, observables="correlator:s:12").correlators["s"]
    below, above = (ising_plane(0.7, -0.6, h, (12, 14, 16))[1] for h in (0.599, 0.601))
    whole = contact.value + 2 * sum(x.value for x in further)
    assert whole == pytest.approx((above - below) / 0.002, rel=1e-2)


@pytest.mark.parametrize(
    "twists", [(0, 1), *(pytest.param(x, marks=pytest.mark.slow) for x in ((1, 0), (1, 2)))]
)
def test_a_twisted_clock_is_the_plain_one(twists):
    result = run(model=twisted_clock(3, 1.2, twists), lattice="inf", chi=8)
    assert abs(result.log_z_density - 2.4015932) < 2 * result.error + 5e-8 < 1e-6
    assert result.converged


@pytest.mark.slow
def test_a_state_of_three_rows_is_saved_and_refuses_a_mass(tmp_path):
    action = twisted_clock(3, 1.2, (0, 1))
    ground_state(model=action, chi=6, error=False, save_state=tmp_path / "clock")
    state = load_state(tmp_path / "clock", model=action)
    assert state.result.log_z_density == pytest.approx(2.4015932, abs=1e-6)
    with pytest.raises(InputError, match="period in time"):
        state.measure("mass:n")


@pytest.mark.slow
def test_a_wide_operator_with_a_period_in_time_is_left_to_coarse_graining():
    def scalar(sign):
        action = Action()
        phi = action.scalar("phi")
        action += phi**4 / 4 - 2 * phi * (phi.at(1) + sign * phi.at(2))
        return action

    flipped, plain = (run(model=scalar(sign), lattice="inf", chi=8) for sign in (-1, 1))
    assert abs(flipped.log_z_density - plain.log_z_density) < 2 * (flipped.error + plain.error)
    assert flipped.converged and flipped.error < 1e-6


def test_hard_squares_fill_one_sublattice():
    found = run(model=hard_squares(4), lattice="inf", chi=16, observables="n").observables["n"]
    core = np.array([[0.0, 0], [0, -40]])
    logs, source = (
        transfer.Logs(np.array([0.0, x]), y * core, y * core) for x, y in ((4, 1), (1, 0))
    )
    assert found.value == pytest.approx(transfer.ring(logs, 12, [source])[1], abs=1e-7)
    assert found.error < 1e-6


@pytest.mark.parametrize(
    ("job", "name", "limit", "within"),
    [
        ({"model": "gross-neveu", "mass": -2, "set": {"g2": 0.35}, "chi": 24},
         "pseudoscalar", 0.048, 0.1),
        ({"model": "staggered", "group": "U1", "beta": 4, "mass": 0.01, "theta": np.pi},
         "topological_charge", 0, 1e-3),
    ],
)  # fmt: skip
@pytest.mark.slow
def test_an_order_that_falls_with_chi_has_an_error_that_reaches_its_limit(job, name, limit, within):
    result = run(**job, lattice="inf", observables=name)
    found = result.observables[name]
    assert abs(abs(found.value) - limit) < 2 * found.error < 2 * within
    assert result.converged != any("reaches to zero" in text for text in result.warnings)
    assert not result.converged or abs(found.value) < 2 * found.error


def test_a_gapped_condensate_at_a_small_chi_is_no_false_order():
    result = run(group="Z2", beta=1, mass=0.3, lattice="inf", chi=8, observables="condensate")
    found = result.observables["condensate"]
    assert abs(found.value - 0.8310894345) < 2 * found.error < 1e-6 and result.converged


@pytest.mark.slow
def test_the_error_of_a_specific_heat_covers_its_step():
    model = CHECKOUT / "examples/actions/ising.py"
    result = run(model=model, set={"J": 0.47}, lattice="inf", chi=16, observables="d2:J")
    found = result.observables["d2:J"]

    def onsager_energy(coupling):
        t = mpmath.tanh(2 * coupling)
        return (1 + 2 / mpmath.pi * (2 * t**2 - 1) * mpmath.ellipk(4 * t**2 * (1 - t**2))) / t

    assert abs(found.value - mpmath.diff(onsager_energy, 0.47)) < 2 * found.error < 5e-5


def test_a_response_stays_in_its_vacuum_beside_a_first_order_line():
    job = {"model": ising(), "set": {"Jx": 0.5, "Jt": 0.5, "h": 1e-7}, "observables": "d2:h"}
    found = run(**job, lattice="inf", chi=12).observables["d2:h"]
    assert abs(found.value - 0.7706) < 2 * found.error + 5e-5 < 1e-3


@pytest.mark.slow
def test_a_response_needs_no_step_to_where_the_action_is_unbounded():
    job = {"model": CHECKOUT / "examples/actions/phi4.py", "lattice": "inf", "chi": 8}

    def at(coupling, name):
        values = {"m2": 1, "lambda": coupling}
        return run(**job, set=values, chi_compress=12, observables=name).observables[name]

    found, right = at(1e-3, "d2:lambda"), (at(2e-3, "d:lambda") - at(0, "d:lambda")).value / 2e-3
    assert found.value == pytest.approx(right, rel=1e-3) and found.error < 1e-3


@pytest.mark.slow
def test_both_phases_of_the_potts_model_lie_within_the_error_at_its_transition():
    job = {"model": potts(10), "set": {"K": np.log(1 + 10**0.5)}, "observables": "d:K"}
    result = run(**job, lattice="inf")
    found = result.observables["d:K"]
    # Baxter's energies of the ordered and of the disordered phase.
    assert all(abs(found.value - x) < 2 * found.error < 2 for x in (1.664253, 0.968203))
    assert any("first-order" in text for text in result.warnings)


def test_an_ordered_cylinder_does_not_pick_one_of_two_equal_levels():
    result = run(model=ising(), set={"Jx": 3.5, "Jt": -1}, lattice="infx6", observables="s")
    found = result.observables["s"]
    assert abs(found.value) < 2 * found.error and result.error < 1e-9
    assert any("equal within rounding" in warning for warning in result.warnings)


@pytest.mark.slow
def test_the_response_of_an_ordered_cylinder_takes_a_step_that_is_short_enough():
    bond, spin = np.array([[1.0, -1], [-1, 1]]), np.array([-1.0, 1])
    field, step = transfer.Logs(spin, 0 * bond, 0 * bond), 1e-7
    logs = transfer.Logs(step * spin, 0.6 * bond, 0.6 * bond)
    right = transfer.dense(logs, (np.inf, 6), [field])[1] / step
    result = run(model=ising(), set={"Jx": 0.6, "Jt": 0.6}, lattice="infx6", observables="d2:h")
    found = result.observables["d2:h"]
    assert abs(found.value - right) < 2 * found.error < 0.04 * right
