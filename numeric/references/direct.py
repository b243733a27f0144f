"""Z on a tiny lattice with no link fermions: integrate the matter for every gauge field."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from ...network import Group
from ...network.graph import Site, group_of, shifted, sites_of
from ...network.tiling import Boundary, check_lattice
from ...symbolic import TooLargeError, phi
from ...symbolic.alphabet import stepped
from ...symbolic.compiled import evaluate
from ...symbolic.terms import Lagrangian, Term
from ..inputs.options import Options
from ..inputs.theory import build_theory
from ..tensors import Array
from .haar import Approximate, haar_log_z
from .integrals import Piece, method_for
from .integrals import is_determinant as is_determinant
from .scalars import ScalarSum, ever_finer

#: True U(1) is summed on this many equal steps, which converges exponentially for θ = 0.
U1_STEPS = 16
#: More would keep a user waiting too long for a check. A batch takes a few megabytes.
MAX_OPERATIONS = 4e10
_BATCH = 4096
#: The change of ln Z / V with a finer quadrature at which that is fine enough.
_CONVERGED = 1e-10


def reference(**options: Any) -> complex:
    """The complex ln Z / V by brute force. The keywords are the model options of `run`.

    A quadratic action that conserves fermion number gives a determinant for each gauge field, and
    another quadratic one a Pfaffian. Any other is integrated monomial by monomial. The integrals
    over SU(N) and over scalar fields are not exact, and the result then has an `error`.

    >>> round(reference(group="Z2", beta=1, mass=1, lattice=2).real, 10)
    1.7425204477
    """
    parsed = Options.parse(options)
    theory = build_theory(parsed)
    charges, graph = theory.parameters["charge"] or [], theory.built
    where = parsed.lattice, parsed.boundary
    if group_of(graph).colours > 1:
        return haar_log_z(theory.derivation.lagrangian, graph.graph["values"], *where)
    return direct_log_z(
        theory.derivation.lagrangian, graph.graph["values"], group_of(graph), charges, *where
    )


def direct_log_z(
    lagrangian: Lagrangian,
    values: Mapping[str, float],
    group: Group,
    charges: Sequence[int],
    lattice: Site,
    boundary: Boundary,
) -> complex:
    check_lattice(lattice, lagrangian.period)
    where = group if group.size else Group(U1_STEPS), charges, lattice, boundary
    if not lagrangian.scalars:
        return _summed(lagrangian, values, *where, None)
    found: list[complex] = []
    for scalars in ever_finer(lagrangian, values, lattice, boundary):
        try:
            found.append(_summed(lagrangian, values, *where, scalars))
        except TooLargeError:
            if len(found) < 2:
                raise
            break
        if scalars.is_exact or (found[1:] and abs(found[-1] - found[-2]) < _CONVERGED):
            break
    is_lost = np.isinf(found[-1].real) and not scalars.is_exact
    return Approximate(found[-1], np.inf if is_lost else abs(found[-1] - found[-2:][0]))


def _summed(
    lagrangian: Lagrangian,
    values: Mapping[str, float],
    group: Group,
    charges: Sequence[int],
    lattice: Site,
    boundary: Boundary,
    scalars: ScalarSum | None,
) -> complex:
    volume = lattice[0] * lattice[1]
    size = volume * sum(lagrangian.components)
    angles, haar = group.haar()
    pieces = list(_pieces(lagrangian, values, charges, lattice, boundary))
    integrate = method_for(lagrangian)[1]
    # A group lets the links of a spanning tree be fixed; quadrature nodes do not.
    free = int(_free_links(group, lattice, boundary).sum())
    work = size**3 / 3 + 100 * volume
    exponent = free * np.log10(len(haar)) + np.log10(
        scalars.work(pieces, work) if scalars else work
    )
    if exponent > np.log10(MAX_OPERATIONS):
        raise TooLargeError(
            f"--lattice: the direct sum needs 10^{exponent:.0f} operations; use a smaller one"
        )
    logs = []
    inside = tuple(slice(n - (side == "open")) for n, side in zip(lattice, boundary, strict=True))
    for links, measure in _gauge_fields(group, lattice, boundary):
        turns = (sum(q * angles[links[link]] for link, q in piece.links) for piece in pieces)
        amplitudes = [p.coefficient * np.exp(1j * a) for p, a in zip(pieces, turns, strict=True)]
        pairs = list(zip(amplitudes, pieces, strict=True))
        constant = sum(a for a, piece in pairs if not (piece.generators or piece.function))
        terms = [(a, x.generators) for a, x in pairs if x.generators and not x.function]
        weight = measure.astype(complex)
        if group.order != 1:
            sides = links[0], np.roll(links[1], -1, 0), np.roll(links[0], -1, 1), links[1]
            at = {**values, phi.name: group.plaquette_angles(*sides)}
            weight = weight * evaluate((lagrangian.plaquette_weight,), at)[0][inside].prod((0, 1))
        with np.errstate(divide="ignore"):
            if scalars:
                matter = scalars.with_fermions(pairs, terms, integrate, size, len(weight))
            else:
                matter = integrate(terms, size, len(weight))
            logs.append(np.log(weight) + matter - constant)
    every = np.concatenate(logs)
    every = every[np.isfinite(every.real)]
    largest = every.real.max(initial=-np.inf)
    total = np.exp(every - largest).sum()
    return complex(largest + np.log(total)) / volume if total else complex(-np.inf)


def _pieces(
    lagrangian: Lagrangian,
    values: Mapping[str, float],
    charges: Sequence[int],
    lattice: Site,
    boundary: Boundary,
) -> Iterator[Piece]:
    starts = 2 * np.cumsum([0, *lagrangian.components])
    for x, t in sites_of(lattice):
        terms = lagrangian.at((x, t))
        plain = (sympy.S.One if _is_tabled(x, lagrangian) else x.coefficient for x in terms)
        numbers = evaluate(tuple(plain), values)
        for term, number in zip(terms, numbers, strict=True):
            ends = [stepped(x.offset, (x.direction,) * n) for x, _ in term.links for n in (0, 1)]
            places = [mode.offset for mode in term.modes]
            ends += [boson.offset for boson in term.bosons]
            turns = np.add((x, t), np.reshape(places + ends, (-1, 2))) // lattice
            if turns[:, [side == "open" for side in boundary]].any():
                continue
            flips = turns[: len(places), [side == "antiperiodic" for side in boundary]].sum()
            generators = []
            for mode in term.modes:
                there = shifted((x, t), mode.offset, lattice)
                first = starts[-1] * (there[1] * lattice[0] + there[0]) + starts[mode.flavor - 1]
                generators.append(int(first) + mode.generator)
            crossed = (
                (k.direction - 1, *shifted((x, t), k.offset, lattice)) for k, _ in term.links
            )
            links = list(
                zip(crossed, (n * charges[k.flavor - 1] for k, n in term.links), strict=True)
            )
            function = (term, (x, t)) if _is_tabled(term, lagrangian) else None
            yield Piece(-number if flips % 2 else number, generators, links, function)


def _is_tabled(term: Term, lagrangian: Lagrangian) -> bool:
    """A constant goes with the scalars' terms, since it may cancel most of their digits."""
    return bool(term.bosons or (lagrangian.scalars and not term.modes))


def _free_links(group: Group, lattice: Site, boundary: Boundary) -> Array:
    """A group lets the links of a spanning tree be fixed; quadrature nodes do not."""
    free = np.ones((2, *lattice), bool)
    if group.order:
        free[0, :-1, :] = free[1, 0, :-1] = False
    free[0, -1, :] &= boundary[0] != "open"
    free[1, :, -1] &= boundary[1] != "open"
    return free


def _gauge_fields(group: Group, lattice: Site, boundary: Boundary) -> Iterator[tuple[Array, Array]]:
    """Batches of link values [axis, x, t, field], with their Haar weights."""
    haar = group.haar()[1]
    free = _free_links(group, lattice, boundary)
    count = int(free.sum()) if len(haar) > 1 else 0
    for start in range(0, len(haar) ** count, _BATCH):
        numbers = np.arange(start, min(start + _BATCH, len(haar) ** count))
        digits = numbers // len(haar) ** np.arange(count)[:, None] % len(haar)
        links = np.zeros((*free.shape, len(numbers)), int)
        links[free & bool(count)] = digits
        yield links, haar[digits].prod(0)
