"""Terms along walks, closed loops, hops between flavors, Majorana fields and flux weights."""

from itertools import product

import numpy as np
import pytest
import sympy

from flavortn import (
    Action,
    reference,
    run,
)

STEPS = {1: (1, 0), 2: (0, 1), -1: (-1, 0), -2: (0, -1)}


def random_hops(seed):
    """Sizes of flavors, and hops (ψ̄'s flavor, its walk, ψ's flavor, its walk, matrix, sign)."""
    random = np.random.default_rng(seed)
    sizes = ([1], [1], [2], [1, 1])[seed % 4]

    def walk(longest):
        return random.choice(list(STEPS), random.integers(longest + 1)).tolist()

    hops = []
    for _ in range(3 if sizes == [1] else 2):
        a, b = random.integers(len(sizes), size=2)
        column, row = (random.integers(1, 4, (sizes[n], 2)) @ [1, 1j] for n in (a, b))
        steps = [*walk(2), int(random.choice(list(STEPS)))]
        hops.append(
            (a, walk(1), b, steps, np.outer(column, row) / 16, seed % 3 * random.integers(2))
        )
    # The way back, so that closed paths exist on any lattice.
    a, start, b, steps, matrix, _ = hops[0]
    return sizes, [*hops, (b, start, a, [-step for step in steps], 2 * matrix.T, 0)]


def action_of(sizes, hops):
    action = Action()
    fields = [action.flavor(size) for size in sizes]
    for psi in fields:
        action += psi.bar * psi
    for a, start, b, steps, matrix, sign in hops:
        far = fields[b].at(*start)
        term = fields[a].bar.at(*start) * sympy.Matrix(matrix) * far.link(*steps) * far.at(*steps)
        action += term * (action.sign(int(sign)) if sign else 1)
    return action


def log_z_by_hand(sizes, hops, lattice, order, boundary=("periodic", "antiperiodic")):
    """The mean of det D over all Z_K gauge fields at β = 1/2, with no code of the package."""
    first, sites = np.cumsum([0, *sizes]), list(product(*map(range, lattice)))
    count = 2 * len(sites)
    links = np.exp(2j * np.pi / order * np.indices((order,) * count)).reshape(2, *lattice, -1)
    is_open, flips = (np.array(boundary) == side for side in ("open", "antiperiodic"))

    def place(flavor, at):
        start = first[-1] * sites.index(tuple(at % lattice))
        return slice(start + first[flavor], start + first[flavor + 1])

    dirac = np.zeros((links.shape[-1], *[first[-1] * len(sites)] * 2), complex)
    dirac += np.eye(dirac.shape[1])
    for site, (a, start, b, steps, matrix, sign) in product(sites, hops):
        path = [np.sum([site, *(STEPS[step] for step in start)], axis=0)]
        factor = np.full(len(dirac), (-1.0) ** site[sign - 1] if sign else 1, complex)
        for step in steps:
            path.append(path[-1] + STEPS[step])
            factor *= links[abs(step) - 1, *np.minimum(*path[-2:]) % lattice] ** np.sign(step)
        if not (np.array(path) // lattice)[:, is_open].any():
            factor *= (-1.0) ** (path[-1] // lattice - path[0] // lattice)[flips].sum()
            dirac[:, place(a, path[0]), place(b, path[-1])] += factor[:, None, None] * matrix
    loops = links[0] * np.roll(links[1], -1, 0) / np.roll(links[0], -1, 1) / links[1]
    inside = loops[: lattice[0] - is_open[0], : lattice[1] - is_open[1]]
    return np.log(np.mean(np.linalg.det(dirac) * np.exp((inside.real - 1).sum((0, 1)) / 2)))


def assert_same_z(result, log_z, volume):
    z = np.exp(volume * result.log_z_density + 1j * result.phase)
    assert z == pytest.approx(np.exp(log_z), rel=1e-10)


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(n, marks=pytest.mark.slow) for n in range(8, 60))]
)
def test_random_walks_give_the_determinant(seed):
    sizes, hops = random_hops(seed)
    action = action_of(sizes, hops)
    for group, order, lattice in (("Z3", 3, (2, 2)), ("none", 1, (4, 2)), ("none", 1, (2, 4))):
        job = {"model": action, "group": group, "beta": 0.5 * (order > 1), "lattice": lattice}
        expected, volume = log_z_by_hand(sizes, hops, lattice, order), np.prod(lattice)
        assert np.exp(volume * reference(**job)) == pytest.approx(np.exp(expected), rel=1e-10)
        assert_same_z(run(**job, scheme="exact"), expected, volume)
