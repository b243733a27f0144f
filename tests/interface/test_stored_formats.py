"""Files as released versions wrote them must keep opening."""

import shutil

import pytest

from flavortn import network
from flavortn.numeric import contract, open_store, reference, scan

JOB = {"group": "Z3", "beta": 1, "mass": 0.3, "lattice": 2}


def test_a_store_of_version_1_opens_and_resumes(checkout, tmp_path):
    folder = shutil.copytree(checkout / "tests" / "data" / "store_v1", tmp_path / "store")
    stored = open_store(folder).log_z_density.sel(mu=0.4)
    assert float(stored) == pytest.approx(reference(**JOB, mu=0.4).real)
    assert (
        scan(vary="mu=0.4", **JOB, scheme="exact", observables="density", out=folder).skipped == 1
    )


def test_a_network_of_version_1_contracts(checkout):
    graph = network.load(checkout / "tests" / "data" / "network_v1.json")
    result = contract(graph, lattice=2, scheme="exact")
    assert result.log_z_density == pytest.approx(reference(**JOB, mu=0.4).real)
