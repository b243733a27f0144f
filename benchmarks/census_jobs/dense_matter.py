"""Gauged and interacting matter between its onset and saturation, where no closed form exists."""

import json
import os
import subprocess

import closed_forms as known
import numpy as np

from flavortn import run

from .dice import PLANE
from .truths import LENGTH, LOG_Z, Job, Truth, from_run, numbers

_SIDE, _STEP = 1024, 0.04
_IN_RELEASE = """
import json, sys
from flavortn import run
result = run(**json.loads(sys.argv[1]))
found = {name: (x.value, x.error) for name, x in result.observables.items()}
found["log_z_density"] = result.log_z_density, result.error
print(json.dumps([found, bool(result.converged)]))
"""


def _theory(dice):
    model = dice.pick("wilson", "wilson", "wilson", "staggered", "staggered", "gross-neveu")
    group = "none" if model == "gross-neveu" else dice.pick("Z2", "Z2", "Z3", "Z4", "U1")
    # Gauss's law lets U(1) hold only matter that is neutral.
    flavors = 2 if group == "U1" or (group != "none" and dice.chance(0.2)) else 1
    masses = dice.between(0.1, 0.8, flavors)
    low, high = known.thresholds("staggered" if model == "staggered" else "wilson", np.mean(masses))
    mu = dice.between(low, high + 0.05)
    options = {"model": model, "mass": masses, "mu": [mu]}
    if group == "none":
        return options | {"set": {"g2": dice.between(0.1, 0.6)}}
    options |= {"group": group, "beta": dice.between(0.5, 1.6 if group == "Z2" else 2.5)}
    if flavors > 1:
        sign = -1 if group == "U1" else dice.pick(1, -1)
        options["mu"] = [mu, round(sign * (mu + dice.pick(0, dice.between(-0.15, 0.15))), 3)]
        options["charge"] = dice.pick([1, 1], [1, 1], [1, 2])
    return options


def _finite_size(truths, options):
    """With what sets a torus apart from the plane. The flux of Z3 does not fit around it."""
    side = min(*options["lattice"], _SIDE)
    for truth in truths:
        is_bulk = truth.name == LOG_Z and options.get("group") != "Z3"
        if truth.error is not None:
            yield truth._replace(error=truth.error + (4 / side**2 if is_bulk else 1 / side))


def _in_release(options):
    words = [os.environ["RELEASE_PYTHON"], "-c", _IN_RELEASE]
    text = json.dumps(options | {"lattice": "{}x{}".format(*options["lattice"])})
    ended = subprocess.run([*words, text], capture_output=True, text=True, check=False)
    # What an earlier release refuses is no fault of this one.
    if ended.returncode == 0:
        found, converged = json.loads(ended.stdout)
        yield from (Truth(name, *pair, "the release", converged) for name, pair in found.items())


def unless_it_lost_a_phase(truths, log_z, error):
    """A route whose Z lies clearly below the job's own has missed something, and is no truth."""
    truths = [truth for truth in truths if truth.name != LENGTH]
    for truth in truths:
        if truth.name == LOG_Z and truth.value.real + 2 * ((truth.error or 0) + error) < log_z:
            return [truth._replace(is_firm=False) for truth in truths]
    return truths


def between_neighbours(name, below, above, step, is_firm):
    """ln Z is convex in μ: it lies under its chord and over its tangents, and its slope grows.

    The neighbours are the `numbers` a step away. Two errors reach the ends of each bracket.
    """
    (logs, log_errors), (slopes, slope_errors) = (
        np.transpose([below[key], above[key]]).real for key in (LOG_Z, name)
    )
    tangent = max(logs[0] + step * slopes[0], logs[1] - step * slopes[1])
    for key, (low, high), error in (
        (LOG_Z, (tangent, logs.mean()), log_errors.max() + step * slope_errors.max()),
        (name, slopes, slope_errors.max()),
    ):
        yield Truth(key, (low + high) / 2, max(high - low, 0) / 4 + error, "convexity", is_firm)


def gauged_dense(dice, kind):
    """Against a large torus or the plane, four times the χ, its neighbours in μ, and a release."""
    options = _theory(dice)
    is_single = len(options["mass"]) == 1
    name = "density" if is_single else "d:mu_1"
    options |= {"lattice": PLANE, "chi": dice.pick(16, 16, 24, 32), "observables": [name]}
    ways = ["torus", "torus", "convexity"] + ["larger χ"] * (is_single and options["chi"] == 16)
    way, asks_release = dice.pick(*ways), dice.chance(0.5)
    if kind == "torus":
        options["lattice"], way = (256, 256), "plane"

    def other_route():
        if way == "larger χ":
            return from_run(options | {"chi": 4 * options["chi"]}, way)
        other = {"lattice": (_SIDE, _SIDE), "scheme": "btrg", "chi": 32}
        other = other if way == "torus" else {"lattice": PLANE, "chi": 24}
        return _finite_size(from_run(options | other, f"the {way}"), options)

    def truths():
        routes = [_in_release(options)] if asks_release and "RELEASE_PYTHON" in os.environ else []
        if way == "convexity":
            first, *rest = options["mu"]
            runs = [run(**options | {"mu": [first + n * _STEP, *rest]}) for n in (-1, 1)]
            is_firm = all(result.converged for result in runs)
            yield from between_neighbours(name, *map(numbers, runs), _STEP, is_firm)
        else:
            routes.append(other_route())
        if routes:
            own = run(**options | {"observables": []})
            for route in routes:
                yield from unless_it_lost_a_phase(route, own.log_z_density, own.error or 0)

    return Job(options, truths)
