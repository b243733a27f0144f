"""Terms along walks, closed loops, hops between flavors, Majorana fields and flux weights."""

from itertools import product

import numpy as np
import pytest
import sympy
from sympy import I, Rational, exp

from flavortn import (
    Action,
    ActionError,
    InputError,
    TooLargeError,
    beta,
    check,
    contract,
    derive,
    flux,
    gamma,
    momentum_sum,
    network,
    reference,
    run,
)
from flavortn.symbolic.terms import read_action

STEPS = {1: (1, 0), 2: (0, 1), -1: (-1, 0), -2: (0, -1)}


def slow(case):
    return pytest.param(case, marks=pytest.mark.slow)


def random_hops(seed):
    """Sizes of flavors, and hops (ψ̄'s flavor, its walk, ψ's flavor, its walk, matrix, sign)."""
    random = np.random.default_rng(seed)
    sizes = ([1], [1], [2], [1, 1])[seed % 4]

    def walk(length):
        """It never turns back, because those two links would cancel."""
        steps = []
        while len(steps) < length:
            steps.append(int(random.choice([step for step in STEPS if [-step] != steps[-1:]])))
        return steps

    hops = []
    for _ in range(3 if sizes == [1] else 2):
        a, b = random.integers(len(sizes), size=2)
        column, row = (random.integers(1, 4, (sizes[n], 2)) @ [1, 1j] for n in (a, b))
        steps = walk(random.integers(1, 4))
        hops.append(
            (
                a,
                walk(random.integers(2)),
                b,
                steps,
                np.outer(column, row) / 16,
                seed % 3 * random.integers(2),
            )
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
        path = [np.sum([site, *(STEPS[step] for step in start)], axis=0) % lattice]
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


@pytest.mark.parametrize("seed", [1, 2, *map(slow, [0, *range(3, 18)])])
def test_random_walks_give_the_determinant(seed):
    sizes, hops = random_hops(seed)
    action = action_of(sizes, hops)
    for group, order, lattice in (("Z3", 3, (2, 2)), ("none", 1, (4, 2)), ("none", 1, (2, 4))):
        job = {"model": action, "group": group, "beta": 0.5 * (order > 1), "lattice": lattice}
        expected, volume = log_z_by_hand(sizes, hops, lattice, order), np.prod(lattice)
        assert np.exp(volume * reference(**job)) == pytest.approx(np.exp(expected), rel=1e-10)
        assert_same_z(run(**job, scheme="exact"), expected, volume)


def wilson_like(action, psi):
    action += (psi.mass + 1) * psi.bar * psi
    for nu in (1, 2):
        u = psi.link(nu) * exp(psi.mu if nu == 2 else 0)
        action -= psi.bar * u * psi.at(nu) / 2 + psi.bar.at(nu) / u * psi / 3
    return psi


def density(psi, *steps):
    return psi.bar.at(*steps) * psi.at(*steps)


def hop(a, b, *steps):
    return a.bar * b.link(*steps) * b.at(*steps)


#: The number of flavors, and terms that are added to their plain hops.
TERMS = {
    "densities two apart": (1, lambda a: density(a) * density(a, 1, 1)),
    "densities on a diagonal": (1, lambda a: density(a) * density(a, 1, -2)),
    "three sites": (1, lambda a: hop(a, a, 1, 2) * density(a, 1)),
    "two hops side by side": (1, lambda a: hop(a, a, 1) * hop(a.at(1, 2), a.at(1, 2), -1)),
    "a staple": (1, lambda a: hop(a, a, 2, 1, -2)),
    "a leaf": (1, lambda a: hop(a, a, -1, -2, 1, 2)),
    "a leaf twice": (1, lambda a: hop(a, a, *[1, 2, -1, -2] * 2)),
    "a rectangle": (1, lambda a: hop(a, a, 1, 1, 2, -1, -1, -2) + hop(a, a, -2, 1, 2, -1) * I),
    "a hop with a loop": (1, lambda a: hop(a, a, 2) * sympy.re(a.link(-1, 2, 1, -2))),
    "densities of two flavors": (2, lambda a, b: density(a) * density(b, 2)),
    "currents of two flavors": (2, lambda a, b: hop(a, a, 1) * hop(b.at(1), b.at(1), -1)),
    "a loop between flavors": (2, lambda a, b: hop(a, b, 1, 2, -1, -2) + hop(b, a)),
    "a hop of a pair": (2, lambda a, b: hop(a, a, 2) * hop(b, b, 2)),
}


@pytest.mark.parametrize(
    "name", [name if n in (0, 4, 8) else slow(name) for n, name in enumerate(TERMS)]
)
def test_any_term_agrees_with_direct_integration(name):
    count, terms = TERMS[name]
    action = Action()
    action += terms(*(wilson_like(action, action.flavor()) for _ in range(count))) * 0.7
    job = {"model": action, "mass": [0.2, 0.5][:count], "mu": 0.3, "scheme": "exact"}
    gauged = {"group": "Z3", "beta": 0.8, "theta": 1, "lattice": 2}
    if "densities of" in name or "currents" in name:
        gauged["charge"] = [1, 2]
    for where, volume in ((gauged, 4), ({"lattice": "3x2"}, 6)):
        assert_same_z(run(**job, **where), volume * reference(**job, **where), volume)


def test_walks_with_no_links_stay_free_of_them():
    action = Action()
    c = action.flavor()
    action += 2 * c.bar * c + c.bar * (c.at(1) + c.at(-1) + c.at(1, 1) / 3 + c.at(-1, -1) / 3)
    tensor = derive(action).site_tensor()
    assert (tensor.shape, tensor.symbols) == ((16, 1, 16, 1), ())
    p = 2 * np.pi * np.arange(5) / 5
    expected = np.log(abs(2 + 2 * np.cos(p) + 2 * np.cos(2 * p) / 3)).mean()
    assert run(model=action, lattice="5x1").log_z_density == pytest.approx(expected)


def test_walks_that_end_alike_share_their_bond_states():
    action = Action()
    psi = action.flavor(2)
    action += psi.bar * psi
    for steps in ((1,), (1, 1), (2, 1), (-2, 1)):
        action += psi.bar * (1 - gamma[1]) * psi.link(*steps) * psi.at(*steps)
    assert derive(action).site_tensor().shape == (4, 4, 4, 4)


@pytest.mark.parametrize(
    ("shared", "widths"), [(True, [4, 1]), pytest.param(False, [4, 4], marks=pytest.mark.slow)]
)
def test_flavors_share_a_layer_only_where_that_is_narrower(shared, widths):
    action = Action()
    a, b = action.flavor(), action.flavor()
    action += a.mass * a.bar * a + b.mass * b.bar * b
    for step in STEPS:
        action += hop(a, a, step) + hop(a, b, step) * 2
        action += (hop(b, a, step) + hop(b, b, step) * (2 if shared else 3)) * exp(
            b.mu if step == 2 else 0
        )
    derivation = derive(action)
    assert [derivation.site_tensor(n).shape[0] for n in (1, 2)] == widths
    assert check(derivation)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        (lambda a: a.bar * a.at(1, -2), r"lacks the factor a.link\(1, -2\)"),
        (lambda a: a.bar * a.link(1) * a.at(1, 1, 1), r"lacks the factor a.at\(1\).link\(1, 1\)"),
        (lambda a: a.bar.at(2) * a, r"lacks the factor a.at\(2\).link\(-2\)"),
        (lambda a: a.bar * a * a.link(1, 2, -1), r"lacks the factor a.at\(2\).link"),
        (lambda a: a * a.at(1, 2) * a.link(1, 2), "charges must add up to zero"),
        (lambda a: a.link(1, 2, -1, -2), "plaquette_weight"),
        (lambda a: a.bar * a * exp(a.link(1, 2, -1, -2)), "whole powers"),
    ],
)
def test_a_missing_link_is_named(term, words):
    action = Action()
    a = wilson_like(action, action.flavor(name="a"))
    action += term(a)
    with pytest.raises(ActionError, match=rf"test_walks\.py, line \d+.*({words})"):
        run(model=action, group="Z5", mass=1)


def test_an_action_too_wide_is_refused_with_its_bond_and_its_line(cli, tmp_path):
    (tmp_path / "wide.py").write_text(
        "from flavortn import Action\naction = Action()\npsi = action.flavor(2)\n"
        "action += psi.bar * (psi + psi.at(2))\n"
        "action += psi.bar * (psi.at(1, 1, 1) + psi.at(-1, -1, -1))\n"
    )
    with pytest.raises(TooLargeError, match=r"4,096 states.*wide\.py, line 5 alone"):
        derive(tmp_path / "wide.py")


def test_walks_count_in_an_actions_hash():
    def fingerprint(*steps):
        action = Action()
        a = action.flavor()
        action += hop(a, a, *steps)
        return read_action(action).fingerprint

    assert fingerprint(1, 2) != fingerprint(2, 1)
    assert fingerprint(1, 2, -2) == fingerprint(1)


def pfaffian(matrix):
    """By its definition."""
    if not len(matrix):
        return 1
    minors = (np.delete(np.delete(matrix, (0, j), 0), (0, j), 1) for j in range(1, len(matrix)))
    return sum((-1) ** j * matrix[0, j + 1] * pfaffian(minor) for j, minor in enumerate(minors))


@pytest.mark.parametrize(
    ("size", "lattice"),
    [(2, (3, 1)), (2, (1, 3)), (1, (2, 2)), (1, (4, 2)), (1, (2, 4)), (3, (2, 2))],
)
def test_a_majorana_field_gives_the_pfaffian_with_its_sign(size, lattice):
    random, action = np.random.default_rng(size), Action()
    chi = action.majorana(size)
    walks = [(), (1,), (2,), (1, 2)][: 3 if size == 3 else 4]
    sites = [(x, t) for t in range(lattice[1]) for x in range(lattice[0])]
    matrix = np.zeros((len(sites), size) * 2)
    for steps in walks:
        block = np.outer(*random.integers(1, 32, (2, size))) * random.choice([-1, 1]) / 256
        action += chi.T * sympy.Matrix(block) * chi.at(*steps)
        for x, t in sites:
            far = x + steps.count(1), t + steps.count(2)
            there = sites.index((far[0] % lattice[0], far[1] % lattice[1]))
            matrix[sites.index((x, t)), :, there] += block * (-1) ** (far[1] // lattice[1])
    matrix = matrix.reshape(len(sites) * size, -1)
    expected = np.log(complex(pfaffian(matrix - matrix.T)))
    assert_same_z(run(model=action, lattice=lattice, scheme="exact"), expected, len(sites))
    assert np.exp(len(sites) * reference(model=action, lattice=lattice)) == pytest.approx(
        np.exp(expected)
    )


@pytest.mark.slow
def test_two_majorana_fields_that_mu_turns_into_each_other_are_one_dirac_field():
    action, conjugation = Action(), sympy.Matrix([[0, 1], [-1, 0]])
    a, b = action.majorana(), action.majorana()
    for chi, other, sense in ((a, b, I), (b, a, -I)):
        bar = chi.T * conjugation
        action += (a.mass + 2) * bar * chi / 2
        action -= bar * (1 - gamma[1]) * chi.link(1) * chi.at(1) / 2
        turned = sympy.cosh(a.mu) * chi.at(2) + sense * sympy.sinh(a.mu) * other.at(2)
        action -= bar * (1 - gamma[2]) * chi.link(2) * turned / 2
    job = {"group": "Z2", "beta": 0.7, "mass": 0.2, "mu": 0.6, "lattice": "2x3"}
    assert_same_z(run(model=action, **job, scheme="exact"), 6 * reference(**job), 6)
    assert reference(model=action, **job) == pytest.approx(reference(**job))


def test_a_majorana_field_has_no_bar_and_no_complex_link(checkout):
    with pytest.raises(ActionError, match="has no bar"):
        _ = Action().majorana().bar
    with pytest.raises(ActionError, match="needs a real link"):
        run(model=checkout / "examples/actions/majorana_wilson.py", group="U1", mass=1)


@pytest.mark.parametrize("group", ["U1", "Z3"])
def test_a_flux_weight_gives_its_sum_over_fluxes(checkout, tmp_path, group):
    n = np.arange(-30, 30)
    f = np.exp(-((n - 1 / (2 * np.pi)) ** 2) / 6)
    slope = f * (n - 1 / (2 * np.pi)) ** 2 / 18
    if group == "Z3":
        f, slope = (x.reshape(-1, 3).sum(0) for x in (f, slope))
    job = {"model": checkout / "examples/actions/villain.py", "group": group, "flavors": 0}
    result = run(**job, beta=3, theta=1, lattice="2x4", observables="d:beta")
    assert result.log_z_density == pytest.approx(np.log((f**8).sum()) / 8, abs=1e-12)
    assert result.observables["d:beta"].value == pytest.approx(f**7 @ slope / (f**8).sum())
    network.save(network.unit_cell(derive(job["model"], 0), group), tmp_path / "net.json")
    loaded = network.to_flux(network.load(tmp_path / "net.json"))
    again = contract(loaded, {"beta": 3, "theta": 1}, lattice="2x4")
    assert again.log_z_density == pytest.approx(result.log_z_density)


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ({"flux_weight": exp(-(flux**2)), "plaquette_weight": 1}, "keep one"),
        ({"flux_weight": exp(-beta)}, "must hold the symbol flux"),
        ({"flux_weight": 1 / (1 + abs(flux)) ** Rational(1, 2)}, "has not died out"),
    ],
)
def test_a_flux_weight_that_is_none_is_refused(weights, words):
    action = Action()
    for name, weight in weights.items():
        setattr(action, name, weight)
    with pytest.raises(InputError, match=words):
        run(model=action, group="Z2", lattice=2)


@pytest.mark.parametrize("seed", [slow(0), 1, slow(2), slow(3)])
@pytest.mark.parametrize(
    "boundary", [("open", "antiperiodic"), ("periodic", "open"), ("open", "open")]
)
def test_no_walk_crosses_an_open_edge(seed, boundary):
    sizes, hops = random_hops(seed)
    hops.append((0, [], 0, [-1, 2, 1, -2], np.eye(sizes[0]) / 2, 0) if seed < 2 else hops[0])
    job = {
        "model": action_of(sizes, hops),
        "group": "Z3",
        "beta": 0.5,
        "lattice": 2,
        "boundary": boundary,
    }
    expected = log_z_by_hand(sizes, hops, (2, 2), 3, boundary)
    assert np.exp(4 * reference(**job)) == pytest.approx(np.exp(expected), rel=1e-10)
    for basis in ("flux", "replica"):
        assert_same_z(run(**job, scheme="exact", gauge_basis=basis), expected, 4)


def test_what_an_open_edge_changes_is_said():
    with pytest.raises(InputError, match="no momenta"):
        momentum_sum(0.3, lattice=4, boundary="open")
    job = {"group": "Z2", "flavors": 0, "beta": 1, "lattice": 2, "scheme": "exact"}
    result = run(**job, boundary="open", observables="plaquette")
    assert 1 + (result.observables["plaquette"].value - 1) * 4 == pytest.approx(np.tanh(1))
    assert "(plaquette − 1) V / P" in result.warnings[-1]
