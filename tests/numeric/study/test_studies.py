"""Scans, their store, exports and plots."""

import codecs
import csv
import errno
import io
import json
import os

import pytest
import xarray

from flavortn.numeric import export, momentum_sum, open_store, plot, scan
from flavortn.symbolic import InputError

SMALL = {"mass": 1, "lattice": "2x4", "observables": "density"}
STUDY = """out = "points"
group = "U1"
beta = 0.5
mass = 1
lattice = "1x2"
[vary]
mu = [0, 0.5]
"""
ACTION = """from flavortn.symbolic import Action
action = Action()
chi = action.flavor()
action += {} * action.parameter("w") * chi.bar * chi
"""


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_grid_opens_as_a_dataset(tmp_path):
    scan(vary=["mu=0:1:3", "flavors=1,2"], out=tmp_path, **SMALL)
    dataset = open_store(tmp_path)
    assert dict(dataset.sizes) == {"mu": 3, "flavors": 2}
    expected = 2 * momentum_sum(1, 0.5, "2x4", observable="density")
    assert float(dataset.density.sel(mu=0.5, flavors=2)) == pytest.approx(expected)
    square = open_store(tmp_path, all_volumes=True).sel(mu=1, flavors=1, volume="2x2")
    assert float(square.log_z_density) == pytest.approx(momentum_sum(1, 1, 2))


def test_a_finer_grid_adds_only_what_is_missing(tmp_path):
    scan(vary="mu=0:0.6:3", out=tmp_path, **SMALL)
    again = scan(vary="mu=0:0.6:7", out=tmp_path, **SMALL | {"mass": "1.0", "flavors": 1})
    assert (again.computed, again.skipped) == (4, 3)


def test_a_changed_action_never_reuses_points(tmp_path):
    job = {"model": tmp_path / "mine.py", "vary": "w=1,2", "lattice": 2, "out": tmp_path}
    computed = []
    for text in (ACTION.format(1), ACTION.format(1) + "# A comment.\n", ACTION.format(3)):
        job["model"].write_text(text)
        computed.append(scan(**job).computed)
    assert computed == [2, 0, 2]
    assert open_store(tmp_path).sizes["action_hash"] == 2


def test_a_failed_point_is_recorded_and_the_rest_go_on(cli):
    outcome = cli("scan --vary mu=0,1000,1 --mass 1 --lattice 2 --out s")
    assert outcome.status == 1
    assert "Failed at mu = 1000" in outcome.err
    rows = rows_of(cli("export s").out)
    assert [row["status"] for row in rows] == ["done", "done", "failed"]
    assert "overflows" in rows[2]["cause"]


@pytest.mark.parametrize("damage", ["", '{"format": "flavortn-po', "[]", '{"format": 1}'])
def test_a_damaged_point_is_named_and_recomputed(tmp_path, damage):
    scan(vary="mu=0,1", out=tmp_path, **SMALL)
    path, heard = next(tmp_path.glob("point-*")), []
    whole = path.read_text()
    path.write_text(damage)
    assert scan(vary="mu=0,1", out=tmp_path, notify=heard.append, **SMALL).computed == 1
    assert path.name in heard[0]
    assert path.read_text() == whole


def test_a_point_of_a_later_format_is_left_alone(tmp_path):
    scan(vary="mu=0", out=tmp_path, **SMALL)
    (path,) = tmp_path.glob("point-*")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 2}))
    with pytest.raises(InputError, match="upgrade flavortn"):
        scan(vary="mu=0", out=tmp_path, **SMALL)


def test_a_full_disk_loses_only_the_point_in_flight(cli, tmp_path, monkeypatch):
    def fsync(descriptor):
        if list(tmp_path.glob("s/point-*")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    line = "scan --vary mu=0,1 --mass 1 --lattice 2 --out s --json"
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        outcome = cli(line)
    assert outcome.status == 1
    assert os.strerror(errno.ENOSPC) in outcome.err
    assert len(list((tmp_path / "s").iterdir())) == 1
    assert (cli(line).json["skipped"], cli(line).json["skipped"]) == (1, 2)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + STUDY.encode(),
        STUDY.encode("utf-16"),
        STUDY.encode("utf-16-le"),
        STUDY.replace("\n", "\r\n").encode(),
        STUDY.replace("U1", "u(1)").replace("1x2", "1X2").encode(),
        STUDY.replace("0.5", '"0.5"').replace("mass = 1", 'Mass = "1"').encode(),
    ],
    ids=["bom", "utf-16", "utf-16 with no mark", "crlf", "spelling", "quotes"],
)
def test_a_study_file_as_people_save_it_means_the_same(tmp_path, saved):
    study = tmp_path / "study.toml"
    study.write_text(STUDY)
    assert scan(study).computed == 2
    study.write_bytes(saved)
    again = scan(study)
    assert (again.computed, again.skipped) == (0, 2)


def test_the_caller_overrides_a_study_file(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    assert scan(tmp_path / "study.toml", mu=0.2, kappa=0.25, group="none").total == 1
    (row,) = rows_of(export(tmp_path / "points"))
    assert float(row["log_z_density"]) == pytest.approx(momentum_sum(0, 0.2, "1x2"))
    with pytest.raises(InputError, match="both varied and given"):
        scan(tmp_path / "study.toml", vary="beta=0,1", beta=2)


def test_one_flavors_mass_can_vary_and_a_default_is_a_value(tmp_path):
    job = {"vary": "mass_2=0.5", "flavors": 2, "out": tmp_path, **SMALL}
    assert (scan(**job).computed, scan(**job, set={"r": 1}).computed) == (1, 0)
    expected = momentum_sum(1, 0, "2x4") + momentum_sum(0.5, 0, "2x4")
    assert open_store(tmp_path).log_z_density.item() == pytest.approx(expected)


def test_a_misspelt_key_is_refused_with_the_nearest(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY.replace("lattice", "latice"))
    with pytest.raises(InputError, match="unknown key 'latice'; did you mean 'lattice'"):
        scan(tmp_path / "study.toml")


def test_csv_and_netcdf(cli, tmp_path):
    scan(vary="mu=1,0", out=tmp_path / "s", **SMALL)
    rows = rows_of(cli("export s").out)
    assert [(row["mu"], row["lattice"]) for row in rows] == [("0.0", "2x4"), ("1.0", "2x4")]
    assert float(rows[1]["log_z_density"]) == pytest.approx(momentum_sum(1, 1, "2x4"))
    assert len(rows_of(cli("export s --all-volumes").out)) == 4
    assert cli("export s --out s.nc").status == 0
    with xarray.open_dataset(tmp_path / "s.nc") as dataset:
        assert dataset.density.values.tolist() == [float(row["density"]) for row in rows]


def test_users_text_is_no_formula_in_a_spreadsheet(tmp_path, odd_action, odd_name):
    odd_action.name = "=1+1"
    scan(model=odd_action, vary={odd_name: [-0.5]}, lattice=2, out=tmp_path)
    (row,) = rows_of(export(tmp_path))
    assert (row["model"], row[odd_name]) == ("'=1+1", "-0.5")


def test_a_plot_has_a_curve_and_a_band_for_each_volume_or_flavor_count(cli, tmp_path):
    scan(vary="mu=0,1", out=tmp_path, **SMALL)
    axes = plot(tmp_path)
    assert [line.get_label() for line in axes.lines] == ["2x2", "2x4"]
    assert len(axes.collections) == 2
    scan(vary="mu=0,1", flavors=2, out=tmp_path, **SMALL)
    one, two = plot(tmp_path, per_flavor=True).lines
    assert (one.get_label(), two.get_label()) == ("Nf = 1", "Nf = 2")
    assert two.get_ydata()[1] == pytest.approx(momentum_sum(1, 1, "2x4", observable="density"))
    assert cli("plot . --y log_z_density").status == 0
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
