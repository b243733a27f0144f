"""The compression of a layer, and the merge of flavors."""

import pytest

from flavortn.numeric import momentum_sum, reference, run


@pytest.mark.parametrize(
    ("beta", "mu", "order", "bond"),
    [
        (0, 0, 2, 4),
        (0, 0, 3, 4),
        (2, 0, 2, 8),
        (2, 3, 2, 8),
        *(pytest.param(0, 0, order, 4, marks=pytest.mark.slow) for order in (4, 5)),
    ],
)
def test_the_papers_compression_table(beta, mu, order, bond):
    job = {"group": f"Z{order}", "beta": beta, "mu": mu, "mass": 1, "lattice": "1x2"}
    result = run(**job, gauge_basis="replica", reduced=False, chi_compress=64)
    (layer,) = result.truncation["compression"]
    assert layer["original_size"] == 16**4 * order**10
    assert layer["compressed_size"] == (bond * bond * order) ** 2
    assert layer["dimensions"] == (bond, bond)
    assert layer["error"] < 1e-13
    assert result.log_z_density == pytest.approx(reference(**job).real, abs=1e-13)


@pytest.mark.parametrize("basis", [pytest.param("replica", marks=pytest.mark.slow), "flux"])
def test_three_unequal_flavors_merge_without_loss(basis):
    job = {"group": "Z2", "beta": 0.6, "lattice": "2x1", "charge": [1, 0, 1]}
    job |= {"mass": [0.2, 0.9, -0.3], "mu": [0.5, -0.3, 0.1]}
    result = run(**job, gauge_basis=basis, chi=128, error=False)
    assert result.log_z_density == pytest.approx(reference(**job).real, abs=1e-11)


@pytest.mark.slow
def test_five_unequal_flavors_merge_within_the_error():
    masses, mus = [3, 4, 5, 3.5, 4.5], [0.1, 0.5, 0.9, -0.4, 0]
    result = run(mass=masses, mu=mus, lattice="8x4", factorise=False)
    expected = sum(momentum_sum(m, mu, "8x4") for m, mu in zip(masses, mus, strict=True))
    assert abs(result.log_z_density - expected) < min(result.error, 5e-3)


def test_identical_flavors_take_logarithmically_many_merges():
    result = run(group="Z2", beta=1, mass=5, flavors=16, lattice=4, chi=16)
    assert [merge["flavors"] for merge in result.truncation["merges"]] == [2, 4, 8, 16]
    quenched = run(group="Z2", beta=1, flavors=0, lattice=4).log_z_density
    # Fermions this heavy hardly feel the gauge field.
    assert abs(result.log_z_density - quenched - 16 * momentum_sum(5, 0, 4)) < result.error < 0.1


def test_the_spectrum_of_two_free_flavors_is_a_product():
    (merge,) = run(mass=1, flavors=2, lattice=1, factorise=False).truncation["merges"]
    spectrum = merge["spectrum_x"]
    ratio = spectrum[1]
    powers = [0, *[1] * 4, *[2] * 6, *[3] * 4, 4]
    assert 0 < ratio < 0.5
    assert spectrum == pytest.approx([ratio**n for n in powers], rel=0.1)


GROSS_NEVEU = {"model": "gross-neveu", "set": {"g2": 0.4}, "mass": [0.1, 0.6]}


@pytest.mark.parametrize(
    ("model", "basis"),
    [
        (GROSS_NEVEU, "replica"),
        (GROSS_NEVEU, "flux"),
        ({"model": "domain-wall"}, "flux"),
        pytest.param({"model": "domain-wall"}, "replica", marks=pytest.mark.slow),
    ],
)
def test_the_merge_carries_the_interaction_chain(model, basis):
    job = {"group": "Z2", "beta": 0.7, "flavors": 2, "mass": 0.2, "mu": 0.3, "lattice": "1x2"}
    result = run(**job | model, gauge_basis=basis, chi=64, error=False)
    assert result.log_z_density == pytest.approx(reference(**job | model).real, abs=1e-11)


@pytest.mark.parametrize(("layers", "lattice"), [(2, "2x2"), (3, "1x3"), (4, "2x1")])
def test_domain_wall_meets_its_determinant(layers, lattice):
    job = {"model": "domain-wall", "flavors": layers, "lattice": lattice}
    job |= {"group": "Z2", "beta": 1, "mass": 0.1, "mu": 0.2, "set": {"M": 0.8}}
    result = run(**job, scheme="exact")
    assert result.log_z_density == pytest.approx(reference(**job).real, abs=1e-11)


@pytest.mark.parametrize("group", ["Z3", "U1"])
@pytest.mark.parametrize("model", ["wilson", "staggered", "gross-neveu", "domain-wall"])
def test_every_model_works_with_every_kind_of_group(model, group):
    job = {"model": model, "flavors": 2, "group": group, "beta": 0.5, "mass": 0.4, "mu": 0.3}
    job |= {"lattice": "2x1", "set": {"g2": 0.3} if model == "gross-neveu" else None}
    result = run(**job, scheme="exact")
    assert result.log_z_density == pytest.approx(reference(**job).real, abs=1e-9)
