"""Correlators and loops as quotients of whole contractions, with and without the insertion."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....network import Network
from ....network.graph import Site, shifted, sites_of
from ....network.inserting import with_correlation, with_sources
from ...inputs.observables.insertions import Loop, TwoPoint
from ...inputs.observables.observable import InsertionValue
from ..job import Pass
from ..torus import RESOLUTION

#: That of a quotient of two long contractions.
_ROUNDING = 4e-15


@dataclass(frozen=True)
class Quotients:
    """A source is averaged over the first row."""

    tiled: Network
    contract: Callable[[Network], Pass]

    def loop(self, loop: Loop) -> InsertionValue:
        starts = loop.starts(*(self.tiled.graph[key] for key in ("lattice", "boundary", "period")))
        value, error = self._sum(loop.inserted(self.tiled, start) for start in starts)
        return InsertionValue(np.array([value]) / len(starts), {"rounding": error})

    def correlator(self, correlator: TwoPoint) -> InsertionValue:
        channel, lattice = correlator.tensors(self.tiled.graph), self.tiled.graph["lattice"]
        # With an open edge, the lattice repeats only as a whole.
        sides = zip(lattice, self.tiled.graph["boundary"], self.tiled.graph["period"], strict=True)
        x, t = (extent if side == "open" else cell for extent, side, cell in sides)
        period, starts = (x, t), sites_of((x, 1))

        def means(state: int) -> dict[Site, tuple[complex, float]]:
            return {
                site: self._sum([with_sources(self.tiled, channel, [site], [(state,)])])
                for site in sites_of(period)
            }

        apart = [(means(p.sink), means(p.source)) for p in channel.pairs if p.is_neutral]
        values, errors = [], []
        for t in correlator.separations(lattice):
            ends = [(shifted(at, (x, t), lattice), at) for at in starts for x in range(lattice[0])]
            value, error = self._sum(with_correlation(self.tiled, channel, *pair) for pair in ends)
            for sinks, sources in apart:
                for sink, source in ends:
                    (a, da), (b, db) = sinks[shifted(sink, (0, 0), period)], sources[source]
                    value, error = value - a * b, error + abs(a) * db + abs(b) * da
            values.append(value * (-1) ** (t * channel.alternates))
            errors.append(error)
        terms = {"rounding": np.array(errors) / len(starts)}
        return InsertionValue(np.array(values) / len(starts), terms)

    @cached_property
    def _plain(self) -> Pass:
        return self.contract(self.tiled)

    def _sum(self, graphs: Iterable[Network]) -> tuple[complex, float]:
        """Of their values over Z, with the error from rounding and from the fluxes left out."""
        plain, total, error = self._plain.tori[-1], 0j, 0.0
        volume = plain.lattice[0] * plain.lattice[1]
        size = 10 + volume * abs(plain.log_z[0]) + plain.cancellation
        for done in map(self.contract, graphs):
            torus = done.tori[-1]
            error += volume * sum(record.cutoff_error for record in done.records)
            if np.isfinite(torus.log_z[0].real):
                value = np.exp(volume * (torus.log_z[0] - plain.log_z[0]))
                total += value
                error += _ROUNDING * (size + torus.cancellation) * abs(value)
            else:
                error += RESOLUTION * plain.cancellation
        return total, error
