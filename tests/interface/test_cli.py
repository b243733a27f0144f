"""The command line's output, and its answers to bad input."""

import subprocess
import sys

import pytest

from flavortn.numeric import reference


def test_json_is_one_object_with_the_promised_keys(cli):
    line = "run --group z2 --beta 1 --mass=-0.2,0.9 --lattice 1X2 --observables density --json"
    data = cli(line).json
    expected = reference(group="Z2", beta=1, mass=[-0.2, 0.9], lattice="1x2").real
    assert data["log_z_density"] == pytest.approx(expected, abs=1e-12)
    assert {"phase", "error", "parameters", "version"} <= data.keys()
    assert {"value", "error"} <= data["observables"]["density"].keys()
    assert data["parameters"]["flavors"] == 2
    assert cli(f"{line} --no-error").json["error"] is None


def test_the_table_shows_every_volume(cli):
    out = cli("run --kappa 0.2 --lattice 8 --chi 16").out
    assert all(word in out for word in ("2x2", "4x4", "8x8", "discarded weight", "ln Z / V = "))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --mass 1 --group Z0", "--group: 'Z0'"),
        ("run --mass 1 --chi 0", "--chi: cannot use '0'"),
        ("run --mass nan", "--mass: cannot use 'nan'"),
        ("run --mass 1,2 --mu 1,2,3", "--mass: 2 values for 3 flavors"),
        ("run --mass 1 --kappa 0.2", "--mass and --kappa"),
        ("run --mass 1 --charge 0.5", "--charge: cannot use '0.5'"),
        ("run --mass 1 --lattice 24x6 --scheme btrg", "use --scheme hotrg"),
        ("run --mass 1 --lattice 0", "--lattice"),
        ("run --mass 1 --model staggered --lattice 3 --scheme exact", "whole unit cells"),
        ("run --mass 1 --model wilsn", "did you mean 'wilson'"),
        ("run --mass 1 --model missing.py", "cannot read missing.py"),
        ("run", "give --mass or --kappa"),
        ("run --mass 1 --model gross-neveu", "--set g2=VALUE"),
        ("run --mass 1 --set g=1", "no symbol 'g'"),
        ("run --mass 1 --observables densty", "did you mean 'density'"),
        ("run --mass 1 --group U1 --gauge-basis replica", "give --nodes"),
        ("run --mass 1 --chi 100000", "GB of memory"),
        ("run --mass 1 --scheme exact", "at most 1024 sites"),
        ("derive wilson --out t.txt", "unknown file ending"),
        ("inspect --out net.gif", "unknown file ending"),
        ("inspect --out nowhere/net.png", "does not exist"),
        ("inspect --group Z2 --lattice 64 --out net.png", "too many to draw"),
        ("scan --mass 1 --vary mu=0:1:2000 --vary beta=0:1:2000 --out s", "4,000,000 points"),
        ("scan --mass 1 --vary mu=0:1 --out s", "START:STOP:COUNT"),
        ("scan --mass 1 --vary betta=0,1 --out s", "did you mean 'beta'"),
        ("scan --mass 1 --vary mu=0,1", "give --out DIR"),
        ("export nowhere", "is not a folder"),
        ("critical --vary chi=8:16", "continuous parameter"),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, tmp_path, line, message):
    outcome = cli(line)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert outcome.err.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "flavortn.cli", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "critical" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "sympy", "networkx", "matplotlib"}
