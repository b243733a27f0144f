"""The examples with longer terms, against matrices and momentum sums that are written out here."""

from itertools import product

import numpy as np
import pytest
from helpers import CHECKOUT

from flavortn import check, momentum_sum, reference, run

EXAMPLES = CHECKOUT / "examples" / "actions"
MASS, MU = 0.5, 0.1
G1, G2 = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def naik_momenta(p1, p2):
    return (
        np.log(MASS**2 + sum((9 / 8 * np.sin(p) - np.sin(3 * p) / 24) ** 2 for p in (p1, p2))) / 2
    )


def adams_momenta(p1, p2):
    return np.log((MASS + 1 + np.cos(p1) * np.cos(p2)) ** 2 + np.sin(p1) ** 2 + np.sin(p2) ** 2) / 2


def wilson_momenta(p1, p2):
    return np.log((MASS + 2 - np.cos(p1) - np.cos(p2)) ** 2 + np.sin(p1) ** 2 + np.sin(p2) ** 2)


def naik(x, t, signs):
    def improved(hop):
        back, cube = np.linalg.inv(hop), np.linalg.matrix_power
        return 9 / 16 * (hop - back) - (cube(hop, 3) - cube(back, 3)) / 48

    return MASS * np.eye(len(x)) + improved(x) + signs[0] @ improved(t)


def adams(x, t, signs):
    (c1, d1), (c2, d2) = ([(u + s * np.linalg.inv(u)) / 2 for s in (1, -1)] for u in (x, t))
    return (MASS + 1) * np.eye(len(x)) + d1 + signs[0] @ d2 + 0.5j * signs[1] @ (c1 @ c2 + c2 @ c1)


def wilson(x, t, signs):
    hops = sum(
        np.kron(u, np.eye(2) - g) + np.kron(np.linalg.inv(u), np.eye(2) + g)
        for u, g in ((x, G1), (t, G2))
    )
    return (MASS + 2) * np.eye(2 * len(x)) - hops / 2


def clover(x, t, signs):
    around = [x, t, np.linalg.inv(x), np.linalg.inv(t)] * 2
    leaves = sum(np.linalg.multi_dot(around[n : n + 4]) for n in range(4))
    sigma, strength = 0.5j * (G1 @ G2 - G2 @ G1), (leaves - leaves.conj().T) / 8
    return wilson(x, t, signs) + 2 * 1j / 4 * np.kron(strength, sigma)


def cosine(angle):
    return np.exp(np.cos(angle) - 1)


def villain(angle):
    return sum(np.exp(-(n**2) / 2 + 1j * n * angle) for n in range(-9, 10))


def z_by_hand(dirac, weight, lattice):
    """The mean over Z3 gauge fields at β = 1, with the links of a tree set to 1."""
    sites = list(product(*map(range, lattice)))
    signs = [np.diag([(-1) ** site[axis] for site in sites]) for axis in (0, 1)]
    free = np.ones((2, *lattice), bool)
    free[0, :-1] = free[1, 0, :-1] = False
    terms = []
    for values in product(range(3), repeat=free.sum()):
        angles, hops = np.zeros(free.shape), np.zeros((2, len(sites), len(sites)), complex)
        angles[free] = 2 * np.pi / 3 * np.array(values)
        for n, (x, t) in enumerate(sites):
            hops[0, n, sites.index(((x + 1) % lattice[0], t))] = np.exp(1j * angles[0, x, t])
            up = np.exp(1j * angles[1, x, t] + MU) * (-1 if t + 1 == lattice[1] else 1)
            hops[1, n, sites.index((x, (t + 1) % lattice[1]))] = up
        loops = angles[0] + np.roll(angles[1], -1, 0) - np.roll(angles[0], -1, 1) - angles[1]
        terms.append(weight(loops).prod() * np.linalg.det(dirac(*hops, signs)))
    return np.mean(terms)


@pytest.mark.parametrize(
    ("name", "dirac", "weight", "lattice"),
    [
        slow("clover", clover, cosine, (2, 2)),
        slow("staggered_wilson", adams, cosine, (2, 2)),
        ("villain", wilson, villain, (2, 2)),
        slow("naik", naik, cosine, (4, 1)),
    ],
)
def test_an_example_gives_its_determinant(name, dirac, weight, lattice):
    job = {"model": EXAMPLES / f"{name}.py", "group": "Z3", "beta": 1, "mass": MASS, "mu": MU}
    volume, expected = np.prod(lattice), z_by_hand(dirac, weight, lattice)
    assert np.exp(volume * reference(**job, lattice=lattice)) == pytest.approx(expected, rel=1e-11)
    result = run(**job, lattice=lattice, scheme="exact")
    z = np.exp(volume * result.log_z_density + 1j * result.phase)
    assert z == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    "name", ["majorana_wilson", "villain", slow("clover"), slow("staggered_wilson"), slow("naik")]
)
def test_an_example_passes_the_check_and_its_command_runs(cli, name):
    lines = (EXAMPLES / f"{name}.py").read_text(encoding="utf-8").splitlines()
    assert len(lines) < 40
    assert check(EXAMPLES / f"{name}.py").passed
    (command,) = (line for line in lines if line.startswith("flavortn run"))
    command = command.removeprefix("flavortn").replace("examples/actions", f"'{EXAMPLES}'")
    assert 0 < cli(f"{command} --chi 12 --json").json["error"] < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "summand"),
    [
        ("staggered_wilson", adams_momenta),
        ("naik", naik_momenta),
        ("clover", wilson_momenta),
        ("villain", wilson_momenta),
    ],
)
def test_the_error_covers_the_momentum_sum(name, summand):
    p1, p2 = np.pi * np.arange(32)[:, None] / 16, np.pi * (2 * np.arange(32) + 1) / 32 - 1j * MU
    result = run(model=EXAMPLES / f"{name}.py", mass=MASS, mu=MU, lattice=32)
    assert abs(result.log_z_density - summand(p1, p2).mean().real) < result.error < 0.01


def test_the_clover_term_has_the_sign_that_improves():
    """In a constant field the zero mode of the continuum is shifted at order a without it."""
    x, t = np.indices((8, 8))
    hops = [np.roll(np.eye(64).reshape(8, 8, 64), -1, axis).reshape(64, 64) for axis in (0, 1)]
    angles = -2 * np.pi / 8 * t * (x == 7), 2 * np.pi / 64 * x
    links = [np.exp(1j * a).reshape(64, 1) * hop for a, hop in zip(angles, hops, strict=True)]
    plain, improved = (
        abs(np.linalg.eigvals(dirac(*links, None)) - MASS).min() for dirac in (wilson, clover)
    )
    assert improved < plain / 10


def test_a_majorana_fermion_is_half_a_dirac_fermion():
    job = {"model": EXAMPLES / "majorana_wilson.py", "chi": 16}
    result = run(**job, mass=0, lattice=32, boundary="a,a")
    expected = momentum_sum(0, lattice=32, boundary="a,a") / 2
    assert abs(result.log_z_density - expected) < min(2 * result.error, 1e-4)
    assert result.error < 5e-4
    assert result.central_charge.value == pytest.approx(0.5, abs=0.03)
    # Across the transition, the Pfaffian of the periodic torus changes its sign.
    phases = [run(**job, mass=mass, lattice=8, boundary="p,p").phase for mass in (0.3, -0.3)]
    assert phases == [0, np.pi]
