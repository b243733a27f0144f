"""Theories with a closed form, at correlation lengths of ten to some hundreds of sites."""

import closed_forms as known
import numpy as np

from .dice import ACTIONS, PLANE
from .truths import LENGTH, Job, Truth, from_log_z

_CRITICAL_COUPLING = np.log(1 + np.sqrt(2)) / 2


def small_gaps(dice, kind):
    """Free fermions, the Ising model and a free scalar, close to a critical point."""
    theory = dice.pick("wilson", "wilson", "staggered", "ising", "ising", "scalar")
    gap, side = dice.between(*dice.pick((0.005, 0.03), (0.03, 0.1))), dice.pick(1, -1)
    is_fermion = theory in ("wilson", "staggered")
    lattice = PLANE if kind == "plane" else (dice.pick(32, 64, 256),) * 2
    where = {
        "lattice": lattice,
        "boundary": ("periodic", "antiperiodic" if is_fermion else "periodic"),
    }
    options = where | dice.method(**where, largest=24 if is_fermion else 16)
    if is_fermion:
        mass = round(dice.pick(0, 0, -2) + side * gap, 3) if theory == "wilson" else gap
        options |= {"model": theory, "mass": mass, "mu": dice.pick(0, 0, round(gap / 2, 4))}
        options["observables"] = dice.some(["condensate", "susceptibility"], 1)
    elif theory == "ising":
        coupling = round(float(_CRITICAL_COUPLING + side * gap / 3), 4)
        options |= {"model": ACTIONS / "ising.py", "set": {"J": coupling}}
        options["observables"] = dice.some(["d:J", "d2:J"], 1)
    else:
        options |= {"model": ACTIONS / "phi4.py", "set": {"m2": round(2 * gap, 3), "lambda": 0}}
        options |= {"chi_compress": dice.pick(12, 16), "observables": ["d:m2"]}

    def log_z(at):
        if is_fermion:
            return known.free_log_z(theory, at["mass"], at["mu"], **where)
        if theory == "ising":
            return known.ising_log_z(at["set"]["J"], lattice)
        return known.scalar_log_z(at["set"]["m2"], 0, lattice, False)

    def truths():
        yield from from_log_z(log_z, options, "its closed form")
        if kind != "plane" or (theory == "ising" and side > 0):
            return
        if is_fermion:
            rate = known.free_decay_rate(theory, mass, options["mu"], **where)
        elif theory == "ising":
            rate = -np.log(np.tanh(coupling)) - 2 * coupling
        else:
            rate = np.arccosh(1 + options["set"]["m2"] / 2)
        yield Truth(LENGTH, 1 / rate, 1e-9 / rate, "its closed form")

    return Job(options, truths)
