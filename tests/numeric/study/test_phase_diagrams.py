"""Scans in one extent, and maps over two parameters."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from flavortn import Action, InputError, export, momentum_sum, open_store, plot, scan


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phases")
    job = {"mass": 0.3, "lattice": 2, "chi": 12, "observables": "density,condensate"}
    scan(**job, vary=["mu=0.2,0.9", "lt=1,2,4"], out=folder)
    return folder


def test_an_extent_is_a_dimension_with_its_temperature(store):
    data = open_store(store)
    assert set(data.density.dims) == {"mu", "lt"}
    assert list(data.temperature) == [1, 0.5, 0.25]
    expected = momentum_sum(0.3, 0.9, "2x1", observable="density")
    assert data.density.sel(mu=0.9, lt=1).item() == pytest.approx(expected)
    assert {"lt", "temperature", "lattice"} <= set(export(store).partition("\n")[0].split(","))


def test_curves_of_several_observables_against_the_temperature(store):
    axes = plot(store, x="temperature", y=["density", "condensate"])
    assert [line.get_label() for line in axes.lines][1:3] == [
        "density, μ = 0.9",
        "condensate, μ = 0.2",
    ]
    assert list(axes.lines[0].get_xdata()) == [0.25, 0.5, 1]


def test_a_map_has_every_point_and_marks_those_that_have_not_converged(store):
    axes, data = plot(store, x="mu", y="temperature", color="density"), open_store(store)
    assert np.asarray(axes.collections[0].get_array()) == pytest.approx(
        data.density.transpose("lt", "mu").values[::-1]
    )
    assert len(axes.lines[0].get_xdata()) == (data.converged == 0).sum() > 0
    with pytest.raises(InputError, match="just two parameters"):
        plot(store, x="mu", y="mass", color="density", axes=Figure().subplots())


def test_an_infinite_extent_has_no_temperature(cli):
    assert cli("scan --mass 1 --lattice inf --chi 4 --no-error --vary lt=2,inf --out s").status == 0
    assert list(open_store("s").temperature) == [0.5, 0]
    assert cli("plot s --x temperature --y log_z_density").status == 0


def test_a_symbol_named_like_an_extent_stays_a_symbol(tmp_path):
    action = Action()
    chi = action.flavor()
    action += action.parameter("lt") * chi.bar * chi
    scan(model=action, lattice=1, vary="lt=2,3", out=tmp_path)
    assert open_store(tmp_path).log_z_density.values == pytest.approx(np.log([2, 3]))
