"""The error model, on sequences whose limit is known."""

import numpy as np
import pytest
from closed_forms import free_log_z

from flavortn import run
from flavortn.numeric.results.extrapolation import limit_of
from flavortn.numeric.sequence import ChiSequence, TruncationMeasure

CHIS, LOST = (64, 43, 28, 19), np.array([1, 2.2, 5.1, 11.0])


def limit(values, scatter, *kind):
    measures = [TruncationMeasure(LOST, scatter)]
    return limit_of(ChiSequence(CHIS, np.asarray(values), measures, *kind))


def test_a_smooth_sequence_is_extrapolated():
    value, error = limit(3 - 1e-4 * LOST * [1, 1.01, 0.98, 1.02], 0.03, True, 4)
    assert abs(value - 3) < 2 * error < 2e-5


def test_an_erratic_sequence_keeps_its_last_value():
    values = 3 + 1e-4 * LOST * [1, -1, 0.7, -0.6]
    value, error = limit(values, 2.0)
    assert value == values[0]
    assert abs(value - 3) < 2 * error < 2e-3


@pytest.mark.parametrize("scatter", [0.03, 0.5, 2.0])
def test_two_errors_cover_the_limit_and_are_not_far_too_wide(scatter):
    random = np.random.default_rng(1)
    slopes = random.normal(size=500) + scatter * random.normal(size=(4, 500))
    values, errors = limit(LOST[:, None] * slopes, scatter)
    assert np.mean(abs(values) < 2 * errors) > 0.93
    assert np.median(errors / abs(values)) < 5


def test_it_commutes_with_a_change_of_units():
    values = 3 - 1e-4 * LOST * [1, 1.2, 0.9, 1.1]
    (value, error), scaled = limit(values, 0.5), limit(7 - 1e6 * values, 0.5)
    assert scaled == pytest.approx((7 - 1e6 * value, 1e6 * error), rel=1e-3)


def test_a_constant_has_no_error_and_a_gap_in_the_sequence_an_unknown_one():
    assert limit([2.0] * 4, 0.5) == (2, 0)
    assert limit([2.0, 2.1, np.nan, 2.4], 0.5) == (2, np.inf)


@pytest.mark.slow
@pytest.mark.parametrize(("mass", "mu", "within"), [(0, 0, 1e-5), (0.12, 0.63, 2e-5)])
def test_a_gapless_theory_gains_from_the_extrapolation(mass, mu, within):
    result = run(model="staggered", mass=mass, mu=mu, lattice="inf", chi=64)
    truth = free_log_z("staggered", mass, mu)
    off, last = abs(result.log_z_density - truth), result.convergence[-1]["log_z_density"]
    assert off < min(within, 2 * result.error, abs(last - truth) / 3)
