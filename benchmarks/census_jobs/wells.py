"""A real scalar with drawn wells and hops, against even grids and its own plain form."""

from math import inf, isinf
from typing import NamedTuple

import numpy as np

from . import transfer
from .action_files import action_file
from .dice import PLANE
from .transfer import Logs
from .truths import LENGTH, LOG_Z, Job, Truth, from_run

_OPERATORS = {"f1": lambda f: f, "f2": np.square, "wave": lambda f: np.exp(-(f**2))}


class Scalar(NamedTuple):
    """S = depth Π (f − well)² + tilt f + Σ [hop (f′ − sign f)² / 2 + quartic (f′ − sign f)⁴].

    The field of the action is φ = shift + scale f, and a constant is added.
    """

    wells: list
    depth: float
    tilt: float
    #: For x and for t: hop, sign and quartic.
    links: list
    shift: float = 0
    scale: float = 1
    constant: float = 0

    def lines(self):
        wells = " * ".join(f"(f - {well}) ** 2" for well in self.wells)
        found = [
            'phi = action.scalar("phi")',
            f"f = (phi - {self.shift}) / {self.scale}",
            f'action += {self.depth} * {wells} + action.parameter("tilt") * f + {self.constant}',
        ]
        for nu, (hop, sign, quartic) in enumerate(self.links, start=1):
            found += [
                f"step = (phi.at({nu}) - {self.shift}) / {self.scale} - {sign} * f",
                f"action += {hop} * step**2 / 2 + {quartic} * step**4",
            ]
        operators = {"f1": "f", "f2": "f**2", "wave": "exp(-(f**2))"}
        return found + [f'action.operator("{name}", {text})' for name, text in operators.items()]

    def potential(self, f):
        return self.depth * np.prod([(f - well) ** 2 for well in self.wells], 0) + self.tilt * f

    def hops(self, f, other):
        steps = [(hop, other - sign * f, quartic) for hop, sign, quartic in self.links]
        return [hop * step**2 / 2 + quartic * step**4 for hop, step, quartic in steps]

    def grids(self, most):
        """Ever finer and wider even grids of f with their weights, while they have few nodes."""
        survey = np.linspace(-60, 60, 240_001)
        potential = self.potential(survey)
        lowest = potential.min()
        # No hop is negative, so hops can make up for no more than a constant field pays for them.
        hopping = (potential + sum(self.hops(survey, survey))).min() - lowest
        bends = np.diff(potential, 2)[potential[1:-1] < lowest + 1 + hopping] / 5e-4**2
        stiffness = bends.max() + sum(2 * hop + 12 * quartic**0.5 for hop, _, quartic in self.links)
        for level in range(10):
            spacing = 1.2 * 0.8**level / stiffness**0.5
            f = np.arange(-60, 60, spacing)
            f = f[self.potential(f) < lowest + 4 * hopping + 22 + 3 * level]
            if len(f) > most:
                return
            measure = np.log(spacing * self.scale / np.sqrt(2 * np.pi)) - self.constant
            links = (-hop for hop in self.hops(f[:, None], f))
            yield f, Logs(measure - self.potential(f), *links).balanced()


def drawn_scalar(dice, is_mild=False):
    """A mild one has few nodes, so that several of its sites can be summed over at once."""
    count, reach = dice.pick(1, 2, 2, 3), 1.5 if is_mild else dice.pick(1.5, 1.5, 4, 12)
    wells = sorted(dice.between(-reach, reach, count))
    depth = dice.between(*dice.pick((0.1, 1), (0.5, 3), *[(3, 30)] * (not is_mild)))
    strength = (0.05, 1) if is_mild else dice.pick((0.02, 0.3), (0.3, 1.5), (0.3, 1.5), (1.5, 20))
    quartic = dice.between(0.01, 0.3) if dice.chance(0.2) and not is_mild else 0
    links = [(dice.between(*strength), dice.pick(1, 1, -1), quartic) for _ in "xt"]
    # The tilt leaves no symmetry that could break, except the lattice's own.
    tilt = dice.pick(1, -1) * dice.between(0.1, 1)
    shift = dice.pick(0, dice.between(-3, 3), dice.between(-30, 30))
    scale = dice.pick(1, 1, dice.between(0.02, 0.5), dice.between(2, 20))
    return Scalar(wells, depth, tilt, links, shift, scale, dice.pick(0, dice.between(-50, 50)))


def refined(function, grids):
    """A function of the grid once it has settled, and its last change. None if no two grids fit."""
    last = found = None
    for grid in grids:
        value = function(*grid)
        if last is not None:
            found = value, abs(value - last) + 1e-12 * (1 + abs(value))
            if found[1].max() < 1e-9:
                break
        last = value
    return found


def on_grids(scalar, lattice, names):
    """ln Z / V and these observables with their errors, on a lattice with a short extent."""

    def summed(f, logs):
        nothing = np.zeros_like(logs.x)
        sources = (-f if name == "d:tilt" else _OPERATORS[name](f) for name in names)
        directions = [Logs(source, nothing, nothing) for source in sources]
        if lattice == (2, 2):
            return transfer.two_by_two(logs, directions)
        if isinf(max(lattice)) and min(lattice) > 1:
            turned = logs if isinf(lattice[1]) else logs.exchanged()
            return transfer.ring(turned, min(lattice), directions)
        return transfer.dense(logs, lattice, directions)

    most = 800 if lattice == (2, 2) else 300 if min(lattice) == 1 or isinf(max(lattice)) else 32
    return refined(summed, scalar.grids(most))


def _in_plain_form(scalar, options):
    """Another run, with no shift, scale or constant, and with x and t exchanged."""
    plain = Scalar(scalar.wells, scalar.depth, scalar.tilt, scalar.links[::-1])
    model = action_file("scalar", plain.lines())
    other = options | {"model": model, "lattice": options["lattice"][::-1]}
    for truth in from_run(other, f"its plain form {model}", {LENGTH: 0}):
        if truth.name == LOG_Z:
            yield truth._replace(value=truth.value + np.log(scalar.scale) - scalar.constant)
        else:
            yield truth


def drawn_scalars(dice, kind):
    """One to three wells anywhere, with hops of either sign and of any strength."""
    narrow = (1, dice.pick(2, 3, 8)), (2, 3), (2, 4)
    lattice = {"small": (2, 2), "torus": dice.pick(*narrow), "ring": (2, inf)}.get(kind, PLANE)
    lattice = dice.pick(lattice, lattice[::-1])
    scalar = drawn_scalar(dice, is_mild=kind == "torus" and min(lattice) > 1 and dice.chance(0.7))
    where = {"lattice": lattice, "boundary": ("periodic", "periodic")}
    names = dice.some([*_OPERATORS, "d:tilt"])
    options = {"model": action_file("scalar", scalar.lines()), "set": {"tilt": scalar.tilt}}
    options |= where | {"observables": names}
    if kind == "small" or (kind == "torus" and dice.chance(0.5)):
        options["scheme"] = "exact"
    else:
        # A ring's state has two bonds on each site.
        options |= dice.method(**where, largest=12) | {"chi_compress": 6 if kind == "ring" else 12}

    def bounds(_, logs):
        return np.array(transfer.plane_bounds(logs))

    def truths():
        if kind == "plane":
            if found := refined(bounds, scalar.grids(120)):
                (lower, upper), errors = found
                error = abs(upper - lower) / 4 + errors.max()
                yield Truth(LOG_Z, (lower + upper) / 2, error, "bounds from strips")
        elif found := on_grids(scalar, lattice, names):
            for row in zip([LOG_Z, *names], *found, strict=True):
                yield Truth(*row, "an even grid")
            return
        yield from _in_plain_form(scalar, options)

    return Job(options, truths)
