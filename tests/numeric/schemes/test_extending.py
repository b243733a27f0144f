"""A scheme and an observable, each written in this one file, go through the whole product."""

from dataclasses import dataclass

import pytest

from flavortn import TooLargeError, inspect, momentum_sum, open_store, reference, run, scan
from flavortn.numeric import Observable, PlaneScheme
from flavortn.numeric.contracting import schemes
from flavortn.numeric.contracting.torus import Plane, close
from flavortn.symbolic import InputError


class Column(PlaneScheme):
    """One site wide: a power of the traced tensor."""

    def refusal(self, settings, period):
        return None if settings.lattice[0] == 1 else "column takes one site in space"

    def coarse_grain(self, cell, job, chi):
        lattice, boundary = job.settings.lattice, job.settings.boundary
        upright = cell.tensors[0, 0].transpose(1, 0, 3, 2)
        return Plane([close(upright, 1, lattice[1], boundary, lattice, cell.log_scale)], [])

    def plane_cost(self, bond, job, chi, budget):
        budget.add("trace the column", bond.dimension, chi**2, 1, bond.elements, "be modest")


@dataclass(frozen=True)
class Curvature(Observable):
    def moving(self, values):
        return frozenset({"mu_1"})

    @property
    def order(self):
        return 2

    def read(self, probe):
        return 2 * probe.taylor(self.moving(probe.values), 2)[1]


JOB = {"group": "Z3", "beta": 1, "mass": [0.2, 0.7], "mu": 0.3, "lattice": "1x3", "chi": 48}


def test_a_scheme_value_runs():
    result = run(**JOB, scheme=Column("column"))
    assert result.log_z_density == pytest.approx(reference(**JOB).real, abs=1e-12)
    assert result.to_dict()["parameters"]["scheme"] == "column"


def test_its_cost_reaches_inspect_and_the_memory_guard():
    summary = inspect(**JOB, scheme=Column("column")).summary
    assert (summary["scheme"], summary["plan"][-1]["name"]) == ("column", "trace the column")
    with pytest.raises(TooLargeError, match=r"to trace the column, needs about 8e\+03 GB.*modest"):
        run(**JOB | {"chi": 10**6}, scheme=Column("column"))


def test_its_refusal_names_a_scheme_that_can():
    with pytest.raises(InputError, match="one site in space; use --scheme hotrg"):
        run(**JOB | {"lattice": "2x3"}, scheme=Column("column"))


def test_a_file_in_the_folder_gives_it_a_name(cli, tmp_path, monkeypatch):
    (tmp_path / "dropped_in.py").write_text(
        "from .trg import Trg\n\nSCHEMES = (Trg('gentle', bond_exponent=-0.25),)\n"
    )
    monkeypatch.setattr(schemes, "__path__", [*schemes.__path__, str(tmp_path)])
    schemes.known_schemes.cache_clear()
    try:
        found = cli("run --mass 1 --lattice 2 --scheme gentle --json").json
    finally:
        schemes.known_schemes.cache_clear()
    assert found["log_z_density"] == pytest.approx(momentum_sum(1, 0, 2), abs=1e-12)


def test_what_a_scheme_needs_is_public():
    from flavortn import numeric

    assert (numeric.Plane, numeric.close) == (Plane, close)


def test_an_observable_value_is_measured_and_stored(tmp_path):
    job = {"mass": 0.5, "lattice": 2, "observables": [Curvature("curvature")]}
    scan(vary="mu=0.3", out=tmp_path, **job)
    up, down = (momentum_sum(0.5, 0.3 + h, 2, observable="density") for h in (1e-5, -1e-5))
    assert open_store(tmp_path).curvature.item() == pytest.approx((up - down) / 2e-5, rel=1e-7)


@pytest.mark.parametrize(
    "old",
    [
        "layers.flatten",
        "options",
        "result",
        "contracting.torus",
        "contracting.schemes.trg",
        "memory",
    ],
)
def test_released_module_paths_lead_to_the_modules(old):
    from importlib import import_module

    module = import_module(f"flavortn.numeric.{old}")
    assert module is import_module(module.__name__)
    assert module.__name__ != f"flavortn.numeric.{old}"
