"""Seeded draws of lattices, methods and couplings."""

from math import inf, isinf
from pathlib import Path

import closed_forms as known
import numpy as np

ACTIONS = Path(__file__).parents[2] / "examples" / "actions"
PLANE = inf, inf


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
