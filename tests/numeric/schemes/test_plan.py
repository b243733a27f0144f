"""A long run says so before it starts."""

import pytest

from flavortn import run
from flavortn.numeric import one_scheme
from flavortn.numeric.schemes.plan import FORECAST

THEORY = {"group": "Z3", "beta": 1, "mass": 0.5, "lattice": "inf"}


@pytest.fixture(autouse=True)
def interrupted_at_the_start(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(one_scheme, "measure", interrupt)


@pytest.mark.parametrize(
    ("options", "is_long"),
    [
        ({"observables": "wilson_loop:900x700"}, True),
        # Millions of fits take their time however small their tensors are.
        ({"observables": "wilson_loop:900x700", "chi": 4}, True),
        ({"observables": "wilson_loop:30x20"}, False),
    ],
)
def test_progress_hears_of_a_long_run(options, is_long):
    heard = []
    with pytest.raises(KeyboardInterrupt):
        run(**THEORY | options, progress=heard.append)
    assert [FORECAST in text for text in heard] == ([True] if is_long else [])


def test_the_command_line_prints_the_forecast_at_once(cli):
    outcome = cli(
        "run --group Z3 --beta 1 --mass 0.5 --lattice inf --observables wilson_loop:900x700"
    )
    assert FORECAST in outcome.err and "measure wilson_loop:900x700" in outcome.err
    assert not outcome.out
