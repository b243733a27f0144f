"""Small lattices against determinants summed over all gauge fields."""

import json

import pytest
from helpers import CHECKOUT

from flavortn.numeric import reference, run

ROWS = json.loads((CHECKOUT / "tests" / "data" / "exact.json").read_text())


def options(row):
    words = {key: value for key, value in row.items() if key not in ("log_z_density", "g2")}
    return words | ({"set": {"g2": row["g2"]}} if "g2" in row else {})


def rows(keep):
    names = ("{model}-{group}-{lattice[0]}x{lattice[1]}".format(**row) for row in ROWS)
    cases = [
        pytest.param(r, id=name, marks=[pytest.mark.slow] * (name == "wilson-Z2-4x4"))
        for r, name in zip(ROWS, names, strict=True)
        if keep(r)
    ]
    return pytest.mark.parametrize("row", cases)


def assert_meets(row, **method):
    result = run(**options(row), **method, error=False)
    assert result.log_z_density == pytest.approx(row["log_z_density"], abs=1e-10)


@rows(lambda row: row["group"] != "U1" or row["nodes"])
def test_exact_scheme_in_the_replica_basis(row):
    assert_meets(row, scheme="exact", gauge_basis="replica")


@rows(lambda row: not row.get("nodes"))
def test_exact_scheme_in_the_flux_basis(row):
    assert_meets(row, scheme="exact", gauge_basis="flux")


@pytest.mark.parametrize("scheme", ["trg", "btrg", "hotrg"])
@rows(lambda row: row["lattice"] == [2, 2] and len(row["mass"]) == 1 and row["group"] != "U1")
def test_every_scheme_is_exact_when_it_loses_nothing(row, scheme):
    for basis in ("replica", "flux"):
        assert_meets(row, scheme=scheme, chi=256, gauge_basis=basis)


@rows(lambda row: row.get("nodes"))
@pytest.mark.slow
def test_quadrature_nodes_through_btrg(row):
    assert_meets(row, chi=256)


@rows(lambda row: row["lattice"] != [4, 4])
def test_the_direct_reference(row):
    assert reference(**options(row)).real == pytest.approx(row["log_z_density"], abs=1e-10)
