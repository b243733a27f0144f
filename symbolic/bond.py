"""Cutting the Boltzmann weight of one link into a sum of (operator at x)(operator at x + ν)."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sympy import Expr

from .errors import TooLargeError
from .factor import factor_by_rank
from .grassmann import Algebra, Grassmann
from .terms import Term

#: On one link, and on the two links that leave a site.
MAX_LINK_FERMIONS, MAX_SITE_FERMIONS = 8, 12


class BondState(NamedTuple):
    """One summand u^power × near × far of a link's weight, both written in one site's algebra."""

    label: str
    power: int
    near: Grassmann
    far: Grassmann


def bond_states(hops: Sequence[Term], site: Algebra, size: int, reduced: bool) -> list[BondState]:
    """Expand exp(−hops) for a field with `size` generators.

    Each rank-one piece a·b of a hopping matrix gets a link fermion η, by
    exp(−a b) = ∫ dη̄ dη exp(−η̄η) (1 − a η)(1 + η̄ b). A state is a set of occupied link fermions.
    """
    fermions, interactions = _pieces(hops, site, size, reduced)
    unit = BondState("", 0, site.monomial(0), site.monomial(0))
    states = [unit]
    for number, fermion in enumerate(fermions, start=1):
        states += [_times(state, fermion._replace(label=f"η{number}")) for state in states]
    for series in interactions:
        states = _merged(states + [_times(a, b) for b in series for a in states], site)
    if reduced:
        states = [state for state in states if state.near and state.far]
    return [state._replace(label=state.label or "1") for state in states]


def bond_width(hops: Sequence[Term], size: int) -> int:
    """The number of states, without making them if they are too many."""
    count = link_fermions(hops, size, True)
    if count > MAX_LINK_FERMIONS or all(len(hop.modes) == 2 for hop in hops):
        return 1 << count
    return len(bond_states(hops, Algebra(), size, True))


def link_fermions(hops: Sequence[Term], size: int, reduced: bool) -> int:
    return len(_pieces([hop for hop in hops if len(hop.modes) == 2], Algebra(), size, reduced)[0])


def require_narrow(along_x: int, along_t: int) -> None:
    """Refuse links with too many link fermions."""
    if max(along_x, along_t) > MAX_LINK_FERMIONS or along_x + along_t > MAX_SITE_FERMIONS:
        raise TooLargeError(
            f"too large to expand: the links need {along_x} link fermions along x and {along_t} "
            f"along t, which makes bonds of {2**along_x:,} states and {2**along_t:,} states, and "
            f"{4.0 ** (along_x + along_t):.1e} tensor entries; use shorter walks, hops of lower "
            "rank, or fewer components in each flavor and more flavors"
        )


def _pieces(
    hops: Sequence[Term], site: Algebra, size: int, reduced: bool
) -> tuple[list[BondState], list[list[BondState]]]:
    """The link fermions, and for each piece of an interaction the terms of its exponential."""
    pair = Algebra()
    by_power: dict[int, list[Grassmann]] = defaultdict(list)
    for hop in hops:
        factors = (pair.monomial(1 << m.generator + size * any(m.offset)) for m in hop.modes)
        by_power[hop.power].append(pair.product(factors) * hop.coefficient)

    fermions: list[BondState] = []
    interactions: list[list[BondState]] = []
    for power, summands in sorted(by_power.items(), reverse=True):
        terms = pair.sum(summands).terms
        quadratic = {mask: -value for mask, value in terms.items() if mask.bit_count() == 2}
        higher = {mask: -value for mask, value in terms.items() if mask not in quadratic}
        fermions += _cut(quadratic, power, site, size, reduced)
        interactions += [_exponential(piece) for piece in _cut(higher, power, site, size, True)]
    return fermions, interactions


def _cut(
    terms: dict[int, Expr], power: int, site: Algebra, size: int, reduced: bool
) -> list[BondState]:
    matrix = {(mask % (1 << size), mask >> size): value for mask, value in terms.items()}
    if reduced:
        pairs = factor_by_rank(matrix)
    else:
        # One link fermion for each component of ψ, or of ψ̄, that the hop reaches.
        kinds = {(far.bit_length() - 1) % 2 for _, far in matrix}
        pairs = [
            ({i: v for (i, j), v in matrix.items() if j == 1 << g}, site.monomial(1 << g).terms)
            for g in range(size)
            if g % 2 in kinds
        ]
    return [BondState("v", power, Grassmann(site, a), Grassmann(site, b)) for a, b in pairs]


def _times(a: BondState, b: BondState) -> BondState:
    # b is even as a whole, so it can stand between the two halves of a.
    label = f"{a.label} {b.label}".strip()
    return BondState(label, a.power + b.power, a.near * b.near, b.far * a.far)


def _exponential(piece: BondState) -> list[BondState]:
    """The terms of exp(piece) − 1."""
    series = [piece]
    while (term := _times(series[-1], piece)).near and term.far:
        series.append(term._replace(near=term.near / (len(series) + 1)))
    return series


def _merged(states: list[BondState], site: Algebra) -> list[BondState]:
    """The same sum, with linearly dependent far operators combined."""
    matrix = {
        (number, (state.power, mask)): value
        for number, state in enumerate(states)
        for mask, value in state.far.terms.items()
        if state.near
    }
    reduced = []
    for weights, far in factor_by_rank(matrix):
        near = site.sum(states[number].near * weight for number, weight in weights.items())
        other = Grassmann(site, {mask: value for (_, mask), value in far.items()})
        reduced.append(BondState(states[min(weights)].label, next(iter(far))[0], near, other))
    return reduced
