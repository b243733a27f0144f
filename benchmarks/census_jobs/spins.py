"""Spins with drawn weights, against transfer matrices."""

from math import gcd, inf, isinf

import closed_forms as known
import numpy as np

from . import transfer
from .action_files import action_file
from .dice import PLANE
from .transfer import Logs
from .truths import LOG_Z, Job, Truth

_HARD_CORE = -40.0
#: If the widest rings differ by more than this in ln Z / V, the point is too near a transition.
_GAPPED = 1e-3
_VALUES = {
    2: ([-1, 1], [0, 1]),
    3: ([-1, 0, 1], [0, 1, 2]),
    4: ([0, 1, 2, 3], [-3, -1, 1, 3]),
}


def spin_lines(values, logs):
    """K scales the logarithms of the links, and h is a field."""
    return [
        f"VALUES = {values}",
        f"SITE = {logs.site.tolist()}",
        f"LINKS = {{1: {logs.x.tolist()}, 2: {logs.t.tolist()}}}",
        's = action.spin("s", VALUES)',
        'K, h = action.parameter("K"), action.parameter("h")',
        "",
        "",
        "def where(field, value):",
        "    found = 1",
        "    for other in set(VALUES) - {value}:",
        "        found = found * (field - other) / (value - other)",
        "    return found",
        "",
        "",
        "def table(field, entries):",
        "    return sum(where(field, value) * x for value, x in zip(VALUES, entries))",
        "",
        "",
        "action -= table(s, SITE) + h * s",
        "for nu, rows in LINKS.items():",
        "    action -= K * table(s, [table(s.at(nu), row) for row in rows])",
    ]


def drawn_weights(dice, size):
    """The weights, the periods that their order may have, and whether all vacua share ⟨s⟩."""
    style = dice.pick("symmetric", "arbitrary", "clock", "clock", "hard core")
    strength = dice.pick((0.05, 0.4), (0.4, 1.5), (0.4, 1.5), (1.5, 4))
    couplings = [dice.pick(1, -1) * dice.between(*strength) for _ in "xt"]
    has_field = style != "clock" or dice.chance(0.5)
    site = np.array(dice.between(-1, 1, size)) * dice.pick(0.2, 1) if has_field else np.zeros(size)
    periods, is_shared = (2,), has_field
    if style == "clock":
        twists = [dice.pick(0, *range(size)) for _ in "xt"]
        turns = np.subtract.outer(range(size), range(size))
        couplings = couplings if dice.chance(0.2) else np.abs(couplings)
        links = [
            coupling * np.cos(2 * np.pi * (turns + twist) / size)
            for coupling, twist in zip(couplings, twists, strict=True)
        ]
        periods = range(2, size + 1)
        # The order then passes through every value.
        is_shared |= min(couplings) > 0 and gcd(size, *twists) == 1
    else:
        links = [coupling * np.array(dice.between(-1, 1, (size, size))) for coupling in couplings]
        if style == "arbitrary":
            periods = range(2, size + 1)
        else:
            links = [(link + link.T) / 2 for link in links]
    if style == "hard core":
        site[-1] += dice.between(-1, 5)
        for axis in dice.pick((0, 1), (0, 1), (0,), (1,)):
            links[axis][-1, -1] = _HARD_CORE
    return Logs(*(np.round(x, 12) + 0.0 for x in (site, *links))), periods, is_shared


def _with_loose_edges(logs, values):
    """An open edge sets the field beyond it to zero, so links keep only their products."""
    at_zero = np.linalg.inv(np.vander(values, increasing=True))[0]
    site, links = logs.site, []
    for link in (logs.x, logs.t):
        first, second, neither = link @ at_zero, at_zero @ link, at_zero @ link @ at_zero
        site = site + first + second - neither
        links.append(link - first[:, None] - second + neither)
    return Logs(site, *links)


def _where(dice, kind, size):
    width = dice.pick(*range(2, {2: 8, 3: 6, 4: 5}[size]))
    length = dice.pick(2, 3, 4, 5, 6, 7, 8, 9, 16, 32) if kind in ("torus", "open") else inf
    lattice = {"plane": PLANE, "cylinder": (inf, width), "ring": (width, inf)}.get(kind)
    boundary = "periodic", "periodic"
    if kind == "open":
        boundary = dice.pick(("open", "periodic"), ("periodic", "open"), ("open", "open"))
    return {"lattice": lattice or dice.pick((width, length), (length, width)), "boundary": boundary}


def drawn_spins(dice, kind):
    """Two to four values with any weights: frustrated, twisted, or with a hard core."""
    size = dice.pick(2, 2, 3, 3, 4)
    values, where = dice.pick(*_VALUES[size]), _where(dice, kind, size)
    lattice, edges = where["lattice"], tuple(side == "open" for side in where["boundary"])
    while True:
        logs, periods, is_shared = drawn_weights(dice, size)
        nothing = np.zeros((size, size))
        field = Logs(np.array(values, float), nothing, nothing)
        slopes = {"d:K": logs._replace(site=np.zeros(size))}
        if is_shared or not isinf(max(lattice)):
            slopes |= {"s": field, "d:h": field}
        names = dice.some(list(slopes))
        directions = [slopes[name] for name in names]
        if kind != "plane":
            break
        in_plane, errors = transfer.plane(logs, periods, directions)
        if errors[0] < _GAPPED:
            break
    options = {"model": action_file("spins", spin_lines(values, logs)), "set": {"K": 1, "h": 0}}
    options |= where | dice.method(**where, largest=16)
    if kind == "plane" and dice.chance(0.7):
        options["scheme"] = "boundary"
    elif lattice[0] * lattice[1] <= 16 and dice.chance(0.4):
        options["scheme"] = "exact"
    has_second = not isinf(max(lattice)) and dice.chance(0.3)
    options["observables"] = [*names, "d2:h"] if has_second else names

    def on_lattice(at, along):
        if any(edges):
            at, *along = (_with_loose_edges(x, values) for x in (at, *along))
        return transfer.dense(at, lattice, along, edges)

    def truths():
        if kind == "plane":
            for row in zip([LOG_Z, *names], in_plane, errors, strict=True):
                yield Truth(*row, "rings")
            return
        for name, value in zip([LOG_Z, *names], on_lattice(logs, directions), strict=True):
            yield Truth(name, value, 1e-12 * (1 + abs(value)), "a transfer matrix")
        if has_second:
            found = known.derivative(lambda h: on_lattice(logs.moved(field, h), [field])[1], 1)
            yield Truth("d2:h", *found, "a transfer matrix")

    return Job(options, truths)
