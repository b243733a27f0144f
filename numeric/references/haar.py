"""Z of SU(N) on a tiny lattice from link matrices, with no representations and no link fermions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from math import prod
from typing import Self

import numpy as np

from ...network.graph import Site, shifted, sites_of
from ...network.tiling import Boundary, check_lattice
from ...symbolic import TooLargeError, phi
from ...symbolic.compiled import evaluate
from ...symbolic.terms import Lagrangian
from ..tensors import Array
from .integrals import berezin, determinants, is_determinant
from .matrices import classes, random_matrices, subgroup

#: The gauge fields that a sum may take, for determinants and for other integrals.
_MAX_FIELDS = {True: 600_000, False: 40_000}
#: On more sites the determinant varies too much from one random field to the next.
_MAX_VOLUME = 16
#: Fields at once, which keeps NumPy busy within a few megabytes.
_BATCH = 4096
#: The fewest independent estimates whose spread means something.
_REPLICAS = 3
#: Samples whose weights are more uneven than this say nothing about their own error.
_FEWEST_EFFECTIVE = 300

#: Some matrices for each link that is not fixed, and the weight of each set of them.
Batch = tuple[Sequence[Array], Array]


class Approximate(complex):
    """A complex number whose real part has an `error`."""

    error: float

    def __new__(cls, value: complex, error: float = 0.0) -> Self:
        number = super().__new__(cls, value)
        number.error = error
        return number

    def __getnewargs__(self) -> tuple[complex, float]:
        return complex(self), self.error

    def __repr__(self) -> str:
        return f"{complex(self)} ± {self.error:.1e}"


def haar_log_z(
    lagrangian: Lagrangian, values: Mapping[str, float], lattice: Site, boundary: Boundary
) -> Approximate:
    """ln Z / V from the strongest subgroup, turned at random; or else from random matrices."""
    check_lattice(lattice, lagrangian.period)
    volume, colours = lattice[0] * lattice[1], lagrangian.colours
    if volume > _MAX_VOLUME:
        raise TooLargeError(
            f"--lattice: random link matrices give no usable sum on over {_MAX_VOLUME} sites"
        )
    random, elements = np.random.default_rng(0), subgroup(colours)
    room = _MAX_FIELDS[is_determinant(lagrangian)]
    assert elements is not None
    rules = [classes(colours, 24 + 2 * replica) for replica in range(_REPLICAS)]
    turns = room // sum(len(weights) * len(elements) ** volume for _, weights in rules)
    if turns:
        logs = []
        for rule in rules:
            turned = random_matrices(colours, turns * volume, random)[:, None] @ elements
            batches = (
                batch for sets in turned.reshape(turns, volume, *elements.shape)
                for batch in _products(rule, list(sets))
            )  # fmt: skip
            logs.append(_log_sum(_logs(lagrangian, values, lattice, boundary, batches)))
        mean = _log_sum(np.array(logs)) - np.log(_REPLICAS)
        spread = np.ptp(np.real(logs)) if np.isfinite(mean.real) else 0.0
        return _density(mean - np.log(turns), float(spread), volume)

    count = max(
        1, min(room, int(3e8 / (volume * colours * sum(lagrangian.components) + 1) ** 2)) // _BATCH
    )
    weights = np.full(_BATCH, 1 / (count * _BATCH))
    samples = (
        ([random_matrices(colours, _BATCH, random) for _ in range(volume + 1)], weights)
        for _ in range(count)
    )
    every = _logs(lagrangian, values, lattice, boundary, samples)
    total = _log_sum(every)
    squares = np.square(np.exp(every.real - total.real)).sum() if np.isfinite(total.real) else 1.0
    if squares * _FEWEST_EFFECTIVE > 1:
        raise TooLargeError(
            f"--lattice: of {len(every):,} random gauge fields only about {1 / squares:.0f} count, "
            "which is too few to trust; use a smaller lattice, β or μ"
        )
    return _density(total, float(np.sqrt(max(squares - 1 / len(every), 0))), volume)


def subgroup_log_z(
    lagrangian: Lagrangian,
    values: Mapping[str, float],
    lattice: Site,
    boundary: Boundary,
    strength: int,
) -> complex:
    """The exact ln Z / V, if no link stands more than `strength` times as U and as U†."""
    volume, colours = lattice[0] * lattice[1], lagrangian.colours
    rule, elements = classes(colours, 2 * (strength + colours) - 1), subgroup(colours, strength)
    room = _MAX_FIELDS[is_determinant(lagrangian)]
    if elements is None or len(rule[1]) * len(elements) ** volume > room:
        raise TooLargeError(
            f"--check: no subgroup of SU({colours}) that is small enough to sum over integrates "
            "so many flavors exactly; check fewer of them"
        )
    batches = _products(rule, [elements] * volume)
    return complex(
        _density(_log_sum(_logs(lagrangian, values, lattice, boundary, batches)), 0, volume)
    )


def _density(log_z: complex, error: float, volume: int) -> Approximate:
    return Approximate(complex(log_z.real / volume, log_z.imag / volume), error / volume + 1e-13)


def _log_sum(logs: Array) -> complex:
    logs = logs[np.isfinite(logs.real)]
    largest = logs.real.max(initial=-np.inf)
    total = np.exp(logs - largest).sum()
    return complex(largest + np.log(total)) if total else complex(-np.inf)


def _products(rule: tuple[Array, Array], sets: list[Array]) -> Iterator[Batch]:
    """A rotation of all sites makes the first link diagonal, and the others run over `sets`."""
    choices = [rule[0], *sets]
    shape = [len(matrices) for matrices in choices]
    for start in range(0, prod(shape), _BATCH):
        digits = np.unravel_index(np.arange(start, min(start + _BATCH, prod(shape))), shape)
        links = [matrices[n] for matrices, n in zip(choices, digits, strict=True)]
        yield links, rule[1][digits[0]] / prod(shape[1:])


def _logs(
    lagrangian: Lagrangian,
    values: Mapping[str, float],
    lattice: Site,
    boundary: Boundary,
    batches: Iterable[Batch],
) -> Array:
    """The logarithm of each gauge field's weight. The links of a spanning tree are 1."""
    colours, found = lagrangian.colours, []
    size = lattice[0] * lattice[1] * colours * sum(lagrangian.components)
    integrate = determinants if is_determinant(lagrangian) else berezin
    free = np.ones((2, *lattice), bool)
    free[0, :-1, :] = free[1, 0, :-1] = False
    for matrices, measure in batches:
        links = np.zeros((*free.shape, len(measure), colours, colours), complex)
        links[~free], links[free] = np.eye(colours), matrices
        one_way, other = links[0] @ np.roll(links[1], -1, 0), links[1] @ np.roll(links[0], -1, 1)
        cosine = (one_way * other.conj()).sum((-2, -1)).real / colours
        at = {**values, phi.name: np.arccos(np.clip(cosine, -1, 1))}
        inside = tuple(slice(-1 if side == "open" else None) for side in boundary)
        weight = measure * evaluate((lagrangian.plaquette_weight,), at)[0][inside].prod((0, 1))
        terms = list(_terms(lagrangian, values, links, lattice, boundary))
        constant = sum(amplitude for amplitude, generators in terms if not generators)
        with np.errstate(divide="ignore"):
            matter = integrate([term for term in terms if term[1]], size, len(measure))
            found.append(np.log(weight + 0j) + matter - constant)
    return np.concatenate(found)


def _terms(
    lagrangian: Lagrangian,
    values: Mapping[str, float],
    links: Array,
    lattice: Site,
    boundary: Boundary,
) -> Iterator[tuple[Array, list[int]]]:
    """Each monomial of the action with its colours written out. Odd generators are ψ̄."""
    colours, starts = lagrangian.colours, np.cumsum([0, *lagrangian.components])
    for site in sites_of(lattice):
        terms = lagrangian.at(site)
        numbers = evaluate(tuple(term.coefficient for term in terms), values)
        for term, number in zip(terms, numbers, strict=True):
            firsts = []
            for mode in term.modes:
                x, t = shifted(site, mode.offset, lattice)
                for axis in (0, 1):
                    if site[axis] + mode.offset[axis] == lattice[axis]:
                        number = (
                            number * {"periodic": 1, "antiperiodic": -1, "open": 0}[boundary[axis]]
                        )
                field = starts[-1] * (x * lattice[1] + t) + starts[mode.flavor - 1]
                firsts.append(2 * colours * int(field + mode.generator // 2) + mode.generator % 2)
            factors = []
            for n in range(0, len(firsts), 2):
                bar, psi = (any(mode.offset) for mode in term.modes[n : n + 2])
                link = links[term.direction - 1, *site]
                matrix = link if psi else link.conj().swapaxes(1, 2)
                pairs = [
                    (i, j) for i, j in product(range(colours), repeat=2) if bar != psi or i == j
                ]
                ends = [(firsts[n] + 2 * i, firsts[n + 1] + 2 * j) for i, j in pairs]
                elements = (matrix[:, i, j] if bar != psi else 1 for i, j in pairs)
                factors.append([(value, *end) for value, end in zip(elements, ends, strict=True)])
            for chosen in product(*factors):
                amplitude = number * prod(entry for entry, _, _ in chosen) * np.ones(links.shape[3])
                yield amplitude, [generator for _, *pair in chosen for generator in pair]
