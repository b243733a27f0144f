"""Imaginary chemical potentials, and other parameters off the real axis."""

import csv
import io
import json

import numpy as np
import pytest
import sympy
from scipy.special import iv

from flavortn import Action, InputError, contract, inspect, network, open_store, reference, run
from flavortn.numeric.inputs.options import Options


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("0.3j", 0.3j),
        ("0.3i", 0.3j),
        ("1-2j", 1 - 2j),
        ("(1e-3 + 2J)", 1e-3 + 2j),
        ("i*pi/4", np.pi / 4 * 1j),
        (np.complex64(0.5j), 0.5j),
        (sympy.I / 2, 0.5j),
        (0.5 + 0j, 0.5),
        ("0j", 0.0),
    ],
)
def test_a_complex_number_is_read_and_a_real_one_stays_real(typed, meant):
    (value,) = Options.parse({"mu": typed}).mu
    assert (value, type(value)) == (meant, type(meant))


@pytest.mark.parametrize(
    "words", [{"mu": "1/2j"}, {"mu": complex(1, np.inf)}, {"chi": "3j"}, {"tolerance": 1j}]
)
def test_what_must_be_real_or_plain_is_refused(words):
    with pytest.raises(InputError, match=f"--{next(iter(words))}"):
        Options.parse(words)


def test_an_imaginary_mu_turns_the_boundary():
    turned = run(mass=0.2, mu=1j * np.pi / 4, lattice="2x4", boundary="p,p")
    assert turned.log_z_density == pytest.approx(run(mass=0.2, lattice="2x4").log_z_density)


@pytest.mark.parametrize(
    "method", [{}, {"scheme": "exact"}, {"scheme": "exact", "gauge_basis": "replica"}]
)
def test_complex_parameters_give_z_with_its_phase(method):
    job = {
        "group": "Z3",
        "beta": 1 + 0.7j,
        "theta": 0.4j,
        "mass": [0.3 - 0.2j, 1],
        "mu": 0.2 + 0.3j,
    }
    result = run(**job, **method, lattice="1x2", chi=64, chi_flavor=64)
    z = np.exp(2 * result.log_z_density + 1j * result.phase)
    assert z == pytest.approx(np.exp(2 * reference(**job, lattice="1x2")), rel=1e-10)


def test_a_fisher_zero_of_the_gauge_field():
    def z(beta):
        result = run(group="U1", flavors=0, beta=beta, lattice=2)
        return np.exp(4 * result.log_z_density + 1j * result.phase)

    for beta in (0.5 + 2j, 1.4j):
        assert z(beta) == pytest.approx(
            np.exp(-4 * beta) * (iv(np.arange(-30, 31), beta) ** 4).sum()
        )


def test_the_error_covers_an_imaginary_density():
    p1, p2 = np.pi * np.arange(16)[:, None] / 8, np.pi * (2 * np.arange(4) + 1) / 4 + 0.3
    scalar = 2.1 - np.cos(p1) - np.cos(p2)
    slope = (
        -2j * np.sin(p2) * (scalar + np.cos(p2)) / (scalar**2 + np.sin(p1) ** 2 + np.sin(p2) ** 2)
    )
    density = run(mass=0.1, mu=0.3j, lattice="16x4", chi=16, observables="density").observables[
        "density"
    ]
    assert abs(complex(density) - slope.mean()) < 2 * density.error < abs(slope.mean())


def test_a_complex_value_in_a_kink_is_refused():
    action = Action()
    chi = action.flavor()
    action += sympy.Max(chi.mass, 1) * chi.bar * chi
    with pytest.raises(InputError, match="no analytic continuation"):
        run(model=action, mass=2 + 1j, lattice=1)


def test_complex_values_survive_json_and_files(cli, tmp_path):
    line = "--model gross-neveu --mass 1-0.5j --mu 0.3j --set g2=0.1j"
    data = cli(f"run {line} --lattice 2 --json").json
    assert [data["parameters"][k] for k in ("mass", "mu", "set")] == [
        ["1-0.5j"],
        ["0.3j"],
        {"g2": "0.1j"},
    ]
    assert "0.3j" in cli(f"run {line} --lattice 2").out
    assert cli(f"inspect {line} --out net.json").status == 0
    loaded = contract(network.load(tmp_path / "net.json"), lattice=2)
    assert loaded.log_z_density == pytest.approx(data["log_z_density"])
    assert json.dumps(inspect(mu=0.3j).summary)


def test_a_scan_along_the_imaginary_axis(cli, tmp_path):
    line = "scan --mass 1 --lattice 2 --observables density --out store --vary"
    assert cli(f"{line} mu=0:0.3j:4").status == cli(f"{line} mu=0.1i,0").status == 0
    assert len(list((tmp_path / "store").glob("point-*"))) == 4
    dataset = open_store(tmp_path / "store")
    assert dict(dataset.sizes) == {"mu_imaginary": 4}
    assert dataset.log_z_density.sel(mu_imaginary=0.2) == pytest.approx(
        reference(mass=1, mu=0.2j, lattice=2).real
    )
    rows = list(csv.DictReader(io.StringIO(cli("export store").out)))
    assert [row["mu_imaginary"] for row in rows] == ["0.0", "0.1", "0.2", "0.3"]
    assert cli("export store --out a.nc").status == 0
