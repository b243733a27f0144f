"""Exports that users found wrong or unusable, and their relatives."""

import json
import re
import runpy
import shutil
import subprocess

import numpy as np
import pytest
import sympy
from sympy import Abs, Heaviside, I, Max, Min, Piecewise, sign

from flavortn.network import Network, load, save, tile, unit_cell
from flavortn.symbolic import Action, InputError, derive
from flavortn.symbolic.serialize import tensor_from

g, h = sympy.symbols("g h", real=True)
COEFFICIENTS = [
    sign(g),
    sign(g - g * h**2),
    sign(g + I * h),
    Max(g, 0),
    Min(g, h, 1),
    Abs(g) ** 3,
    Heaviside(g) + 2 * Heaviside(h),
    Piecewise((1, g > 0), (h, True)),
    Piecewise((I * g, (g < 0) & (h > 0)), (2, sympy.Ne(h, 1) | (g >= 3)), (0, True)),
    Max(Piecewise((1, g <= 0), (h, True)), g),
    10**10 * g,
    10**30 * g + sympy.sqrt(10**30 + 1),
    g / 10**12,
    -g / 3 - sympy.Rational(2, 7) / h**2,
    (1 + 2 * I) * g / 3 + I / 7,
    sympy.pi * g + sympy.E + sympy.EulerGamma + sympy.GoldenRatio,
    sympy.sqrt(2) * g + h ** sympy.Rational(1, 3) + 2**g + 1 / sympy.sqrt(h),
    sympy.log(2) + sympy.cos(1) * sympy.exp(I * g) + (-1) ** sympy.Rational(1, 3),
    sympy.floor(3 * g) + 2 * sympy.ceiling(3 * h) + sympy.Mod(g, 2),
    sympy.atan2(g, h) + sympy.atan2(1, g) + sympy.acot(g),
    sympy.cot(g) + sympy.sech(h) + sympy.sinc(g) + sympy.asinh(g),
    sympy.erf(g) + sympy.gamma(h) + sympy.factorial(h),
    1 / (1 + g**2) - 1 / (g * h),
]
AT = {"g": -0.7, "h": 0.4}
EXPECTED = [complex(c.subs({g: AT["g"], h: AT["h"]})) for c in COEFFICIENTS]


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def on_site(*coefficients, name="on site"):
    """One flavor for each coefficient, which is then the only entry of its tensor."""
    action = Action(name)
    for coefficient in coefficients:
        chi = action.flavor()
        action += coefficient * chi.bar * chi
    return derive(action)


def mass_matrix(size):
    action = Action()
    psi = action.flavor(size)
    action += psi.bar * sympy.Matrix(size, size, sympy.symbols(f"m:{size}:{size}")) * psi
    return derive(action)


@pytest.fixture(scope="module")
def functions():
    return on_site(*COEFFICIENTS)


@pytest.fixture(scope="module", params=[4, pytest.param(6, marks=pytest.mark.slow)])
def symbolic_matrix(request):
    return mass_matrix(request.param), np.random.default_rng(0).normal(size=(request.param,) * 2)


def arguments(derivation):
    return {name: [AT[s.name] for s in t.symbols] for name, t in derivation.tensors.items()}


def fortran_values(derivation, calls, folder):
    derivation.save(folder / "t.f90")
    lines = ["use flavortn_tensors", "complex(8) :: t(1, 1, 1, 1)"]
    for name, values in calls.items():
        listed = "".join(f"{float(value)!r}d0, &\n" for value in values)
        lines += [f"call {name}({listed}t)", "print '(2es27.17e3)', t"]
    (folder / "main.f90").write_text("\n".join([*lines, "end", ""]))
    command = ["gfortran", "-std=f2008", "-pedantic-errors", "t.f90", "main.f90", "-o", "main"]
    subprocess.run(command, cwd=folder, check=True)
    printed = subprocess.check_output([folder / "main"], text=True).splitlines()
    return np.loadtxt(printed, ndmin=2) @ [1, 1j]


def typeset(derivation, folder):
    derivation.save(folder / "t.tex")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    return (folder / "t.tex").read_text()


def test_every_function_keeps_its_value_in_numpy_npz_and_json(functions, tmp_path):
    for ending in ("py", "npz", "json"):
        functions.save(tmp_path / f"t.{ending}", AT)
    module, calls = runpy.run_path(tmp_path / "t.py"), arguments(functions)
    np.testing.assert_allclose([module[k](*v).item() for k, v in calls.items()], EXPECTED, 1e-13)
    with np.load(tmp_path / "t.npz") as archive:
        np.testing.assert_allclose([archive[name].item() for name in calls], EXPECTED, 1e-13)
    stored = json.loads((tmp_path / "t.json").read_text())["tensors"]
    assert {name: tensor_from(data) for name, data in stored.items()} == functions.tensors


@needs("gfortran")
def test_every_function_keeps_its_value_in_fortran(functions, tmp_path):
    values = fortran_values(functions, arguments(functions), tmp_path)
    np.testing.assert_allclose(values, EXPECTED, 1e-13)


@pytest.mark.slow
@needs("mathics")
def test_every_function_keeps_its_value_in_mathematica(functions, tmp_path, odd_action):
    def values(derivation, calls):
        derivation.save(tmp_path / "t.m")
        lines = ['Get["t.m"];']
        for name, numbers in calls.items():
            lines.append(f"z = N[Flatten[Normal[{name}[{', '.join(map(str, numbers))}]]], 15];")
            lines.append('Scan[Print["= ", InputForm[N[Re[#]]], " ", InputForm[N[Im[#]]]] &, z];')
        (tmp_path / "main.m").write_text("\n".join([*lines, ""]))
        command = ["mathics", "--quiet", "--file", "main.m"]
        out = subprocess.check_output(command, cwd=tmp_path, text=True, stdin=subprocess.DEVNULL)
        return np.loadtxt(re.findall("^= (.*)", out.replace("*^", "e"), re.M), ndmin=2) @ [1, 1j]

    np.testing.assert_allclose(values(functions, arguments(functions)), EXPECTED, 1e-12)
    assert values(derive(odd_action), {"S1": [2, 1, 1]})[0] == 3
    wilson = derive("wilson")
    wilson.save(tmp_path / "t.py")
    expected = runpy.run_path(tmp_path / "t.py")["S1"](0.3, 0.4, 1j, -1).ravel()
    np.testing.assert_allclose(values(wilson, {"S1": [0.3, 0.4, "I", -1]}), expected, atol=1e-12)


def test_mathematica_and_julia_get_their_own_names_of_functions(functions, tmp_path):
    functions.save(tmp_path / "t.m")
    code = (tmp_path / "t.m").read_text().split("*)")[1]
    assert "Sign[g]" in code
    assert not re.findall(r"\b[a-z]\w*\[|Heaviside", code)
    functions.save(tmp_path / "t.jl")
    code = (tmp_path / "t.jl").read_text().split("using SpecialFunctions")[1]
    assert not re.findall(r"\be\b|Piecewise|Heaviside|Max|Abs", code)


@pytest.mark.parametrize("ending", ["py", "m", "jl", "f90", "json", "npz"])
def test_a_function_that_a_language_lacks_is_refused(tmp_path, ending):
    with pytest.raises(InputError, match="mathieuc"):
        on_site(sympy.mathieuc(1, 2, g)).save(tmp_path / f"t.{ending}", {"g": 1})
    assert not list(tmp_path.iterdir())


@needs("gfortran")
def test_a_symbol_may_be_named_like_a_word_of_the_language(tmp_path):
    names = "kind merge Kind tensor S1 s1 cmplx scipy functools lambda λ ξ xi π µ μ a" + "b" * 80
    symbols = sympy.symbols(names)
    derivation = on_site(Max(g, 0) + sign(g) + sum(k * s for k, s in enumerate(symbols, start=1)))
    values = [*range(1, len(symbols) + 2)]
    tensor = derivation.site_tensor()
    expected = float(tensor.entries[0][1].subs(dict(zip(tensor.symbols, values, strict=True))))
    assert fortran_values(derivation, {"S1": values}, tmp_path) == [expected]
    derivation.save(tmp_path / "t.py")
    assert runpy.run_path(tmp_path / "t.py")["S1"](*values).item() == expected


@needs("gfortran")
def test_a_long_sum_is_standard_fortran(symbolic_matrix, tmp_path):
    derivation, matrix = symbolic_matrix
    values = fortran_values(derivation, {"S1": matrix.ravel()}, tmp_path)
    assert values == pytest.approx([np.linalg.det(matrix)])


@needs("pdflatex")
def test_a_long_sum_stays_on_the_page(symbolic_matrix, tmp_path):
    derivation, matrix = symbolic_matrix
    assert typeset(derivation, tmp_path).count("\n\\term") == sympy.factorial(len(matrix))


@needs("pdflatex")
def test_every_function_can_be_typeset(functions, tmp_path):
    assert typeset(functions, tmp_path).count("\n\\entry") == len(COEFFICIENTS)


@pytest.mark.slow
def test_a_sum_of_thousands_of_terms_can_be_evaluated(tmp_path):
    derivation, values = on_site(sympy.Add(*(g**n for n in range(3500)))), {"g": 0.999}
    derivation.save(tmp_path / "t.npz", values)
    derivation.save(tmp_path / "t.py")
    numbers = np.load(tmp_path / "t.npz")["S1"], runpy.run_path(tmp_path / "t.py")["S1"](**values)
    np.testing.assert_allclose(numbers, (1 - 0.999**3500) / 0.001)


@needs("pdflatex")
def test_greek_names_stay_greek(tmp_path):
    xi, lam, others = *sympy.symbols("ξ λ"), sympy.symbols("Δm g₂ κ_σ größe 質量")
    text = typeset(on_site(xi + 2 * lam + sum(others), name="Schrödinger's θ"), tmp_path)
    for expected in (r"{\xi}", r"{\lambda}", r"\Delta m", "g_{2}", r"\kappa_{\sigma}", r"\"{o}"):
        assert expected in text
    assert not re.search(r"u0[0-9a-f]{3}|xf6", text)
    derivation = on_site(xi + 2 * lam, name="coding: latin-1")
    for ending in ("py", "jl", "m", "f90"):
        derivation.save(tmp_path / f"t.{ending}")
    assert runpy.run_path(tmp_path / "t.py")["S1"](ξ=1, λ=10).item() == 21
    assert "function S1(λ, ξ)" in (tmp_path / "t.jl").read_text(encoding="utf-8")
    assert "S1[lambda1_, xi_]" in (tmp_path / "t.m").read_text()
    assert "S1(lambda1, xi, tensor)" in (tmp_path / "t.f90").read_text()


def test_the_advice_for_a_missing_mass_works(cli):
    assert "--mass VALUE" in cli("derive wilson --out a.npz").err
    assert "use --mass" in cli("derive wilson --set mass=1 --out a.npz").err
    assert "--set g2=VALUE" in cli("derive gross-neveu --mass 1 --out a.npz").err
    assert "stay symbols" in cli("derive wilson --mass 1 --out a.py").err


def test_no_value_for_an_npz_is_ignored(cli, tmp_path):
    assert cli("derive wilson --mass 1 --mu 0.3 --out a.npz").status == 0
    assert cli("derive wilson --set mass_1=1 --set mu_1=0.3 --out b.npz").status == 0
    np.testing.assert_array_equal(*(np.load(tmp_path / f"{name}.npz")["S1"] for name in "ab"))
    assert "share" in cli("derive wilson --flavors 2 --mass 1 --set mu_2=0.3 --out c.npz").err
    for values, words in (({"Mu": 1}, "did you mean 'mu'"), ({"r": 2}, "has been put in")):
        with pytest.raises(InputError, match=words):
            derive("wilson").save(tmp_path / "c.npz", {"mass": 1, **values})


@pytest.mark.parametrize("out", ["x.html", "x.png", "x.svg --view stack", "x.pdf --view plain"])
def test_a_picture_is_refused_before_the_lattice_is_tiled(cli, monkeypatch, out):
    monkeypatch.delattr("flavortn.network.tile")
    outcome = cli(f"inspect --group Z2 --lattice 400 --out {out}")
    assert outcome.status == 2
    assert re.search("--lattice: .* too many to draw|--view: unknown", outcome.err)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"values": {}', '"values": {"beta": NaN}', "value of beta is nan"),
        ('"values": {}', '"values": {"beta": 1e999}', "value of beta is inf"),
        ('"values": {}', '"values": {"beta": null}', "value of beta is None"),
        ('"values": {}', '"values": {"beta": 1, "beta": 2}', "'beta' stands twice"),
        ('"charge": 1', '"charge": 0.5', "charge cannot be 0.5"),
        ('"conjugate": false', '"conjugate": "false"', "conjugate cannot be"),
        ('"parity": 1', '"parity": 3', "parity cannot be 3"),
        ('"index": [0, 0, 0, 0]', '"index": [0, 0, 0, 1]', "makes its tensor odd"),
        ('"index": [0, 0, 0, 0]', '"index": [0, 1, 0, 1]', "one index twice"),
        ('"antiperiodic"', '"anti-periodic"', "--boundary"),
    ],
)
def test_an_edited_network_file_is_not_misread(tmp_path, old, new, words):
    path = tmp_path / "net.json"
    save(tile(unit_cell(derive("wilson"), "Z2"), (1, 1)), path)
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=words):
        load(path)


def test_any_network_draws_itself_in_a_notebook():
    assert "<svg" in tile(unit_cell(derive("wilson")), (2, 1)).copy()._repr_svg_()
    assert Network()._repr_svg_() is None
