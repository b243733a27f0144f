"""Ever finer rules, each checked by the next, which has other ranges and other nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count as counting
from itertools import pairwise
from math import prod

import numpy as np

from ..errors import InputError, TooLargeError
from ..scalar_field import MAX_POINTS
from .landscape import Landscape, Motion
from .nodes import Nodes, nodes_of
from .precise import EPSILON, Array
from .probes import Probes, Reading
from .survey import Extent, Survey
from .weights import Weights

#: The nodes in a range of the first rule.
_FIRST = 16
#: With a kink across the nodes, more than these gain too little for their time.
_MAX_ROUGH = 700
#: Rules agree when they differ by this part of the logarithms that they add, or by a few roundings.
_AGREEMENT, _FEW = 1e-14, 16


@dataclass(frozen=True)
class Rule:
    weights: Weights
    survey: Survey

    @cached_property
    def probes(self) -> Probes:
        return Probes(self.weights, self.survey)

    @cached_property
    def readings(self) -> list[Reading]:
        return self.probes.read(self.weights.links)


def errors_of(readings: Sequence[Reading], changes: Sequence[Array]) -> Array:
    """The largest for each Taylor term. A Z that is uncertain by half of itself bounds nothing."""
    found = np.zeros(max(map(len, changes)))
    for reading, change in zip(readings, changes, strict=True):
        is_unknown = reading.is_whole and 4 * change[0] > 0.5
        found[: len(change)] = np.maximum(found[: len(change)], np.inf if is_unknown else change)
    return found


def checked_rule(
    landscape: Landscape, extents: Sequence[Extent], motion: Motion
) -> tuple[Rule, Array]:
    """With the error that it leaves in each Taylor term of ln Z / V."""
    scalars = landscape.action.scalars
    too_large = TooLargeError(
        f"too large to integrate: {', '.join(x.name for x in scalars)} would need over "
        f"{MAX_POINTS:,} nodes in one integral; couple fewer scalars directly to each other, "
        "or give them fewer wells"
    )
    if prod(len(x.values) or _FIRST for x in scalars) > MAX_POINTS:
        raise too_large
    survey = Survey(landscape, extents, motion)
    # The nodes of all fields together grow by √2 from one rule to the next.
    growth = 2 ** (0.5 / max(len(landscape.continuous), 1))
    rule: Rule | None = None
    tried: list[list[Reading]] = []
    for step in counting():
        nodes = nodes_of(survey, _FIRST * growth**step, step % 2 == 1, motion.order)
        if not nodes or (step > 3 and _is_wasted(survey, nodes)):
            break
        coarse, rule = rule, Rule(Weights(survey, nodes, motion), survey)
        if not landscape.continuous:
            return rule, np.zeros(1)
        tried.append(rule.readings)
        if tried[2:] and all(any(x.has_underflow for x in own) for own in tried[-3:]):
            raise InputError(
                f"the weights of {landscape.names} span a wider range than floating-point numbers "
                "can hold, since an open edge or an odd extent forces values far from those of "
                "the bulk; use even, periodic extents, or weaker couplings"
            )
        if coarse and _agree(coarse, rule):
            return coarse, _errors(coarse, [rule.readings])
    if not rule or len(tried) < 3:
        raise too_large
    # Changes that keep falling by half sum to less than the last. Any others may be small by
    # chance, so the rules back to a third of the nodes all count.
    last = [_errors(rule, [x]).max() for x in tried[-4:-1]]
    is_steady = not survey.kinks.is_rough and all(b < a / 2 for a, b in pairwise(last))
    back = 1 if is_steady else round(np.log(3) / np.log(growth))
    return rule, _errors(rule, tried[-1 - back : -1])


def _is_wasted(survey: Survey, nodes: Nodes) -> bool:
    return survey.kinks.is_rough and len(nodes.points) == 1 and len(nodes.measure) > _MAX_ROUGH


def _rounding(rule: Rule) -> float:
    """Of one summand, from its place and from its action."""
    return EPSILON + rule.weights.nodes.jitter + rule.survey.rounding


def _agree(coarse: Rule, fine: Rule) -> bool:
    goal = _AGREEMENT * (10 + abs(coarse.weights.log_scale))
    for before, after in zip(coarse.readings, fine.readings, strict=True):
        size = before.size
        if not np.isfinite(size).all():
            return False
        # Where the summands cancel, their rounding is all that may be left.
        natural = size / size[0] if before.is_whole and size[0] else size
        # A derivative that vanishes by a symmetry has no size of its own to agree within.
        natural = np.maximum(natural, natural[0])
        rounding = (_FEW * EPSILON + _rounding(fine)) * size
        if not (before.change(after) <= goal * natural + rounding).all():
            return False
    return True


def _errors(rule: Rule, others: Sequence[list[Reading]]) -> Array:
    changes = [
        np.max([reading.change(other[n]) for other in others], 0) + _rounding(rule) * reading.size
        for n, reading in enumerate(rule.readings)
    ]
    return errors_of(rule.readings, changes)
