"""Fermions with drawn terms, alone and beside a boson."""

from functools import partial
from math import inf

import determinants
import numpy as np
from scipy.linalg import block_diag

from .action_files import action_file
from .berezin import Fermions, quartic_log_z, yukawa_log_z
from .dice import PLANE
from .spins import drawn_weights, spin_lines
from .truths import LENGTH, LOG_Z, Job, Truth, from_log_z, from_run
from .wells import drawn_scalar, refined

_NAMES = "density", "condensate", "susceptibility"
#: The most signs that a sum of determinants runs over.
_SIGNS = 10


def _hop(dice, size, is_general):
    if size == 1 or is_general:
        return np.array(dice.between(-0.7, 0.7, (size, size)))
    # Sixteenths multiply without rounding, so the rank is 1 and the bond as narrow as Wilson's.
    row, column = (dice.random.choice([*range(-13, -2), *range(3, 14)], size) / 16 for _ in "rc")
    return np.outer(row, column)


def _drawn(dice, components, quartic_terms=0, general=0.25):
    size = sum(components)
    hops = [
        [
            block_diag(*(_hop(dice, n, size == 2 and dice.chance(general)) for n in components))
            for _ in "+-"
        ]
        for _ in "xt"
    ]
    on_site = np.array(dice.between(-0.5, 0.5, (size, size)))
    if dice.chance(0.6):
        on_site *= block_diag(*(np.ones((n, n)) for n in components))
    quartic = []
    for _ in range(quartic_terms):
        if size == 1 or (size == len(components) and dice.chance(0.3)):
            i, k = dice.random.integers(size, size=2).tolist()
            quartic.append((dice.between(-1, 1), i, i, k, k, dice.pick(1, 2)))
        else:
            (i, k), (j, m) = (dice.random.permutation(size)[:2].tolist() for _ in "ij")
            quartic.append((dice.between(-1.5, 1.5), i, j, k, m, 0))
    return Fermions(components, on_site, hops, quartic)


def _point(dice, fermions, needs_gap):
    """With a gap, the determinant stays far from zero at every momentum."""
    flavors, angles = len(fermions.components), np.linspace(0, 2 * np.pi, 97)
    while True:
        masses = dice.between(-1, 3, flavors)
        mus = dice.between(*dice.pick((-0.5, 0.5), (-0.5, 0.5), (-2.5, 2.5)), flavors)
        sizes = abs(fermions.determinant(masses, mus, angles[:, None], angles)[0])
        if not needs_gap or sizes.min() > 0.25 ** sum(fermions.components) * sizes.max():
            return {"mass": masses, "mu": mus}


def _where(dice, kind, most_sites):
    sides = "periodic", "antiperiodic"
    small = [(x, t) for x in range(1, 6) for t in range(1, 6) if 2 <= x * t <= most_sites]
    around = dice.pick(2, 3, 4, 5, 8)
    lattices = {
        "small": dice.pick(*small, *[x for x in small if min(x) > 1] * 2),
        "torus": dice.pick((4, 8), (8, 4), (16, 4), (8, 32), (6, 4), (3, 5), (16, 16)),
        "ring": (around, inf),
        "cylinder": (inf, around),
    }
    return {
        "lattice": lattices.get(kind, PLANE),
        "boundary": (dice.pick(*sides), dice.pick(*sides)),
    }


def _method(dice, kind, where):
    if kind == "small" and dice.chance(0.6):
        return {"scheme": "exact"}
    return dice.method(**where, largest=16 if kind == "small" else 12)


def _exchanged(options, model):
    """Another run at another χ, of the model with x and t exchanged."""
    turned = {key: options[key][::-1] for key in ("lattice", "boundary")}
    other = options | turned | {"model": model, "chi": options["chi"] + 2}
    return from_run(other, f"x ↔ t in {model}", {LENGTH: 0})


def drawn_fermions(dice, kind):
    """Any hops and quartic terms, of one field or of two that differ."""
    components = dice.pick([1], [1], [2], [2], [2], [1, 1], [1, 1], [2, 1])
    terms = dice.pick(0, 1, 1, 2) if kind == "small" else dice.pick(0, 0, 1)
    fermions = _drawn(dice, components, terms, 0.25 if kind in ("ring", "cylinder") else 0.4)
    where = _where(dice, kind, min(9, _SIGNS // max(terms, 1)))
    options = {"model": action_file("fermions", fermions.lines())}
    options |= _point(dice, fermions, kind != "small") | where | _method(dice, kind, where)
    options["observables"] = dice.some(_NAMES, 1)

    def by_momenta(at):
        determinant = partial(fermions.determinant, at["mass"], at["mu"])
        return determinants.mean_log(determinant, 0, **where)

    def by_signs(at):
        return quartic_log_z(fermions, at["mass"], at["mu"], **where)

    def truths():
        if kind == "small":
            error = by_signs(options)[1] + 1e-12
            return from_log_z(lambda at: by_signs(at)[0], options, "determinants", error)
        if terms:
            return _exchanged(options, action_file("fermions", fermions.lines((2, 1))))
        return from_log_z(by_momenta, options, "momenta", 1e-10)

    return Job(options, truths)


def drawn_mixtures(dice, kind):
    """A spin or a scalar that multiplies a drawn bilinear of a fermion."""
    size, is_spin = dice.pick(1, 2), kind != "small" or dice.chance(0.5)
    fermions = _drawn(dice, [size], general=0.1)
    coupling = np.array(dice.between(-0.5, 0.5, (size, size)))
    where = _where(dice, kind, 6 if is_spin else 4)
    if is_spin:
        values = dice.pick([-1, 1], [0, 1], [-1, 0, 1])
        logs = drawn_weights(dice, len(values))[0]
        bosons = [spin_lines(values, x) for x in (logs, logs.exchanged())]
        options = {"set": {"K": 1, "h": 0}}
    else:
        scalar = drawn_scalar(dice, is_mild=True)
        bosons, options = [scalar.lines()], {"set": {"tilt": scalar.tilt}}

    def model(boson, axes):
        field = "s" if is_spin else "f"
        terms = [f"action += {x} * {field} * pair{place}" for place, x in np.ndenumerate(coupling)]
        return action_file("mixture", [*boson, *fermions.lines(axes), *terms])

    options |= {"model": model(bosons[0], (1, 2))} | _point(dice, fermions, kind != "small")
    options |= where | _method(dice, kind, where) | {"observables": dice.some(_NAMES[:2], 1)}

    def summed(at, *boson):
        return yukawa_log_z(fermions, at["mass"], at["mu"], *where.values(), *boson, coupling)

    def on_grid(*boson):
        error = summed(options, *boson)[1] + 1e-12
        return list(from_log_z(lambda at: summed(at, *boson)[0], options, "determinants", error))

    def truths():
        if kind != "small":
            return _exchanged(options, model(bosons[1], (2, 1)))
        if is_spin:
            return on_grid(np.array(values), logs)
        most = int(2e6 ** (1 / np.prod(where["lattice"])))
        found = refined(lambda *grid: summed(options, *grid)[:1], scalar.grids(most))
        return [Truth(LOG_Z, *np.ravel(found), "an even grid")] if found else []

    return Job(options, truths)
