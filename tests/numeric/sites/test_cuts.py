"""Cuts that see their environment, and blocks that grow along one axis."""

from itertools import chain, cycle

import numpy as np
import pytest

from flavortn import InputError, momentum_sum, run
from flavortn.numeric import GrassmannTensor, Leg, einsum
from flavortn.numeric.contracting import blocks
from flavortn.numeric.sites.mean_field import MeanField, Squares
from flavortn.numeric.sites.unit_cell import UnitCell
from flavortn.numeric.tensors.linalg.split import Operator, split

PSI = Leg.fermionic(4, numbers=[1, -1])
PLANE = [PSI, PSI, PSI.dual, PSI.dual]


def _off(known, **job):
    return [abs(run(**job, cuts=c, error=False).log_z_density - known) for c in (None, "plain")]


@pytest.mark.parametrize("others", [[], [Leg.bosonic(2)], [PSI]], ids=["none", "link", "chain"])
def test_a_message_is_a_sum_of_squares(random_tensor, others):
    tensor = random_tensor(PLANE + others, seed=1)
    squares = (abs(tensor.to_array()) ** 2).reshape(4, 4, 4, 4, -1).sum(-1)
    arriving = np.random.default_rng(2).uniform(size=(4, 4))
    for leg, sent in enumerate(Squares(tensor).send(list(arriving[..., None]))):
        inputs = chain(*((arriving[n], [n]) for n in range(4) if n != leg))
        assert sent[:, 0] == pytest.approx(np.einsum(squares, range(4), *inputs, [leg]))


def test_a_hop_is_offered_the_rest_of_its_loop():
    leg, hop = Leg.fermionic(2), 0.3
    array = np.zeros((2,) * 4)
    array[0, 0, 0, 0], array[1, 0, 1, 0] = 1, hop
    cell = UnitCell({(0, 0): GrassmannTensor.from_array(array, [leg, leg, leg.dual, leg.dual])})
    weight = MeanField(side=128).weights(cell)[0, 0][0][1, 0, 0]
    assert weight**2 == pytest.approx(hop**3, rel=0.15)


def test_the_projector_of_a_split_gives_its_right_half_with_derivatives(random_tensor):
    tensor = random_tensor(PLANE, seed=3, terms=3)
    cut = split(Operator.of(tensor, 2), 7, bond_exponent=-0.5)
    difference = einsum("kba,abcd->kcd", cut.projector(), tensor) - cut.right
    assert cut.cut.limited
    assert len(difference.terms) == 3
    assert max(abs(b).max() for term in difference.terms for b in term.values()) < 1e-12


def test_weights_find_the_fluxes_that_matter():
    weighted, plain = _off(-0.53071611556, group="U1", beta=10, mass=0.1, lattice=64, chi=24)
    assert weighted < 1e-4 < plain / 20


@pytest.mark.slow
def test_weights_keep_the_hops_of_four_flavors():
    job = {"mass": [1, 1, 1.5, 1.5], "lattice": 8, "chi": 24, "factorise": False}
    weighted, plain = _off(2 * momentum_sum(1, 0, 8) + 2 * momentum_sum(1.5, 0, 8), **job)
    assert weighted < plain / 5


@pytest.mark.slow
def test_weights_serve_the_replica_basis():
    job = {"group": "Z2", "beta": 1, "mass": 1, "flavors": 2, "lattice": 16, "chi": 20}
    narrow = {"gauge_basis": "replica", "chi_compress": 7, "chi_flavor": 16}
    weighted, plain = _off(3.83952088161, **job, **narrow)
    assert weighted < plain / 3


def test_a_dense_phase_turns_the_weights_down():
    """The mean field alone is off by 1.5e-2 here."""
    job = {"mass": -1, "flavors": 2, "lattice": 16, "chi": 20, "factorise": False}
    assert _off(2 * momentum_sum(-1, 0, 16), **job)[0] < 3e-3


@pytest.mark.slow
def test_the_edge_of_a_band_and_every_volume_on_the_way():
    result = run(mass=1, mu=1.4, lattice="32x64", chi=24, observables="density", error=False)
    assert [v.lattice for v in result.volumes] == [(n, n) for n in (2, 4, 8, 16, 32)] + [(32, 64)]
    for volume in result.volumes:
        right = momentum_sum(1, 1.4, volume.lattice, observable="density")
        assert volume.observables["density"].value == pytest.approx(right, abs=1e-3)
    # The lightest state is a hole at the top of the band, ln 4.
    assert result.volumes[-2].energies[0] == pytest.approx(1.4 - np.log(4), abs=2e-3)


@pytest.mark.parametrize(
    ("legs", "boundary"),
    [([0, None], "p,a"), ([1, None], "a,p"), ([None, 0], "a,p"), ([None, 1], "p,a")],
    ids=str,
)
def test_oblong_blocks_keep_their_signs_and_axes(monkeypatch, legs, boundary):
    choices = cycle(legs)
    monkeypatch.setattr(blocks, "_busier_leg", lambda _: next(choices))
    monkeypatch.setattr(
        "flavortn.numeric.schemes.trg.weight_calibration._calibrated", lambda full, *_: full
    )
    where = {"lattice": "4x8", "boundary": boundary}
    result = run(mass=0.8, mu=0.7, chi=24, observables="density", error=False, **where)
    assert result.log_z_density == pytest.approx(momentum_sum(0.8, 0.7, **where), abs=2e-3)
    right = momentum_sum(0.8, 0.7, observable="density", **where)
    assert result.observables["density"].value == pytest.approx(right, abs=1e-2)


def test_what_loses_nothing_stays_exact_on_every_volume():
    weighted, plain = (
        run(group="U1", beta=4, flavors=0, lattice=16, cuts=c) for c in (None, "plain")
    )
    assert weighted.volumes == plain.volumes


def test_plain_cuts_give_the_digits_of_version_0_1():
    # hotrg has no randomised step, whose result moves by 1e-6 with the last bit of a mass.
    job = {"group": "Z3", "beta": 1, "mass": 0.3, "mu": 0.4, "lattice": 8, "scheme": "hotrg"}
    result = run(**job, chi=16, cuts="plain", error=False)
    assert result.log_z_density == pytest.approx(0.9480006559772446, abs=1e-10)


def test_unknown_cuts_are_refused():
    with pytest.raises(InputError, match="--cuts"):
        run(mass=1, cuts="sharp")
