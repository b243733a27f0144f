"""From an action to the tensors of one unit cell."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import compress, product
from os import PathLike

from sympy import Expr

from . import export
from .action import Action, symbol
from .alphabet import Site
from .cell import Cell, Layer
from .chain import ChainLayer, interaction_chain
from .channels import Channel, Summands, sources_of
from .charges import Vector, charges_of, conserved
from .coefficients import PER_FLAVOR
from .colour import check_colours, coloured_tensor, flavor_leg, with_colours
from .errors import ActionError, TooLargeError
from .grassmann import Grassmann
from .layering import Layering, costliest, layered
from .loader import Model, load_action
from .loops import threaded
from .operators import operator_named, operator_terms, with_sources
from .site import SiteProblem, site_tensor
from .tensor import State, SymbolicLeg, SymbolicTensor
from .terms import Lagrangian, Term, read_action, read_terms, require_every_field


class Derivation(Cell):
    """The result of `derive`: a cell of tensors that can be shown and exported."""

    def save(self, path: str | PathLike[str], values: dict[str, complex] | None = None) -> None:
        """Export as .tex, .json, .py, .m, .jl or .f90; or as .npz, evaluated at `values`."""
        export.save(self, path, values or {})

    def __repr__(self) -> str:
        lines = [f"Derivation of {self.lagrangian.name}, {len(self.layers)} flavor(s)"]
        return "\n".join(lines + [f"  {name}: {tensor}" for name, tensor in self.tensors.items()])

    def _repr_latex_(self) -> str:
        rows = [row for name, tensor in self.tensors.items() for row in tensor.latex_rows(name)]
        return r"$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$"


def derive(
    model: Model = "wilson",
    flavors: int | None = None,
    *,
    free: Collection[str] = (),
    reduced: bool = True,
    insert: str | Grassmann | None = None,
    colours: int = 1,
    channels: Collection[str] = (),
    expectations: Collection[str] = (),
) -> Derivation:
    """Derive the tensors of a built-in model, a file, an `Action` or a function of `flavors`.

    `free` names parameters to keep as symbols although they have a default. `reduced=False` gives
    each field component its own link fermion, as the paper does. `insert` multiplies the site
    weight by an on-site operator of one flavor: "scalar", "pseudoscalar", or a polynomial in the
    fields of the `Action` given. `colours` is the N of the gauge group SU(N). `channels` names the
    operators whose masses and correlators will be asked for, and `expectations` those whose
    expectation values will.

    >>> derive("wilson").site_tensor().shape
    (4, 4, 4, 4)
    >>> derive("wilson", reduced=False).site_tensor().shape
    (16, 16, 16, 16)
    >>> derive("staggered", colours=3).site_tensor().shape
    (64, 64, 64, 64)
    """
    action, copies = load_action(model, flavors)
    lagrangian = with_sources(
        action, read_action(action, free, copies, colours), expectations, free
    )
    check_colours(lagrangian, reduced)
    inserted = None if insert is None else _insertion(action, insert, free, colours)
    require_every_field(lagrangian, inserted or ())
    label = None if insert is None else str(insert)
    try:
        cell = _cell(lagrangian, layered(lagrangian), reduced, inserted)
    except TooLargeError as error:
        blame = "".join(
            f". The terms of {origin} alone need bonds of {x:,} and {t:,} states"
            for origin, (x, t) in costliest(lagrangian)[:1]
        )
        raise TooLargeError(f"{error}{blame * (colours == 1)}") from None
    if insert is None and not all(tensor.entries for tensor in cell.tensors.values()):
        raise ActionError(
            f"no product of the terms of {lagrangian.name} holds each field of a site once, "
            "so Z = 0 at every parameter value; look for a missing term"
        )
    found = {
        name: _channel(name, operator_terms(action, lagrangian, name, free), cell, reduced)
        for name in sorted(channels)
    }
    return replace(cell, insertion=label, channels=found)


def _channel(name: str, components: list[Summands], plain: Cell, reduced: bool) -> Channel:
    written = plain.lagrangian
    excess = (sum(1 - m.generator % 2 * 2 for m in x.modes) for terms in components for x in terms)
    if any(count % written.colours for count in excess):
        raise ActionError(
            f"--observables: the operator {name} carries colour, and Gauss's law confines it; "
            "use a singlet, such as pseudoscalar, diquark for SU(2) or baryon for SU(3)"
        )
    sources = sources_of(name, components, written, plain.conserved_charges)
    cell = _cell(written, layered(written), reduced, None, sources.polynomials)

    def tensors(names: Iterable[dict[Site, str]]) -> tuple[dict[Site, SymbolicTensor], ...]:
        return tuple({site: cell.tensors[n] for site, n in own.items()} for own in names)

    sites = tensors(layer.site_tensors for layer in cell.layers)
    chains = tensors(layer.chain_tensors for layer in cell.layers)
    return Channel(name, sites, chains, *sources[1:])


def _cell(
    written: Lagrangian,
    layering: Layering,
    reduced: bool,
    inserted: list[Term] | None,
    sources: Sequence[Summands] = (),
) -> Derivation:
    lagrangian, colours = layering.local, written.colours
    sizes = [2 * count for count in lagrangian.components]
    px, pt = written.period
    terms = {site: lagrangian.at(site) for site in product(range(px), range(pt))}

    shared = [term for term in lagrangian.terms if len(term.flavors) > 1]
    own_charges = [
        _own_charges([*lagrangian.terms, *(inserted or ())], flavor, size)
        for flavor, size in enumerate(sizes, start=1)
    ]
    embeddings, charges = _shared_charges(shared, own_charges, sizes)
    chains = {
        site: interaction_chain(
            with_colours([term for term in local if len(term.flavors) > 1], colours),
            [size * colours for size in sizes],
            [with_colours(replace(lagrangian, terms=x).at(site), colours) for x in sources],
        )
        for site, local in terms.items()
        if shared or sources
    }
    coloured = [tuple(q for q in vector for _ in range(colours)) for vector in charges]
    first = [[0] * sum(sizes) * colours] + [
        [n for f, size in enumerate(sizes, start=1) for n in _content(term, f, size * colours)]
        for term in (with_colours(source, colours)[0] for source in sources)
    ]

    names: dict[SymbolicTensor, str] = {}

    def register(kind: str, tensor: SymbolicTensor) -> str:
        count = sum(name.startswith(kind) for name in names.values())
        return names.setdefault(tensor, f"{kind}{count + 1}")

    layers = []
    for flavor, size in enumerate(sizes, start=1):
        layer = Layer(lagrangian.flavor_names[flavor - 1], {}, {}, embeddings[flavor - 1])
        for (x, t), local in terms.items():
            before = terms[(x - 1) % px, t], terms[x, (t - 1) % pt]
            links = [(local, 1), (local, 2), (before[0], 1), (before[1], 2)]
            monomials: tuple[int, ...] = ()
            if chains:
                monomials = tuple(sorted({key[1] for key in chains[x, t][flavor - 1].entries}))
                start = sum(sizes[: flavor - 1])
                leg = flavor_leg(monomials, size, [q[start:][:size] for q in charges], colours)
                chain = _chain_tensor(chains[x, t], flavor, monomials, leg, coloured, first)
                layer.chain_tensors[x, t] = register("M", chain)
            here = inserted is not None and inserted[0].flavors == {flavor}
            problem = SiteProblem(
                size,
                _own_terms(local, flavor, 0),
                tuple(_own_terms(source, flavor, direction) for source, direction in links),
                tuple(own_charges[flavor - 1]),
                monomials,
                reduced,
                _own_terms(inserted or (), flavor, 0) if here else None,
                size - 2 * written.components[flavor - 1],
            )
            tensor = site_tensor(problem) if colours == 1 else coloured_tensor(problem, colours)
            layer.site_tensors[x, t] = register("S", threaded(tensor, layering.relays[flavor - 1]))
        layers.append(layer)
    tensors = {name: tensor for tensor, name in names.items()}
    own = [
        g < 2 * n for n, size in zip(written.components, sizes, strict=True) for g in range(size)
    ]
    numbers = tuple(tuple(compress(vector, own)) for vector in charges)
    return Derivation(written, tuple(layers), tensors, numbers)


def _insertion(
    action: Action, insert: str | Grassmann, free: Collection[str], colours: int
) -> list[Term]:
    operator = operator_named(action, insert) if isinstance(insert, str) else insert
    if operator.algebra is not action.alphabet.algebra:
        raise ActionError("the inserted operator must be made of the fields of the action given")
    fixed = {name: value for name, value in action.defaults.items() if name not in free}
    terms = list(read_terms(action, operator, "the insertion", fixed, colours))
    if any(term.direction for term in terms) or len({f for t in terms for f in t.flavors}) != 1:
        raise ActionError(f"the inserted operator {operator} must act on one flavor at one site")
    return terms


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
    return [generators.count(generator) for generator in range(size)]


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


def _chain_tensor(
    chain: list[ChainLayer],
    flavor: int,
    monomials: tuple[int, ...],
    leg: SymbolicLeg,
    charges: list[Vector],
    sources: list[list[int]],
) -> SymbolicTensor:
    def bond(contents: list[list[int]]) -> tuple[State, ...]:
        return tuple(
            State(f"ζ{number}", sum(content) % 2, charges_of(content, charges))
            for number, content in enumerate(contents)
        )

    below = chain[flavor - 2].above if flavor > 1 else sources
    legs = (
        SymbolicLeg("below", True, bond(below)),
        replace(leg, conjugate=False),
        SymbolicLeg("above", False, bond(chain[flavor - 1].above)),
    )
    entries = {
        (a, monomials.index(mask), b): _own_symbols(value, flavor)
        for (a, mask, b), value in chain[flavor - 1].entries.items()
    }
    return SymbolicTensor(legs, tuple(sorted(entries.items())))
