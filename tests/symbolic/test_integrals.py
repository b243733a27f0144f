"""The integral over a scalar finds its weight wherever that lies, and states its error."""

import numpy as np
import pytest
from helpers import CHECKOUT
from sympy import Abs, Heaviside, I, Rational, Symbol, cos, exp, floor, log

from flavortn import Action, InputError, check, reference, run
from flavortn.symbolic import TooLargeError

slow = pytest.mark.slow
c = Symbol("c", real=True)


def spring(a, b):
    return (a - b) ** 2 / 2


def theory(potential, hop=spring, along_t=None, operator=None, mass=None):
    """One real field. `mass` is that of a fermion that does not hop."""
    action = Action()
    phi = action.scalar("phi")
    action += potential(phi) + hop(phi, phi.at(1)) + (along_t or hop)(phi, phi.at(2))
    if operator:
        action.operator("O", operator(phi))
    if mass:
        psi = action.flavor(1)
        action += mass(phi) * psi.bar * psi
    return action


def exactly(model, lattice=2, **options):
    return run(model=model, lattice=lattice, scheme="exact", **options)


def holds(found, right, within, digits=1e-13):
    """The stated error covers the right value, known to `digits`, and is at most `within`."""
    value = getattr(found, "log_z_density", None) or found.value
    assert abs(value - right) <= 2 * found.error + digits
    assert found.error <= within


def on_a_grid(potential, hop, along_t, reach, count=400):
    """ln Z / V of 2 × 2 on an even grid about zero."""
    x, step = np.linspace(-reach, reach, count, retstep=True)
    sites = np.add.outer(potential(x), potential(x)) / 2
    links = [f(x[:, None], x) + f(x, x[:, None]) + sites for f in (hop, along_t)]
    half = np.exp(links[0].min() - links[0]) @ np.exp(links[1].min() - links[1])
    least = (links[0].min() + links[1].min()) / 2
    return np.log(np.sum(half * half.T)) / 4 - least + np.log(step / np.sqrt(2 * np.pi))


def modes(m2, extent=2):
    """The eigenvalues of a free field with the potential m² φ² / 2."""
    waves = 2 - 2 * np.cos(2 * np.pi * np.arange(extent) / extent)
    return m2 + np.add.outer(waves, waves).ravel()


def free(m2, extent=2):
    return -np.log(modes(m2, extent)).mean() / 2


def far_well(x):
    return (x + c) ** 2 * (x + c - 20) ** 2 - (x + c) / 10


def three_wells(x):
    return 10 * x**2 * (x**2 - 9) ** 2 - x**2 / 4


def shifted_antiferromagnet():
    return theory(lambda x: (x - c) ** 4 / 4, lambda a, b: 2 * (a - c) * (b - c))


@pytest.mark.parametrize(("shift", "within"), [(0, 1e-12), (50, 1e-11), (-1000, 1e-10)])
def test_a_narrow_well_far_from_another(shift, within):
    holds(exactly(theory(far_well), set={"c": shift}), -1.344706564459835, within)


def test_outer_wells_that_are_narrow_and_deep():
    holds(exactly(theory(three_wells)), -1.96494288626327, 1e-12)


@pytest.mark.parametrize("shift", [3, pytest.param(1000, marks=slow)])
def test_an_antiferromagnet_about_any_centre(shift):
    holds(exactly(shifted_antiferromagnet(), set={"c": shift}), 14.60415193586085, 1e-11)


@pytest.mark.parametrize(
    ("potential", "hop", "reach"),
    [
        (lambda x: x**2, lambda a, b: (a - b) ** 6, 5),
        pytest.param(
            lambda x: x**2 / 2, lambda a, b: spring(a, b) + (a - b) ** 6 / 100, 7, marks=slow
        ),
        pytest.param(
            lambda x: x**2 / 10, lambda a, b: spring(a, b) + (a - b) ** 4 / 5, 14, marks=slow
        ),
    ],
)
def test_stiff_links(potential, hop, reach):
    holds(exactly(theory(potential, hop)), on_a_grid(potential, hop, hop, reach), 1e-12)


@pytest.mark.parametrize(
    ("operator", "right", "within"),
    [
        (lambda x: cos(20 * x), np.exp(-200 * np.mean(1 / modes(4))), 1e-11),
        pytest.param(lambda x: exp(14 * x), np.exp(98 * np.mean(1 / modes(4))), 2e-3, marks=slow),
    ],
)
def test_an_operator_that_oscillates_or_moves_the_weight(operator, right, within):
    found = exactly(theory(lambda x: 2 * x**2, operator=operator), observables="O")
    holds(found.observables["O"], right, within, digits=0)


@slow
def test_an_oscillating_operator_in_a_correlator():
    model = theory(lambda x: 2 * x**2, operator=lambda x: cos(20 * x))
    holds(exactly(model, observables="correlator:O").correlators["O"][1], 0, 1e-10)


@pytest.mark.parametrize("shift", [0, pytest.param(1000, marks=slow)])
def test_a_fermion_that_moves_the_weight(shift):
    model = theory(lambda x: 2 * (x - c) ** 2, mass=lambda x: exp(14 * (x - c)))
    holds(exactly(model, set={"c": shift}), free(4) + 14**2 / 8, 1e-11)


@slow
def test_a_fermion_that_moves_the_weight_on_a_torus():
    model = theory(lambda x: 2 * x**2, mass=lambda x: exp(14 * x))
    holds(run(model=model, lattice=4, chi=12), free(4, 4) + 14**2 / 8, 1e-4)


@slow
def test_a_polynomial_mass_far_from_zero():
    model = theory(lambda x: 2 * (x - c) ** 2, mass=lambda x: 1 + (x - c) ** 2)
    right = on_a_grid(lambda x: 2 * x**2 - np.log1p(x**2), spring, spring, 5)
    holds(exactly(model, set={"c": -1000}), right, 1e-10)
    holds(run(model=model, set={"c": -1000}, lattice=2, chi=16), right, 1e-4)


@pytest.mark.parametrize(
    ("bend", "wanted", "right", "within"),
    [
        (lambda x: 5 * Heaviside(x - c), "d:c", 0.39650322, 1e-9),
        (lambda x: Abs(x - c), "d2:c", -1.0217366, 1e-5),
    ],
)
def test_a_step_or_a_kink_that_moves(bend, wanted, right, within):
    found = exactly(theory(lambda x: 2 * x**2 + bend(x)), set={"c": 0.5}, observables=wanted)
    holds(found.observables[wanted], right, within, digits=1e-8)


@slow
@pytest.mark.parametrize("place", ["potential", "mass"])
def test_a_step_whose_place_bends(place):
    """On one site Z is 1 + erfc(c²) / 2, up to a factor."""
    from scipy.special import erfc

    step = {"mass": lambda x: 1 + Heaviside(x - c**2)} if place == "mass" else {}
    model = theory(lambda x: x**2 - (0 if step else log(2) * Heaviside(x - c**2)), **step)
    found = exactly(model, 1, set={"c": 0.8}, observables="d:c,d2:c").observables
    z, slope = 1 + erfc(0.64) / 2, -1.6 * np.exp(-(0.8**4)) / np.sqrt(np.pi)
    holds(found["d:c"], slope / z, 1e-7)
    holds(found["d2:c"], slope * (1 / 0.8 - 4 * 0.8**3) / z - (slope / z) ** 2, 1e-5)


@slow
def test_a_step_in_an_operator_and_in_a_modulus():
    model = theory(lambda x: 2 * x**2, operator=lambda x: Heaviside(x - c))
    from scipy.stats import norm

    found = exactly(model, set={"c": 0.3}, observables="O").observables["O"]
    holds(found, norm.sf(0.3, scale=np.mean(1 / modes(4)) ** 0.5), 1e-11)
    action = Action()
    z = action.scalar("z", complex=True)
    action += 2 * z.bar * z + 2 * Heaviside(z.bar * z - c)
    lost = np.exp(-1) * (1 - np.exp(-2))
    found = exactly(action, 1, set={"c": 0.5}, observables="d:c").observables["d:c"]
    holds(found, 2 * lost / (1 - lost), 1e-10)


def test_an_imaginary_field():
    model = theory(lambda x: x**2 / 2 + I * c * x)
    holds(exactly(model, set={"c": 3}), free(1) - 9 / 2, 1e-6)


@slow
@pytest.mark.parametrize(
    "model",
    [
        lambda: theory(lambda x: x**2 / 2 + 6 * I * x),
        lambda: theory(lambda x: 2 * x**2, mass=lambda x: cos(20 * x)),
    ],
)
def test_a_weight_that_cancels_below_rounding_has_no_known_error(model):
    found = exactly(model())
    assert found.error == np.inf and not found.converged
    assert any("oscillates until it cancels" in warning for warning in found.warnings)


@slow
def test_a_kink_across_the_nodes_is_covered():
    found = exactly(theory(lambda x: x**2, lambda a, b: Abs(a - b)))
    # From even grids, whose error falls with the square of their step.
    coarse, fine = (
        on_a_grid(lambda x: x**2, *[lambda a, b: abs(a - b)] * 2, 4, n) for n in (401, 801)
    )
    holds(found, (4 * fine - coarse) / 3, 1e-2)


@slow
@pytest.mark.parametrize(
    "model",
    [
        lambda: theory(lambda x: x**2 + floor(x)),
        lambda: theory(lambda x: x**2 / 4 + 200 * cos(5 * x)),
        lambda: theory(lambda x: x**2 - 9 * exp(-(10**8) * (x - 1) ** 2), lambda a, b: 0 * a),
        lambda: theory(lambda x: (x - 5) ** 4, lambda a, b: 4 * (a - 5) * (b - 5), spring),
    ],
)
def test_many_wells_steps_and_a_spike_against_the_direct_integral(model):
    right = reference(model=model(), lattice=(3, 1))
    assert right.error < 1e-8
    holds(exactly(model(), (3, 1)), right.real, 1e-8, digits=2 * right.error + 1e-12)


@slow
def test_the_direct_integral_has_ranges_of_its_own(monkeypatch):
    from flavortn.symbolic.quadrature import integration, survey

    for model, shift, right in (
        (theory(far_well), -1000, -1.344706564459835),
        (shifted_antiferromagnet(), 1000, 14.60415193586085),
    ):
        found = reference(model=model, set={"c": shift}, lattice=2)
        assert abs(found.real - right) < 2 * found.error + 1e-11 < 1e-9
    assert check(theory(three_wells)).passed
    # A survey that overlooks the outer wells must not pass.
    monkeypatch.setattr(survey, "_mirrored", lambda intervals: intervals[1:2])
    integration._quadrature.cache_clear()
    assert not check(theory(three_wells)).passed
    integration._quadrature.cache_clear()


@slow
def test_two_real_fields_far_from_zero():
    action = Action()
    a, b = action.scalar("a"), action.scalar("b")
    action += 4 * (a - 1000) ** 2 + 4 * (b + 50) ** 2 + 2 * (a - 1000) * (b + 50)
    action += sum(spring(x, x.at(nu)) for x in (a, b) for nu in (1, 2))
    holds(exactly(action), free(10) + free(6), 1e-10)


@slow
def test_two_uncoupled_fields_share_their_constant():
    action = Action()
    a, b = action.scalar("a"), action.scalar("b")
    action += (a - 1000) ** 4 + (b + 2000.3) ** 4
    action += sum(spring(x, x.at(nu)) for x in (a, b) for nu in (1, 2))
    holds(exactly(action), 2 * on_a_grid(lambda x: x**4, spring, spring, 3), 1e-10)


@slow
def test_a_complex_field_with_a_narrow_ring():
    def potential(square):
        return 50 * square * (square - 9) ** 2 - square / 10

    action = Action()
    z = action.scalar("z", complex=True)
    action += potential(z.bar * z)
    square, step = np.linspace(0, 10, 2_000_001, retstep=True)
    right = np.log(np.trapezoid(np.exp(-potential(square)), dx=step))
    holds(exactly(action, 1), right, 1e-11, digits=1e-5)


def random_theory(seed):
    """A potential with two unequal wells, and links of any stiffness."""
    random = np.random.default_rng(seed)
    quartic, radius, tilt, *springs = (
        float(x) for x in random.uniform([0.5, 0.5, -1, 0.1, 0.1], [6, 4, 1, 4, 4]).round(2)
    )

    def exact(x, number):
        return number if isinstance(x, np.ndarray) else Rational(str(number))

    def potential(x):
        return exact(x, quartic) * (x**2 - exact(x, radius)) ** 2 + exact(x, tilt) * x**3 / 8

    def hop(stiffness, power):
        return lambda a, b: exact(a, stiffness) * (a - b) ** power

    return potential, hop(springs[0], 2), hop(springs[1], 2 + 2 * (seed % 2))


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=slow) for n in range(1, 6))])
def test_shifting_and_rescaling_the_field_and_adding_a_constant(seed):
    potential, *hops = random_theory(seed)
    centre, scale, constant = [(1000, 1, 0), (-50, 100, 7), (3, Rational(1, 1000), 10**4)][seed % 3]

    def moved(f):
        return lambda *fields: f(*((x - centre) * scale for x in fields))

    model = theory(lambda x: moved(potential)(x) + constant, *map(moved, hops))
    right = on_a_grid(potential, *hops, 3.6) - np.log(float(scale)) - constant
    holds(exactly(model), right, 1e-9)


@pytest.mark.parametrize("seed", [6, *(pytest.param(n, marks=slow) for n in range(7, 11))])
def test_flipping_a_sublattice_and_exchanging_the_axes(seed):
    """A flip of every other column turns the links along x, and makes the tilt alternate."""
    potential, along_x, along_t = random_theory(seed)
    action, (flipped, plain) = Action(), (1, 2) if seed % 4 < 2 else (2, 1)
    phi = action.scalar("phi")
    x, centre = phi - 20, 20
    even, odd = (potential(x) + potential(-x)) / 2, (potential(x) - potential(-x)) / 2
    action += even + action.sign(flipped) * odd + along_x(x, centre - phi.at(flipped))
    action += along_t(x, phi.at(plain) - centre)
    holds(exactly(action), on_a_grid(potential, along_x, along_t, 3.6), 1e-9)


@slow
def test_a_torus_does_not_feel_a_shift():
    model = theory(lambda x: (x - c) ** 2 / 2, operator=lambda x: (x - c) ** 2)
    found = run(model=model, set={"c": 1000}, lattice=8, chi=16, observables="O")
    holds(found, free(1, 8), 1e-4)
    holds(found.observables["O"], np.mean(1 / modes(1, 8)), 1e-3)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: theory(lambda x: (x - 1000) ** 2 + (x - 1000) ** 3 / 10**4), "not bounded below"),
        (lambda: theory(lambda x: 0 * x, lambda a, b: (a - b) ** 4), "does not rise"),
    ],
)
def test_a_far_fall_and_a_flat_direction_are_refused(model, message):
    with pytest.raises(InputError, match=message):
        exactly(model())


def test_too_many_nodes_are_refused_before_any_work():
    action = Action()
    fields = [action.scalar(f"phi{n}") for n in range(4)]
    action += sum(x * x for x in fields) ** 2 + sum(spring(x, x.at(1)) for x in fields)
    with pytest.raises(TooLargeError, match="over 2,500 nodes"):
        run(model=action, lattice=4, chi=8)
    for count in (10**5, 10**9):
        with pytest.raises(TooLargeError, match="over 2,500 values"):
            Action().spin("s", range(count))


@slow
def test_a_bond_that_a_limit_cuts_hides_no_loss_of_the_other():
    model = theory(
        lambda x: x**2 / 2, lambda a, b: 4 * spring(a, b), lambda a, b: spring(a, b) / 10
    )
    waves = 2 - 2 * np.cos(2 * np.pi * np.arange(200) / 200)
    right = -np.log(1 + np.add.outer(4 * waves, waves / 10)).mean() / 2
    holds(run(model=model, lattice="inf", chi=12), right, 1e-9)


@slow
def test_a_derivative_that_a_symmetry_forbids_needs_no_finer_rule(monkeypatch):
    from flavortn.symbolic.quadrature import refinement

    def few_nodes(survey, count, *rest, nodes_of=refinement.nodes_of):
        assert count < 100
        return nodes_of(survey, count, *rest)

    monkeypatch.setattr(refinement, "nodes_of", few_nodes)
    job = {"set": {"m2": 1.082, "lambda": 0}, "mu": 0.0, "observables": "density"}
    model = CHECKOUT / "examples/actions/higgs.py"
    found = run(model=model, **job, lattice=4, chi=5, chi_compress=5, error=False)
    assert found.observables["density"].value == pytest.approx(0, abs=1e-8)
