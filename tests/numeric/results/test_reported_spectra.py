"""Energies, gaps and central charges that were once reported wrongly, and their way to a plot."""

import csv
import io
import json

import numpy as np
import pytest

from flavortn import export, open_store, plot, run, scan


def free_levels(mass, width, number):
    """The energies of up to three Wilson fermions and antifermions with this net number."""
    p = 2 * np.pi * np.arange(width) / width
    wilson = 1 + mass + 1 - np.cos(p)
    single = np.arccosh((1 + wilson**2 + np.sin(p) ** 2) / (2 * wilson))
    pairs = np.add.outer(single, single)
    distinct = pairs[np.triu_indices(width, 1)]
    three = np.add.outer(distinct, single).ravel()
    return {0: pairs.ravel(), 1: np.concatenate([single, three]), 2: distinct}[abs(number)]


def test_a_periodic_space_still_gives_the_central_charge_of_the_vacuum_and_no_gap():
    result = run(mass=0, lattice=64)
    assert abs(result.central_charge.value - 1) < 2 * result.central_charge.error < 0.2
    assert result.mass_gap is None


@pytest.mark.parametrize(("mass", "lattice"), [(0.5, 4), (0.5, 16), (0.1, 32)])
def test_a_massive_theory_has_no_central_charge(mass, lattice):
    assert run(mass=mass, lattice=lattice, chi=16).central_charge is None


@pytest.mark.parametrize(
    ("mass", "lattice"),
    [(0.1, (32, 32)), (0.5, (8, 32)), pytest.param(0.5, (6, 10), marks=pytest.mark.slow)],
)
def test_each_level_is_one_of_the_free_theory_within_its_error(mass, lattice):
    result = run(mass=mass, lattice=lattice, chi=32 if lattice[0] == 32 else 16)
    assert result.energies == [level.value for level in result.levels]
    assert sorted(level.charges["numbers"] for level in result.levels[:2]) == [[-1], [1]]
    for level in result.levels:
        (number,) = level.charges["numbers"]
        assert level.charges["parity"] == number % 2
        assert abs(free_levels(mass, lattice[0], number) - level.value).min() < 2 * level.error
    assert abs(result.mass_gap.value - np.log(1 + mass)) < 2 * result.mass_gap.error


def test_a_chemical_potential_lowers_the_level_with_a_positive_number():
    lowest = run(mass=[0.5, 2], mu=0.2, lattice=2).levels[0]
    assert lowest.value == pytest.approx(np.log(1.5) - 0.2, abs=1e-10)
    assert lowest.charges == {"parity": 1, "numbers": [1, 0]}


@pytest.mark.parametrize(
    ("job", "right"),
    [
        pytest.param(
            {"beta": 1, "charge": [1, 0], "lattice": 16}, np.log(1.1), marks=pytest.mark.slow
        ),
        ({"beta": 3, "lattice": 4, "chi": 24}, 0.6197),
    ],
)
def test_the_gap_of_a_gauge_theory_is_covered(job, right):
    gap = run(group="U1", mass=0.1, **job).mass_gap
    assert abs(gap.value - right) < 2 * gap.error < 0.6 * right


@pytest.mark.slow
def test_a_gapless_theory_takes_no_gap_from_a_narrow_lattice():
    result = run(mass=0, lattice=1024, chi=16, boundary="a,a")
    assert result.mass_gap is None
    assert any(volume.mass_gap for volume in result.volumes)


@pytest.mark.slow
def test_each_volume_exports_its_own_gap_and_a_missing_one_breaks_the_line(tmp_path):
    scan(vary={"mass": [-0.1, 0, 0.1]}, lattice=4, chi=16, out=tmp_path)
    rows = list(csv.DictReader(io.StringIO(export(tmp_path, all_volumes=True))))
    gaps = {(float(row["mass"]), row["volume"]): row["mass_gap"] for row in rows}
    assert float(gaps[0.1, "2x2"]) == pytest.approx(np.log(1.1), abs=1e-10)
    assert gaps[0.1, "2x2"] != gaps[0.1, "4x4"]
    assert open_store(tmp_path).mass_gap_width.sel(mass=0.1) == 4
    assert np.isnan(plot(tmp_path, y="mass_gap").lines[0].get_ydata()).tolist() == [0, 1, 0]


def test_a_store_from_before_volumes_had_gaps_gives_each_its_first_energy(tmp_path):
    scan(vary={"mass": [0.5]}, lattice=4, chi=16, out=tmp_path)
    expected = open_store(tmp_path, all_volumes=True).mass_gap.values
    (path,) = tmp_path.glob("point-*")
    record = json.loads(path.read_text())
    for volume in record["result"]["volumes"]:
        del volume["mass_gap"], volume["levels"]
    path.write_text(json.dumps(record))
    assert open_store(tmp_path, all_volumes=True).mass_gap.values.tolist() == expected.tolist()


@pytest.mark.slow
def test_a_correlator_passes_through_a_scan_to_its_effective_mass(tmp_path):
    words = "correlator:fermion:5,mass:fermion"
    scan(vary={"mass": [1, 2]}, lattice="inf", chi=8, observables=words, out=tmp_path)
    found = open_store(tmp_path)["correlator:fermion"]
    assert found.sel(mass=2, separation=3) == pytest.approx(3.0**-4, rel=1e-3)
    rows = list(csv.DictReader(io.StringIO(export(tmp_path, out=tmp_path / "all.nc"))))
    assert [int(row["separation"]) for row in rows] == [*range(6)] * 2
    assert float(rows[-1]["mass:fermion"]) == pytest.approx(np.log(3), abs=1e-6)
    effective = plot(tmp_path, y="correlator:fermion").figure.axes[1]
    assert effective.lines[0].get_ydata() == pytest.approx(np.log(2), abs=1e-4)
