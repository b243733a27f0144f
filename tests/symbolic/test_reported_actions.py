"""Actions that users found misread or refused without a cause, and their relatives."""

import pickle
import shutil
import sys

import numpy as np
import pytest
import sympy
from sympy import Abs, Heaviside, I, Max, Min, Piecewise, sign

from flavortn.numeric import check, run
from flavortn.symbolic import Action, ActionError, InputError, derive, gamma, one
from flavortn.symbolic.compiled import evaluate
from flavortn.symbolic.loader import load_action, resolve

HEAD = """from sympy import *
from flavortn.symbolic import Action, gamma, one
action = Action()
psi = action.flavor(components=2)
action += psi.bar * psi
"""


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("psi.charge = 2", "--charge"),
        ("psi.bar.q = 2", "--charge"),
        ("psi.mass = 0.3", "--mass"),
        ("psi.mu = 0.3", "--mu"),
        ("psi.size = 3", "psi1.size cannot be set"),
        ("psi.components = 3", "cannot be set"),
        ("action.beta = 2", "--beta"),
        ("action.flavors = 2", "--flavors"),
        ("action.plaquette = 1", "did you mean 'plaquette_weight'"),
        ("action = action + psi.bar * psi", "action += term"),
        ("gamma[1] = one", "shares gamma"),
        ("action += Symbol('A', commutative=False) * psi.bar * psi", "does not commute"),
        ("action += psi.bar * (Symbol('A', commutative=False) * one) * psi", "does not commute"),
        ("action += Abs(Symbol('A', commutative=False)) * psi.bar * psi", "does not commute"),
        ("action += Symbol('z', imaginary=True) * psi.bar * psi", "I * z"),
        ("action += IndexedBase('g')[1] * psi.bar * psi", "indexed symbol"),
        ("action += Action().flavor().link(1) * psi.bar * psi", "action that made them"),
        ("gamma[0]", "gamma[2] for time"),
        ("gamma[-1]", "-gamma[nu]"),
        ("gamma['x']", "gamma[1] for space"),
        ("gamma(1)", "square brackets"),
        ("action += exp(psi.bar * psi)", "polynomial"),
        ("action += log(1 + psi.bar * psi)", "polynomial"),
        ("action += sqrt(psi.bar * psi)", "polynomial"),
        ("action += exp(psi)", "polynomial"),
        ("action += abs(psi.bar * psi)", "polynomial"),
        ("action += 1 / (1 + psi.bar * psi)", "polynomial"),
        ("action += psi.mass / (psi.bar * psi)", "polynomial"),
        ("action += 2 ** (psi.bar * psi)", "polynomial"),
        ("import math; math.exp(psi.bar * psi)", "polynomial"),
        ("import numpy; numpy.exp(psi.bar * psi)", "added and multiplied"),
        ("action += (psi.bar * psi) ** psi.mass", "no power"),
        ("action += psi**2", "close its indices"),
        ("action += max(psi.mass, 0) * psi.bar * psi", "Piecewise"),
        ("action.parameter(Symbol('g'))", "needs a name"),
    ],
)
def test_a_slip_is_refused_with_its_line_and_a_way_out(tmp_path, line, words):
    (tmp_path / "mine.py").write_text(HEAD + line)
    with pytest.raises(ActionError) as refusal:
        derive(tmp_path / "mine.py")
    assert "line 6" in str(refusal.value)
    assert words in str(refusal.value)


@pytest.mark.parametrize("factor", ["psi.link(1)", "action.sign(1)", "Symbol('A', commutative=0)"])
def test_a_plaquette_weight_is_read_as_strictly_as_a_term(tmp_path, factor):
    (tmp_path / "mine.py").write_text(f"{HEAD}action.plaquette_weight = exp({factor})")
    with pytest.raises(ActionError, match=r"no meaning there|does not commute"):
        derive(tmp_path / "mine.py")


def test_a_number_beside_a_gamma_matrix_is_a_multiple_of_one():
    r, x = sympy.Symbol("r"), sympy.Matrix([[1, 2], [3, 4]])
    for number in (1, 0.5, r, 2 * r + I, np.float64(2), np.int64(2), sympy.Rational(1, 2)):
        unit = sympy.nsimplify(number) * sympy.eye(2)
        for matrix in (gamma[1], I * r * gamma[5], gamma[1] * gamma[2] / 2, x * gamma[2].T, -one):
            plain = sympy.Matrix(matrix)
            assert (number - matrix, matrix - number) == (unit - plain, plain - unit)
            assert number + matrix == matrix + number == unit + plain
    assert sum(gamma[nu] for nu in (1, 2)) == sympy.Matrix([[1, 1], [1, -1]])


def test_wilson_fermions_as_a_paper_writes_them():
    action = Action()
    psi = action.flavor(np.int64(2))
    action += (psi.mass + 2) * psi.bar * psi
    action -= psi.bar * sum((1 - gamma[nu]) * psi.link(nu) * psi.at(nu) for nu in (1, 2)) / 2
    action -= psi.bar * sum((1 + gamma[nu]) * psi.link(-nu) * psi.at(-nu) for nu in (1, 2)) / 2
    job = {"mass": 0.3, "lattice": 2, "group": "Z3", "beta": 1, "scheme": "exact"}
    assert run(model=action, **job).log_z_density == pytest.approx(run(**job).log_z_density)


def test_fields_that_appear_in_no_term_are_named():
    action = Action()
    psi, chi = action.flavor(2), action.flavor(name="chi")
    action += psi.bar[0] * psi[0] + psi[1] * chi[0]
    action += action.parameter("h", default=0) * psi.bar[1] * psi[1]
    with pytest.raises(ActionError, match=r"psi1.bar\[1\], chi.bar while h = 0, so Z = 0"):
        derive(action)
    with pytest.raises(ActionError, match=r"with chi\.bar, so Z = 0"):
        check(action)


@pytest.mark.parametrize("hops", [False, True])
def test_zero_equals_zero_is_no_passed_check(hops):
    action = Action()
    psi = action.flavor(2)
    singular = sympy.Matrix([[1, 1], [1, 1]])
    action += psi.bar * singular * (psi + hops * 1 * psi.link(1) * psi.at(1))
    with pytest.raises(InputError, match="Z = 0"):
        check(action)


def test_a_zero_between_flavors_is_no_passed_check():
    action = Action()
    a, b = action.flavor(), action.flavor()
    action += a.mass * (a.bar + b.bar) * (a + 3 * b)
    with pytest.raises(InputError, match="Z = 0"):
        check(action)


m = sympy.Symbol("mass_1", real=True)
KINKED = [
    Abs(m),
    Abs(m**2 - 1) * m,
    Abs(1 / m + I),
    Abs(sympy.log(m**2)),
    Max(m, m**2, 0),
    Min(m**3, 1),
    sign(m) * m**2,
    sign(1 / m) * m**2,
    sign(m + I),
    Heaviside(-m) * m**3,
    Piecewise((m**2, m < 0), (m, True)),
    sympy.floor(m) * m**2 + sympy.Mod(m, 2) ** 2,
    Abs(Abs(m) - 1) ** 3,
]


@pytest.mark.parametrize("coefficient", KINKED, ids=str)
def test_a_kinked_coefficient_has_derivatives_away_from_the_kink(coefficient):
    low, here, high = (complex(coefficient.subs(m, -0.6 + h)) for h in (-1e-4, 0, 1e-4))
    series = [evaluate((coefficient,), {m.name: -0.6}, frozenset([m.name]), n)[0] for n in (1, 2)]
    expected = [(high - low) / 2e-4, (high - 2 * here + low) / 2e-8]
    assert series == pytest.approx(expected, abs=1e-5)


def test_a_derivative_at_the_kink_is_refused():
    def susceptibility(coefficient, mass):
        action = Action()
        psi = action.flavor()
        action += (1 + coefficient) * psi.bar * psi
        result = run(model=action, mass=mass, lattice=2, observables="susceptibility")
        return result.observables["susceptibility"].value

    assert susceptibility(Abs(m), -0.5) == pytest.approx(-1 / 1.5**2)
    assert susceptibility(Abs(m) ** 3 + m, 0) == pytest.approx(-1)
    for coefficient in (Abs(m), Max(m, 0), sign(m), Heaviside(m) * m**2):
        with pytest.raises(InputError, match="kink or a jump at mass"):
            susceptibility(coefficient, 0)


def write_project(folder, scale):
    (folder / "parts").mkdir(parents=True, exist_ok=True)
    (folder / "parts" / "numbers.py").write_text(f"SCALE = {scale}")
    (folder / "parts" / "terms.py").write_text("from .numbers import SCALE")
    (folder / "common.py").write_text(
        "from flavortn.symbolic import Action\naction = Action()\nchi = action.flavor()"
    )
    (folder / "mine.py").write_text(
        "from dataclasses import dataclass\nfrom common import action, chi\nimport parts.terms\n"
        "@dataclass\nclass Settings:\n    scale: 'int' = parts.terms.SCALE\n"
        "action += Settings().scale * chi.mass * chi.bar * chi"
    )
    return folder / "mine.py"


def z(model):
    return np.exp(run(model=model, mass=1, lattice=1, scheme="exact").log_z_density)


def test_an_action_file_imports_its_own_neighbours_as_they_are_now(tmp_path):
    first, second = write_project(tmp_path / "a", 2), write_project(tmp_path / "b", 3)
    path = list(sys.path)
    assert [z(first), z(second), z(first)] == pytest.approx([2, 3, 2])
    assert z(write_project(tmp_path / "a", 5)) == pytest.approx(5)
    assert sys.path == path
    assert not {"common", "parts", "parts.terms"} & sys.modules.keys()


def test_a_neighbour_may_be_imported_by_a_computed_name(tmp_path):
    for scale in (2, 30):
        (tmp_path / "values.py").write_text(f"SCALE = {scale}")
        terms = "action += (__import__('val' + 'ues').SCALE - 1) * psi.bar * psi"
        (tmp_path / "mine.py").write_text(HEAD + terms)
        assert derive(tmp_path / "mine.py").site_tensor().entries[0][1] == scale**2


def test_the_neighbours_travel_with_the_file(tmp_path):
    sent = pickle.dumps(resolve(write_project(tmp_path / "a", 2)))
    shutil.rmtree(tmp_path / "a")
    assert z(pickle.loads(sent)) == pytest.approx(2)


@pytest.mark.slow
def test_a_scan_with_workers_notices_an_edited_neighbour(cli, tmp_path):
    for scale, workers in ((2, "--workers 2"), (3, "")):
        write_project(tmp_path / "a", scale)
        line = f"scan --model a/mine.py --vary mass=1,2 --lattice 2 --out store {workers}"
        assert cli(line).status == 0
    assert len(list((tmp_path / "store").glob("point-*.json"))) == 4


@pytest.mark.parametrize("slip", ["SCALE = (", "SCALE = undefined"])
def test_a_slip_in_a_neighbour_is_named_with_both_lines(tmp_path, slip):
    model = write_project(tmp_path, 2)
    (tmp_path / "parts" / "numbers.py").write_text("\n" + slip)
    with pytest.raises(ActionError, match=r"mine\.py, line 3: in numbers\.py, line 2"):
        load_action(model)
