"""Scalar fields and spins."""

import closed_forms as known
import numpy as np

from flavortn import reference

from .dice import ACTIONS
from .truths import LOG_Z, Job, Truth, from_log_z, theory_of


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

        return Job(options, lambda: from_log_z(log_z, options, "Onsager"))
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

    return Job(options, lambda: from_log_z(free_log_z, options, "momenta"))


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
        found = reference(**theory_of(options))
        yield Truth(LOG_Z, found.real, found.error + 1e-13, "quadrature")

    return Job(options, truths)
