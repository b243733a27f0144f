"""Columns that were overwritten, costs that were left out, and waits with no end."""

import csv
import io
import os
import subprocess
import sys
from itertools import count

import numpy as np
import pytest
from helpers import CHECKOUT
from sympy import re

from flavortn import Action, InputError, TooLargeError, derive, export, inspect, plot, run, scan
from flavortn.numeric.tensors import krylov
from flavortn.symbolic.models import wilson


def test_an_operator_overwrites_no_column(tmp_path):
    names = ["chi", "phase", "mu", "error", "n", "n_error", "status", "version"]
    action = wilson(1)
    (psi,) = action.flavors
    for factor, name in zip(count(1), names):
        action.operator(name, factor * psi.bar * psi)
    job = {"model": action, "mass": 1, "lattice": 1, "chi": 7, "observables": names}
    scan(vary="mu=0.1,0.2", out=tmp_path, **job)
    row, _ = csv.DictReader(io.StringIO(export(tmp_path)))
    assert (row["chi"], row["mu"], row["status"], float(row["phase"])) == ("7", "0.1", "done", 0)
    assert max(float(row["error"]), float(row["n_error"])) < 1e-9
    values = [float(row[name if name == "n" else f"operator:{name}"]) for name in names]
    assert values == pytest.approx(values[0] * np.arange(1, 9))
    assert plot(tmp_path, y="chi").lines[0].get_ydata()[0] == pytest.approx(values[0])


@pytest.mark.parametrize(
    ("lattice", "name"),
    [(16, "wilson_loop:2x2"), (16, "correlator:scalar"), ("inf", "mass:scalar")],
)
def test_the_plan_holds_what_is_measured(lattice, name):
    job = {"group": "U1", "beta": 2, "mass": 0.3, "lattice": lattice, "chi": 48, "view": "cell"}
    plain, asked = (inspect(**job, observables=words).summary for words in (None, name))
    assert asked["plan"][-1]["name"] == f"measure {name}"
    assert asked["peak_memory"] > plain["peak_memory"]


def test_a_loop_that_does_not_fit_is_refused_before_any_work(monkeypatch):
    monkeypatch.setenv("FLAVORTN_MEMORY_GB", "1")
    job = {"group": "U1", "beta": 2, "mass": 0.3, "lattice": 16, "chi": 48}
    with pytest.raises(TooLargeError, match="to measure wilson_loop:2x2"):
        run(**job, observables="wilson_loop:2x2", progress=pytest.fail)


def test_inspect_takes_no_placeholder_for_a_density():
    job = {"model": "staggered", "group": "U1", "beta": 2, "mass": 0.1, "lattice": "inf"}
    empty, dense = (inspect(**job, mu=mu).summary["plan"][-1]["elements"] for mu in (0, 0.37))
    assert 4 * empty < dense


def test_a_loop_on_a_cylinder_merges_flavors_as_a_torus_does():
    job = {"group": "Z2", "beta": 1, "mass": 1, "flavors": 4, "lattice": "infx2", "chi": 4}
    assert inspect(**job, observables="wilson_loop:1x1").summary["peak_memory"] < 1e9


@pytest.mark.slow
def test_a_large_loop_shows_its_progress():
    class StopError(Exception):
        pass

    def stop(step):
        if step.endswith("row 1 of 500"):
            raise StopError

    job = {"group": "U1", "beta": 2, "mass": 0.3, "lattice": "inf", "chi": 4}
    with pytest.raises(StopError):
        run(**job, observables="wilson_loop:500x500", progress=stop)
    (loop,) = run(**job, observables="wilson_loop:1x1:1000").observables.values()
    assert loop.value == 0


@pytest.mark.parametrize(
    "walk", [[1] * 1000, [1] * 20 + [2] * 20 + [-1] * 20 + [-2] * 20, np.repeat([1, 2, -1, -2], 6)]
)
def test_a_walk_that_no_bond_could_carry_is_refused(walk):
    def derived():
        action = Action("far")
        psi, steps = action.flavor(), list(map(int, walk))
        link = psi.link(*steps)
        action += psi.bar * psi + psi.bar * (link if len(walk) > 100 else re(link)) * psi.at(*steps)
        return derive(action)

    with pytest.raises(TooLargeError, match="too large to expand"):
        derived()


@pytest.mark.parametrize("name", ["chi", "flavors", "charge"])
def test_a_huge_count_meets_the_limit_of_its_option(name):
    with pytest.raises(InputError, match=r"it must be less than or equal to \d+$"):
        run(mass=1, **{name: "1e30"})


def test_the_losses_of_an_open_lattice_are_those_of_its_bulk():
    from flavortn.numeric.schemes.hotrg.scheme import Hotrg

    planes = []

    class Watched(Hotrg):
        def coarse_grain(self, *arguments):
            planes.append(super().coarse_grain(*arguments))
            return planes[-1]

    run(mass=0.2, lattice=8, boundary="open", chi=6, scheme=Watched("watched"), error=False)
    worst = max(cut.discarded for cut in planes[0].cuts)
    assert max(loss.discarded for loss in planes[0].tori[-1].losses) == worst > 0


def test_a_spectrum_is_not_empty_where_arpack_gives_up():
    # All fifty eigenvalues of a cyclic shift have one modulus.
    start = np.random.default_rng(0).normal(size=50)
    values, _ = krylov.spectrum(lambda vector: 2 * np.roll(vector, 1), start, 1, 1e-14)
    assert abs(values) == pytest.approx([2])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_a_limit_that_follows_stays_within_the_memory():
    job = {"model": str(CHECKOUT / "examples/actions/higgs.py"), "group": "U1", "beta": 2}
    script = (
        f"import flavortn; flavortn.run(**{job}, lattice='inf', chi=24);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    limited = {**os.environ, "FLAVORTN_MEMORY_GB": "0.5"}
    assert 1024 * int(subprocess.check_output([sys.executable, "-c", script], env=limited)) < 5e8
