"""Telling a true zero of Z from one that only the range of double precision has made."""

import numpy as np

from ...symbolic import InputError
from ..schemes.base import Scheme
from ..schemes.job import BondDimensions, Job
from ..sites import Point
from .measure import Measurement

#: Far enough to leave an isolated zero, and near enough to keep the range of the entries.
_NUDGE = 0.07


class UnresolvedError(InputError):
    """Z is not zero, but the terms of a contraction cancel to rounding."""


def confirm_zero(scheme: Scheme, job: Job, found: Measurement, dimensions: BondDimensions) -> None:
    """Refuse a Z = 0 that is neither at a special point nor a property of the network.

    Z is analytic in the symbols. If it vanishes all around a point, it vanishes everywhere.
    """

    def vanishes(values: dict[str, float]) -> bool:
        return bool(np.isneginf(scheme.run(job, Point(values), dimensions).tori[-1].log_z[0].real))

    # A scheme that may have missed the leading state has a second route for that.
    if not np.isneginf(found.log_z[-1].real) or scheme.picks_a_state:
        return
    # Irrational steps keep the symbols from meeting another special point together.
    steps = {name: 1 + (n * 0.618034) % 1 for n, name in enumerate(sorted(found.values))}
    with job.announcing("checking that Z = 0: "):
        nearby = {name: found.values[name] + _NUDGE * step for name, step in steps.items()}
        if vanishes(nearby) and not vanishes({name: step / 4 for name, step in steps.items()}):
            raise UnresolvedError(
                "Z is not zero here, but it is too small against the largest entries of its "
                "tensors for this contraction to resolve. That happens when the lattice does not "
                "fit the state that weighs most: an odd extent for a strong antiferromagnet, or "
                "Z3 at a large --mu with an Lx that is no multiple of 3. Change --lattice"
                + ", or use --scheme exact in the flux basis"
                * (scheme.name != "exact")
            )
