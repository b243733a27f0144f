"""The vacuum of a row at χ and at the stages below, converged further than ln Z needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from ...algebra.packed import Listed, forget_plans
from .row import Row
from .search import STAGE, Rival, Search
from .state import State
from .strip import Strip
from .sweeps import sweeps

_MAX_SWEEPS = 25


@dataclass
class Vacuum:
    """The states below and above the lattice. Observables are first order in their `mismatch`."""

    below: State
    above: State
    mismatch: float

    @cached_property
    def lightest(self) -> float:
        return _lightest(self.below)

    def strip(self, top: State, row: Row, bottom: State) -> Strip:
        return Strip(top, row, bottom, float(np.clip(self.lightest**2, 1e-11, 1e-6)))


@dataclass
class Vacua:
    """All come from one rival, so that they are the same vacuum."""

    search: Search
    rival: Rival
    _stages: dict[int, Vacuum] = field(default_factory=dict)

    @property
    def lost(self) -> float:
        """The size of the Schmidt values that were cut off, which stages of a tiny χ miss."""
        cut = self.rival.below.cut
        return self.stage(0).lightest if cut and cut.limited else 0.0

    def stage(self, number: int) -> Vacuum:
        if number not in self._stages:
            forget_plans()
            row, rival = self.rival.fitted(self.search.row), self.rival
            chi = max(1, round(rival.below.state.dimension * STAGE**number))
            below, mismatch = _polished(row, rival.below.state, chi)
            above = below
            if rival.above:
                above, more = _polished(row.adjoint(), rival.above.state, chi)
                mismatch += more
            self._stages[number] = Vacuum(below, above, mismatch)
        return self._stages[number]


def vacua_of(
    row: Row, chi: int, memo: dict[object, object], announce: Callable[[str], None]
) -> Vacua:
    """From the search that another pass has made for this row, if there is one."""
    known = (s for s in memo.values() if isinstance(s, Search) and _same(s.row, row))
    search = next(known, None) or Search(row)
    memo["search", id(search)] = search
    if (key := ("vacua", id(search), chi)) not in memo:
        rival = search.rivals(chi, announce)[0]
        if search.is_filling:
            # Below the onset the vacuum is empty, and a state that knows its charges is better.
            empty = Search(row)
            empty.is_filling = False
            other = empty.rivals(chi, announce)[0]
            # With no conserved number there is no filling, and no state breaks fermion parity.
            has_numbers = any(space.flows[:, 2].any() for space in row.physical)
            slack = min(other.gain, 1e-5) + 1e-12 if has_numbers else np.inf
            if other.value >= rival.value - slack:
                rival = other
        memo[key] = Vacua(search, rival)
    found = memo[key]
    assert isinstance(found, Vacua)
    return found


def _same(a: Row, b: Row) -> bool:
    def entries(tensor: Listed) -> tuple[np.ndarray, np.ndarray]:
        present = np.flatnonzero(tensor.values)
        order = present[np.lexsort(tensor.coordinates[:, present])]
        return tensor.coordinates[:, order], tensor.values[order]

    def alike(x: Listed, y: Listed) -> bool:
        (here, values), (there, others) = entries(x), entries(y)
        same = x.spaces == y.spaces and np.array_equal(here, there)
        return same and np.allclose(values, others, 1e-11, 0)

    def weights(row: Row) -> list[list[complex]]:
        return [p.weights[0].tolist() for link in row.links for p in link.plaquettes]

    pairs = zip(a.links, b.links, strict=False)
    matter = len(a.links) == len(b.links) and all(alike(x.tensor, y.tensor) for x, y in pairs)
    return matter and weights(a) == weights(b)


def _lightest(state: State) -> float:
    return float(min(values.min() for values in state.schmidt().values()))


def _polished(row: Row, state: State, chi: int) -> tuple[State, float]:
    if chi < state.dimension:
        state = state.resized(state.heaviest(chi)[0], 0.0, np.random.default_rng(0))
    target = float(np.clip(0.1 * _lightest(state) ** 2, 1e-11, 1e-6))
    best, least = state, np.inf
    for better, _ in islice(sweeps(row, state, max(target, 1e-8)), 1, _MAX_SWEEPS):
        if (mismatch := better.mismatch()) < least:
            best, least = better, mismatch
        if least < target:
            break
    return best, least
