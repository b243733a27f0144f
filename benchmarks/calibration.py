"""How well the error estimates track the true errors, on seeded random theories.

The factors in `numeric/estimating/` were chosen on the set `fitted`, and never on `blind`.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np
from harness import main, show

from flavortn import momentum_sum, run

CASES = 60


class Case(NamedTuple):
    theory: dict
    method: dict
    observable: str
    source: str


def cases(seed):
    """In turn: three free theories, a gauged one on a large torus, and one on a small torus."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def between(low, high, size=None):
        return np.round(random.uniform(low, high, size), 2).tolist()

    for number in range(CASES):
        method = {"scheme": pick("btrg", "btrg", "btrg", "btrg", "trg", "hotrg")}
        method["chi"] = (
            pick(8, 12, 16) if method["scheme"] == "hotrg" else pick(12, 16, 20, 24, 32, 40)
        )
        if number % 5 < 3:
            model = pick("wilson", "wilson", "wilson", "staggered")
            low = pick(0, 0, 0, -2.2) if model == "wilson" else 0.02
            theory = {
                "model": model,
                "mass": between(low, 1.2, pick(1, 1, 2, 2, 3)),
                "mu": pick(0, between(0, 1.5), between(0, 1.5)),
                "lattice": pick("4", "8", "16", "32", "64", "32x8", "8x32", "64x4"),
                "boundary": pick("p,a", "p,a", "p,p", "a,a"),
            }
            observable = pick("density", "condensate") if theory["mu"] else "condensate"
            yield Case(theory, method | {"factorise": False}, observable, "momenta")
            continue
        theory = {
            "group": pick("Z2", "Z3", "U1", "U1"),
            "beta": pick(between(0.2, 2), between(1, 8)),
        }
        if number % 5 == 3 or number % 10 == 4:
            # These are gapped, so that the infinite lattice stands in for this one.
            theory |= {"mass": between(0.2, 1.2, pick(1, 1, 2)), "lattice": "64"}
            if theory["group"] != "U1":
                theory["beta"] = min(theory["beta"], between(0.2, 1.5))
            yield Case(theory, method, pick("condensate", "plaquette"), "boundary")
        else:
            lattice, flavors = pick(("2", 2), ("4x2", 1), ("2x4", 1), ("2", 1))
            theory |= {"mass": between(-0.5, 1, flavors), "mu": between(0, 1), "lattice": lattice}
            theory["beta"] = min(theory["beta"], 3)
            yield Case(theory, method, pick("condensate", "plaquette", "density"), "exact")


def truth(case):
    """ln Z / V and the observable, each with the error of this reference."""
    theory = case.theory
    if case.source == "momenta":
        where = {key: theory[key] for key in ("lattice", "model", "boundary")}
        return [
            (
                sum(
                    momentum_sum(m, theory["mu"], observable=name, **where) for m in theory["mass"]
                ),
                0,
            )
            for name in (None, case.observable)
        ]
    way = {"scheme": "exact"} if case.source == "exact" else {"lattice": "inf", "chi": 28}
    return _estimates(run(**theory | way, observables=case.observable))


def _estimates(result):
    (found,) = result.observables.values()
    return [(result.log_z_density, result.error), (found.value, found.error)]


def _calibration(*seeds):
    ratios, gauged, several = ([], []), 0, 0
    for case in chain(*map(cases, seeds)):
        result = run(**case.theory, **case.method, observables=case.observable)
        # A run that truncates nothing says nothing about the estimate.
        if not result.truncation["limited"]:
            continue
        gauged += "group" in case.theory
        several += len(case.theory["mass"]) > 1
        cells = []
        for found, (value, error), (right, doubt) in zip(
            ratios, _estimates(result), truth(case), strict=True
        ):
            cells.append(f"off by {value - right:.1e} ± {doubt:.0e}, estimate {error:.1e}")
            found.append(error / max(abs(value - right), 1e-16))
        show(case.theory, case.method, case.observable, *cells)
    show(f"{len(ratios[0])} cases", f"{gauged} gauged", f"{several} with several flavors")
    for name, found in zip(("ln Z / V", "first derivatives"), map(np.array, ratios), strict=True):
        covered = f"within two estimates: {(found >= 0.5).sum()}, within one: {(found >= 1).sum()}"
        show(
            name,
            covered,
            f"median estimate / true: {np.median(found):.1f}",
            f"least: {min(found):.2f}",
        )


def fitted():
    _calibration(1, 2, 3, 4)


def blind():
    _calibration(6, 7)


if __name__ == "__main__":
    main(fitted, blind)
