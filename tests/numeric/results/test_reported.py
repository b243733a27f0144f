"""Numbers that were once wrong, each with its right value, and seeded searches for more."""

import numpy as np
import pytest

from flavortn import InputError, inspect, momentum_sum, reference, run
from flavortn.numeric import GrassmannTensor, Leg, eigh, einsum, join_legs, split_leg, svd


@pytest.mark.parametrize(
    ("line", "right"),
    [
        ("--model staggered --mass 0 --mu 6 --lattice 16 --observables pressure_difference",
         5.414193241),
        ("--group Z3 --flavors 2 --mass=-1 --lattice 2x1 --chi 16 --observables plaquette",
         0.641089109),
        ("--group Z2 --mass 0 --lattice 2 --chi 12 --observables plaquette", 0.052631579),
        ("--model staggered --group Z3 --mass=-0.5 --mu 1 --lattice 2 --boundary p,p "
         "--scheme hotrg --chi 12 --observables plaquette", 0.058823529),
    ],
)  # fmt: skip
def test_an_error_covers_the_passes_at_other_values(cli, line, right):
    result = cli(f"run {line} --json").json
    (found,) = result["observables"].values()
    assert abs(found["value"] - right) <= 2 * found["error"] + 1e-9
    assert abs(found["value"] - right) < 0.02 or not result["converged"]
    # The pass at the point itself loses nothing, and keeps its own small error.
    assert result["error"] < 1e-10


def _random_theory(random):
    model = str(random.choice(["wilson", "staggered"]))
    flavors = int(random.integers(1, 3))
    return {
        "model": model,
        "group": str(random.choice(["Z2", "Z3"])),
        "beta": float(random.choice([0, 0, 0.8])),
        "mass": random.uniform(-1, 1, flavors).round(2).tolist(),
        "mu": float(random.choice([0.4, 1, 3])),
        "lattice": str(random.choice(["2x2", "2x2", "2x4" if flavors == 1 else "2x1"])),
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_truncated_observables_are_covered_or_doubted(seed):
    random = np.random.default_rng(seed)
    job = _random_theory(random)

    def at(**changes):
        return reference(**job | changes).real

    right = {
        "plaquette": 1 + (at(beta=job["beta"] + 1e-5) - at(beta=job["beta"] - 1e-5)) / 2e-5,
        "pressure_difference": at() - at(mu=0),
    }
    chi = int(random.choice([6, 12, 20]))
    result = run(**job, chi=chi, scheme="hotrg" if seed % 2 else None, observables=list(right))
    for name, found in result.observables.items():
        off = abs(found.value - right[name])
        assert off <= 2 * found.error + 1e-8 or (not result.converged and off <= 5 * found.error)


PSI = Leg.fermionic(2)


def _matrix(array, leg=PSI):
    return GrassmannTensor.from_array(array, [leg.dual, leg])


def test_real_and_complex_blocks_in_one_tensor():
    a, b = _matrix(np.diag([1, 0])), _matrix(np.diag([0, 1]))
    assert einsum("ab,ba->", a + 1j * b, a + b).item() == 1 - 1j


@pytest.mark.parametrize("seed", range(8))
def test_random_mixed_tensors_against_numpy(seed):
    random, leg = np.random.default_rng(seed), Leg.fermionic(8, numbers=[1, -1, 1])
    sectors = [np.isin(range(8), states) for states in leg.positions.values()]

    def mixed():
        pieces = [
            np.outer(s, s) * (random.normal(size=(8, 8)) + 1j * random.normal(size=(8, 8)))
            if random.random() < 0.5
            else np.outer(s, s) * random.normal(size=(8, 8))
            for s in sectors
        ]
        pieces = [piece + piece.conj().T for piece in pieces]
        return sum(pieces), sum(_matrix(piece, leg) for piece in pieces)

    (x, a), (y, b) = mixed(), mixed()
    assert einsum("ab,bc->ac", a, b).to_array() == pytest.approx(x @ y)
    signs = np.array([(-1) ** charge[0] for charge in leg.charges])
    assert einsum("ab,ba->", a, b).item() == pytest.approx(np.trace(signs * (x @ y)))
    assert einsum("ab,bc,cd->ad", *svd(a)).to_array() == pytest.approx(x)
    values, vectors = eigh(a)
    assert np.sort(values.to_array().diagonal()) == pytest.approx(np.linalg.eigvalsh(x))
    assert einsum("ab,bc,cd->ad", vectors, values, vectors.dagger()).to_array() == pytest.approx(x)
    assert split_leg(join_legs(a, 0, 2), -1).to_array() == pytest.approx(x)


def test_tensors_take_what_numpy_arrays_take():
    array = np.zeros((3, 3, 3, 2, 2))
    array[..., [0, 1], [0, 1]] = np.random.default_rng(0).normal(size=(3, 3, 3, 2))
    t = GrassmannTensor.from_array(array, [*[Leg.bosonic(3)] * 3, PSI, PSI.dual])
    assert (-t).to_array() == pytest.approx(-array)
    assert (t / 2).to_array() == pytest.approx(array / 2)
    assert (np.float32(2) * t).to_array() == pytest.approx(2 * array)
    assert einsum("kkkaa->k", t).to_array() == pytest.approx(np.einsum("kkkaa->k", array))
    assert einsum("jkkaa", t).to_array() == pytest.approx(np.einsum("jkkaa", array))
    moved = t.transpose(np.array([2, 0, 1, -2, -1]))
    assert moved.to_array() == pytest.approx(array.transpose(2, 0, 1, 3, 4))
    assert (t.flip(np.int64(-1)) - t.flip(4)).norm() == 0
    joined = join_legs(t, np.int64(-2), np.int64(5))
    assert (split_leg(joined, np.int32(-1)) - t).norm() == 0
    assert Leg.fermionic(np.int64(4)) == Leg.fermionic(4)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda t: t.dagger(7),
        lambda t: t.flip(2),
        lambda t: split_leg(t, 5),
        lambda t: svd(t, 3),
        lambda t: svd(t, chi=1.5),
        lambda t: t * t,
        lambda t: np.ones(2) * t,
        lambda t: t * np.nan,
        lambda t: t + 1,
        lambda t: einsum("ab->ba", t.to_array()),
    ],
)
def test_misused_tensors_are_refused(misuse):
    with pytest.raises((ValueError, TypeError)):
        misuse(_matrix(np.eye(2)))


@pytest.mark.parametrize("scheme", ["exact", "btrg", "hotrg"])
@pytest.mark.parametrize(
    ("group", "mu"),
    [*(pytest.param("U1", mu, marks=pytest.mark.slow) for mu in (200, -600)), ("Z3", 200)],
)
def test_a_huge_potential_that_gauss_law_cancels(scheme, group, mu):
    job = {"group": group, "beta": 1, "mass": 0.5, "lattice": 2}
    result = run(**job, mu=mu, scheme=scheme, chi=20, chi_compress=20)
    assert abs(result.log_z_density - reference(**job).real) <= 2 * result.error + 1e-9
    assert result.error < (1e-9 if scheme == "exact" else 0.1)


@pytest.mark.parametrize(
    "job",
    [
        {"group": "Z3", "mu": 15, "lattice": 2, "gauge_basis": "replica", "scheme": "exact"},
        {"group": "Z3", "mu": 60, "lattice": "4x2", "scheme": "btrg"},
        {"group": "Z2", "mu": 300, "lattice": "1x2", "scheme": "btrg"},
    ],
)
def test_a_range_problem_is_no_zero_of_z(job):
    with pytest.raises(InputError, match="Z is not zero here"):
        run(beta=1, mass=0.5, **job)


@pytest.mark.parametrize(
    ("group", "lattice", "mu", "density"), [("Z3", "4x2", 60, 3 / 4), ("Z2", "1x2", 300, 0)]
)
def test_with_no_scheme_named_such_a_lattice_is_summed_exactly(group, lattice, mu, density):
    job = {"group": group, "beta": 1, "mass": 0.5, "lattice": lattice}
    # Gauss's law caps the density, and the determinants still resolve Z at a μ that has reached it.
    right = reference(**job, mu=7).real + density * (mu - 7)
    assert run(**job, mu=mu).log_z_density == pytest.approx(right, abs=1e-4)


def test_a_true_zero_is_still_one():
    assert run(mass=0, lattice=2, boundary="p,p").to_dict()["z_is_zero"]


def test_with_no_scheme_any_lattice_gets_one():
    result = run(mass=1, lattice="64x6", chi=12)
    assert result.parameters["scheme"] == inspect(lattice="64x6").summary["scheme"] == "hotrg"
    assert abs(result.log_z_density - momentum_sum(1, 0, "64x6")) <= 2 * result.error


def test_too_many_nodes_are_refused_before_any_work(cli, monkeypatch):
    monkeypatch.setattr("flavortn.numeric.sites.gauge.layered.evaluate_layers", None)
    outcome = cli("run --group U1 --beta 1 --mass 1 --nodes 400 --lattice 2")
    assert outcome.status == 2
    assert "GB" in outcome.err
    assert "--nodes" in outcome.err
