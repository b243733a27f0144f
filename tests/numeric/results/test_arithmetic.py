"""Computing with estimates, and extrapolating them."""

import copy
from math import inf

import numpy as np
import pytest
from scipy.special import erfc
from xarray import DataArray

from flavortn import Estimate, InputError, extrapolate
from flavortn.numeric.results import slopes

A, B, Z = Estimate(2.0, 0.03), Estimate(5.0, 0.04), Estimate(1.0, 0.1, 2.0)
E, X = Estimate, [0.1, 0.2, 0.3, 0.4]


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
        # No error depends on how the value compares with the result.
        (lambda: 1 - E(1e-15, 1e-5), 1, 1e-5),
        (lambda: np.exp(E(1e-15, 1e-5)), 1, 1e-5),
        (lambda: erfc(E(1e-15, 1e-5)), 1, 2e-5 / np.pi**0.5),
        (lambda: E(1e-3, 1e-3) + 1e6, 1e6, 1e-3),
        (lambda: 1e200 * (E(1e-200, 1e-201) + E(0, 1e-201)), 1, 0.02**0.5),
        (lambda: (-A) ** 3, -8, 0.36),
        (lambda: abs(E(0, 0.01)), 0, 0.01),
        (lambda: abs(1j * E(0, 0.01)), 0, 0.01),
        (lambda: np.sqrt(E(0, 0.01)), 0, inf),
        # Either part of a complex estimate may be off by its error.
        (lambda: 2 * Z / Z, 2, 0),
        (lambda: np.log(np.exp(Z)) - Z, 0, 0),
        (lambda: np.imag(Z), 2, 0.1),
        (lambda: np.real(1j * Z) + Z.imag, 0, 0),
        (lambda: Z * np.conj(Z) - abs(Z) ** 2, 0, 0),
        (lambda: abs(Z), 5**0.5, 0.1),
        (lambda: (1j * A * 1j).real + A, 0, 0),
    ],
)
def test_errors_are_propagated(found, value, error):
    assert complex(found()) == pytest.approx(value)
    assert found().error == pytest.approx(error, rel=1e-5)


@pytest.mark.parametrize("function", slopes._EXACT, ids=lambda function: function.__name__)
def test_each_exact_derivative_meets_a_difference(function):
    points = [[1.7, 0.6] if function is np.arccosh else [0.4, 1.3]]
    is_a_choice = function in (np.maximum, np.fmax, np.minimum, np.fmin)
    if "D" * function.nin + "->D" in function.types and not is_a_choice:
        points.append([-1.4 + 0.5j, 0.3 - 0.8j])
    for point in (np.array(x[: function.nin]) for x in points):
        for n, step in enumerate(1e-6 * np.eye(function.nin)):
            difference = (function(*point + step) - function(*point - step)) / 2e-6
            assert slopes.slopes(function, point, n, 1)[0] == pytest.approx(difference, rel=1e-7)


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
    assert extrapolate(DataArray(x), DataArray(1 + x)).value == pytest.approx(1)


@pytest.mark.parametrize(
    ("y", "error"),
    [
        ([2.2, E(2.4, 1e-5), E(2.6, 1e-5), E(3.2, 0.5)], 1e-5 / 5**0.5),
        ([E(2.2, 1e-14), E(2.4, 1e-5), E(2.6, 1e-5), E(3.2, 500)], 1e-5 / 5**0.5),
        ([2.2, 2.4, 2.6, E(3.2, 0.5)], 0),
    ],
)
def test_each_point_weighs_by_its_own_error_also_if_it_is_exact(y, error):
    found = extrapolate(X, y, (1,))
    assert (found.value, found.error) == pytest.approx((2, error), abs=2e-9)


def test_a_shared_error_passes_through_a_poor_fit_and_changes_no_weight():
    y = [E(1 + x + x**3, error) for x, error in zip(X, [1e-5, 1e-3, 1e-4, 1e-5], strict=True)]
    factor, plain = E(1.0, 0.05), extrapolate(X, y, (1,))
    found = extrapolate(X, [factor * point for point in y], (1,))
    assert (found.value, found.error) == pytest.approx((plain.value, (factor * plain).error))
    assert (found / factor).error == pytest.approx(plain.error)
    assert extrapolate(X, [factor * (1 + x) for x in X]).error == pytest.approx(0.05)


def test_an_error_of_x_counts_as_one_of_y_times_the_slope():
    errors, y = [1e-3, 1e-2, 1e-3, 2e-3], [1 + 3 * x for x in X]
    expected = extrapolate(X, [E(v, 3 * e) for v, e in zip(y, errors, strict=True)], (1,))
    assert extrapolate(map(E, X, errors), y, (1,)).error == pytest.approx(expected.error)
    # A common scale of x leaves the point x = 0 where it is, and a common shift does not.
    scale, shift = E(1.0, 0.05), E(0.0, 0.01)
    assert extrapolate([scale * x for x in X], y).error < 1e-12
    assert extrapolate([shift + x for x in X], y).error == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("x", "y", "powers", "words"),
    [
        ([1, 2], [A, B], (1, 2), "needs 3 different"),
        ([1, 2, 3], [A, B, Estimate(1.0, inf)], (1, 2), "whose errors are known"),
        ([1, 2, 3], [A, B], (1,), "3 values of x and 2 of y"),
        ([1, 2, 3], [A, B, A], (0, 1), "positive powers"),
        ([1, 2, np.nan], [A, B, A], (1,), "finite"),
        ([E(0, 0.1), 2, 3], [A, B, A], (0.5,), "must be exact there"),
    ],
)
def test_a_fit_that_cannot_be_made_is_refused(x, y, powers, words):
    with pytest.raises(InputError, match=words):
        extrapolate(x, y, powers)


def test_an_estimate_rounds_as_its_value_and_has_no_negative_error():
    assert round(Estimate(1.26, 0.1), 1) == 1.3
    with pytest.raises(ValueError, match="cannot be negative"):
        Estimate(1, -0.1)
