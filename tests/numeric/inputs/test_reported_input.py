"""Input that was once misread in silence, or ended in a raw message."""

import math

import pytest
from helpers import CHECKOUT

from flavortn import InputError, momentum_sum, run, scan

ACTIONS = CHECKOUT / "examples" / "actions"
ISING = {"model": ACTIONS / "ising.py", "set": {"J": 0.3}}
TINY = "--lattice 2 --json"
STUDY = 'out = "points"\nlattice = 1\n{}\n[vary]\nmu = [0, 0.5]\n'
TWO_FLAVORS = "from flavortn.symbolic.models import wilson\naction = wilson(2)\n"


@pytest.fixture
def study(tmp_path):
    def write(lines):
        (tmp_path / "study.toml").write_text(STUDY.format(lines), "utf-8")
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize(
    ("options", "warns"),
    [
        ("--mass 1 --mu 0,5", True),
        ("--mass=-0,25", True),
        ("--kappa 1,25 --mu 0,5", True),
        ("--mass 1 --mu 0,5 --flavors 2", False),
        ("--mass 1,0.5 --mu 0,5", False),
        ("--mass 1 --mu 0,5 --charge 1,2", False),
        ("--mass 1 --mu 0,5 --model two.py", False),
    ],
)
def test_a_decimal_comma_runs_two_flavors_with_a_warning(cli, tmp_path, options, warns):
    (tmp_path / "two.py").write_text(TWO_FLAVORS)
    outcome = cli(f"run {options} {TINY}")
    assert outcome.json["parameters"]["flavors"] == 2
    assert ("decimal comma" in outcome.err) == warns


def test_a_decimal_comma_in_the_other_commands(cli, study):
    path = study('mass = "0,5"')
    assert "decimal comma" in cli(f"scan {path}").err
    assert "decimal comma" in cli("inspect --mass 0,5").err
    for line in ("run --beta 0,5", "run --set r=0,5", "scan --vary mu=0:1,5:4"):
        assert "decimal point" in cli(f"{line} --mass 1").err


def test_repeated_lists_add_up(cli):
    line = "run --model gross-neveu --mass 1 --set g2=0.1 --set r=0.5 --observables density"
    data = cli(f"{line} --observables condensate,d:g2 --lattice 1 --json").json
    assert list(data["observables"]) == ["density", "condensate", "d:g2"]
    assert data["parameters"]["set"] == {"g2": 0.1, "r": 0.5}


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("run --lattice 2 --mass 2 --mass 1", "--mass is given 2 times, and only the last, 1,"),
        ("run --mass 1 --lattice 4 --lattice=2", "--lattice is given 2 times"),
        ("scan --mass 1 --lattice 1 --vary mu=0 --out a --out b", "--out is given 2 times"),
        ("derive --flavors 2 --flavors 1 wilson", "--flavors is given 2 times"),
        ("derive wilson --model staggered", "given twice"),
        ("critical --vary mass=0:1 --vary mu=0:1", "give one range"),
        ("critical --vary mass=0:1 --mass 1", "both varied and given"),
    ],
)
def test_no_repeated_option_is_dropped_in_silence(cli, line, said):
    assert said in cli(line).err


def test_finite_size_scaling_refuses_a_cylinder(cli):
    assert "needs a square" in cli("critical --vary mass=-1:1 --lattice infx8").err


def test_numbers_as_typed_reach_the_theory(cli):
    data = cli("run --mass –1/3 --mu pi/4 --chi 1e2 --lattice 2e0x2^1 --flavors 1.0 --json").json
    assert data["log_z_density"] == pytest.approx(momentum_sum(-1 / 3, math.pi / 4, 2))
    assert data["parameters"]["chi"] == 100


@pytest.mark.parametrize("words", [{"chi": "5/2"}, {"lattice": "64*16"}, {"no_error": "maybe"}])
def test_what_could_be_misread_is_refused(words):
    with pytest.raises(InputError, match="cannot use"):
        run(mass=1, **words)


def test_a_home_folder_and_variables_are_expanded(cli, study, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    for name in ("HOME", "USERPROFILE", "SCRATCH"):
        monkeypatch.setenv(name, str(home))
    (home / "two.py").write_text(TWO_FLAVORS)
    text = STUDY.format('mass = 1\nmodel = "~/two.py"')
    (home / "study.toml").write_text(text.replace("points", "~/runs"))
    assert cli("scan ~/study.toml --json").json["computed"] == 2
    (home / "study.toml").write_text(text.replace("points", "$SCRATCH/runs"))
    assert cli("scan ~/study.toml --json").json["skipped"] == 2
    assert cli("scan ~/study.toml --out=~/more").status == 0
    assert cli("export ~/runs --out=~/runs.csv").status == 0
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert {"runs", "more", "runs.csv"} <= {path.name for path in home.iterdir()}


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        (r'"runs\new"', "control character"),
        (r'"runs\t"', "control character"),
        (r'"a\u0000"', "control character"),
        (r'"C:\Users"', "write / between folders"),
        ('"$FLAVORTN_UNSET/runs"', "is not set"),
        ('""', "is no path"),
    ],
)
def test_a_garbled_path_is_refused(tmp_path, out, cause):
    path = tmp_path / "study.toml"
    path.write_text(STUDY.format("mass = 1").replace('"points"', out))
    with pytest.raises(InputError, match=cause):
        scan(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        pytest.param("mass = " + "[" * 2000 + "]" * 2000, "nested too deeply", id="brackets"),
        pytest.param("mass = " + "{a=" * 100 + "1" + "}" * 100, "nested too deeply", id="braces"),
        pytest.param("mass" + ".a" * 2000 + " = 1", "nested too deeply", id="dots"),
        pytest.param("mass = " + "1" * 5000, "digits", id="digits"),
        ("mass = .5", "both sides of a point"),
        ("mass = [1., 2]", "both sides of a point"),
        ("mass = 0,5", "decimal point"),
        ("mass = 0.5, 1", "list in brackets"),
        ("mass = –1", "plain minus"),
        ("mass = 1/3", "in quotes"),
        ("mass = 1\nmass = 2", "stands twice"),
        ("mass = 1\nerror = False", "true or false"),
        ("mass = 1\nworkers = 1.5", "whole number"),
        ("mass = 1\nscheduler = 8786", "text in quotes"),
        ("mass = 1979-05-27", "cannot use"),
    ],
)
def test_a_bad_study_file_is_refused_with_the_cause(study, lines, cause):
    with pytest.raises(InputError, match=cause):
        scan(study(lines))


def test_a_study_file_reads_switches_and_says_what_it_overrules(study):
    heard = []
    assert scan(study('mass = "2/2"\nno_error = "false"')).computed == 2
    assert scan(study("mass = 1\nmu = 3"), notify=heard.append).skipped == 2
    assert "both sets and varies mu" in heard[0]


@pytest.mark.parametrize(
    ("theory", "boundary", "warns"),
    [
        (ISING, "antiperiodic,periodic", True),
        (ISING, "periodic,antiperiodic", True),
        ({"group": "Z2", "beta": 1, "flavors": 0}, "antiperiodic", True),
        (ISING, "periodic", False),
        (ISING, None, False),
        ({"model": ACTIONS / "majorana_wilson.py", "mass": 1}, "antiperiodic", False),
    ],
)
def test_an_antiperiodic_boundary_with_no_fermion_gets_a_warning(theory, boundary, warns):
    result = run(**theory, lattice=2, scheme="exact", boundary=boundary)
    assert any("acts only on fermions" in warning for warning in result.warnings) == warns
