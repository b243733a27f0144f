"""Users' actions: their derivation, its check, and the messages for wrong ones."""

import json
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
import sympy

from flavortn.numeric import check, momentum_sum, reference, run, sparse_tensor
from flavortn.symbolic import Action, TooLargeError, derive, gamma, one

HEAD = """from sympy import Matrix, Symbol
from flavortn.symbolic import Action
action = Action()
psi = action.flavor(components=2)
"""


def random_quadratic_action(seed):
    random, action = np.random.default_rng(seed), Action()

    def matrix(rows, columns):
        real, imaginary = random.integers(-2, 3, (2, rows, columns)).tolist()
        return (sympy.Matrix(real) + sympy.I * sympy.Matrix(imaginary)) / 3

    fields = [action.flavor(size) for size in ([2], [1, 1], [1, 1, 1], [1])[seed % 4]]
    for psi in fields:
        n = psi.size
        action += psi.mass * psi.bar * psi
        for other in fields:
            action += psi.bar * matrix(n, n) * other
        for nu in (1, 2):
            sign = action.sign(3 - nu) if seed % 4 == 3 else 1
            action += sign * psi.bar * matrix(n, 1) * matrix(1, n) * psi.link(nu) * psi.at(nu)
            action += psi.bar * matrix(n, n) * psi.link(-nu) * psi.at(-nu)
    return action


@pytest.mark.parametrize(
    "seed", [0, 1, 3, 4, 5, 7, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 6))]
)
def test_random_quadratic_actions_pass_the_check(seed):
    outcome = check(random_quadratic_action(seed), seed=seed)
    assert outcome.method == "determinant"
    assert outcome.passed
    assert len(outcome.comparisons) > 1


def test_any_flipped_sign_of_a_hop_fails_the_check():
    derivation = derive("wilson")
    tensor = derivation.site_tensor()
    for index, value in tensor.entries[:12]:
        entries = tuple({**tensor.coefficients, index: -value}.items())
        assert not check(replace(derivation, tensors={"S1": replace(tensor, entries=entries)}))


@pytest.mark.parametrize(
    "arguments", ["wilson --unreduced", "staggered", "gross-neveu --flavors 2", "domain-wall"]
)
def test_built_in_models_pass_the_check(cli, arguments):
    assert cli(f"derive {arguments} --check --json").json["check"]["passed"]


@pytest.mark.parametrize("name", ["twisted_mass", "thirring", "hubbard_chain"])
def test_example_actions_are_short_and_pass_the_check(cli, checkout, name):
    path = checkout / "examples" / "actions" / f"{name}.py"
    lines = path.read_text(encoding="utf-8").splitlines()
    assert len(lines) < 40
    assert check(path).passed
    (command,) = (line for line in lines if line.startswith("flavortn run"))
    command = command.removeprefix("flavortn").replace("examples/actions", f"'{path.parent}'")
    assert cli(f"{command} --chi 12 --json").json["error"] > 0


def test_a_twist_adds_to_the_squared_mass(checkout):
    model = checkout / "examples" / "actions" / "twisted_mass.py"
    p1, p2 = np.pi * np.arange(2)[:, None], np.pi * (2 * np.arange(4) + 1) / 4 - 0.4j
    squared = (2.2 - np.cos(p1) - np.cos(p2)) ** 2 + np.sin(p1) ** 2 + np.sin(p2) ** 2 + 0.3**2
    result = run(model=model, mass=0.2, mu=0.4, set={"twist": 0.3}, lattice="2x4")
    assert result.log_z_density == pytest.approx(2 * np.log(squared).mean().real, abs=1e-12)


def test_the_hubbard_chain_meets_its_hamiltonian(checkout):
    lower, string = np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    c = [reduce(np.kron, [string] * k + [lower] + [np.eye(2)] * (3 - k)) for k in range(4)]
    n = [mode.T @ mode for mode in c]
    # On a ring of two sites, both links join the same pair.
    hops = sum(c[s].T @ c[s + 2] + c[s + 2].T @ c[s] for s in (0, 1))
    energies = np.linalg.eigvalsh(-2 * hops + 4 * (n[0] @ n[1] + n[2] @ n[3]) - 1.5 * sum(n))
    model, steps = checkout / "examples" / "actions" / "hubbard_chain.py", 4096
    result = run(model=model, mu=1.5, set={"U": 4, "dt": 1 / steps}, lattice=(2, steps), chi=256)
    assert result.log_z_density * 2 * steps == pytest.approx(np.log(np.exp(-energies).sum()), 2e-3)


def test_a_term_that_breaks_fermion_number():
    action = Action()
    psi = action.flavor(2)
    action += (psi.mass + 2) * psi.bar * psi + psi[0] * psi[1] / 2 + psi.bar[0] * psi.bar[1] / 3
    for nu in (1, 2):
        action -= psi.bar * (one - gamma[nu]) * psi.link(nu) * psi.at(nu) / 2
        action -= psi.bar * (one + gamma[nu]) * psi.link(-nu) * psi.at(-nu) / 2
    assert derive(action).conserved_charges == ()
    job = {"model": action, "group": "Z2", "beta": 1, "mass": 0.3, "lattice": 2}
    assert run(**job, chi=64).log_z_density == pytest.approx(reference(**job).real, abs=1e-11)


@pytest.mark.parametrize("r", [1, -1, 0, 0.5])
def test_a_hopping_matrix_stays_right_where_its_rank_drops(r):
    result = run(mass=3, mu=0.3, set={"r": r}, observables="d:r", lattice="1x2", error=False)
    low, exact, high = (momentum_sum(3, 0.3, "1x2", r=r + h) for h in (-1e-5, 0, 1e-5))
    assert result.log_z_density == pytest.approx(exact, abs=1e-12)
    assert result.observables["d:r"].value == pytest.approx((high - low) / 2e-5, abs=1e-6)


def test_bonds_follow_the_rank_and_charges_the_flavors():
    assert derive("wilson", free=["r"]).site_tensor().shape == (16,) * 4
    assert derive("wilson", 2).conserved_charges == (
        (1, -1, 1, -1, *[0] * 4),
        (*[0] * 4, *[1, -1] * 2),
    )
    assert len(derive("domain-wall", 3).conserved_charges) == 1


def test_the_gross_neveu_chain_grows_slowly():
    tensors = derive("gross-neveu", 8).tensors
    assert max(max(tensor.shape) for tensor in tensors.values()) < 100


def test_a_scalar_insertion_is_minus_the_mass_derivative():
    plain, inserted = (derive("wilson", insert=name).site_tensor() for name in (None, "scalar"))
    mass = sympy.Symbol("mass", real=True)
    slopes = {index: -value.diff(mass) for index, value in plain.entries if value.has(mass)}
    assert inserted.coefficients == slopes


def test_sparse_tensor_runs_over_the_link_values():
    tensor = derive("wilson").site_tensor()
    array = sparse_tensor(tensor, {"mass": 0.5, "mu": 0.2}, "Z4", charge=3)
    values = {"mass": 0.5, "mu": 0.2, "u_x": (-1j) ** 1, "u_t": (-1j) ** 2}
    dense = array.todense()
    for index, value in tensor.entries:
        expected = complex(value.subs({s: values[s.name] for s in value.free_symbols}))
        assert dense[(*index, 1, 2)] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("action += psi[0]", ["psi1[0]", "line 5", "is odd"]),
        ("action += psi.bar * psi.at(1, 1)", ["line 5", "lacks the factor psi1.link(1, 1)"]),
        ("action += psi.bar * Matrix.eye(3) * psi", ["line 5", "3×3 matrix has the wrong shape"]),
        ("action += psi.bar * psi.at(1)", ["line 5", "not gauge covariant"]),
        ("action += Symbol('w') * psi.bar * psi", ["line 5", "symbol w", "--set w=VALUE"]),
        ("action += psi.bar * (psi", ["line 5", "SyntaxError"]),
        ("action += undefined", ["line 5", "NameError"]),
        ("action.plaquete_weight = 1", ["line 5", "plaquete_weight"]),
        ("action += psi[2]", ["line 5", "from 0 to 1"]),
        ("action += 1 - Matrix.eye(2)", ["line 5", "`one`"]),
        ("action += Symbol('phi')", ["line 5", "plaquette_weight"]),
        ("action.parameter('g', 1), action.parameter('g', 2)", ["line 5", "default 1"]),
        ("del action", ["no action"]),
    ],
)
def test_a_wrong_action_is_named_with_its_line(cli, tmp_path, line, words):
    (tmp_path / "mine.py").write_text(HEAD + line)
    outcome = cli("run --model mine.py --group Z3 --lattice 2")
    assert outcome.status == 2
    assert [word for word in ["mine.py", *words] if word not in outcome.err] == []


def test_the_check_reaches_a_term_that_is_off_by_default(cli, tmp_path):
    terms = "action += psi.bar * psi + action.parameter('h', 0) * psi[0] * psi[1]"
    (tmp_path / "mine.py").write_text(HEAD + terms)
    assert "The default h = 0 has been put in" in cli("derive mine.py").out
    assert "h" in cli("derive mine.py --check --json").json["check"]["values"]
    assert "h" in check(tmp_path / "mine.py").values


def test_an_action_too_large_to_expand_is_refused_with_its_size():
    action = Action()
    psi = action.flavor(8)
    action += psi.bar * psi + psi.bar * psi.at(1) + psi.bar.at(1) * psi
    with pytest.raises(TooLargeError, match="65,536 states"):
        derive(action)


def test_what_an_action_file_prints_stays_out_of_the_json(cli, tmp_path):
    (tmp_path / "mine.py").write_text(HEAD + "print('hello')\naction += 3 * psi.bar * psi")
    outcome = cli("run --model mine.py --lattice 2 --json")
    assert json.loads(outcome.out)["log_z_density"] == pytest.approx(np.log(9))


def test_objects_display_as_latex():
    action = Action()
    psi = action.flavor(2)
    action += psi.bar * psi
    for thing in (action, psi, derive(action), derive(action).site_tensor()):
        text = thing._repr_latex_()
        assert text[0] == text[-1] == "$"
        assert text.count("{") == text.count("}") > 0
