"""The exported tensors, used as their headers say."""

import json
import runpy
import shutil
import subprocess
from itertools import product

import numpy as np
import pytest

from flavortn.numeric import reference
from flavortn.symbolic import derive

VALUES = {"mass": 0.3, "mu": 0.4}


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def exported_module(derivation, folder):
    derivation.save(folder / "tensors.py")
    return runpy.run_path(folder / "tensors.py")


def contract_by_the_header(tensors, parities):
    """Z on 2 × 2, antiperiodic in t, with nothing but the rules in the header."""
    sites = list(product(range(2), repeat=2))
    total = 0
    for states in product(range(len(parities[0])), repeat=8):
        state = dict(zip(product(sites, (0, 1)), states, strict=True))
        term, generators = 1, []
        for x, t in sites:
            bonds = [((x, t), 0), ((x, t), 1), ((1 - x, t), 0), ((x, 1 - t), 1)]
            term *= tensors[x, t][tuple(state[bond] for bond in bonds)]
            generators += [(b, leg >= 2) for leg, b in enumerate(bonds) if parities[leg][state[b]]]
        if term:
            # Sorting puts each plain leg directly left of its conjugate.
            exchanges = sum(a > b for n, a in enumerate(generators) for b in generators[n + 1 :])
            crossings = sum(parities[1][state[(x, 1), 1]] for x in range(2))
            total += term * (-1) ** (exchanges + crossings)
    return total


def test_the_numpy_module_gives_z_by_its_own_header(tmp_path):
    module = exported_module(derive("wilson"), tmp_path)
    assert "flavortn" not in (tmp_path / "tensors.py").read_text().split("import numpy")[1]
    tensors = dict.fromkeys(product(range(2), repeat=2), module["S1"](**VALUES))
    z = contract_by_the_header(tensors, [parities for _, _, parities in module["LEGS"]["S1"]])
    assert z == pytest.approx(np.exp(4 * reference(**VALUES, lattice=2)))


def test_npz_and_json_hold_the_same_tensor(cli, tmp_path):
    assert cli("derive wilson --mass 0.3 --mu 0.4 --out t.npz --out t.json").status == 0
    expected = exported_module(derive("wilson"), tmp_path)["S1"](**VALUES)
    with np.load(tmp_path / "t.npz") as archive:
        np.testing.assert_allclose(archive["S1"], expected)
        assert "Sign convention" in str(archive["conventions"])
    stored = json.loads((tmp_path / "t.json").read_text())["tensors"]["S1"]["coefficients"]
    assert [entry["index"] for entry in stored] == np.argwhere(expected).tolist()


@needs("gfortran")
def test_the_fortran_compiles_to_the_same_numbers(tmp_path):
    derivation = derive("wilson")
    derivation.save(tmp_path / "tensors.f90")
    (tmp_path / "main.f90").write_text(
        "use flavortn_tensors\ncomplex(8) :: t(4, 4, 4, 4)\n"
        "call S1(0.3d0, 0.4d0, (0d0, 1d0), (0.6d0, 0.8d0), t)\nprint '(2es25.16)', t\nend\n"
    )
    subprocess.run(["gfortran", "tensors.f90", "main.f90", "-o", "main"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "main"], text=True).splitlines()
    expected = exported_module(derivation, tmp_path)["S1"](**VALUES, u_x=1j, u_t=0.6 + 0.8j)
    np.testing.assert_allclose(np.loadtxt(printed) @ [1, 1j], expected.ravel("F"), atol=1e-14)


@pytest.mark.slow
@needs("julia")
def test_the_julia_runs_to_the_same_numbers(tmp_path):
    derivation = derive("wilson")
    derivation.save(tmp_path / "tensors.jl")
    (tmp_path / "main.jl").write_text(
        'include("tensors.jl")\n'
        'foreach(z -> println(real(z), " ", imag(z)), S1(0.3, 0.4, 1.0im, 0.6 + 0.8im))\n'
    )
    command = ["julia", "--startup-file=no", "main.jl"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    expected = exported_module(derivation, tmp_path)["S1"](**VALUES, u_x=1j, u_t=0.6 + 0.8j)
    np.testing.assert_allclose(np.loadtxt(printed) @ [1, 1j], expected.ravel("F"), atol=1e-14)


@needs("pdflatex")
def test_the_latex_compiles(tmp_path, odd_action):
    for derivation in (derive("gross-neveu", 2), derive(odd_action)):
        derivation.save(tmp_path / "t.tex")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(("ending", "entry"), [("m", "} -> "), ("jl", "    tensor[")])
def test_mathematica_and_julia_list_every_coefficient(tmp_path, ending, entry):
    derivation = derive("wilson")
    derivation.save(tmp_path / f"t.{ending}")
    text = (tmp_path / f"t.{ending}").read_text()
    assert text.count(entry) == len(derivation.site_tensor().entries)
    assert "States count from 1" in text


def test_users_names_reach_only_comments(tmp_path, odd_action, odd_name):
    derivation = derive(odd_action)
    for ending, mark in (("py", "#"), ("jl", "#"), ("f90", "!")):
        derivation.save(tmp_path / f"t.{ending}")
        lines = (tmp_path / f"t.{ending}").read_text().splitlines()
        assert {line[0] for line in lines if odd_name in line} == {mark}
    assert exported_module(derivation, tmp_path)["S1"](2.0)[0, 0, 0, 0] == 3
