"""Computing with estimates, and extrapolating them."""

import copy
from math import inf

import numpy as np
import pytest

from flavortn import Estimate, InputError, extrapolate

A, B = Estimate(2.0, 0.03), Estimate(5.0, 0.04)


@pytest.mark.parametrize(
    ("found", "value", "error"),
    [
        (lambda: A + B, 7, 0.05),
        (lambda: 1 - A, -1, 0.03),
        (lambda: A * B, 10, np.hypot(0.15, 0.08)),
        (lambda: A / B, 0.4, 0.4 * np.hypot(0.015, 0.008)),
        (lambda: A**2, 4, 0.12),
        (lambda: 2**A, 4, 0.12 * np.log(2)),
        (lambda: abs(-A), 2, 0.03),
        (lambda: np.log(B), np.log(5), 0.008),
        (lambda: np.float64(3) * A, 6, 0.09),
        (lambda: (np.array([1.0, 2.0]) * A)[1], 4, 0.06),
        (lambda: np.sqrt([A, B])[1], 5**0.5, 0.02 / 5**0.5),
        (lambda: np.mean([A, B]), 3.5, 0.025),
        # An error that enters twice is the same error.
        (lambda: (A + B) - B, 2, 0.03),
        (lambda: A + A, 4, 0.06),
        (lambda: 1j * A, 2j, 0.03),
        (lambda: Estimate(0.0, 0.1, 2.0) ** 2, -4, 0.4),
    ],
)
def test_errors_are_propagated(found, value, error):
    assert complex(found()) == pytest.approx(value)
    assert found().error == pytest.approx(error, rel=1e-5)


def test_a_missing_or_unknown_error_stays_so():
    assert (A * Estimate(3.0, None)).error is None
    assert (A * Estimate(3.0, inf)).error == inf
    assert copy.deepcopy(A + B) == A + B


@pytest.mark.parametrize("seed", range(6))
def test_an_extrapolation_covers_a_term_that_its_fit_lacks(seed):
    random, x = np.random.default_rng(seed), np.linspace(0.08, 0.4, 7)
    y = np.polyval([*random.uniform(-1, 1, 3), 0.7], x) + 1e-5 * random.standard_normal(7)
    found = extrapolate(x, [Estimate(value, 1e-5) for value in y])
    assert abs(found.value - 0.7) < 2 * found.error < 0.05


def test_an_extrapolation_with_the_right_powers_is_exact():
    x = np.array([0.1, 0.2, 0.3, 0.5])
    found = extrapolate(x, 3 + 2j * x**2 - x**4, powers=(2, 4))
    assert abs(complex(found) - 3) < 1e-12 > found.error
    assert extrapolate(x, [Estimate(1.0, None)] * 4).error is None


@pytest.mark.parametrize(
    ("x", "y", "powers", "words"),
    [
        ([1, 2], [A, B], (1, 2), "needs 3 different"),
        ([1, 2, 3], [A, B, Estimate(1.0, inf)], (1, 2), "whose errors are known"),
        ([1, 2, 3], [A, B], (1,), "3 values of x and 2 of y"),
        ([1, 2, 3], [A, B, A], (0, 1), "positive powers"),
        ([1, 2, np.nan], [A, B, A], (1,), "finite"),
    ],
)
def test_a_fit_that_cannot_be_made_is_refused(x, y, powers, words):
    with pytest.raises(InputError, match=words):
        extrapolate(x, y, powers)
