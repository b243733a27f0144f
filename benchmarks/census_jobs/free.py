"""Free fermions, against sums over momenta."""

from functools import partial
from math import inf, isinf

import closed_forms as known
import determinants
import numpy as np

from flavortn import reference

from .dice import ACTIONS, PLANE
from .truths import LENGTH, Job, Truth, from_log_z


def free_fermions(dice, kind):
    model, flavors = dice.pick("wilson", "wilson", "staggered"), dice.pick(1, 1, 1, 2)
    low = dice.pick(0, 0, -2.6) if model == "wilson" else 0.03
    masses = dice.between(low, 1.2, flavors)
    mus = [dice.potential(model, mass) for mass in masses]
    if dice.chance(0.12):
        mus = [complex(dice.pick(0, mu / 2), dice.between(0.1, 0.5)) for mu in mus]
    elif dice.chance(0.06):
        masses = [complex(abs(mass) + 0.2, dice.between(0.05, 0.3)) for mass in masses]
    where = dice.lattice(kind, model == "staggered")
    options = {"model": model, "mass": masses, "mu": mus, **where}
    options |= dice.method(**where, largest=32 // flavors + 8 * (flavors - 1))
    options |= {"factorise": False} if flavors > 1 and dice.chance(0.7) else {}
    options["observables"] = dice.some(["density", "condensate", "susceptibility"])

    def log_z(at):
        if kind == "open":
            return reference(model=model, mass=at["mass"], mu=at["mu"], **where).real
        pairs = zip(at["mass"], at["mu"], strict=True)
        return sum(known.free_log_z(model, *pair, **where) for pair in pairs)

    def truths():
        yield from from_log_z(log_z, options, "determinant" if kind == "open" else "momenta")
        if isinf(max(where["lattice"])):
            pairs = zip(masses, mus, strict=True)
            rate = min(known.free_decay_rate(model, *pair, **where) for pair in pairs)
            if rate > 2e-3:
                yield Truth(LENGTH, 1 / rate, 1e-6 / rate, "momenta")

    return Job(options, truths)


def free_channels(dice, kind):
    """Below the onset, where a fermion's energy is its mass plus μ."""
    mass = dice.between(0.25, 1.5)
    mu = dice.pick(0, dice.between(-0.6, 0.6)) * round(np.log(1 + mass), 1)
    channel = dice.pick("fermion", "fermion", "scalar", "pseudoscalar", "vector")
    lattice = {"plane": PLANE, "cylinder": (inf, dice.pick(3, 4)), "torus": (dice.pick(4, 6, 8), 6)}
    where = {"lattice": lattice[kind], "boundary": ("periodic", "antiperiodic")}
    has_mass = kind == "plane" and channel in ("fermion", "pseudoscalar", "scalar")
    options = {"mass": mass, "mu": round(mu, 4), **where}
    options["chi"] = dice.pick(8, 12, 16, *[24] * (kind == "plane"))
    options["observables"] = [f"correlator:{channel}:3"] + [f"mass:{channel}"] * has_mass
    p = dice.between(0, 3 if channel == "fermion" else 1)
    if has_mass and dice.chance(0.5):
        options["observables"][1] = f"energy:{channel}:{p}"

    def truths():
        large = [min(extent, 256) for extent in where["lattice"]]
        values = known.wilson_correlators(mass, options["mu"], large, where["boundary"])[channel]
        for t, value in enumerate(values[:4]):
            yield Truth(f"correlator:{channel}[{t}]", value, 1e-10, "momenta")
        energy = np.log(1 + mass) + (options["mu"] if channel == "fermion" else np.log(1 + mass))
        yield Truth(f"mass:{channel}", energy, 1e-12, "dispersion")
        shares = np.linspace(-np.pi, np.pi, 100_001)
        pair = (known.wilson_energy(mass, shares) + known.wilson_energy(mass, p - shares)).min()
        energy = known.wilson_energy(mass, p) + options["mu"] if channel == "fermion" else pair
        yield Truth(f"energy:{channel}:{p}", energy, 1e-8 * (channel != "fermion"), "dispersion")

    return Job(options, truths)


def staggered_sea(dice, kind):
    """The channels of a free staggered field, below its onset and within its band."""
    mass, channel = dice.between(0.2, 1), dice.pick("fermion", "scalar", "pseudoscalar")
    low, high = known.thresholds("staggered", mass)
    mu = dice.pick(dice.between(0, low - 0.05), *[dice.between(low + 0.05, high - 0.05)] * 3)
    options = {"model": "staggered", "mass": mass, "mu": mu, "lattice": PLANE}
    options |= {"chi": dice.pick(8, 12, 16), "observables": [f"correlator:{channel}:3"]}
    options["observables"] += ["mass:fermion"] * (channel == "fermion")

    def truths():
        for t, value in enumerate(known.staggered_ground_correlators(mass, mu)[channel]):
            yield Truth(f"correlator:{channel}[{t}]", value, 3e-4 if mu > low else 1e-8, "momenta")
        if mu > low:
            yield Truth("mass:fermion", mu - low, 1e-12, "dispersion")

    return Job(options, truths)


def thermal_channels(dice, kind):
    """At any μ and out to long separations, on a lattice with a finite extent."""
    model = dice.pick("wilson", "wilson", "staggered")
    mass = dice.between(dice.pick(0.15, 0.15, -0.8) if model == "wilson" else 0.15, 1.8)
    mu = dice.pick(0, 0, dice.between(-1, 1), complex(0, dice.between(0.1, 0.5)))
    channel = dice.pick("fermion", "scalar", "pseudoscalar", *["vector"] * (model == "wilson"))
    x, t = dice.pick(2, 4, 6, 8, 12), dice.pick(4, 6, 8, 12)
    lattice = {"torus": (x, t), "cylinder": (inf, t), "ring": (x, inf)}[kind]
    side = dice.pick("periodic", "periodic" if channel == "fermion" else "antiperiodic")
    where = {"lattice": lattice, "boundary": (side, "antiperiodic")}
    options = {"model": model, "mass": mass, "mu": mu, **where, "chi": dice.pick(8, 10, 12, 16)}
    options["observables"] = [f"correlator:{channel}:{dice.pick(3, t - 1)}"]
    correlators = known.wilson_correlators if model == "wilson" else known.staggered_correlators

    def truths():
        long, short = (
            correlators(mass, mu, [min(n, size) for n in lattice], where["boundary"])[channel][:t]
            for size in (4096, 1366)
        )
        for n, (value, error) in enumerate(zip(long, abs(long - short), strict=True)):
            yield Truth(f"correlator:{channel}[{n}]", value, 1e-11 + error, "momenta")

    return Job(options, truths)


def free_actions(dice, kind):
    """Other actions than the two plain ones: with more doublers, long hops, or several layers."""
    name = dice.pick(*determinants.ACTIONS)
    model = name if name in ("wilson", "domain-wall") else ACTIONS / f"{name}.py"
    options = {"model": model, "mass": dice.between(dice.pick(0.1, 0.1, -1.5), 1.2)}
    names = ["condensate", "susceptibility"]
    if name != "majorana_wilson":
        options["mu"] = dice.pick(0, dice.between(-1.5, 1.5), dice.between(0, 1.2))
        names += ["density"]
    if symbol := {"wilson": "r", "twisted_mass": "twist", "domain-wall": "M"}.get(name):
        options["set"] = {symbol: dice.between(0.2, 1.4)}
    options |= {"flavors": 2} if name == "domain-wall" else {}
    where = dice.lattice(kind, name == "naik")
    options |= where | dice.method(**where, largest=16)
    if name == "naik":
        # Its bond of 64 states takes the other schemes minutes.
        sides = tuple(x if isinf(x) else 1 << (x - 1).bit_length() for x in where["lattice"])
        where["lattice"] = sides
        options |= {"lattice": sides, "scheme": "btrg"}
    options["observables"] = dice.some(names, 1)

    def log_z(at):
        determinant = partial(determinants.ACTIONS[name], at["mass"], *at.get("set", {}).values())
        return determinants.mean_log(determinant, at.get("mu", 0), **where)

    return Job(options, lambda: from_log_z(log_z, options, "momenta", 1e-10))
