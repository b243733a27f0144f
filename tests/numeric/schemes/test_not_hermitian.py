"""Transfer matrices that are not Hermitian, where a light state can count at first order."""

from functools import partial
from math import inf

import closed_forms
import determinants
import numpy as np
import pytest
from census_jobs import transfer
from census_jobs.action_files import action_file
from census_jobs.berezin import Fermions
from spin_models import twisted_clock

from flavortn import Action, run

SIDES = "periodic", "antiperiodic"


def fermion(on_site, *hops):
    """Two components, with the hops forwards and backwards along x, and then along t."""
    return Fermions([2], np.array(on_site), np.reshape(hops, (2, 2, 2, 2)).astype(float), [])


def by_momenta(field, mass, mu, lattice):
    return determinants.mean_log(partial(field.determinant, [mass], [mu]), 0, lattice, SIDES)


@pytest.mark.slow
def test_the_state_above_has_sectors_of_its_own():
    """The hops along t are unlike, so the two states hold different charges."""
    field = fermion(
        [[0.305, -0.174], [-0.39, -0.021]],
        np.outer([5, -13], [8, -5]) / 256,
        [[-0.638, -0.638], [0.313, -0.215]],
        [[0.136, -0.21], [0.007, 0.14]],
        np.outer([-4, -6], [9, 9]) / 256,
    )
    job = {"mass": 1.437, "mu": 0.525, "lattice": "inf", "chi": 8, "observables": "condensate"}
    found = run(model=action_file("fermions", field.lines()), **job).observables["condensate"]
    right, _ = closed_forms.derivative(lambda x: by_momenta(field, 1.437 + x, 0.525, (inf, inf)), 1)
    assert abs(found.value - right.real) < 2 * found.error < 3e-5


def test_lower_runs_with_few_states_do_not_feign_convergence():
    """This χ is an unlucky one, so the truth lies within the census's limit of four errors."""
    field = fermion(
        [[0.217, -0.389], [0.012, -0.129]],
        np.outer([8, -5], [4, 12]) / 256,
        np.outer([-13, 8], [13, -7]) / 256,
        [[-0.672, -0.274], [-0.166, -0.343]],
        [[-0.163, 0.577], [-0.222, -0.553]],
    )
    model = action_file("fermions", field.lines())
    found = run(model=model, mass=2.584, mu=0.053, lattice=16, chi=8)
    right = by_momenta(field, 2.584, 0.053, (16, 16))
    assert abs(found.log_z_density - right) < 4 * found.error < 1e-2


@pytest.mark.slow
def test_a_state_grows_until_its_schmidt_values_are_rounding():
    """The link along t has negative eigenvalues, and exchanging the axes must change nothing."""

    def mean_field(along_x, along_t):
        action = Action()
        phi = action.scalar("phi")
        action += 25 * (phi + 0.7) ** 2 * (phi - 0.8) ** 2 + 0.75 * phi
        action += 0.22 * (phi.at(along_x) - phi) ** 2 + 0.38 * (phi.at(along_t) + phi) ** 2
        return run(model=action, lattice="inf", chi=8, observables="phi").observables["phi"]

    difference = mean_field(1, 2) - mean_field(2, 1)
    assert abs(difference.value) < 2 * difference.error < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize(("chi", "within"), [(5, 0.1), (12, 1e-6)])
def test_a_ring_that_a_twisted_order_does_not_fit(chi, within):
    """Its trace lies in the states that the product of its rows ranks last."""
    turns = np.subtract.outer(range(3), range(3))
    logs = transfer.Logs(np.zeros(3), *(3 * np.cos(2 * np.pi / 3 * (turns + n)) for n in (1, 2)))
    found = run(model=twisted_clock(3, 3, (1, 2)), lattice="5xinf", chi=chi)
    right = transfer.dense(logs, (5, inf))[0]
    assert abs(found.log_z_density - right) < 2 * found.error < within


def chiral_clock(coupling, twist, field):
    """The action, and the logarithms of its weights."""
    action, turns = (
        twisted_clock(3, coupling, (0, twist), field),
        np.subtract.outer(*[range(3)] * 2),
    )
    links = (coupling * np.cos(2 * np.pi / 3 * (turns + n)) for n in (0, twist))
    return action, transfer.Logs(field * np.arange(3), *links)


@pytest.mark.parametrize(
    ("coupling", "twist", "field", "width"), [(2, 1, 0.3, 4), (3, 1, 0.1, 4), (2, 0.9, 0.1, 5)]
)
def test_a_narrow_ring_keeps_states_that_are_rounding_in_its_norm(coupling, twist, field, width):
    action, logs = chiral_clock(coupling, twist, field)
    found = run(model=action, lattice=(inf, width), observables="d:h")
    along = transfer.Logs(np.arange(3.0), *np.zeros((2, 3, 3)))
    right, slope = transfer.dense(logs, (inf, width), [along])
    assert abs(found.log_z_density - right) < 2 * found.error < 1e-9
    assert abs(found.observables["d:h"].value - slope) < 2 * found.observables["d:h"].error < 1e-6


@pytest.mark.slow
def test_a_narrow_torus_whose_terms_cancel_is_summed_exactly():
    action, logs = chiral_clock(2, 0.9, 0.1)
    found = run(model=action, lattice=(32, 5))
    assert abs(found.log_z_density - transfer.dense(logs, (32, 5))[0]) < 2 * found.error < 1e-11
