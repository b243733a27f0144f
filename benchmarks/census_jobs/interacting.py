"""Theories with no closed form, against `exact`, identities and a larger χ."""

from math import inf, isinf

import numpy as np

from flavortn import run

from .dice import ACTIONS, PLANE
from .truths import DERIVATIVES, LENGTH, LOG_Z, Job, Truth, from_run, numbers, shifted, theory_of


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
    return Job(options, lambda: from_run(theory_of(options) | {"scheme": "exact"}, "exact"))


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
        return from_run(options | turned | {"chi": options["chi"] + 4}, "C", signs)

    def mirror():
        turned = {key: options[key][::-1] for key in ("lattice", "boundary")}
        turned |= {"theta": -options["theta"]} if "theta" in options else {}
        return from_run(options | turned, "x ↔ t", {"density": 0, "topological_charge": -1})

    def other_scheme():
        halves = not any(n & (n - 1) for n in where["lattice"] if not isinf(n))
        scheme = "btrg" if halves else "hotrg"
        if options["scheme"] != "boundary" and kind != "torus":
            scheme = "boundary"
        return from_run(options | {"scheme": scheme, "chi": 28 if halves else 18}, scheme)

    def slope():
        """ln Z is convex in μ. In any other symbol its two secants show how far it bends."""
        (symbol, order, constant), step = DERIVATIVES[name], 0.03
        lower = [] if order == 1 else ["condensate"]
        runs = [
            run(**shifted(options, symbol, n * step) | {"observables": lower}) for n in (-1, 0, 1)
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
        found = theory_of(options) | {"observables": "plaquette", "scheme": "btrg"}
        return Job(
            options,
            lambda: (x._replace(name="wilson_loop:1x1") for x in from_run(found, "btrg", signs)),
        )
    has_current = kind == "plane" and "gauge_basis" not in options
    channel = dice.pick("eta", "scalar", *["current"] * has_current, *["pion"] * 2 * (flavors - 1))
    options["observables"] = [dice.pick(f"mass:{channel}", f"correlator:{channel}:3")]
    return Job(options, lambda: from_run(options | {"chi": 2 * options["chi"] + 4}, "larger χ"))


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
        return Job(options, lambda: from_run(options | {"chi": 3 * options["chi"]}, "larger χ"))
    large = options | {"lattice": PLANE, "chi": 32 * flavors + 8}
    options |= {"lattice": lattice} | dice.method(lattice, (), largest=24)

    def truths():
        yield from (x for x in from_run(large, "larger χ") if x.name != LENGTH)
        if (kind, options["model"], flavors, group) == ("plane", "wilson", 1, "U1"):
            # With x ↔ t, the length is that of the lightest meson.
            (mass,) = run(**large | {"observables": "mass:pseudoscalar"}).observables.values()
            yield Truth(LENGTH, 1 / mass.value, (1 / mass).error, "the lightest mass")

    return Job(options, truths)


def wide_torus(dice, kind):
    """Correlators and loops on a torus that is far wider than any length, against the plane."""
    group = dice.pick("U1", "U1", "Z2", "Z3")
    options = {"model": dice.pick("wilson", "wilson", "staggered"), "group": group}
    options |= {"beta": dice.between(0.2, 3 if group == "U1" else 0.9)}
    options |= {"mass": dice.between(0.6, 1.5), "mu": dice.pick(0, dice.between(0, 0.2))}
    names = "correlator:scalar:3", "correlator:pseudoscalar:3", "wilson_loop:1x1", "wilson_loop:2x1"
    options |= {
        "lattice": (32, 32),
        "chi": dice.pick(8, 10, 12),
        "observables": [dice.pick(*names)],
    }

    def truths():
        found = from_run(options | {"lattice": PLANE, "chi": 32}, "the plane")
        return (x._replace(error=x.error + 1e-8) for x in found)

    return Job(options, truths)
