"""The jobs of the census: seeded draws across all features, each with its independent truths."""

import numpy as np

from .dense_matter import gauged_dense
from .dice import Dice
from .fermions import drawn_fermions, drawn_mixtures
from .free import free_actions, free_channels, free_fermions, staggered_sea, thermal_channels
from .gauge_fields import full_lattice, pure_gauge
from .interacting import gauged_channels, gauged_vacuum, identities, small_torus, wide_torus
from .near_critical import small_gaps
from .scalars import scalar_fields
from .spins import drawn_spins
from .truths import DERIVATIVES, LOG_Z, Job, Truth, numbers
from .wells import drawn_scalars

__all__ = [
    "DERIVATIVES",
    "DRAWN",
    "FAMILIES",
    "LOG_Z",
    "OLD_FAMILIES",
    "Job",
    "Truth",
    "family_of",
    "job",
    "numbers",
]

#: Each family with its kinds of lattice, as often as they are to be drawn.
_OLD = [
    (free_fermions, ["plane"] * 4 + ["cylinder", "ring", "torus"] * 3 + ["open"]),
    (free_channels, ["plane", "plane", "cylinder", "torus"]),
    (thermal_channels, ["cylinder", "ring", "torus"]),
    (free_actions, ["plane", "plane", "cylinder", "ring", "torus"]),
    (pure_gauge, ["plane", "cylinder", "ring", "torus"]),
    (full_lattice, ["plane", "ring"]),
    (small_torus, ["torus"] * 3 + ["open"]),
    (identities, ["plane"] * 4 + ["cylinder", "ring", "torus"] * 2),
    (gauged_channels, ["plane", "plane", "colour", "clover"]),
    (gauged_vacuum, ["plane", "torus"] * 2 + ["cylinder", "ring"]),
    (wide_torus, ["torus"]),
    (staggered_sea, ["plane"]),
    (scalar_fields, ["plane", "torus", "small"] * 2 + ["cylinder", "ring"]),
]
_HARD = [(gauged_dense, ["plane"] * 7 + ["torus"]), (small_gaps, ["plane", "plane", "torus"] * 2)]
#: These draw the action itself, and make half of all jobs.
_DRAWN = [
    (drawn_spins, ["plane"] * 10 + ["torus"] * 7 + ["cylinder", "ring", "open"] * 3),
    (drawn_scalars, ["small"] * 10 + ["torus", "ring", "plane"] * 4),
    (drawn_fermions, ["small"] * 8 + ["plane", "torus"] * 4 + ["cylinder", "ring"] * 2),
    (drawn_mixtures, ["small"] * 8 + ["plane", "plane", "ring", "torus"]),
]
_MIXTURE = [(family, kind) for family, kinds in _OLD + _HARD + _DRAWN for kind in kinds]
FAMILIES = list(dict.fromkeys(family.__name__ for family, _ in _MIXTURE))
DRAWN = [family.__name__ for family, _ in _DRAWN]
#: With these alone, a seed and a number give the job that they gave before actions were drawn.
OLD_FAMILIES = [family.__name__ for family, _ in _OLD]


def _turn(seed, number, families):
    """The mixture is gone through in an order that the seed sets."""
    mixture = [(family, kind) for family, kind in _MIXTURE if family.__name__ in families]
    order = np.random.default_rng(seed).permutation(len(mixture))
    return mixture[order[number % len(order)]]


def family_of(seed, number, families=FAMILIES):
    """The name of a job's family, for which the job need not be drawn."""
    return _turn(seed, number, families)[0].__name__


def job(seed, number, families=FAMILIES):
    """Any job can be drawn alone."""
    family, kind = _turn(seed, number, families)
    return family(Dice(seed, number), kind)
