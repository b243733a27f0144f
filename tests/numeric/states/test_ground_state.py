"""The ground state as an object: asking it, storing it, and beginning from it."""

import io
import json
import shutil
import zipfile

import numpy as np
import pytest
from closed_forms import free_log_z
from helpers import CHECKOUT

from flavortn import InputError, ground_state, load_state, open_store, run, scan
from flavortn.numeric.schemes.mps.ground.search import Search
from flavortn.symbolic.models import BUILT_IN

THEORY = {"group": "Z2", "beta": 0.7, "mass": 0.6, "chi": 8}


@pytest.fixture(scope="module")
def state():
    return ground_state(**THEORY, observables="condensate")


@pytest.fixture
def saved(state, tmp_path):
    state.save(tmp_path / "z2.state")
    return tmp_path / "z2.state"


@pytest.fixture
def no_search(monkeypatch):
    return lambda: monkeypatch.setattr(Search, "solution", lambda *_: pytest.fail("it solved"))


def test_a_state_answers_without_solving_again_also_from_a_file(state, saved, no_search):
    words = ["plaquette", "mass:pseudoscalar", "wilson_loop:1x1"]
    expected = run(**THEORY, lattice="inf", observables=words)
    no_search()
    loaded = load_state(saved)
    for found in (state.measure(words), loaded.measure(words)):
        for name, value in expected.observables.items():
            assert abs(found.observables[name].value - value.value) < value.error
    assert loaded.result.log_z_density == pytest.approx(state.result.log_z_density, abs=1e-12)
    assert list(loaded.result.observables) == ["condensate"]


def test_a_state_of_format_version_1_opens(no_search):
    no_search()
    old = load_state(CHECKOUT / "tests/data/wilson_v1.state")
    found = old.result
    assert old.entanglement_spectrum() and not found.warnings
    assert found.log_z_density == pytest.approx(free_log_z("wilson", 1, 0.2), abs=1e-8)


def test_the_entanglement_spectrum_of_free_fermions_is_a_ladder():
    """Its single-particle levels are the odd multiples of one, for particles and for holes."""
    spectrum = ground_state(mass=0.5, chi=12).entanglement_spectrum()
    lowest, pair = (level.value for level in spectrum[0, 0, (0,)][:2])
    first, third = (level.value - lowest for level in spectrum[1, 0, (1,)][:2])
    assert (third, pair - lowest) == pytest.approx((3 * first, 2 * first), rel=1e-3)
    levels = [level.value for levels in spectrum.values() for level in levels]
    assert np.exp(-np.array(levels)).sum() == pytest.approx(1)
    twice = ground_state(mass=0.5, flavors=2, chi=12).entanglement_spectrum()
    assert twice[0, 0, (1, -1)][0].value == pytest.approx(2 * (lowest + first), rel=1e-6)


def rewritten(path, change):
    with np.load(path) as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].tobytes())
    change(header, arrays)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), "u1")
    np.savez(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def claiming(path, member, shape):
    """With an array whose header gives this shape, in an archive that is whole."""
    stream, head = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(
        head, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(name, head.getvalue() if name == f"{member}.npy" else old.read(name))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: claiming(path, "header", (10**15,)), "damaged .* as long as it claims"),
        (lambda path: claiming(path, "array2", (10**15,)), "damaged .* as long as it claims"),
        (lambda path: claiming(path, "array1", (10**15, 0)), "damaged .* as long as it claims"),
        (lambda path: path.read_bytes()[:900], "damaged or cut short"),
        (lambda path: path.read_bytes()[:99] + b"xx" + path.read_bytes()[101:], "damaged"),
        (lambda _: b"mass = 1", "no flavortn state"),
        (lambda path: rewritten(path, lambda h, _: h.update(format_version=2)), "version 2"),
        (lambda path: rewritten(path, lambda _, a: a.update(array2=np.ones(3))), "damaged"),
        (lambda path: rewritten(path, lambda _, a: a.update(array2=np.array([{}]))), "damaged"),
    ],
)
def test_a_damaged_file_gets_a_clear_error(saved, damage, message):
    saved.write_bytes(damage(saved))
    with pytest.raises(InputError, match=message):
        load_state(saved)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"group": "Z3"}, "another theory: its group is Z2, and not Z3"),
        ({"flavors": 2}, "another theory: its number of flavors is 1"),
        ({"model": "staggered"}, "another theory: its action is wilson"),
        ({"lattice": 8}, "--start needs --lattice inf"),
    ],
)
def test_a_start_of_another_theory_is_refused(saved, change, message):
    with pytest.raises(InputError, match=message):
        run(**{**THEORY, "lattice": "inf", **change}, start=saved)


def test_saving_overwrites_nothing_but_a_state(state, saved):
    state.save(saved)
    (notes := saved.with_name("notes.txt")).write_text("a year of work")
    with pytest.raises(InputError, match="is no state"):
        state.save(notes)
    assert notes.read_text() == "a year of work"


def test_an_action_must_be_the_one_of_the_state(tmp_path):
    path, file = tmp_path / "own.state", tmp_path / "action.py"
    ground_state(model=BUILT_IN["wilson"](1), mass=2, chi=4, error=False, save_state=path)
    with pytest.raises(InputError, match="give it again"):
        load_state(path).measure("density")
    assert "density" in load_state(path, "wilson").measure("density").observables
    shutil.copy(CHECKOUT / "examples/actions/villain.py", file)
    ground_state(model=file, mass=2, chi=4, error=False, save_state=path)
    shutil.copy(CHECKOUT / "examples/actions/thirring.py", file)
    with pytest.raises(InputError, match="another theory"):
        load_state(path).measure("density")


def test_a_run_that_is_killed_leaves_its_last_stage(cli, tmp_path):
    def kill(step):
        if step.startswith("boundary state at χ = 16"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ground_state(mass=0.3, chi=16, save_state=tmp_path / "part", progress=kill)
    assert load_state(tmp_path / "part").contents.options.chi == 11
    with pytest.raises(InputError, match="had not finished"):
        load_state(tmp_path / "part").entanglement_spectrum()
    found = cli("run --mass 0.3 --chi 16 --lattice inf --start part --save-state part --json").json
    assert abs(found["log_z_density"] - free_log_z("wilson", 0.3, 0)) < 2 * found["error"] < 1e-7
    assert not {"start", "save_state"} & found["parameters"].keys()
    assert load_state(tmp_path / "part").contents.options.chi == 16


@pytest.mark.slow
def test_a_file_that_lacks_a_flavor_says_so_and_serves_as_a_start(tmp_path):
    path, old, job = tmp_path / "part", tmp_path / "old", {"mass": [1, 2], "chi": 4}

    def kill(_):
        if path.exists() and load_state(path).solutions[0].depth is not None:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ground_state(**job, save_state=path, progress=kill)
    assert len(load_state(path).solutions) == 1 and "not finished" in repr(load_state(path))
    old.write_bytes(rewritten(path, lambda header, _: header.pop("stack_count")))
    for file in (path, old):
        with pytest.raises(InputError, match=r"had not finished.*--start"):
            load_state(file).entanglement_spectrum()
    assert "had not finished" in (found := load_state(old).result).warnings[-1]
    right = sum(free_log_z("wilson", mass, 0) for mass in job["mass"])
    assert abs(found.log_z_density - right) < 2 * found.error
    ground_state(**job, start=path, save_state=path)
    assert (0, 0, (0, 0)) in load_state(path).entanglement_spectrum()


def test_an_older_file_without_its_action_cannot_vouch_for_its_flavors(saved):
    def as_released(header, _):
        del header["stack_count"]
        header["options"]["model"] = None

    saved.write_bytes(rewritten(saved, as_released))
    with pytest.warns(UserWarning, match="whether it holds every flavor"):
        assert load_state(saved).entanglement_spectrum()


@pytest.mark.slow
def test_a_start_does_not_hold_a_phase_that_has_lost():
    """Beyond θ = π the other flux wins, and the start stays a local optimum."""
    theory = {"group": "U1", "beta": 2, "mass": 1, "chi": 8, "observables": "topological_charge"}
    before = ground_state(theta=3.0, **theory)
    after = ground_state(theta=2 * np.pi - 3.0, start=before, **theory)
    cold = ground_state(theta=2 * np.pi - 3.0, **theory)
    charges = [x.result.observables["topological_charge"].value for x in (before, after, cold)]
    assert charges[0] * charges[1] < 0
    assert charges[1] == pytest.approx(charges[2], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_scan_through_the_onset_is_right_in_either_order(tmp_path, workers):
    potentials = [0.6, 0.75, 0.8, 1.3][:: 3 - 2 * workers]
    where = {"lattice": "inf", "chi": 12, "observables": "density", "out": tmp_path}
    scan(vary={"mu": potentials}, mass=1, workers=workers, **where)
    points = open_store(tmp_path)
    for mu in potentials:
        found = points.sel(mu=mu)
        slope = (free_log_z("wilson", 1, mu + 1e-4) - free_log_z("wilson", 1, mu - 1e-4)) / 2e-4
        assert abs(found["density"] - slope) < 3 * found["density_error"] + 1e-7 < 0.05
