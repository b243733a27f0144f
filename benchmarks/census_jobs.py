"""The jobs of the census: seeded draws across all features, each with its independent truths."""

from collections.abc import Callable, Iterable
from math import inf, isinf
from pathlib import Path
from typing import NamedTuple

import closed_forms as known
import numpy as np

from flavortn import reference, run

LOG_Z, LENGTH = "log_z_density", "correlation_length"
ACTIONS = Path(__file__).parent.parent / "examples" / "actions"
#: name → the option that it is a derivative in, the order, and a constant that is added
DERIVATIVES = {
    "density": ("mu", 1, 0),
    "condensate": ("mass", 1, 0),
    "susceptibility": ("mass", 2, 0),
    "plaquette": ("beta", 1, 1),
    "d2:beta": ("beta", 2, 0),
    "topological_charge": ("theta", 1, 0),
    "d:m2": ("m2", 1, 0),
    "d:J": ("J", 1, 0),
    "d2:J": ("J", 2, 0),
}
PLANE = inf, inf


class Truth(NamedTuple):
    name: str
    value: complex
    error: float
    source: str
    #: False if it comes from a run that has not converged itself.
    is_firm: bool = True


class Job(NamedTuple):
    options: dict
    truths: Callable[[], Iterable[Truth]]


def numbers(result):
    """Every number that the census judges, by name, with its error."""
    estimates = dict(result.observables)
    if result.correlation_length:
        estimates[LENGTH] = result.correlation_length
    for channel, correlator in result.correlators.items():
        estimates |= {f"correlator:{channel}[{t}]": x for t, x in enumerate(correlator)}
    found = {name: (complex(x), x.error) for name, x in estimates.items()}
    return {LOG_Z: (complex(result.log_z_density), result.error)} | found


class Dice:
    def __init__(self, *seed):
        self.random = np.random.default_rng(seed)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def chance(self, probability):
        return self.random.random() < probability

    def between(self, low, high, size=None):
        return np.round(self.random.uniform(low, high, size), 3).tolist()

    def some(self, names, most=2):
        return self.random.permutation(names)[: self.random.integers(1, most + 1)].tolist()

    def lattice(self, kind, is_staggered=False):
        """The extents and the boundary of a plane, a cylinder, a ring, a torus or an open one."""
        boundary = self.pick(*[("periodic", "antiperiodic")] * 3, ("antiperiodic",) * 2)
        widths, lengths = (2, 4, 6, 8, 12, 16), (2, 3, 4, 5, 7, 8, 16)
        widths += (3, 5) * (not is_staggered)
        if kind == "torus":
            sides = (4, 4), (8, 8), (16, 16), (64, 64), (32, 8), (8, 32), (6, 6), (12, 10)
            boundary = ("periodic",) * 2 if self.chance(0.1) else boundary
            return {"lattice": self.pick(*sides), "boundary": boundary}
        if kind == "open":
            edges = ("open", "antiperiodic"), ("periodic", "open"), ("open", "open")
            return {"lattice": self.pick((4, 4), (6, 4), (8, 6)), "boundary": self.pick(*edges)}
        extents = {"cylinder": (inf, self.pick(*lengths)), "ring": (self.pick(*widths), inf)}
        return {"lattice": extents.get(kind, PLANE), "boundary": boundary}

    def method(self, lattice, boundary, largest=32):
        """A scheme that takes this lattice, and how it is to run."""
        finite = [extent for extent in lattice if not isinf(extent)]
        halves = "open" not in boundary and not any(extent & (extent - 1) for extent in finite)
        schemes = ["hotrg"] + ["btrg", "btrg", "btrg", "trg"] * halves
        schemes += ["boundary"] * 5 * len(schemes) * (len(finite) < 2)
        scheme = self.pick(*schemes)
        largest = min(largest, 16) if scheme == "hotrg" else largest
        method = {"scheme": scheme, "chi": self.pick(*range(8, largest + 1, 4))}
        method |= {"derivatives": "finite"} if self.chance(0.08) else {}
        return method | ({"cuts": "plain"} if self.chance(0.08) else {})

    def potential(self, model, mass):
        """From below the onset to the full lattice, and often just beside a threshold."""
        edges = np.minimum(known.thresholds(model, np.real(mass)), 3)
        beside = self.pick(*edges) + self.pick(-1, 1, 1) * self.between(0.01, 0.08)
        inside = self.between(0, edges.max() + 0.3)
        return self.pick(1, 1, 1, -1) * round(float(self.pick(0, beside, inside, inside)), 3) + 0.0


def _shifted(options, name, shift):
    if name in options.get("set", ()):
        return options | {"set": options["set"] | {name: options["set"][name] + shift}}
    return options | {name: np.add(options.get(name, 0.0), shift).tolist()}


def _from_log_z(log_z, options, source):
    """The truths that follow from a function of the options which gives ln Z / V."""
    yield Truth(LOG_Z, log_z(options), 1e-12, source)
    symbols = ("mass", "mu", "beta", "theta")
    is_complex = any(np.iscomplex(options.get(name, 0)).any() for name in symbols)
    # An even Z_K has the angle π and not −π, so its θ term is complex.
    is_complex |= source == "characters"
    for name in DERIVATIVES.keys() & options["observables"]:
        symbol, order, constant = DERIVATIVES[name]
        value, error = known.derivative(
            lambda shift, s=symbol: log_z(_shifted(options, s, shift)), order, is_complex
        )
        yield Truth(name, constant + value, error, source)


def _from_run(options, source, signs=None):
    """The numbers of another run, which has to agree."""
    result = run(**options)
    for name, (value, error) in numbers(result).items():
        if sign := (signs or {}).get(name, 1):
            yield Truth(name, sign * value, error, source, result.converged)


def _theory(options):
    method = "scheme", "chi", "chi_compress", "cuts", "derivatives", "gauge_basis"
    return {name: value for name, value in options.items() if name not in method}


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
        yield from _from_log_z(log_z, options, "determinant" if kind == "open" else "momenta")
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
        yield from _from_log_z(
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
        for truth in _from_log_z(log_z, options, "the full lattice"):
            yield truth._replace(error=error) if truth.name == LOG_Z else truth

    return Job(options, truths)


def _interacting(dice, with_colour=True):
    """A theory with no closed form, and the derivatives that it has."""
    family = dice.pick(*["abelian"] * 6, "gross-neveu", "file", *["colour"] * with_colour)
    mass = dice.between(dice.pick(0.05, 0.05, -1), 1)
    options = {"mass": [mass], "mu": dice.pick(0, dice.between(-1.6, 1.6), dice.between(0, 1))}
    names = ["density", "condensate", "susceptibility"]
    if family == "gross-neveu":
        return options | {"model": family, "set": {"g2": dice.between(0.1, 0.8)}}, names
    options |= {"group": dice.pick("Z2", "Z2", "Z3", "Z4", "Z7", "U1", "U1", "U1")}
    options |= {"beta": dice.between(0, 1.2 if options["group"] in ("Z2", "Z3") else 4)}
    if family == "colour":
        options |= {
            "model": "staggered",
            "mass": [round(abs(mass) + 0.1, 3)],
            "mu": options["mu"] / 2,
        }
        options |= {"group": "SU2", "beta": dice.between(0, 1), "chi_compress": dice.pick(12, 24)}
    elif family == "file":
        options |= {"model": ACTIONS / "villain.py", "beta": round(options["beta"] + 0.3, 3)}
        return options, names
    elif dice.chance(0.3):
        options |= {"model": "staggered", "mass": [round(abs(mass) + 0.05, 3)]}
    elif dice.chance(0.3):
        options |= {"mass": [mass, dice.between(0.2, 1)], "charge": dice.pick([1, 1], [1, 2])}
    if options["group"] == "U1" and dice.chance(0.4):
        options["theta"] = dice.between(-3, 3)
        names += ["topological_charge"]
    return options, [*names, "plaquette"]


def small_torus(dice, kind):
    """Against the exact contraction."""
    options, names = _interacting(dice)
    is_wide = len(options["mass"]) > 1 or options.get("group") == "SU2"
    lattice = (2, 2) if is_wide else dice.pick((2, 2), (4, 2), (2, 4), (2, 3))
    where = {"lattice": lattice, "boundary": dice.lattice(kind)["boundary"]}
    if options.get("group", "none") in ("Z2", "Z3") and dice.chance(0.25):
        options["gauge_basis"] = "replica"
    if options.get("group") in ("Z2", "Z3") and len(options["mass"]) == 1 and dice.chance(0.15):
        options["model"], where["lattice"] = ACTIONS / "clover.py", (2, 2)
    if dice.chance(0.5):
        loops = ["wilson_loop:1x1", *["polyakov_loop"] * (where["boundary"][1] != "open")]
        channels = "correlator:scalar", "correlator:pseudoscalar"
        names = [dice.pick(*channels, *loops * ("group" in options))]
    if dice.chance(0.15):
        options["mu"] = complex(options["mu"], dice.between(0.1, 0.6))
    options |= where | dice.method(**where, largest=24) | {"observables": dice.some(names)}
    return Job(options, lambda: _from_run(_theory(options) | {"scheme": "exact"}, "exact"))


def identities(dice, kind):
    """An interacting theory on a large lattice, against runs that an identity ties to it."""
    options, names = _interacting(dice)
    is_staggered = options.get("model") == "staggered"
    where = dice.lattice(kind, is_staggered)
    if kind in ("ring", "cylinder"):
        around = dice.pick(2, 4, 6, *[3, 5] * (not is_staggered))
        where["lattice"] = (around, inf) if kind == "ring" else (inf, around)
    options |= where | dice.method(**where, largest=16) | {"observables": dice.some(names, 1)}
    (name,), is_real = options["observables"], not options["mu"] and not options.get("theta")
    ways = ["slope", "slope", "other scheme"] + ["conjugation"] * (not is_real)
    ways += ["mirror"] * 2 * (not options["mu"] and kind != "plane")

    def conjugation():
        turned = {key: -options[key] for key in ("mu", "theta") if key in options}
        signs = {"density": -1, "topological_charge": -1}
        return _from_run(options | turned | {"chi": options["chi"] + 4}, "C", signs)

    def mirror():
        turned = {key: options[key][::-1] for key in ("lattice", "boundary")}
        turned |= {"theta": -options["theta"]} if "theta" in options else {}
        return _from_run(options | turned, "x ↔ t", {"density": 0, "topological_charge": -1})

    def other_scheme():
        halves = not any(n & (n - 1) for n in where["lattice"] if not isinf(n))
        scheme = "btrg" if halves else "hotrg"
        if options["scheme"] != "boundary" and kind != "torus":
            scheme = "boundary"
        return _from_run(options | {"scheme": scheme, "chi": 28 if halves else 18}, scheme)

    def slope():
        """ln Z is convex in μ. In any other symbol its two secants show how far it bends."""
        (symbol, order, constant), step = DERIVATIVES[name], 0.03
        lower = [] if order == 1 else ["condensate"]
        runs = [
            run(**_shifted(options, symbol, n * step) | {"observables": lower}) for n in (-1, 0, 1)
        ]
        values, errors = np.transpose([numbers(r)[[LOG_Z, *lower][-1]] for r in runs]).real
        secants = np.diff(values) / step
        error = abs(np.diff(secants)[0]) / 2 + (errors[0] + errors[2]) / (2 * step)
        is_firm = all(result.converged for result in runs)
        yield Truth(name, constant + secants.mean(), error, "slope", is_firm)

    named = {"conjugation": conjugation, "mirror": mirror, "other scheme": other_scheme}
    return Job(options, named.get(dice.pick(*ways), slope))


def gauged_channels(dice, kind):
    """Masses and loops with matter, against twice the χ, or a loop against the plaquette."""
    group, flavors = dice.pick("U1", "U1", "Z2", "Z3"), dice.pick(1, 1, 2)
    options = {"model": dice.pick("wilson", "wilson", "staggered"), "group": group}
    options |= {"beta": dice.between(0.3, 4 if group == "U1" else 1), "lattice": PLANE}
    options |= {"mass": dice.between(0.05, 0.8, flavors), "chi": dice.pick(8, 12, 16)}
    if kind == "colour":
        options |= {"model": "staggered", "group": "SU2", "beta": dice.between(0, 1)}
        options |= {"mass": dice.between(0.3, 1.5, flavors), "chi": 8}
        options |= {"beta": 0.0} if flavors > 1 else {}
    elif kind == "clover":
        options |= {"model": ACTIONS / "clover.py", "mass": options["mass"][:1], "chi": 6}
    elif options["model"] == "staggered" and flavors == 1 and group == "Z2":
        options["mu"] = dice.between(0, 0.9)
    elif group != "U1" and flavors == 1 and dice.chance(0.3):
        options["gauge_basis"] = "replica"
    flavors = len(options["mass"])
    if dice.chance(0.3):
        options |= {"observables": ["wilson_loop:1x1"], "mu": dice.pick(0, dice.between(0, 0.3))}
        signs = {LOG_Z: 0, LENGTH: 0}
        found = _theory(options) | {"observables": "plaquette", "scheme": "btrg"}
        return Job(
            options,
            lambda: (x._replace(name="wilson_loop:1x1") for x in _from_run(found, "btrg", signs)),
        )
    has_current = kind == "plane" and "gauge_basis" not in options
    channel = dice.pick("eta", "scalar", *["current"] * has_current, *["pion"] * 2 * (flavors - 1))
    options["observables"] = [dice.pick(f"mass:{channel}", f"correlator:{channel}:3")]
    return Job(options, lambda: _from_run(options | {"chi": 2 * options["chi"] + 4}, "larger χ"))


def gauged_vacuum(dice, kind):
    """A gapped gauge theory at a small χ, against a boundary state that is far larger."""
    group, flavors = dice.pick("U1", "U1", "Z2", "Z3"), dice.pick(1, 1, 2)
    options = {"model": dice.pick("wilson", "wilson", "staggered"), "group": group}
    options |= {"beta": dice.between(0.3, 8 if group == "U1" else 1.2)}
    options |= {"mass": dice.between(0.02 if kind == "plane" else 0.25, 0.8, flavors)}
    options["observables"] = dice.some(["condensate", "plaquette", "susceptibility"], 1)
    around = dice.pick(2, 4, 6)
    lattice = {"torus": (64, 64), "cylinder": (inf, around), "ring": (around, inf)}.get(kind, PLANE)
    if kind in ("cylinder", "ring"):
        options |= {"mass": options["mass"][:1], "mu": dice.pick(0, dice.between(0, 0.5))}
        options |= {"lattice": lattice, "chi": dice.pick(8, 10, 12)}
        return Job(options, lambda: _from_run(options | {"chi": 3 * options["chi"]}, "larger χ"))
    large = options | {"lattice": PLANE, "chi": 32 * flavors + 8}
    options |= {"lattice": lattice} | dice.method(lattice, (), largest=24)

    def truths():
        yield from (x for x in _from_run(large, "larger χ") if x.name != LENGTH)
        if (kind, options["model"], flavors, group) == ("plane", "wilson", 1, "U1"):
            # With x ↔ t, the length is that of the lightest meson.
            (mass,) = run(**large | {"observables": "mass:pseudoscalar"}).observables.values()
            yield Truth(LENGTH, 1 / mass.value, (1 / mass).error, "the lightest mass")

    return Job(options, truths)


def scalar_fields(dice, kind):
    """Free scalars and the Ising model against closed forms, and others against their integral."""
    if kind == "small":
        return _small_with_scalars(dice)
    where = {"lattice": dice.lattice(kind)["lattice"], "boundary": ("periodic", "periodic")}
    model = dice.pick("ising", "ising", "phi4", "higgs")
    options = {"model": ACTIONS / f"{model}.py", **where} | dice.method(**where, largest=16)
    if model == "ising":
        options |= {"set": {"J": dice.between(0.1, 0.8)}, "observables": dice.some(["d:J", "d2:J"])}

        def log_z(at):
            return known.ising_log_z(at["set"]["J"], where["lattice"])

        return Job(options, lambda: _from_log_z(log_z, options, "Onsager"))
    m2, is_complex = dice.between(0.5, 4), model == "higgs"
    # A cylinder's state has two bonds on each site.
    options |= {
        "chi_compress": dice.pick(12, 16) if kind in ("plane", "torus") else 6 + 2 * is_complex
    }
    options |= {"set": {"m2": m2, "lambda": 0}, "observables": ["d:m2"]}
    if is_complex:
        mu = round(dice.between(0, 0.6) * np.arccosh(1 + m2 / 2), 3)
        options |= {"mu": mu, "observables": [dice.pick("d:m2", "density")]}

    def free_log_z(at):
        return known.scalar_log_z(at["set"]["m2"], at.get("mu", 0), where["lattice"], is_complex)

    return Job(options, lambda: _from_log_z(free_log_z, options, "momenta"))


def _small_with_scalars(dice):
    model = dice.pick("phi4", "yukawa", "higgs")
    lattice = dice.pick((1, 2), (2, 1), *[(2, 2)] * 2 * (model == "phi4"))
    where = {"lattice": lattice, "boundary": dice.lattice(dice.pick("torus", "open"))["boundary"]}
    options = {"model": ACTIONS / f"{model}.py", **where, "observables": []}
    options["set"] = {"m2": dice.between(-4, 2), "lambda": dice.between(0.5, 6)}
    if model != "phi4":
        options |= {"group": dice.pick("none", "Z2", "Z3"), "mu": dice.between(-0.8, 0.8)}
        options |= {"beta": dice.between(0, 1)} if options["group"] != "none" else {}
    options |= {"mass": dice.between(-0.5, 1)} if model == "yukawa" else {}
    if model == "higgs" or dice.chance(0.5):
        options |= dice.method(**where, largest=24)
    else:
        options["scheme"] = "exact"

    def truths():
        found = reference(**_theory(options))
        yield Truth(LOG_Z, found.real, found.error + 1e-13, "quadrature")

    return Job(options, truths)


#: Each family with its kinds of lattice, as often as they are to be drawn.
_MIXTURE = [
    (family, kind)
    for family, kinds in (
        (free_fermions, ["plane"] * 4 + ["cylinder", "ring", "torus"] * 3 + ["open"]),
        (free_channels, ["plane", "plane", "cylinder", "torus"]),
        (pure_gauge, ["plane", "cylinder", "ring", "torus"]),
        (full_lattice, ["plane", "ring"]),
        (small_torus, ["torus"] * 3 + ["open"]),
        (identities, ["plane"] * 4 + ["cylinder", "ring", "torus"] * 2),
        (gauged_channels, ["plane", "plane", "colour", "clover"]),
        (gauged_vacuum, ["plane", "torus"] * 2 + ["cylinder", "ring"]),
        (staggered_sea, ["plane"]),
        (scalar_fields, ["plane", "torus", "small"] * 2 + ["cylinder", "ring"]),
    )
    for kind in kinds
]


def job(seed, number):
    """Any job can be drawn alone. The mixture is gone through in an order that the seed sets."""
    order = np.random.default_rng(seed).permutation(len(_MIXTURE))
    family, kind = _MIXTURE[order[number % len(order)]]
    return family(Dice(seed, number), kind)
