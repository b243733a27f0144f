"""Stores and transitions that were once wrong, doubled or misreported."""

import csv
import errno
import io
import json
import math
import os
import shutil
from pathlib import Path

import pytest
import xarray

import flavortn
from flavortn import Action, critical, export, open_store, plot, scan
from flavortn.numeric.study import points, sampling, store

ACTION = """from flavortn import Action
action = Action()
psi = action.flavor()
action += {} * action.parameter("w") * psi.bar * psi
"""
FREE = {"mass": 1, "lattice": 1}


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def with_symbols(**defaults):
    """ln Z / V is the logarithm of the product of the symbols."""
    action = Action()
    psi = action.flavor()
    action += math.prod(action.parameter(*item) for item in defaults.items()) * psi.bar * psi
    return action


def test_an_edited_action_is_announced_and_can_be_picked(cli, tmp_path):
    line = "scan --model mine.py --vary w=1,2 --lattice 1 --out s"
    (tmp_path / "mine.py").write_text(ACTION.format(1))
    assert cli(line).err == ""
    (tmp_path / "mine.py").write_text(ACTION.format(3))
    assert "2 point(s) of another action" in cli(line).err
    both = cli("export s")
    assert "--model" in both.err
    picked = rows_of(cli("export s --model mine.py").out)
    logs = [math.log(3), math.log(6)]
    assert [float(row["log_z_density"]) for row in picked] == pytest.approx(logs)
    (line,) = plot("s", model="mine.py").lines
    assert list(line.get_ydata()) == pytest.approx(logs)
    (old,) = {row["action_hash"] for row in rows_of(both.out)} - {picked[0]["action_hash"]}
    assert open_store("s", model=old[:8]).log_z_density.sel(w=2) == pytest.approx(math.log(2))
    assert "no point of wilson" in cli("export s --model wilson").err


def test_only_what_was_varied_is_a_dimension(tmp_path):
    scan(vary="flavors=0,1", out=tmp_path / "a", **FREE)
    dataset = open_store(tmp_path / "a")
    assert (dict(dataset.sizes), dataset.attrs["r"]) == ({"flavors": 2}, 1)
    scan(vary="lattice=2,3", mass=1, chi=4, out=tmp_path / "b")
    assert dict(open_store(tmp_path / "b").sizes) == {"lattice": 2}


@pytest.mark.parametrize(
    "vary", ["mu=-0,0", "mu=-0.0,0e0", "r=1/2,0.5", "lattice=1,1x1", "group=U1,u(1)"]
)
def test_one_value_in_two_spellings_is_one_point(tmp_path, vary):
    fixed = {name: value for name, value in FREE.items() if name not in vary}
    assert scan(vary=vary, out=tmp_path, **fixed).total == 1


def test_a_copied_file_and_a_stored_minus_zero_are_the_same_point(tmp_path):
    scan(vary="mu=0", out=tmp_path, **FREE)
    (path,), whole, heard = tmp_path.iterdir(), export(tmp_path), []
    shutil.copy(path, path.with_stem(path.stem + " (copy)"))
    record = json.loads(path.read_text())
    record["parameters"]["mu"] = -0.0
    (tmp_path / store.file_name(record)).write_text(json.dumps(record))
    assert export(tmp_path, notify=heard.append) == whole
    assert ["is a copy" in message for message in heard] == [True, True]
    path.unlink()
    assert export(tmp_path, notify=heard.append) == whole


def test_csv_begins_with_what_was_varied_and_the_results(tmp_path):
    scan(vary=["mu=0:pi:3", "r=1"], observables="density", out=tmp_path, **FREE)
    rows = rows_of(export(tmp_path))
    columns = list(rows[0])
    assert columns[:4] == ["mu", "r", "log_z_density", "error"]
    assert columns.index("density_error") < columns.index("version") < columns.index("model")
    assert float(rows[1]["mu"]) == math.pi / 2


@pytest.mark.parametrize("name", ["mode", "variables", "real", "coordinates", "phase", "λ", "chi"])
def test_any_symbol_goes_to_netcdf_fixed_or_varied(tmp_path, name):
    job = {"model": with_symbols(**{name: None, "w": None}), "lattice": 1}
    scan(**job, vary="w=1,2", set={name: 3}, out=tmp_path / "fixed")
    scan(**job, vary=f"{name}=3,6", set={"w": 1}, out=tmp_path / "varied")
    for folder in (tmp_path / "fixed", tmp_path / "varied"):
        export(folder, out=folder / "all.nc")
        with xarray.open_dataset(folder / "all.nc") as dataset:
            assert dataset.log_z_density.values == pytest.approx([math.log(3), math.log(6)])
            assert (3 in dataset.attrs.values()) == (folder.name == "fixed")


@pytest.mark.parametrize(
    ("symbols", "words", "dimension"),
    [
        ({"chi": None}, {"vary": "chi=2,4"}, "set:chi"),
        ({"chi": 1}, {"vary": "chi=0.5,2"}, "set:chi"),
        ({"chi": 1}, {"vary": "chi=2,4", "chi": 8}, "set:chi"),
        ({"chi": 1}, {"vary": "set:chi=2,4"}, "set:chi"),
        ({"chi": None}, {"vary": "chi=2,4", "set": "chi=1"}, "chi"),
        ({"chi": 1}, {"vary": "chi=2,4"}, "chi"),
        ({"Beta": 1}, {"vary": "Beta=2,4"}, "Beta"),
        ({"error": None}, {"vary": "error=2,4"}, "set:error"),
    ],
)
def test_a_symbol_with_the_name_of_an_option(tmp_path, symbols, words, dimension):
    heard = []
    scan(model=with_symbols(**symbols), lattice=1, out=tmp_path, notify=heard.append, **words)
    dataset = open_store(tmp_path)
    assert list(dataset.sizes) == [dimension]
    values = [1, 1] if dimension == "chi" else dataset[dimension].values
    assert dataset.log_z_density.values == pytest.approx(list(map(math.log, values)))
    assert bool(heard) == (dimension == "chi" and "set" not in words)


def deny(monkeypatch, owner, name, denied):
    """Permissions do not bind root, so the refusal is played."""
    real = getattr(owner, name)

    def refusing(path):
        if Path(path).resolve() in denied:
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        return real(path)

    monkeypatch.setattr(owner, name, refusing)


def test_what_cannot_be_read_is_called_that_and_is_kept(cli, tmp_path, monkeypatch):
    line = "scan --vary mu=0,1 --mass 1 --lattice 1 --out s"
    cli(line)
    paths = sorted((tmp_path / "s").iterdir())
    denied, inode = [paths[0]], paths[0].stat().st_ino
    deny(monkeypatch, Path, "read_bytes", denied)
    deny(monkeypatch, os, "listdir", denied)
    outcomes = [cli("export s"), cli(line)]
    denied.append(paths[1])
    outcomes.append(cli("export s"))
    denied.append(tmp_path / "s")
    outcomes += [cli("export s"), cli(line)]
    assert [outcome.status for outcome in outcomes] == [0, 1, 2, 2, 2]
    for outcome in outcomes:
        assert "cannot read" in outcome.err
        assert "damaged" not in outcome.err
    assert paths[0].stat().st_ino == inode


def test_older_points_are_counted_shown_and_recomputed(cli, checkout, tmp_path, monkeypatch):
    shutil.copytree(checkout / "tests" / "data" / "store_v1", tmp_path / "s")
    line = "scan --vary mu=0.4,0.5 --group Z3 --beta 1 --mass 0.3 --lattice 2 --scheme exact"
    line += " --observables density --out s --json"

    def versions():
        return [row["version"] for row in rows_of(cli("export s").out)]

    first = cli(line)
    assert (first.json["older"], first.json["computed"]) == (1, 1)
    assert "1 point(s) from an older version" in first.err
    assert "--recompute" in cli("export s").err
    with monkeypatch.context() as patch:
        patch.setattr(points.Succession, "run", None)
        assert cli(f"{line} --recompute").status == 1
    assert versions() == ["0.1.0", flavortn.__version__]
    again = cli(f"{line} --recompute").json
    assert (again["computed"], again["skipped"], again["older"]) == (1, 1, 0)
    assert versions() == [flavortn.__version__] * 2


def played(monkeypatch, places, width=0.0, spoilt=0.6):
    """Logarithmic peaks, rounded by a `width` and the volume, and spoilt within `spoilt` / χ."""

    def derivatives(line, x, order, size, chi, **changed):
        def one(d, side):
            gap = math.hypot(width, 1 / side, spoilt / chi * math.exp(-((d * chi / spoilt) ** 2)))
            noise = math.sin(1e3 * d + chi) * (abs(d) < spoilt / chi / 2)
            if order == 2:
                return noise - math.log(math.hypot(d, gap))
            return noise / 100 + d - d * math.log(math.hypot(d, gap)) - gap * math.atan(d / gap)

        sides = [2**n for n in range(1, size.bit_length())]
        return {side: x * (order == 1) + sum(one(x - p, side) for p in places) for side in sides}

    monkeypatch.setattr(sampling.Line, "derivatives", derivatives)
    monkeypatch.setattr(
        "flavortn.numeric.study.critical.criticality._central_charge", lambda *_: None
    )


@pytest.mark.parametrize("place", [0, -0.13, 0.071, 0.19])
def test_the_flanks_locate_a_spoilt_peak(monkeypatch, place):
    played(monkeypatch, [place])
    found = critical(vary="mass=-0.2:0.2")
    assert abs(found.value - place) < found.error < 0.03


@pytest.mark.parametrize(
    ("peak", "verdicts"),
    [
        ({"places": [0.02], "width": 0.1, "spoilt": 1e-9}, {"crossover"}),
        ({"places": [0.9]}, {"none"}),
        ({"places": [0.26]}, {"none", "unresolved"}),
        ({"places": [0.02], "spoilt": 10}, {"unresolved"}),
    ],
)
def test_what_is_not_resolved_is_not_called_absent(monkeypatch, peak, verdicts):
    played(monkeypatch, **peak)
    found = critical(vary="mass=-0.2:0.2", chi=24)
    assert (found.found, found.verdict in verdicts) == (False, True)
    assert found.message.startswith("No ") == (found.verdict != "unresolved")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "place"),
    [
        ({"model": "staggered", "vary": "mass=-0.2:0.2", "lattice": 64}, 0),
        ({"vary": "mass=-4.13:-3.8", "lattice": 64, "boundary": "p,p", "chi": 16}, -4),
    ],
)
def test_the_massless_points_of_free_fermions(words, place):
    found = critical(**words)
    assert abs(found.value - place) < min(found.error, 0.02 if "chi" in words else 0.01)
    assert found.error < 0.05


def test_a_store_with_a_tolerance_for_an_observable_opens(tmp_path):
    job = {"vary": "mass=0.5,1", "lattice": 1, "observables": "condensate", "out": tmp_path}
    scan(**job, tolerance="condensate=1e-6")
    assert {row["tolerance"] for row in rows_of(export(tmp_path))} == {"condensate=1e-06"}
    assert open_store(tmp_path).condensate.sel(mass=1) == pytest.approx(2 / 3)
    scan(**job, tolerance=1e-3)
    export(tmp_path, out=tmp_path / "all.nc")
    assert xarray.load_dataset(tmp_path / "all.nc").condensate.shape == (2, 2)


@pytest.mark.slow
def test_a_store_with_several_tolerances_is_plotted(tmp_path):
    for tolerance in ("condensate=1e-6", 1e-3):
        scan(
            vary="mass=0.5,1",
            lattice=1,
            observables="condensate",
            tolerance=tolerance,
            out=tmp_path,
        )
        plot(tmp_path, x="mass", out=(picture := tmp_path / f"{tolerance}.png"))
        assert picture.stat().st_size


@pytest.mark.parametrize(("lx", "lt"), [(4, 2**31), (2**32, 8)])
def test_whole_numbers_beyond_32_bits_go_into_netcdf(tmp_path, lx, lt):
    scan(vary={"lt": [4, lt]}, mass=1, lattice=(lx, 4), chi=2, error=False, out=tmp_path)
    export(tmp_path, out=tmp_path / "long.nc")
    found = xarray.load_dataset(tmp_path / "long.nc")
    assert found["lt"].values.tolist() == [4, lt] and found.attrs["lx"] == lx
    assert found.log_z_density.equals(open_store(tmp_path).log_z_density)
