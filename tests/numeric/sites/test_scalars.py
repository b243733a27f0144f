"""Scalar fields and spins, against their integrals and against closed forms."""

from itertools import pairwise
from math import inf

import numpy as np
import pytest
import sympy
from closed_forms import ising_log_z, scalar_log_z
from helpers import CHECKOUT, numbers
from scipy.integrate import quad

from flavortn import Action, InputError, check, contract, critical, derive, reference, run
from flavortn.network import load, save, unit_cell
from flavortn.symbolic.loader import load_action

PHI4, ISING, YUKAWA, HIGGS = (
    CHECKOUT / f"examples/actions/{name}.py" for name in ("phi4", "ising", "yukawa", "higgs")
)
HIGGS_Z3 = {"group": "Z3", "beta": 0.8, "lattice": (1, 2)}


def beside_a_fermion():
    from flavortn import gamma

    action = load_action(HIGGS)[0]
    psi = action.flavor(2)
    action += (psi.mass + 2) * psi.bar * psi
    for nu in (1, 2):
        u = psi.link(nu) * sympy.exp(psi.mu * (nu - 1))
        action -= psi.bar * (1 - gamma[nu]) / 2 * u * psi.at(nu)
        action -= psi.bar.at(nu) * (1 + gamma[nu]) / 2 / u * psi
    return action


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"model": PHI4, "set": {"m2": -0.5}, "lattice": (2, 3)}, -0.520796123171),
        ({"model": YUKAWA, "mass": 0.3, "mu": 0.4, "lattice": 2}, 1.46169380),
        ({"model": HIGGS, "mu": 0.6, **HIGGS_Z3}, -1.523165456531),
        pytest.param(
            {"model": beside_a_fermion, "mass": 0.3, "mu": [0.6, 0], **HIGGS_Z3},
            0.040867231587,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_exact_contractions_against_known_integrals(options, expected):
    assert run(**options, scheme="exact").log_z_density == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_phi4_has_its_order_parameter_in_one_vacuum():
    found = run(model=PHI4, set={"m2": -1.6}, lattice="inf", chi=12, observables="phi")
    assert found.log_z_density == pytest.approx(-0.25993445226, abs=1e-8)
    assert abs(found.observables["phi"].value) == pytest.approx(0.9797045096, abs=1e-7)


def test_onsagers_solution():
    ordered = run(model=ISING, set={"J": 0.5}, lattice="inf", chi=12, observables="s")
    assert ordered.log_z_density == pytest.approx(ising_log_z(0.5, (inf, inf)), abs=1e-10)
    assert abs(ordered.observables["s"].value) == pytest.approx((1 - np.sinh(1) ** -4) ** 0.125)
    for coupling, lattice in ((0.3, (4, 2)), (-0.7, (2, 4))):
        found = run(model=ISING, set={"J": coupling}, lattice=lattice)
        assert found.log_z_density == pytest.approx(ising_log_z(abs(coupling), lattice), abs=1e-12)


@pytest.mark.slow
def test_the_ising_gap_and_a_derivative_where_the_link_has_one_state():
    gap = run(model=ISING, set={"J": 0.3}, lattice="inf", chi=8, observables="mass:s")
    assert gap.observables["mass:s"].value == pytest.approx(-np.log(np.tanh(0.3)) - 0.6, abs=1e-6)
    for where in ({"lattice": 4}, {"lattice": 3, "scheme": "exact"}, {"lattice": "inf"}):
        found = run(model=ISING, set={"J": 0}, observables="d2:J", **where).observables["d2:J"]
        assert found.value == pytest.approx(2, abs=1e-3)


@pytest.mark.slow
def test_an_antiferromagnet_orders_on_two_sublattices():
    action = load_action(ISING)[0]
    spin = next(iter(action.alphabet.scalars.values()))
    action.operator("staggered", action.sign(1) * action.sign(2) * spin)
    found = run(model=action, set={"J": -0.5}, lattice="inf", chi=12, observables="staggered")
    assert found.log_z_density == pytest.approx(ising_log_z(0.5, (inf, inf)), abs=1e-8)
    assert abs(found.observables["staggered"].value) == pytest.approx(0.9113194, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "mu", "lattice"),
    [(PHI4, 0, (8, 4)), pytest.param(HIGGS, 0.7, (4, 8), marks=pytest.mark.slow)],
)
def test_free_scalars_against_momentum_sums(model, mu, lattice):
    found = run(model=model, set={"m2": 3, "lambda": 0}, mu=mu, lattice=lattice, chi=20)
    expected = scalar_log_z(3, mu, lattice, model == HIGGS)
    assert abs(found.log_z_density - expected) < 2 * found.error < 3e-3


@pytest.mark.slow
@pytest.mark.parametrize(("model", "mu", "within"), [(PHI4, 0, 1e-5), (HIGGS, 0.5, 1e-3)])
def test_the_masses_of_free_scalars(model, mu, within):
    options = {"lattice": "inf", "chi": 8, "chi_compress": 20, "observables": "energy:phi:1"}
    (found,) = run(model=model, set={"m2": 4, "lambda": 0}, mu=mu, **options).observables.values()
    assert found.value == pytest.approx(np.arccosh(4 - np.cos(1)) + mu, abs=within)


def test_the_correlator_of_a_free_scalar_on_a_torus():
    options = {"lattice": (2, 3), "scheme": "exact", "observables": "correlator:phi"}
    found = run(model=PHI4, set={"m2": 20, "lambda": 0}, **options).correlators["phi"]
    expected = np.fft.ifft(1 / (22 - 2 * np.cos(2 * np.pi * np.arange(3) / 3)))
    assert numbers(found) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    "potential",
    [
        lambda x: 1e8 * x**4,
        lambda x: 1e-6 * x**2,
        lambda x: 50 * (x**2 - 30) ** 2 + x,
        lambda x: (x - 40) ** 2 + sympy.cos(5 * x),
        lambda x: x**2 + abs(x - 0.3),
    ],
)
def test_the_quadrature_follows_the_action_and_states_its_error(potential):
    action, x = Action(), sympy.Symbol("x", real=True)
    action += potential(action.scalar("phi"))
    found, weight = run(model=action, lattice=2), sympy.lambdify(x, sympy.exp(-potential(x)))
    ends = np.sort(np.outer([1, -1], [0, 0.03, 0.3, 5, 30**0.5, 6, 30, 40, 50, 1e3, 1e4]).ravel())
    whole = sum(quad(weight, a, b, epsabs=0, limit=200)[0] for a, b in pairwise(ends))
    expected = np.log(whole / np.sqrt(2 * np.pi))
    assert abs(found.log_z_density - expected) < 2 * found.error + 1e-9 < 1e-4


def two_coupled_fields():
    action = Action()
    a, s = action.scalar("a"), action.spin("s", [-1, 0, 2])
    action += a**4 + sympy.cos(a * s) + action.parameter("g") * a * s.at(1) - a * a.at(2) * s
    return action


def clock_model():
    """Z3 is all that is left of the phase, and the scalar turns one flavor into the other."""
    action = Action()
    up, phi, down = action.flavor(), action.scalar("phi", complex=True), action.flavor()
    action += 3 * abs(phi) ** 2 + abs(phi) ** 4 + sympy.re(phi**3) / 4
    action -= phi.bar * phi.link(2) * phi.at(2) * sympy.exp(phi.mu) / 2
    action += action.parameter("y") * (phi * up.bar * down + 2 * phi.bar * down.bar * up)
    for psi in (up, down):
        action += psi.mass * psi.bar * psi + psi.bar * psi.link(2) * psi.at(2) / 2
    return action


def test_coupled_fields_and_an_open_edge_against_the_direct_integral():
    for where in ({"lattice": 2}, {"lattice": (3, 2), "boundary": "open,periodic"}):
        options = {"model": two_coupled_fields, "set": {"g": 0.4}, **where}
        expected = reference(**options)
        assert run(**options, scheme="exact").log_z_density == pytest.approx(
            expected.real, abs=1e-8
        )


@pytest.mark.slow
@pytest.mark.parametrize("method", [{"scheme": "exact"}, {"gauge_basis": "replica"}, {"chi": 40}])
def test_a_charged_yukawa_term_against_the_direct_integral(method):
    options = {"model": clock_model, "set": {"y": 0.8}, "mass": 0.5, "mu": 0.3}
    options |= {"group": "Z3", "beta": 0.5, "charge": [2, 1, 1], "lattice": (1, 2)}
    found, expected = run(**options, **method), reference(**options)
    assert abs(found.log_z_density - expected.real) < 2 * (found.error + expected.error) < 1e-2


def test_flavors_share_a_real_scalar_and_lists_do_not_count_it():
    options = {"model": YUKAWA, "mass": [0.3, 0.8], "mu": [0.4, 0], "lattice": (1, 2)}
    found = run(**options, scheme="exact")
    assert found.parameters["flavors"] == 2
    assert found.log_z_density == pytest.approx(reference(**options).real, abs=1e-9)


@pytest.mark.parametrize(
    "model", [PHI4, ISING, *(pytest.param(x, marks=pytest.mark.slow) for x in (YUKAWA, HIGGS))]
)
def test_the_check_integrates_directly(model):
    outcome = check(model)
    assert outcome.passed
    assert "quadrature" in outcome.method
    assert len(outcome.comparisons) > 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"set": {"m2": 1, "lambda": -1e-4}},
            r"not bounded below.*lambda\*phi\*\*4/4 \(phi4.py, line",
        ),
        ({"set": {"m2": 0, "lambda": 0}}, "the integral over phi diverges"),
        ({"model": HIGGS, "set": {"m2": 1, "lambda": 0}, "mu": 1}, "not bounded below"),
        ({"set": {"m2": 1}, "group": "SU2"}, "cannot go with colour"),
        ({}, "the symbol m2 .* has no value"),
    ],
)
def test_an_action_that_has_no_integral_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(**{"model": PHI4, "lattice": 4} | options)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda x, z, psi: x * x.at(1, 1), "on the ends of a link"),
        (lambda x, z, psi: x * psi.bar * psi.at(1), "only on their own site"),
        (lambda x, z, psi: z * z.at(1), "as many of one as of the other"),
        (lambda x, z, psi: z.bar * z.at(1), r"lacks the factor z.link\(1\)"),
        (lambda x, z, psi: x.mu, "is real, so it has no mu"),
    ],
)
def test_a_term_that_cannot_be_cut_is_refused(term, message):
    def model():
        action = Action()
        x, z, psi = action.scalar("x"), action.scalar("z", complex=True), action.flavor()
        action += x**2 + z.bar * z + psi.bar * psi + term(x, z, psi)
        return action

    with pytest.raises(InputError, match=message):
        run(model=model, group="U1", lattice=2)


def test_the_integral_is_shown_stored_and_exported(cli, tmp_path):
    shown = cli(f"derive {YUKAWA}").out
    assert "∫ dphi/√(2π) exp(-V)" in shown
    assert "L_1 = -phi(x)*phi(x+1)" in shown
    assert "phi (charge 0)" in cli(f"inspect --model {YUKAWA} --out net.html").out
    page = (tmp_path / "net.html").read_text("utf-8")
    assert "bond of a scalar field" in page and "Nf = 1, 1 scalar(s)" in page
    save(unit_cell(derive(YUKAWA)), tmp_path / "net.json")
    found = contract(
        load(tmp_path / "net.json"), {"mass": 0.3, "mu": 0.4}, lattice=2, scheme="exact"
    )
    assert found.log_z_density == pytest.approx(1.46169380, abs=1e-8)
    assert cli(f"derive {ISING} --set J=0.3 --out s.npz --out s.tex").status == 0
    with np.load(tmp_path / "s.npz") as arrays:
        assert np.einsum("abab", arrays["S1"]) == pytest.approx(2 * np.exp(0.6))
    assert "is an integral" in cli(f"derive {ISING} --out s.py").err


@pytest.mark.slow
def test_critical_finds_the_ising_point():
    found = critical(model=ISING, vary="J=0.4:0.5", lattice="inf", chi=10)
    assert abs(found.value - np.arcsinh(1) / 2) < 2 * found.error < 2e-3


def blume_capel():
    action = Action()
    s = action.spin("s", [-1, 0, 1])
    action += 2.5 * (action.parameter("D") * s**2 - s * (s.at(1) + s.at(2)))
    action.operator("q", s**2)
    return action


@pytest.mark.parametrize(("field", "is_ordered"), [(1.99, True), (2.0, False)])
def test_the_lower_well_wins_beside_a_first_order_transition(field, is_ordered):
    theory = {"model": blume_capel, "set": {"D": field}, "chi": 8, "observables": "q"}
    found, torus = run(**theory, lattice="inf"), run(**theory, lattice=2**12, error=False)
    assert found.log_z_density == pytest.approx(torus.log_z_density, abs=1e-4)
    assert (found.observables["q"].value > 0.5) == is_ordered


@pytest.mark.parametrize("field", [1e-6, -1e-6])
def test_a_weak_field_chooses_the_vacuum(field):
    found = run(model=ISING, set={"J": 0.55, "h": field}, lattice="inf", chi=12, observables="s")
    expected = np.sign(field) * (1 - np.sinh(1.1) ** -4) ** 0.125
    assert found.observables["s"].value == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
def test_the_susceptibility_of_an_ordered_phase_is_that_of_one_vacuum():
    theory = {"model": ISING, "lattice": "inf", "chi": 12}
    found = run(**theory, set={"J": 0.5}, observables="d2:h").observables["d2:h"]
    a, b, c = (
        run(**theory, set={"J": 0.5, "h": h}, observables="s", error=False).observables["s"].value
        for h in (1e-5, 2e-5, 3e-5)
    )
    # The slope at h = 0 of the parabola through these, whose cubic term leaves about 1e-6.
    assert abs(found.value - (8 * b - 5 * a - 3 * c) / 2e-5) < 3 * found.error + 3e-6 < 1e-4


def with_hops(potential):
    action = Action()
    phi = action.scalar("phi")
    action += potential(phi) + sum((phi.at(nu) - phi) ** 2 / 2 for nu in (1, 2))
    return action


@pytest.mark.slow
@pytest.mark.parametrize(
    "potential", [lambda x: 2 * abs(x), lambda x: (x + 1) ** 2 / 2 - 2 * sympy.exp(-100 * x**2)]
)
def test_a_kink_or_a_narrow_well_may_lie_anywhere(potential):
    here, moved = (
        run(model=with_hops(lambda x, c=c: potential(x - c)), lattice=2, chi=16) for c in (0, 1)
    )
    assert abs(here.log_z_density - moved.log_z_density) < 2 * (here.error + moved.error) < 1e-2


def test_a_derivative_on_a_plateau_in_chi():
    options = {"lattice": (8, 32), "boundary": "p,p", "scheme": "trg", "chi": 12}
    found = run(model=ISING, set={"J": 0.728}, observables="d:J", **options).observables["d:J"]
    assert abs(found.value - 1.971724067) < 4 * found.error < 1e-4
