"""The numeric Grassmann tensor, held against the symbolic algebra."""

from functools import reduce
from itertools import product

import numpy as np
import pytest

from flavortn.numeric import GrassmannTensor, Leg, eigh, einsum, join_legs, split_leg, svd
from flavortn.symbolic import Algebra


@pytest.fixture(params=range(10))
def random(request):
    return np.random.default_rng(request.param)


def random_leg(random):
    return Leg.fermionic(int(random.choice([2, 4])), conjugate=bool(random.integers(2)))


def random_tensor(random, legs, imaginary=0):
    shape = [leg.dimension for leg in legs]
    array = random.integers(-3, 4, shape) + imaginary * random.normal(size=shape)
    parity = reduce(np.add.outer, ([q[0] for q in leg.charges] for leg in legs))
    return GrassmannTensor.from_array(array * (parity % 2 == 0), legs)


def generators_for(algebra, leg):
    return algebra.generators(*["g"] * (leg.dimension.bit_length() - 1))


def polynomial(tensor, algebra, generators):
    """In the standard format and canonical encoder, an index is the bit mask of its generators."""
    array = tensor.to_array("standard")
    return algebra.sum(
        algebra.product(
            g
            for i, own in zip(index, generators, strict=True)
            for k, g in enumerate(own)
            if i >> k & 1
        )
        * round(array[tuple(index)])
        for index in np.argwhere(array)
    )


def berezin_bond(integrand, leg, here, there):
    plain, conjugate = (there, here) if leg.conjugate else (here, there)
    for psi, bar in zip(plain, conjugate, strict=True):
        integrand = ((-bar * psi).exp() * integrand).integrate(bar, psi)
    return integrand


def assert_same(a, b):
    assert a.legs == b.legs
    np.testing.assert_allclose(a.to_array(), b.to_array(), atol=1e-11)


def test_permuting_legs_keeps_the_polynomial(random):
    legs, algebra = [random_leg(random) for _ in range(4)], Algebra()
    tensor, order = random_tensor(random, legs), random.permutation(4).tolist()
    own = [generators_for(algebra, leg) for leg in legs]
    permuted = polynomial(tensor.transpose(*order), algebra, [own[n] for n in order])
    assert permuted == polynomial(tensor, algebra, own)


def test_contraction_is_the_berezin_integral(random):
    a, i, j, b = (random_leg(random) for _ in range(4))
    first, second = random_tensor(random, [i, a, j]), random_tensor(random, [i.dual, b, j.dual])
    algebra = Algebra()
    ga, gb, gi, gj, hi, hj = (generators_for(algebra, leg) for leg in (a, b, i, j, i, j))
    integrand = polynomial(first, algebra, [gi, ga, gj]) * polynomial(second, algebra, [hi, gb, hj])
    expected = berezin_bond(berezin_bond(integrand, i, gi, hi), j, gj, hj)
    assert polynomial(einsum("iaj,ibj->ba", first, second), algebra, [gb, ga]) == expected


def test_trace_is_the_berezin_integral(random):
    a, i, b = (random_leg(random) for _ in range(3))
    tensor, algebra = random_tensor(random, [i, a, i.dual, b]), Algebra()
    ga, gb, gi, hi = (generators_for(algebra, leg) for leg in (a, b, i, i))
    expected = berezin_bond(polynomial(tensor, algebra, [gi, ga, hi, gb]), i, gi, hi)
    assert polynomial(einsum("iaib->ab", tensor), algebra, [ga, gb]) == expected


def test_a_shared_bosonic_leg_is_a_batch(random):
    a, i, b, k = *(random_leg(random) for _ in range(3)), Leg.bosonic(3)
    first, second = random_tensor(random, [i, k, a]), random_tensor(random, [b, i.dual, k])
    batched = einsum("ika,bik->kab", first, second).to_array()
    for n in range(3):
        x = GrassmannTensor.from_array(first.to_array()[:, n], [i, a])
        y = GrassmannTensor.from_array(second.to_array()[..., n], [b, i.dual])
        np.testing.assert_array_equal(batched[n], einsum("ia,bi->ab", x, y).to_array())
    np.testing.assert_array_equal(batched.sum(0), einsum("ika,bik->ab", first, second).to_array())


def test_charge_sectors_do_not_change_a_contraction(random):
    def charged(tensor):
        legs = [
            leg if leg.is_bosonic else Leg.fermionic(4, leg.conjugate, numbers=[1, -1])
            for leg in tensor.legs
        ]
        flows = ([leg.flow(q, 0)[2] for q in leg.charges] for leg in legs)
        array = tensor.to_array() * (reduce(np.add.outer, flows) == 0)
        return [GrassmannTensor.from_array(array, chosen) for chosen in (legs, tensor.legs)]

    legs = {x: Leg.fermionic(4, bool(random.integers(2))) for x in "abij"} | {"k": Leg.bosonic(2)}
    left, right = ("".join(random.permutation(list(labels))) for labels in ("aijk", "bijk"))
    first = charged(random_tensor(random, [legs[x] for x in left]))
    second = charged(random_tensor(random, [legs[x].dual for x in right]))
    for output in ("ab", "bka"):
        pairs = zip(first, second, strict=True)
        blocked, plain = (einsum(f"{left},{right}->{output}", *pair).to_array() for pair in pairs)
        np.testing.assert_array_equal(blocked, plain)


def test_formats_and_encoders_convert_both_ways(random):
    legs = [random_leg(random), Leg.bosonic(3), Leg.fermionic(8, True), random_leg(random)]
    tensor = random_tensor(random, legs, 1j)
    for form in product(("matrix", "standard"), ("canonical", "parity-preserving")):
        assert_same(GrassmannTensor.from_array(tensor.to_array(*form), legs, *form), tensor)


def test_parity_preserving_index_shows_the_parity(random):
    tensor = random_tensor(random, [Leg.fermionic(8), Leg.fermionic(8, True)], 1j)
    rows, columns = np.nonzero(tensor.to_array(encoder="parity-preserving"))
    assert len(rows) == 32
    assert (rows % 2 == columns % 2).all()


@pytest.mark.parametrize("conjugate", [False, True])
def test_joined_legs_contract_as_before_and_split_again(random, conjugate):
    a, i, j, b = (random_leg(random) for _ in range(4))
    k = Leg.bosonic(2)
    first = random_tensor(random, [a, i, k, j], 1j)
    second = random_tensor(random, [i.dual, k, j.dual, b], 1j)
    joined = join_legs(first, 1, 4, conjugate), join_legs(second, 0, 3, not conjugate)
    assert_same(einsum("aI,Ib->ab", *joined), einsum("aikj,ikjb->ab", first, second))
    assert_same(split_leg(joined[0], 1), first)


def test_svd_rebuilds_the_tensor_from_isometries(random):
    tensor = random_tensor(random, [random_leg(random) for _ in range(4)], 1j)
    u, s, vh = svd(tensor, rows=2)
    assert_same(einsum("abi,ij,jcd->abcd", u, s, vh), tensor)
    unit = np.eye(s.shape[0])
    np.testing.assert_allclose(einsum("iba,abj->ij", u.dagger(2), u).to_array(), unit, atol=1e-12)
    np.testing.assert_allclose(einsum("iab,baj->ij", vh, vh.dagger(1)).to_array(), unit, atol=1e-12)


def test_eigh_of_a_gram_matrix_gives_the_squared_singular_values(random):
    tensor = random_tensor(random, [random_leg(random) for _ in range(4)], 1j)
    assert_same(tensor.dagger(2).dagger(2), tensor)
    square = einsum("abcd,dcef->abef", tensor, tensor.dagger(2))
    values, u = eigh(square, rows=2)
    assert_same(einsum("abi,ij,jef->abef", u, values, u.dagger(2)), square)
    singular = np.sort(svd(tensor, rows=2)[1].to_array().diagonal())
    found = np.sort(values.to_array().diagonal())[-len(singular) :]
    np.testing.assert_allclose(found, singular**2, atol=1e-10)


def test_truncation_keeps_a_multiplet_whole():
    legs = [Leg.fermionic(4, True), Leg.fermionic(4)]
    tensor = GrassmannTensor.from_array(np.diag([3.0, 2.0, 2.0, 1.0]), legs)
    assert [svd(tensor, chi=chi)[1].shape[0] for chi in (1, 2, 3)] == [1, 1, 3]


def test_blocks_follow_conserved_charges():
    leg = Leg.fermionic(4, numbers=[1, -1])
    assert len(GrassmannTensor.from_array(np.eye(4), [leg.dual, leg]).blocks) == 3
    with pytest.raises(ValueError, match="breaks a conserved charge"):
        GrassmannTensor.from_array(np.eye(4)[::-1], [leg.dual, leg])


def test_two_plain_legs_do_not_contract(random):
    tensor = random_tensor(random, [Leg.fermionic(2), Leg.fermionic(2)])
    with pytest.raises(ValueError, match="one of them conjugate"):
        einsum("ab,bc->ac", tensor, tensor)
