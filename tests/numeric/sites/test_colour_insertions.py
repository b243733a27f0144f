"""Loops and channels of SU(N), against closed forms and sums over finite subgroups."""

import runpy
from itertools import product

import numpy as np
import pytest
from helpers import STAGGERED, character_ratios, hopping, numbers
from matplotlib.figure import Figure

from flavortn.numeric import run
from flavortn.numeric.references.matrices import subgroup
from flavortn.symbolic import InputError


def exact(name, **theory):
    return run(**theory, scheme="exact", observables=name)


@pytest.mark.parametrize(("colours", "fundamental"), [(2, 1), (3, (1, 0))])
def test_a_wilson_loop_of_pure_gauge_theory_has_its_closed_form(colours, fundamental):
    """On a torus, the inside and the outside hold any two representations that differ by a box."""
    ratios, total = character_ratios(colours, 1.5), 0.0
    for outside in ratios:
        if colours == 2:
            insides, size = (outside + 1, outside - 1), lambda n: n + 1
        else:
            p, q = outside
            insides = (p + 1, q), (p - 1, q + 1), (p, q - 1)
            size = lambda r: (r[0] + 1) * (r[1] + 1) * (sum(r) + 2)  # noqa: E731
        for inside in ratios.keys() & insides:
            total += size(inside) / size(outside) * ratios[inside] ** 2 * ratios[outside] ** 7
    known = total / colours / sum(c**9 for c in ratios.values())
    names = ["wilson_loop:2x1", "wilson_loop:1x2:-1", "polyakov_loop"]
    found = exact(names, group=f"SU{colours}", flavors=0, beta=1.5, lattice=3).observables
    assert [found[name].value for name in names] == pytest.approx([known, known, 0], abs=1e-10)
    assert known == pytest.approx((ratios[fundamental] / max(ratios.values())) ** 2, rel=0.02)


@pytest.fixture(scope="module")
def quaternion_fields():
    """At β = 0 the eight unit quaternions integrate one flavor exactly. Links, D⁻¹ and weights."""
    units, links = subgroup(2, 1), np.zeros((8**5, 2, 2, 2, 2, 2), complex) + np.eye(2)
    free = [(0, 1, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0), (1, 1, 1)]
    for place, digits in zip(free, np.indices((8,) * 5).reshape(5, -1), strict=True):
        links[:, *place] = units[digits]
    dirac = np.zeros((8**5, 2, 2, 2, 2, 2, 2), complex)
    for x, t in product((0, 1), repeat=2):
        dirac[:, x, t, :, x, t] += 0.3 * np.eye(2)
        for axis, (y, s) in enumerate([(1 - x, t), (x, 1 - t)]):
            sign, fugacity = ((-1) ** (x + t), np.exp(0.4)) if axis else (1, 1)
            link = links[:, axis, x, t]
            dirac[:, x, t, :, y, s] += sign * fugacity * link / 2
            dirac[:, y, s, :, x, t] -= sign / fugacity * link.conj().swapaxes(1, 2) / 2
    weights = np.linalg.det(dirac.reshape(-1, 8, 8))
    inverse = np.linalg.inv(dirac.reshape(-1, 8, 8)).reshape(dirac.shape)
    return links, inverse, weights / weights.sum()


def test_loops_with_matter(quaternion_fields):
    links, _, weights = quaternion_fields
    around = (
        links[:, 0, 0, 0] @ links[:, 1, 1, 0] @ np.linalg.inv(links[:, 1, 0, 0] @ links[:, 0, 0, 1])
    )
    loops = {"wilson_loop:1x1": around, "polyakov_loop": links[:, 1, 0, 0] @ links[:, 1, 0, 1]}
    found = exact(list(loops), **STAGGERED, lattice=2).observables
    for name, matrices in loops.items():
        assert found[name].value == pytest.approx(weights @ matrices.trace(0, 1, 2) / 2, abs=1e-12)
        assert abs(found[name].value) > 1e-3


def test_the_diquark_correlator_is_a_minor_of_the_propagator(quaternion_fields):
    _, inverse, weights = quaternion_fields
    known = [
        sum(weights @ np.linalg.det(inverse[:, x, t, :, 0, 0]) for x in (0, 1)) for t in (0, 1)
    ]
    result = exact("correlator:diquark", **STAGGERED, lattice=2)
    assert list(result.correlators["diquark"].value) == pytest.approx(known, abs=1e-11)


def test_the_polyakov_loop_of_su3_tells_quarks_from_antiquarks():
    elements = subgroup(3, 2)
    space, time = elements[:, None], elements[None, :]
    hops = [
        (u * link / 2 - np.linalg.inv(link) / u / 3)
        for u, link in ((1, space), (np.exp(0.5), time))
    ]
    weights = np.linalg.det(0.7 * np.eye(3) + hops[0] - hops[1])
    trace = time.trace(0, 2, 3) / 3
    names = ["polyakov_loop", "polyakov_loop:-1"]
    found = exact(names, model=hopping()[0], group="SU3", mass=0.7, mu=0.5, lattice=1).observables
    known = [(weights * loop).sum() / weights.sum() for loop in (trace, trace.conj())]
    assert [found[name].value for name in names] == pytest.approx(known, abs=1e-12)


@pytest.mark.slow
def test_the_diquark_is_as_light_as_the_pion_and_sets_the_onset():
    theory = {"model": "staggered", "group": "SU2", "mass": 0.5, "lattice": "inf", "chi": 8}
    masses = run(**theory, observables="mass:diquark,mass:pseudoscalar", error=False).observables
    onset = masses["mass:diquark"].value / 2
    assert masses["mass:pseudoscalar"].value == pytest.approx(2 * onset, abs=1e-3)
    below, above = (
        run(**theory, mu=onset + step, observables="density", error=False).observables["density"]
        for step in (-0.005, 0.01)
    )
    assert abs(below.value) < 1e-3 < 0.1 < above.value


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("wilson_loop:2x1", {}, "shorter than the lattice"),
        ("polyakov_loop:2", {}, "charge 1 or"),
        ("correlator:fermion", {}, "carries colour"),
        ("correlator:diquark", {"group": "SU3"}, "only for SU"),
    ],
)
def test_insertions_out_of_reach_are_refused(name, options, reason):
    with pytest.raises(InputError, match=reason):
        run(**{**STAGGERED, "lattice": 2, "scheme": "exact", **options}, observables=name)


def test_heavy_quarks_have_the_diquark_of_the_hopping_expansion_and_a_sum_rule():
    theory = {"model": "staggered", "group": "SU2", "mass": 8, "lattice": "inf", "chi": 8}
    found = run(**theory, observables="mass:diquark,susceptibility,correlator:scalar:6")
    mass, susceptibility = (found.observables[x] for x in ("mass:diquark", "susceptibility"))
    assert mass.value == pytest.approx(2 * np.arcsinh(8) + 1 / 128, abs=3e-4)
    assert 0 < mass.error < 1e-5
    values = numbers(found.correlators["scalar"])
    assert (
        abs(2 * values.sum() - values[0] - susceptibility.value) < 2 * susceptibility.error < 1e-5
    )


@pytest.mark.slow
def test_the_error_of_a_mass_covers_a_wider_state():
    theory = {"model": "staggered", "group": "SU2", "mass": 0.3, "lattice": "inf"}
    narrow, wide = (
        run(**theory, chi=chi, observables="mass:diquark").observables["mass:diquark"]
        for chi in (8, 24)
    )
    assert 1e-7 < abs(narrow.value - wide.value) < 2 * narrow.error < 0.05


@pytest.mark.slow
def test_the_pion_of_two_flavors_is_a_partner_of_the_diquark():
    theory = {"model": "staggered", "group": "SU2", "mass": [2, 2], "lattice": "inf", "chi": 6}
    pion, diquark = run(
        **theory, observables="mass:pion,mass:diquark", error=False
    ).observables.values()
    assert pion.value == pytest.approx(diquark.value, abs=1e-4)


@pytest.mark.parametrize(
    ("colours", "fundamental"), [(2, 1), pytest.param(3, (1, 0), marks=pytest.mark.slow)]
)
def test_pure_gauge_theory_in_the_plane_has_the_area_law(colours, fundamental):
    ratios, words = character_ratios(colours, 2), "wilson_loop:2x1,string_tension"
    ratio = ratios[fundamental] / max(ratios.values())
    found = run(
        group=f"SU{colours}",
        flavors=0,
        beta=2,
        lattice="inf",
        chi=8,
        observables=words,
        error=False,
    )
    values = [x.value for x in found.observables.values()]
    assert values == pytest.approx([ratio**2, -np.log(ratio)], abs=1e-8)


def test_coarse_grained_insertions_with_room_are_exact():
    theory = {**STAGGERED, "lattice": "2x4", "error": False}
    theory["observables"] = "polyakov_loop,wilson_loop:1x2,correlator:diquark"
    found, right = run(**theory), run(**theory, scheme="exact")
    for name, estimate in right.observables.items():
        assert found.observables[name].value == pytest.approx(estimate.value, abs=1e-11)
    assert numbers(found.correlators["diquark"]) == pytest.approx(
        numbers(right.correlators["diquark"])
    )


@pytest.mark.slow
def test_the_example_draws_its_curves(checkout, tmp_path):
    example = runpy.run_path(str(checkout / "examples" / "qcd" / "density.py"))
    axes, theory = Figure().subplots(), {**example["THEORY"], "group": "SU2", "mass": 0.5}
    example["draw"](axes, {**theory, "beta": 0, "chi": 8}, [0.3, 1.2], tmp_path, 1)
    assert list(axes.lines[0].get_ydata()) == pytest.approx([0, 2], abs=1e-4)
    assert 0.3 < axes.lines[-1].get_xdata()[0] < 1.2
