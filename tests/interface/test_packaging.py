"""The wheel, and the two ways to install."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

FOLDERS = ("symbolic", "network", "numeric", "interface")
MAIN_JOB = "run --group Z2 --beta 1 --flavors 2 --mass 1 --mu 1 --lattice 128 --chi 64 --json"


@pytest.fixture
def wheel(checkout, tmp_path):
    source = tmp_path / "source"
    for folder in FOLDERS:
        shutil.copytree(checkout / folder, source / folder)
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(checkout / file, source)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(command, check=True, capture_output=True, cwd=tmp_path)
    return next(tmp_path.glob("*.whl"))


def test_the_wheel_holds_every_source_file(checkout, wheel):
    files = {
        f"flavortn/{path.relative_to(checkout).as_posix().removeprefix('interface/')}"
        for folder in FOLDERS
        for path in (checkout / folder).rglob("*")
        if path.suffix in (".py", ".pyi", ".html", ".typed")
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if "dist-info" not in name} == files


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_main_job_runs_from_a_new_environment(checkout, wheel, tmp_path, origin):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    programs = tmp_path / "env" / "bin"
    package = wheel if origin == "wheel" else f"git+{checkout.as_uri()}"
    subprocess.run([programs / "pip", "install", "-q", "--no-compile", package], check=True)
    (tmp_path / "network.py").write_text("raise SystemExit('shadowed')")
    printed = subprocess.check_output([programs / "flavortn", *MAIN_JOB.split()], cwd=tmp_path)
    assert json.loads(printed)["log_z_density"] == pytest.approx(3.8846, abs=2e-3)


@pytest.mark.slow
def test_a_type_checker_reads_the_keywords_from_the_wheel(wheel, tmp_path):
    pytest.importorskip("mypy")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    lines = ["import flavortn", "flavortn.run(mass=[1, 'pi'], lattice=(8, 4), chi=1e2).error"]
    lines += ["flavortn.scan(chii=8)", "flavortn.critical(vary='mu=0:1', group=2)", "flavortn.rnu"]
    command = [sys.executable, "-m", "mypy", "-c", "\n".join(lines)]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment)
    assert re.findall(r":(\d): error", done.stdout) == ["3", "4", "5"]
