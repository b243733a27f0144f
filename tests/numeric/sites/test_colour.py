"""SU(2) and SU(3) against closed forms, determinants over link matrices, and published values."""

import numpy as np
import pytest
import sympy
from helpers import STAGGERED, character_ratios, hopping

from flavortn import network
from flavortn.numeric import check, contract, inspect, reference, run
from flavortn.symbolic import Action, InputError, TooLargeError, beta, derive, flux, gamma, phi


@pytest.mark.parametrize(
    ("options", "known", "error"),
    [
        ({"lattice": "2x1"}, 0.17533228813083, 1e-13),
        ({"lattice": "2x1", "beta": 0.8}, -0.48143006719, 1e-9),
        (
            {
                "lattice": "2x1",
                "beta": 0.6,
                "mass": (0.2, 0.7),
                "mu": (0.3, -0.1),
                "flux_tolerance": 1e-9,
            },
            0.11312661376,
            1e-9,
        ),
        ({"lattice": "1x2", "beta": 0.8, "model": "wilson"}, 3.22651298665, 1e-9),
        ({"lattice": 2, "beta": 2}, -1.3776, 1.5e-3),
        ({"lattice": 2, "group": "SU3"}, -0.37195, 2.5e-4),
        ({"lattice": 2, "group": "SU3", "beta": 2, "flux_tolerance": 1e-5}, -2.1611, 1e-3),
    ],
)
def test_exact_gives_the_determinants_over_link_matrices(options, known, error):
    result = run(**{**STAGGERED, "scheme": "exact", **options})
    assert result.log_z_density == pytest.approx(known, abs=error)


@pytest.mark.parametrize("colours", [2, 3])
@pytest.mark.parametrize(
    ("lattice", "scheme"), [((1, 1), "exact"), ((3, 2), "hotrg"), ((4, 8), "btrg")]
)
def test_pure_gauge_theory_has_its_closed_form(colours, lattice, scheme):
    def known(coupling):
        volume = lattice[0] * lattice[1]
        return np.log(sum(c**volume for c in character_ratios(colours, coupling).values())) / volume

    theory = {"group": f"SU{colours}", "flavors": 0, "beta": 1.7, "observables": "plaquette"}
    result = run(**theory, lattice=lattice, scheme=scheme)
    assert result.log_z_density == pytest.approx(known(1.7), abs=1e-11)
    slope = (known(1.7001) - known(1.6999)) / 2e-4
    assert result.observables["plaquette"].value == pytest.approx(1 + slope, abs=1e-8)
    assert not result.warnings


def test_the_representations_left_out_are_part_of_the_error():
    theory = {**STAGGERED, "beta": 2, "lattice": "2x1", "scheme": "exact"}
    rough, fine = run(**theory, flux_tolerance=0.05), run(**theory)
    assert len(rough.truncation["representations"]) < len(fine.truncation["representations"])
    assert 1e-6 < abs(rough.log_z_density - fine.log_z_density) < rough.error


@pytest.mark.parametrize(("name", "symbol"), [("density", "mu"), ("plaquette", "beta")])
@pytest.mark.parametrize("coupling", [0, 0.5])
def test_derivatives_agree_with_differences(name, symbol, coupling):
    theory = {
        **STAGGERED,
        "beta": coupling,
        "lattice": "2x3",
        "scheme": "exact",
        "flux_tolerance": 1e-9,
    }
    up, down = (run(**{**theory, symbol: theory[symbol] + h}).log_z_density for h in (1e-3, -1e-3))
    found = run(**theory, observables=name).observables[name].value
    assert found == pytest.approx((name == "plaquette") + (up - down) / 2e-3, abs=1e-5)


@pytest.mark.parametrize("scheme", ["btrg", "trg", "hotrg"])
def test_a_plane_scheme_with_room_is_exact(scheme):
    theory = {**STAGGERED, "lattice": "2x4", "boundary": "a,p", "observables": "condensate"}
    exact, plane = (run(**theory, scheme=s, chi=32, error=False) for s in ("exact", scheme))
    assert plane.log_z_density == pytest.approx(exact.log_z_density, abs=1e-11)
    assert plane.observables["condensate"].value == pytest.approx(
        exact.observables["condensate"].value, abs=1e-9
    )


@pytest.mark.slow
def test_projected_bonds_stay_within_their_error():
    theory = {"group": "SU2", "beta": 0.6, "mass": 1, "mu": 0.4, "observables": "density"}
    exact = run(**theory, lattice=1, scheme="exact")
    cut = run(**theory, lattice=1, scheme="hotrg", chi_compress=40)
    assert cut.truncation["discarded_weight"]["compress"] > 0
    assert abs(cut.log_z_density - exact.log_z_density) < min(cut.error, 1e-2)
    density = cut.observables["density"]
    assert abs(density.value - exact.observables["density"].value) < min(density.error, 1e-2)
    wide = run(**theory, lattice=1, scheme="hotrg", chi_compress=100)
    assert 1e-12 < abs(wide.log_z_density - exact.log_z_density) < 1e-7
    assert wide.observables["density"].value == pytest.approx(
        exact.observables["density"].value, abs=1e-7
    )


@pytest.mark.slow
def test_the_reference_covers_the_exact_value():
    theory = {
        "model": hopping()[0],
        "group": "SU2",
        "beta": 1.5,
        "mass": 0.4,
        "mu": 0.3,
        "lattice": 1,
    }
    direct = reference(**theory)
    assert abs(direct.real - run(**theory, scheme="exact").log_z_density) < 2 * direct.error < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(("model", "values"), [("gross-neveu", {"g2": 0.4}), ("domain-wall", {})])
def test_singlets_that_join_flavors_meet_the_reference(model, values):
    job = {"model": model, "flavors": 2, "group": "SU2", "mass": 0.3, "mu": 0.2, "set": values}
    direct, found = reference(**job, lattice=1), run(**job, lattice=1, scheme="exact")
    assert abs(found.log_z_density - direct.real) < 4 * direct.error + 1e-10 < 1e-3


def test_a_square_that_vanishes_without_colour_counts_with_it():
    def log_z(coupling):
        action = Action()
        chi = action.flavor()
        action += chi.mass * chi.bar * chi - coupling * (chi.bar * chi) ** 2
        return run(model=action, group="SU3", mass=0.5, lattice=1, scheme="exact").log_z_density

    assert log_z(0.3) == pytest.approx(np.log(0.5**3 + 6 * 0.3 * 0.5))


def test_four_fermion_terms_on_a_link_pass_the_check():
    action, chi = hopping()
    forth, back = chi.bar * chi.link(2) * chi.at(2), chi.bar.at(2) / chi.link(2) * chi
    action += (
        0.3 * forth * back + 0.2 * forth**2 - 0.1 * (chi.bar * chi) * (chi.bar.at(1) * chi.at(1))
    )
    outcome = check(action, group="SU2")
    assert outcome.passed and len(outcome.comparisons) > 1


@pytest.mark.parametrize(
    ("term", "reason"),
    [
        (lambda psi: psi.T * gamma[1] * psi, "two ψ"),
        (lambda psi: psi.bar[0] * psi.bar[1] * psi[0] * psi[1], "two ψ"),
        (lambda psi: (psi.bar[0] * psi[0]).exp(), "exp was taken"),
        (lambda psi: psi.bar * psi.at(1), "not gauge covariant under SU2"),
        (lambda psi: psi.bar * psi.link(1, 1) * psi.at(1, 1), "more than one step"),
        (lambda psi: psi.bar * psi.link(1, 2, -1, -2) * psi, "more than one step"),
    ],
)
def test_terms_with_no_clear_colours_are_refused(term, reason):
    action, psi = hopping(components=2)
    action += term(psi)
    with pytest.raises(InputError, match=reason):
        run(model=action, group="SU2", mass=1, lattice=1)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"charge": 2}, "fundamental"),
        ({"gauge_basis": "replica"}, "only the flux basis"),
        ({"nodes": 4}, "only U1"),
        ({"group": "SU4"}, "SU2, SU3"),
        ({"reduced": False}, "unreduced"),
        ({"model": "wilson", "group": "SU3", "set": {"r": 0.5}}, "too large"),
        ({"beta": 1e5}, "too sharp"),
        ({"mu": 200}, "too large beside"),
        ({"observables": "topological_charge"}, "theta"),
    ],
)
def test_what_colour_cannot_do_is_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        run(**{**STAGGERED, "lattice": 2, **options})


def test_a_plaquette_weight_must_be_a_function_of_the_trace():
    action, _ = hopping()
    action.plaquette_weight = sympy.exp(-beta * phi**2)
    with pytest.raises(InputError, match="Re tr U / N"):
        derive(action, colours=2)
    action, _ = hopping()
    action.flux_weight = sympy.exp(-(flux**2) / beta)
    with pytest.raises(InputError, match="is a representation"):
        derive(action, colours=2)


@pytest.mark.parametrize(
    "options", [{"scheme": "exact", "lattice": 8}, {"flavors": 2, "chi": 3000}]
)
def test_a_run_too_large_is_refused_with_its_memory(options, monkeypatch):
    monkeypatch.setenv("FLAVORTN_MEMORY_GB", "1")
    with pytest.raises(TooLargeError, match="GB of memory"):
        run(**STAGGERED, beta=2, **options)


def test_a_stored_network_keeps_its_colours(tmp_path):
    cell = network.unit_cell(derive("staggered", colours=2), "SU(2)")
    network.save(network.tile(cell, (2, 1)), tmp_path / "net.json")
    loaded, values = network.load(tmp_path / "net.json"), {"mass": 0.3, "mu": 0.4, "beta": 0.8}
    assert contract(loaded, values).log_z_density == pytest.approx(-0.48143006719, abs=1e-9)
    loaded.graph["group"] = "U1"
    with pytest.raises(InputError, match="not derived for the group U1"):
        contract(loaded, values)
    with pytest.raises(InputError, match="colours=2"):
        network.unit_cell(derive("staggered"), "SU2")


def test_inspect_shows_multiplets_and_representations(cli):
    shown = cli("inspect --model staggered --group SU3 --beta 0.01").out
    assert "6 × 1 + " in shown and "2 × 8" in shown
    assert "Representations on the gauge bonds: 1, 3" in shown
    assert inspect(group="SU2", flavors=0).summary["representations"] == ["1"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "flavors", "group"),
    [
        ("staggered", 1, "SU3"),
        ("staggered", 3, "SU2"),
        ("wilson", 2, "SU2"),
        ("gross-neveu", 1, "SU2"),
        ("wilson", 1, "SU3"),
    ],
)
def test_the_built_in_models_pass_the_check(model, flavors, group):
    assert check(model, flavors, group=group).passed
