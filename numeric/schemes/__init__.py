"""The schemes. A module here that has a tuple `SCHEMES` offers them by name."""

import importlib
import pkgutil
from functools import cache
from math import isinf

from ...network.graph import Site
from ...network.tiling import check_lattice
from ...symbolic import InputError
from ...symbolic.errors import suggestion
from ..inputs.options import Settings
from .base import PlaneScheme, Scheme
from .limit import Limit


@cache
def known_schemes() -> dict[str, Scheme]:
    """By name, the highest rank first."""
    names = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    found = [s for name in names for s in getattr(importlib.import_module(name), "SCHEMES", ())]
    return {scheme.name: scheme for scheme in sorted(found, key=lambda s: (-s.rank, s.name))}


def choose_scheme(settings: Settings, period: Site, kind: type = Scheme) -> Scheme:
    """The scheme that is asked for, or else the best one of a kind that takes the lattice."""
    check_lattice(settings.lattice, period, finite=False)

    def fitted(scheme: Scheme) -> Scheme:
        if isinstance(scheme, PlaneScheme) and isinf(max(settings.lattice)):
            return Limit(scheme.name, scheme.rank, finite=scheme)
        return scheme

    known = {
        name: fitted(scheme) for name, scheme in known_schemes().items() if isinstance(scheme, kind)
    }
    asked = settings.scheme and fitted(settings.scheme)
    closed = "open" not in settings.boundary
    able = [s for s in known.values() if s.rank and not s.refusal(settings, period)]
    able = [s for s in able if closed or s.takes_open_edges]
    if any(
        isinf(n) and side == "open"
        for n, side in zip(settings.lattice, settings.boundary, strict=True)
    ):
        raise InputError("--boundary: an infinite extent has no edge; make that side periodic")
    if asked is None:
        asked = next(iter(able), known["btrg"])
    scheme = known.get(asked) if isinstance(asked, str) else asked
    if not isinstance(scheme, Scheme):
        raise InputError(f"--scheme: cannot use {asked!r}; {suggestion(str(asked), known)}")
    if refusal := scheme.refusal(settings, period):
        way_out = f"; use --scheme {able[0].name}, which takes this lattice" if able else ""
        raise InputError(f"--lattice: {refusal}{way_out}")
    if not closed and not scheme.takes_open_edges:
        others = " or ".join(s.name for s in known.values() if s.takes_open_edges)
        raise InputError(
            f"--boundary: {scheme.name} cannot take an open edge; use --scheme {others}"
        )
    return scheme
