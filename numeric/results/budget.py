"""The one place where an error is added up: from the evidence to a value and its budget."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..evidence import Evidence, Terms
from ..sequence import ChiSequence, TruncationMeasure
from ..tensors import Array
from .extrapolation import limit_of

#: The fitted factors. Any other source counts as it was measured. `benchmarks/census_scores.py`
#: shows what each of them covers, and what it costs in width.
WEIGHTS: Mapping[str, float] = {
    **dict.fromkeys(("lower_runs", "largest_value", "discarded_weight", "impurity_cuts"), 0.5),
    # Each of these takes all that a cut has lost to change the result in the same direction.
    **dict.fromkeys(("closing_trace", "open_edge", "near_zero", "lightest_state"), 0.25),
    **dict.fromkeys(("winding_lines", "faint_states"), 0.1),
}
#: A smaller loss is rounding.
_WHOLE = 1e-15


class Assessment(NamedTuple):
    values: Array
    #: The name of each source, and its share of the error. An unknown one is infinite.
    budget: dict[str, Array]

    @property
    def errors(self) -> Array:
        return np.asarray(sum(self.budget.values(), np.zeros(len(self.values))))

    def at(self, index: int) -> dict[str, float]:
        """The sources of one entry that are not zero, the largest first."""
        sizes = ((name, float(size[index])) for name, size in self.budget.items())
        return dict(sorted((x for x in sizes if x[1]), key=lambda pair: -pair[1]))


def assessed(evidence: Evidence, weights: Mapping[str, float] = WEIGHTS) -> Assessment:
    values, sizes = evidence.values, dict(evidence.terms)
    if evidence.sequence:
        values, sizes["chi"] = limit_of(evidence.sequence)
    if evidence.runs:
        sizes["lower_runs"] = limit_of(_with_measures(evidence.runs, evidence.losses, weights))[1]
    if "continuum" in sizes and np.isfinite(sizes["chi"]).all():
        # It estimates the same distance as the sequence does, and independently of that.
        sizes["continuum"] = np.hypot(sizes["continuum"], sizes["chi"]) - sizes["chi"]
    if evidence.log_z:
        # The kept states are held fixed, so a derivative misses a faint one in full.
        cuts = (evidence.losses or evidence.log_z.losses)[0]
        lost = _weighed(cuts, weights) + cuts.get("faint_states", 0)
        sizes["response"] = _times(evidence.response, lost)
        inherited = assessed(evidence.log_z, weights).errors
        sizes |= {name: _times(gain, inherited) for name, gain in evidence.gains.items()}
    budget = {name: _times(weights.get(name, 1.0), size) for name, size in sizes.items()}
    return Assessment(values, {x: np.broadcast_to(budget[x], len(values)) for x in budget})


def _with_measures(
    runs: ChiSequence, losses: Sequence[Terms], weights: Mapping[str, float]
) -> ChiSequence:
    """Where the main run has lost nothing, it is exact."""
    if not losses:
        return runs
    # One of these terms sets in abruptly and the other levels off, so neither follows the error.
    smooth = {**weights, "leading_states": 0.0, "faint_states": 0.0}
    lost = np.array([_weighed(terms, smooth) for terms in losses])
    values = np.where(_weighed(losses[0], weights) < _WHOLE, runs.values[0], runs.values)
    return replace(runs, values=values, measures=[TruncationMeasure(lost)])


def _weighed(terms: Terms, weights: Mapping[str, float]) -> Array:
    return np.asarray(sum(_times(weights.get(name, 1.0), size) for name, size in terms.items()))


def _times(factor: Any, size: Any) -> Array:
    """What has no weight adds nothing, even if it is unknown. What is undefined is unknown."""
    product = np.where(np.equal(factor, 0) | np.equal(size, 0), 0, size) * np.where(size, factor, 0)
    return np.asarray(np.where(np.isnan(product), np.inf, product))
