"""The truths of the census's drawn actions, against closed forms and plain sums."""

from itertools import product
from math import inf

import census_jobs
import closed_forms as known
import numpy as np
import pytest
from census_jobs import LOG_Z, Truth, berezin, dense_matter, transfer, wells
from census_jobs.transfer import Logs
from closed_forms import G1, G2, ONE

SIDES = "periodic", "antiperiodic"
WILSON_HOPS = [[(gamma - ONE) / 2, -(gamma + ONE) / 2] for gamma in (G1, G2)]


def ising(along_x, along_t):
    bond = np.array([[1.0, -1.0], [-1.0, 1.0]])
    return Logs(np.zeros(2), along_x * bond, along_t * bond)


def onsager(coupling, lattice):
    slope = known.derivative(lambda shift: known.ising_log_z(coupling + shift, lattice), 1)[0]
    return [known.ising_log_z(coupling, lattice), slope.real]


@pytest.mark.parametrize("lattice", [(3, 5), (8, 4), (4, inf), (inf, 5)])
def test_the_transfer_matrix_meets_kaufman(lattice):
    found = transfer.dense(ising(0.5, 0.5), lattice, [ising(1, 1)])
    assert found == pytest.approx(onsager(0.5, lattice), abs=1e-9)


@pytest.mark.parametrize("coupling", [0.25, 0.7])
def test_rings_and_strips_enclose_onsager_with_a_period_in_time(coupling):
    logs, right = ising(coupling, -coupling), onsager(coupling, (inf, inf))
    found, errors = transfer.plane(logs, [2], [ising(1, -1)])
    assert (abs(found - right) < errors).all() and errors.max() < 1e-3
    lower, upper = transfer.plane_bounds(logs)
    assert lower < right[0] < upper < lower + 0.2


@pytest.mark.parametrize("edges", list(product([False, True], repeat=2)))
def test_weights_with_no_symmetry_meet_the_sum_over_all_fields(edges):
    random = np.random.default_rng(1)
    logs = Logs(random.normal(size=3), *random.normal(size=(2, 3, 3)))
    fields = np.reshape(list(product(range(3), repeat=6)), (-1, 3, 2))
    along_x = logs.x[fields, np.roll(fields, -1, 1)][:, : 3 - edges[0]]
    along_t = logs.t[fields, np.roll(fields, -1, 2)][:, :, : 2 - edges[1]]
    total = sum(part.sum((1, 2)) for part in (logs.site[fields], along_x, along_t))
    assert transfer.dense(logs, (3, 2), edges=edges) == pytest.approx(
        np.log(np.exp(total).sum()) / 6
    )
    assert transfer.ring(logs, 4, [logs]) == pytest.approx(transfer.dense(logs, (4, inf), [logs]))


@pytest.mark.parametrize("lattice", [(2, 2), (1, 3), (inf, 2)])
def test_even_grids_meet_the_free_scalar_however_it_is_written(lattice):
    sign = 1 if 3 in lattice else -1
    free = wells.Scalar([0], 0.6, 0, [(1, sign, 0)] * 2, shift=7, scale=3, constant=2)
    found, errors = wells.on_grids(free, lattice, ["f2"])
    slope = known.derivative(lambda shift: known.scalar_log_z(1.2 + shift, 0, lattice, False), 1)
    right = known.scalar_log_z(1.2, 0, lattice, False) + np.log(3) - 2, -2 * slope[0].real
    assert found == pytest.approx(right, abs=1e-9) and errors.max() < 1e-8


def test_drawn_hops_meet_wilson_fermions():
    wilson = berezin.Fermions([2], 2 * ONE, WILSON_HOPS, [])
    found = berezin.quartic_log_z(wilson, [0.3], [0.4], (3, 2), SIDES)[0]
    assert found == pytest.approx(known.free_log_z("wilson", 0.3, 0.4, (3, 2)))


def test_a_quartic_term_is_a_gaussian_yukawa_field():
    """The mean of exp(−y f ψ̄ψ) over a unit Gaussian f is exp(y² ψ̄₀ψ₀ ψ̄₁ψ₁)."""
    point, (f, weights) = ([0.3], [0.4], (2, 2), SIDES), np.polynomial.hermite_e.hermegauss(5)
    gaussian = Logs(np.log(weights / weights.sum()), *np.zeros((2, 5, 5)))
    free = berezin.Fermions([2], 2 * ONE, WILSON_HOPS, [])
    quartic = free._replace(quartic=[(-0.49, 0, 0, 1, 1, 0)])
    right = berezin.yukawa_log_z(free, *point, f, gaussian, 0.7 * ONE)[0]
    assert berezin.quartic_log_z(quartic, *point)[0] == pytest.approx(right)
    assert right > berezin.quartic_log_z(free, *point)[0] + 0.01


def test_convexity_brackets_a_free_sea():
    def at(mu):
        slope = known.derivative(lambda shift: known.free_log_z("staggered", 0.3, mu + shift), 1)
        return {LOG_Z: (known.free_log_z("staggered", 0.3, mu), 0), "density": slope}

    for truth in dense_matter.between_neighbours("density", at(0.56), at(0.64), 0.04, True):
        assert abs(truth.value - at(0.6)[truth.name][0]) < 2 * truth.error < 0.1


@pytest.mark.parametrize(("other", "is_firm"), [(0.9, False), (1.1, True)])
def test_only_the_route_with_the_larger_z_is_firm(other, is_firm):
    truths = [Truth(LOG_Z, other, 1e-3, "a torus"), Truth("density", 0.5, 0.1, "a torus")]
    assert {x.is_firm for x in dense_matter.unless_it_lost_a_phase(truths, 1, 1e-3)} == {is_firm}


def test_half_of_all_jobs_draw_their_action():
    families = [census_jobs.family_of(3, number) for number in range(160)]
    assert sum(family in census_jobs.DRAWN for family in families) == 80
    assert set(families) == set(census_jobs.FAMILIES)
