"""From the local terms of an action to the S and M tensors of each layer."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress, product
from typing import Any

import sympy
from sympy import Expr, Symbol

from .action import symbol
from .alphabet import Site
from .cell import Cell, Layer
from .chain import ChainEntries, ChainLayer, interaction_chain
from .channels import Summands
from .charges import Vector, charges_of, conserved
from .coefficients import PER_FLAVOR
from .colour import coloured_tensor, flavor_leg, with_colours
from .layering import Layering
from .loops import threaded
from .scalar_terms import by_function
from .site import SiteProblem, site_tensor
from .site_integral import function_leg, hosted_scalars, number_of, site_integral, terms_of
from .tensor import State, SymbolicLeg, SymbolicTensor
from .terms import Lagrangian, Term


def cell_of(
    written: Lagrangian,
    layering: Layering,
    reduced: bool,
    inserted: list[Term] | None,
    sources: Sequence[Summands] = (),
) -> Cell:
    lagrangian, colours, hosted = layering.local, written.colours, hosted_scalars(written)
    # A complex scalar has one entry in a vector of charges.
    turning = {n for n, scalar in written.scalars.items() if scalar.number}
    sizes = [2 * count + (n in turning) for n, count in enumerate(lagrangian.components, start=1)]
    px, pt = written.period
    terms = {site: lagrangian.at(site) for site in product(range(px), range(pt))}

    shared = [term for term in lagrangian.terms if len(term.flavors) > 1]
    shared += [term for term in written.terms if term.bosons and term.modes]
    potentials = {n: terms_of(scalars, written, n) for n, scalars in hosted.items()}
    own_charges = [
        conserved([_content(term, flavor, size) for term in potentials[flavor]], size)
        if flavor in hosted
        else _own_charges([*lagrangian.terms, *(inserted or ())], flavor, size)
        for flavor, size in enumerate(sizes, start=1)
    ]
    embeddings, charges = _shared_charges(shared, own_charges, sizes)
    fields = [
        frozenset().union(*(scalar.symbols for scalar in hosted.get(n + 1, ())))
        for n in range(len(sizes))
    ]

    def at(site: Site, some: Sequence[Term]) -> list[Term]:
        return with_colours(replace(lagrangian, terms=tuple(some)).at(site), colours)

    chains = {
        site: interaction_chain(
            at(site, shared), [n * colours for n in sizes], [at(site, x) for x in sources], fields
        )
        for site in terms
        if shared or sources
    }
    coloured = [tuple(q for q in vector for _ in range(colours)) for vector in charges]
    first = [(0, (0,) * len(charges))]
    for term in (with_colours(source, colours)[0] for source in sources):
        content = [n for f, size in enumerate(sizes, 1) for n in _content(term, f, size * colours)]
        first.append((len(term.modes) % 2, charges_of(content, coloured)))

    def grades(layer: ChainLayer) -> list[tuple[int, Vector]]:
        """The parity and the charges of each state above it."""
        found = []
        for fermions, function in zip(layer.above, layer.functions, strict=True):
            content = list(fermions)
            for n in turning:
                content[sum(sizes[: n - 1])] = number_of(function, written.scalars[n])
            found.append((sum(fermions) % 2, charges_of(content, coloured)))
        return found

    def problem(flavor: int, site: Site, monomials: tuple[int, ...]) -> SiteProblem:
        (x, t), local, size = site, terms[site], sizes[flavor - 1]
        links = [(local, 1), (local, 2), (terms[(x - 1) % px, t], 1), (terms[x, (t - 1) % pt], 2)]
        here = inserted is not None and inserted[0].flavors == {flavor}
        return SiteProblem(
            size,
            _own_terms(local, flavor, 0),
            tuple(_own_terms(source, flavor, direction) for source, direction in links),
            tuple(own_charges[flavor - 1]),
            monomials,
            reduced,
            _own_terms(inserted or (), flavor, 0) if here else None,
            size - 2 * written.components[flavor - 1],
        )

    names: dict[SymbolicTensor, str] = {}

    def register(kind: str, tensor: SymbolicTensor) -> str:
        count = sum(name.startswith(kind) for name in names.values())
        return names.setdefault(tensor, f"{kind}{count + 1}")

    layers = []
    for flavor, size in enumerate(sizes, start=1):
        layer = Layer(lagrangian.flavor_names[flavor - 1], {}, {}, embeddings[flavor - 1])
        own = [vector[sum(sizes[: flavor - 1]) :][:size] for vector in charges]
        for site in terms:
            # The states of the flavor leg: monomials of fermions, or functions of scalars.
            states: tuple[Any, ...] = ()
            if chains:
                entries = chains[site][flavor - 1].entries
                if flavor in hosted:
                    entries = _by_function(entries, fields[flavor - 1])
                    states = tuple(sorted({key[1] for key in entries}, key=sympy.default_sort_key))
                    leg = function_leg(states, hosted[flavor], [sum(vector) for vector in own])
                else:
                    states = tuple(sorted({key[1] for key in entries}))
                    leg = flavor_leg(states, size, own, colours)
                bonds = [first, *map(grades, chains[site][:flavor])][-2:]
                chain = _chain_tensor(entries, flavor, states, leg, bonds)
                layer.chain_tensors[site] = register("M", chain)
            if flavor in hosted:
                tensor = site_integral(hosted[flavor], potentials[flavor], site, states)
            else:
                posed = problem(flavor, site, states)
                tensor = site_tensor(posed) if colours == 1 else coloured_tensor(posed, colours)
                tensor = threaded(tensor, layering.relays[flavor - 1])
            layer.site_tensors[site] = register("S", tensor)
        layers.append(layer)
    tensors = {name: tensor for tensor, name in names.items()}
    pairs = zip(written.components, sizes, strict=True)
    is_written = [g < max(2 * n, size % 2) for n, size in pairs for g in range(size)]
    numbers = tuple(tuple(compress(vector, is_written)) for vector in charges)
    return Cell(written, tuple(layers), tensors, numbers)


def _own_symbols(value: Expr, flavor: int) -> Expr:
    return value.xreplace({symbol(f"{name}_{flavor}"): symbol(name) for name in PER_FLAVOR})


def _own_terms(terms: Iterable[Term], flavor: int, direction: int) -> tuple[Term, ...]:
    """The terms within one flavor, stripped of all that tells identical flavors apart."""
    found = []
    for term in (x for x in terms if x.flavors == {flavor} and x.direction == direction):
        modes = tuple(mode._replace(flavor=1) for mode in term.modes)
        coefficient = _own_symbols(term.coefficient, flavor)
        found.append(replace(term, coefficient=coefficient, modes=modes, source=""))
    return tuple(found)


def _content(term: Term, flavor: int, size: int) -> list[int]:
    generators = [mode.generator for mode in term.modes if mode.flavor == flavor]
    turns = sum(boson.number for boson in term.bosons if boson.scalar.number == flavor)
    return [generators.count(generator) + turns for generator in range(size)]


def _own_charges(terms: Sequence[Term], flavor: int, size: int) -> list[Vector]:
    measure = [1] * size
    own = [_content(term, flavor, size) for term in terms if term.flavors == {flavor}]
    return conserved([measure, *own], size)


def _shared_charges(
    shared: Sequence[Term], own: list[list[Vector]], sizes: list[int]
) -> tuple[list[tuple[Vector, ...]], list[Vector]]:
    """The combinations of the layers' own charges that the inter-flavor terms conserve."""
    layers = list(enumerate(zip(own, sizes, strict=True), start=1))
    charged = (
        (charges_of(_content(x, n, size), basis) for n, (basis, size) in layers) for x in shared
    )
    constraints = [[charge for part in parts for charge in part] for parts in charged]
    combinations = conserved(constraints, sum(map(len, own)))
    embeddings, start = [], 0
    for basis in own:
        embeddings.append(tuple(row[start : start + len(basis)] for row in combinations))
        start += len(basis)
    charges = [
        tuple(
            sum(weight * vector[g] for weight, vector in zip(embedding[k], basis, strict=True))
            for embedding, basis, size in zip(embeddings, own, sizes, strict=True)
            for g in range(size)
        )
        for k in range(len(combinations))
    ]
    return embeddings, charges


def _by_function(entries: ChainEntries, fields: frozenset[Symbol]) -> ChainEntries:
    """With the functions of a layer's scalar fields in the place of its monomials."""
    parts = ((a, b, by_function(value, fields)) for (a, _, b), value in entries.items())
    return {(a, function, b): value for a, b, part in parts for function, value in part.items()}


def _chain_tensor(
    entries: ChainEntries,
    flavor: int,
    states: tuple[Any, ...],
    leg: SymbolicLeg,
    bonds: Sequence[Sequence[tuple[int, Vector]]],
) -> SymbolicTensor:
    """`bonds` has the parity and the charges of each state below and above."""
    below, above = (tuple(State(f"ζ{n}", *grade) for n, grade in enumerate(x)) for x in bonds)
    legs = (
        SymbolicLeg("below", True, below),
        replace(leg, conjugate=False),
        SymbolicLeg("above", False, above),
    )
    numbered = {
        (a, states.index(state), b): _own_symbols(value, flavor)
        for (a, state, b), value in entries.items()
    }
    return SymbolicTensor(legs, tuple(sorted(numbered.items())))
