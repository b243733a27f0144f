"""The symbolic algebra."""

from itertools import product

import numpy as np
import pytest
import sympy

from flavortn.symbolic import ActionError, Algebra, Spinor, gamma, one


def random_element(algebra, random, parity=None):
    masks = [m for m in range(1 << len(algebra.names)) if parity in (None, m.bit_count() % 2)]
    chosen = random.choice(masks, 6)
    return algebra.sum(algebra.monomial(int(m)) * int(random.integers(-4, 5)) for m in chosen)


@pytest.fixture(params=range(8))
def sample(request):
    algebra, random = Algebra(), np.random.default_rng(request.param)
    generators = algebra.generators(*"abcde")
    return generators, lambda parity=None: random_element(algebra, random, parity)


def test_products_associate_and_distribute(sample):
    x, y, z = (sample[1]() for _ in range(3))
    assert (x * y) * z == x * (y * z)
    assert x * (y + z) == x * y + x * z


def test_odd_elements_anticommute_and_even_ones_commute(sample):
    for p, q in product((0, 1), repeat=2):
        x, y = sample[1](p), sample[1](q)
        assert x * y == (-1) ** (p * q) * y * x


def test_derivative_obeys_the_graded_leibniz_rule(sample):
    generators, element = sample
    for parity, g in product((0, 1), generators):
        x, y = element(parity), element()
        assert (x * y).diff(g) == x.diff(g) * y + (-1) ** parity * x * y.diff(g)


def test_exp_is_its_power_series(sample):
    x = sample[1]()
    x = x - x.coefficient()
    assert x.exp() == sum(x**n / sympy.factorial(n) for n in range(6))


def test_exp_of_a_symbolic_constant_factors_out():
    a, b = Algebra().generators("a", "b")
    constant = sum(sympy.symbols("m n"))
    assert (constant + a * b).exp() == (a * b).exp() * sympy.exp(constant)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_gaussian_integral_is_the_determinant(size):
    algebra = Algebra()
    psi, bar = (algebra.generators(*(f"{name}{i}" for i in range(size))) for name in "pq")
    matrix = sympy.Matrix(size, size, lambda i, j: sympy.Symbol(f"d{i}{j}"))
    weight = (-(Spinor(bar, row=True) * matrix * Spinor(psi))).exp()
    measure = [g for pair in zip(bar, psi, strict=True) for g in pair]
    assert weight.integrate(*measure) == matrix.det()


def test_the_order_of_measure_and_coefficient_matters():
    a, b = Algebra().generators("a", "b")
    assert (b * a).integrate(a, b) == 1
    assert (b * a).integrate(b, a) == -1
    assert (3 * a * b).coefficient(b, a) == -3


def test_gamma_matrices_form_a_clifford_algebra():
    for i, j in product(gamma, repeat=2):
        assert gamma[i] * gamma[j] + gamma[j] * gamma[i] == 2 * one * int(i == j)


def test_printing():
    a, b = Algebra().generators("alpha", "beta")
    element = 2 - (sympy.Symbol("m") + 1) * b * a
    assert str(element) == "2 + (m + 1) alpha beta"
    assert element._repr_latex_() == r"$2 + \left(m + 1\right) \alpha \beta$"


def test_two_algebras_do_not_mix():
    with pytest.raises(ActionError, match="different algebras"):
        Algebra().generator("a") * Algebra().generator("a")
