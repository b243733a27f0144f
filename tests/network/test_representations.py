"""The group theory of SU(N), and the sparse tensors that its exact contraction uses."""

from itertools import product

import numpy as np
import pytest
from scipy.special import iv
from sympy import Rational
from sympy.physics.wigner import clebsch_gordan, wigner_6j

from flavortn.network import Group
from flavortn.network.representations import (
    couplings,
    dimension,
    fusion_channels,
    lowering,
    multiplets,
)
from flavortn.numeric import GrassmannTensor, Leg, einsum
from flavortn.numeric.sites.gauge.su_n.recoupling import six_j
from flavortn.numeric.tensors.coo import COOTensor, contracted


@pytest.mark.parametrize(("a", "b"), [(1, 1), (3, 2), (2, 4)])
def test_the_couplings_of_su2_are_sympys(a, b):
    for (c,), (ours,) in couplings((a,), (b,)).items():
        spins = [Rational(n, 2) for n in (a, b, c)]
        known = np.zeros(ours.shape)
        for index in np.ndindex(ours.shape):
            known[index] = clebsch_gordan(
                *spins, *(j - n for j, n in zip(spins, index, strict=True))
            )
        assert ours * np.sign(np.vdot(ours, known)) == pytest.approx(known, abs=1e-13)


def test_the_recouplings_of_su2_are_wigners():
    start, a, middle, b, end = 3, 1, 2, 2, 2
    found = six_j(((start,), (a,), (middle,), 0), ((middle,), (b,), (end,), 0), False)
    assert len(found) == 2
    for (number,), _, value in found:
        (joint,), _ = fusion_channels((a,), (b,))[number]
        symbol = wigner_6j(*(Rational(n, 2) for n in (start, a, middle, b, end, joint)))
        assert abs(value) == pytest.approx(abs(float(symbol)) * ((middle + 1) * (joint + 1)) ** 0.5)


@pytest.mark.parametrize("seed", range(4))
def test_the_couplings_of_su3_are_complete_and_commute_with_the_group(seed):
    first, second = map(tuple, np.random.default_rng(seed).integers(0, 3, (2, 2)).tolist())
    parts = couplings(first, second)
    assert fusion_channels(first, second) == tuple(
        (r, n) for r in parts for n in range(len(parts[r]))
    )
    whole = np.hstack([copy.reshape(-1, dimension(r)) for r in parts for copy in parts[r]])
    assert whole @ whole.T == pytest.approx(np.eye(len(whole)), abs=1e-12)
    for (part, copies), root, turn in product(parts.items(), (0, 1), (np.asarray, np.transpose)):
        a, b, c = (turn(lowering(irrep)[root]) for irrep in (first, second, part))
        before = np.einsum("ai,nijk->najk", a, copies) + np.einsum("bj,nijk->nibk", b, copies)
        assert abs(before - copies @ c).max() < 1e-12


def test_a_link_of_one_su3_flavor_has_twenty_multiplets():
    sizes = sorted(dimension(irrep) for irrep, _, _ in multiplets((1, -1), 3))
    assert sizes == [1] * 6 + [3] * 10 + [6] * 2 + [8] * 2


def test_the_characters_of_the_su2_plaquette_are_bessel_functions():
    group, beta = Group.parse("su(2)"), 3.0
    irreps, (weights,) = group.character_weights(
        np.exp(beta * np.cos(group.class_angles(64)))[None]
    )
    sizes = np.array([dimension(irrep) for irrep in irreps])
    assert weights == pytest.approx(2 * sizes * iv(sizes, beta) / beta, abs=1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_lists_of_entries_contract_as_blocks_do(seed):
    random = np.random.default_rng(seed)
    words = ["".join(random.permutation(list(word))) for word in ("abcdd", "abcef")]
    conjugate = dict(zip("abcdef", random.random(6) < 0.5, strict=True))
    blocks, lists = [], []
    for word in words:
        legs = []
        for label in word:
            conjugate[label] ^= True
            legs.append(Leg.fermionic(2, bool(conjugate[label])))
        array = random.normal(size=(2,) * 5) * (np.indices((2,) * 5).sum(0) % 2 == 0)
        blocks.append(GrassmannTensor.from_array(array, legs))
        entries = np.argwhere(array).T, np.zeros(16, int), array[array != 0]
        lists.append(COOTensor(tuple(word), tuple(legs), *entries, 1).traced())
    result, dense = contracted(*lists), np.zeros((2, 2))
    dense[tuple(result.where)] = result.values
    expected = einsum(f"{','.join(words)}->{''.join(result.labels)}", *blocks)
    assert dense == pytest.approx(expected.to_array())
