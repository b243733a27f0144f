"""Free fermions in momentum space."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...network.tiling import check_lattice
from ...symbolic import InputError, TooLargeError
from ..inputs.options import Options

#: More would keep a user waiting too long for a check.
_MAX_MOMENTA = 2**26


def momentum_sum(
    mass: float,
    mu: float = 0.0,
    lattice: Any = 128,
    *,
    model: str = "wilson",
    r: float = 1.0,
    boundary: Any = None,
    observable: str | None = None,
) -> float:
    """Re ln Z / V of one free flavor; or its density, condensate or susceptibility.

    >>> round(momentum_sum(1.0, mu=1.0, lattice=128), 10)
    2.2598014192
    """
    settings = Options.parse({"mass": mass, "mu": mu, "lattice": lattice, "boundary": boundary})
    if not settings.mass or len(settings.mass + settings.mu) > 2:
        raise InputError(
            "momentum_sum is for one flavor; give one mass and one μ, and add flavors up"
        )
    if "open" in settings.boundary:
        raise InputError("boundary: an open edge has no momenta; use reference on a small lattice")
    mass, mu = settings.mass[0], settings.mu[0]
    check_lattice(settings.lattice, (1, 1))
    if settings.lattice[0] * settings.lattice[1] > _MAX_MOMENTA:
        raise TooLargeError(f"lattice: more than {_MAX_MOMENTA:,} momenta; use a smaller one")
    in_space, in_time = (
        2 * np.pi * (np.arange(extent) + (side == "antiperiodic") / 2) / extent
        for extent, side in zip(settings.lattice, settings.boundary, strict=True)
    )
    p1, p2 = in_space[:, None], in_time - 1j * mu
    if model == "staggered":
        if any(extent % 2 for extent in settings.lattice):
            raise InputError("lattice: the staggered momentum sum needs even extents")
        r, share = 0.0, 0.5
    elif model == "wilson":
        share = 1.0
    else:
        raise InputError(f"model: {model!r} has no momentum sum; use wilson or staggered")
    scalar = mass + r * (2 - np.cos(p1) - np.cos(p2))
    determinant = scalar**2 + np.sin(p1) ** 2 + np.sin(p2) ** 2
    summands: dict[str | None, Callable[[], Any]] = {
        None: lambda: np.log(determinant),
        "density": lambda: -2j * np.sin(p2) * (r * scalar + np.cos(p2)) / determinant,
        "condensate": lambda: 2 * scalar / determinant,
        "susceptibility": lambda: 2 / determinant - (2 * scalar / determinant) ** 2,
    }
    if observable not in summands:
        raise InputError(
            f"observable: use density, condensate or susceptibility, not {observable!r}"
        )
    if not determinant.all():
        if observable is None:
            return -np.inf
        raise InputError(f"Z = 0 here, so the {observable} is undefined")
    return share * float(summands[observable]().real.mean())
