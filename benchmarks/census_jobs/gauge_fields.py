"""Gauge fields with no matter, or with a full lattice of it, against characters."""

from math import inf, isinf

import closed_forms as known
import numpy as np

from .dice import PLANE
from .truths import LENGTH, LOG_Z, Job, Truth, from_log_z


def pure_gauge(dice, kind):
    group = dice.pick("Z2", "Z3", "Z5", "Z12", "Z40", "U1", "U1", "U1", "SU2", "SU2", "SU3")
    is_abelian = not group.startswith("SU")
    beta = dice.between(0.2, 6 if group not in ("Z2", "Z3") else 2)
    beta = complex(dice.pick(0, beta / 4), dice.between(0.3, 3)) if dice.chance(0.25) else beta
    theta = dice.between(-5, 5) if is_abelian and dice.chance(0.5) else 0.0
    where = dice.lattice(kind)
    options = {"group": group, "flavors": 0, "beta": beta, "theta": theta, **where}
    options |= dice.method(**where, largest=16)
    options["observables"] = dice.some(
        ["plaquette", "d2:beta"] + ["topological_charge"] * is_abelian
    )
    size, lattice = dice.pick((1, 1), (2, 1), (1, 2)), where["lattice"]
    charge = dice.pick(1, -1, *[2] * is_abelian)
    loop = "wilson_loop:{}x{}:{}".format(*size, charge)
    has_loop = is_abelian or (kind == "plane" and not np.imag(beta))
    options["observables"] += [loop] * (has_loop and dice.chance(0.6))
    if kind == "plane" and options["scheme"] == "boundary" and not (theta or np.imag(beta)):
        options["observables"] += ["string_tension"] * dice.chance(0.5)

    def truths():
        sizes = np.sort(abs(known.flux_weights(group, beta, theta)))[::-1]
        # Two fluxes that weigh the same are two vacua, and only ln Z is common to both.
        is_tied = isinf(max(lattice)) and sizes[1] > (1 - 1e-9) * sizes[0]
        yield from from_log_z(
            lambda at: known.gauge_log_z(group, at["beta"], at["theta"], lattice),
            options | {"observables": []} if is_tied else options,
            "characters",
        )
        if has_loop and not is_tied:
            value = known.gauge_loop(group, beta, theta, lattice, size[0] * size[1], charge)
            yield Truth(loop, value, 1e-11, "characters")
        if "string_tension" in options["observables"]:
            yield Truth("string_tension", np.log(sizes[0] / sizes[1]), 1e-11, "characters")
        if kind in ("ring", "cylinder") and not is_tied:
            yield Truth(LENGTH, 1 / min(lattice) / np.log(sizes[0] / sizes[1]), 1e-9, "characters")

    return Job(options, truths)


def full_lattice(dice, kind):
    order, model = dice.pick(2, 3, 4, 5, 6, 8, 9, 12), dice.pick("wilson", "wilson", "staggered")
    beta = dice.between(0.2, 0.6) + order**2 * dice.between(0.05, 0.1)
    cell = np.lcm(order, 1 + (model == "staggered")).item()
    options = {"model": model, "group": f"Z{order}", "beta": round(beta, 3)}
    options |= {"mass": dice.between(0.1, 1, dice.pick(1, 1, 2)), "mu": dice.between(4, 5)}
    options |= {"lattice": PLANE if kind == "plane" else (cell, inf), "chi": dice.pick(8, 16, 24)}
    options["observables"] = ["density"]

    def log_z(at):
        return known.full_log_z(model, at["group"], at["beta"], at["mass"], at["mu"])

    def truths():
        # On a ring, the lines of a Wilson flavor that run in space see that it is closed.
        error = 1e-12 if kind == "plane" else 2 * np.exp(-cell * np.arccosh(2.1))
        for truth in from_log_z(log_z, options, "the full lattice"):
            yield truth._replace(error=error) if truth.name == LOG_Z else truth

    return Job(options, truths)
