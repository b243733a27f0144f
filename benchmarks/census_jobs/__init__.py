"""The jobs of the census: seeded draws across all features, each with its independent truths."""

import numpy as np

from .dice import Dice
from .free import free_actions, free_channels, free_fermions, staggered_sea, thermal_channels
from .gauge_fields import full_lattice, pure_gauge
from .interacting import gauged_channels, gauged_vacuum, identities, small_torus, wide_torus
from .scalars import scalar_fields
from .truths import DERIVATIVES, LOG_Z, Job, Truth, numbers

__all__ = ["DERIVATIVES", "FAMILIES", "LOG_Z", "Job", "Truth", "job", "numbers"]

#: Each family with its kinds of lattice, as often as they are to be drawn.
_MIXTURE = [
    (family, kind)
    for family, kinds in (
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
    )
    for kind in kinds
]
FAMILIES = list(dict.fromkeys(family.__name__ for family, _ in _MIXTURE))


def job(seed, number, families=FAMILIES):
    """Any job can be drawn alone. The mixture is gone through in an order that the seed sets."""
    mixture = [(family, kind) for family, kind in _MIXTURE if family.__name__ in families]
    order = np.random.default_rng(seed).permutation(len(mixture))
    family, kind = mixture[order[number % len(order)]]
    return family(Dice(seed, number), kind)
