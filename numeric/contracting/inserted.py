"""Correlators and loops as quotients of whole contractions, with and without the insertion."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...network import Network
from ...network.graph import Site, shifted, sites_of
from ...network.inserting import with_correlation, with_loop, with_sources
from ..asking.observables.insertions import Correlator, Loop
from ..asking.observables.observable import Answer
from .passes import Pass
from .torus import RESOLUTION

_ROUNDING = 4e-15


@dataclass(frozen=True)
class Quotients:
    """A loop is averaged over its places in the unit cell, and a source over its first row."""

    tiled: Network
    contract: Callable[[Network], Pass]

    def loop(self, loop: Loop) -> Answer:
        steps = loop.steps(self.tiled.graph["lattice"])
        graphs = (with_loop(self.tiled, start, steps, loop.charge) for start in self._cell)
        value, error = self._sum(graphs)
        return Answer(np.array([value]) / len(self._cell), np.array([error]))

    def correlator(self, correlator: Correlator) -> Answer:
        channel, lattice = correlator.tensors(self.tiled.graph), self.tiled.graph["lattice"]
        period = self.tiled.graph["period"]
        starts = [site for site in self._cell if site[1] == 0]

        def means(state: int) -> dict[Site, tuple[complex, float]]:
            return {
                site: self._sum([with_sources(self.tiled, channel, [site], [(state,)])])
                for site in self._cell
            }

        apart = [(means(p.sink), means(p.source)) for p in channel.pairs if p.is_neutral]
        values, errors = [], []
        for t in correlator.separations(lattice):
            ends = [
                (shifted(source, (x, t), lattice), source)
                for source in starts
                for x in range(lattice[0])
            ]
            value, error = self._sum(with_correlation(self.tiled, channel, *pair) for pair in ends)
            for sinks, sources in apart:
                for sink, source in ends:
                    (a, da), (b, db) = sinks[shifted(sink, (0, 0), period)], sources[source]
                    value, error = value - a * b, error + abs(a) * db + abs(b) * da
            values.append(value * (-1) ** (t * channel.alternates))
            errors.append(error)
        return Answer(np.array(values) / len(starts), np.array(errors) / len(starts))

    @property
    def _cell(self) -> list[Site]:
        return sites_of(self.tiled.graph["period"])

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
            error += volume * sum(record.flux_error for record in done.records)
            if np.isfinite(torus.log_z[0].real):
                value = np.exp(volume * (torus.log_z[0] - plain.log_z[0]))
                total += value
                error += _ROUNDING * (size + torus.cancellation) * abs(value)
            else:
                error += RESOLUTION * plain.cancellation
        return total, error
