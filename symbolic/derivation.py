"""From an action to the tensors of one unit cell."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from sympy import Expr, Symbol

from . import export
from .action import Action
from .alphabet import Site
from .assembling import cell_of
from .cell import Cell
from .centring import centred, centres_of, shifted
from .channels import Channel, Summands, sources_of
from .colour import check_colours
from .errors import ActionError, TooLargeError
from .grassmann import Grassmann
from .layering import costliest, layered
from .loader import Model, load_action
from .operators import operator_named, operator_terms, with_sources
from .site_integral import SiteIntegral, with_shared_nodes
from .tensor import SymbolicTensor
from .terms import Lagrangian, Term, read_action, read_terms, require_every_field


class Derivation(Cell):
    """The result of `derive`: a cell of tensors that can be shown and exported."""

    def save(self, path: str | PathLike[str], values: dict[str, complex] | None = None) -> None:
        """Export as .tex, .json, .py, .m, .jl or .f90; or as .npz, evaluated at `values`."""
        export.save(self, path, values or {})

    def __repr__(self) -> str:
        lines = [f"Derivation of {self.lagrangian.name}, {self.lagrangian.flavors} flavor(s)"]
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
    written = read_action(action, free, copies, colours)
    lagrangian = with_sources(action, written, expectations, free)
    centres = centres_of(written, lagrangian)
    check_colours(lagrangian, reduced)
    inserted = None if insert is None else _insertion(action, insert, free, colours)
    require_every_field(lagrangian, inserted or ())
    label = None if insert is None else str(insert)
    try:
        cell = _cell(lagrangian, centres, reduced, inserted)
    except TooLargeError as error:
        blame = "".join(
            f". The terms of {origin} alone need bonds of {x:,} and {t:,} states"
            for origin, (x, t) in costliest(lagrangian)[:1]
        )
        raise TooLargeError(f"{error}{blame * (colours == 1)}") from None
    tensors = (x for x in cell.tensors.values() if not isinstance(x, SiteIntegral))
    if insert is None and not all(tensor.entries for tensor in tensors):
        raise ActionError(
            f"no product of the terms of {lagrangian.name} holds each field of a site once, "
            "so Z = 0 at every parameter value; look for a missing term"
        )
    found = {
        name: _channel(name, operator_terms(action, lagrangian, name, free), cell, centres, reduced)
        for name in sorted(channels)
    }
    parts: dict[str, Any] = vars(cell) | {"insertion": label, "channels": found}
    return _sharing_nodes(Derivation(**parts)) if lagrangian.scalars else Derivation(**parts)


def _sharing_nodes(derivation: Derivation) -> Derivation:
    layers = (layer for channel in derivation.channels.values() for layer in channel.site_tensors)
    inserted = (tensor for layer in layers for tensor in layer.values())
    terms = [term for term in derivation.lagrangian.terms if term.modes]
    coupled, plain = (
        {x.flavor for t in terms if bool(t.bosons) == y for x in t.modes} for y in (1, 0)
    )
    shared = with_shared_nodes(derivation.tensors.values(), inserted, not coupled <= plain)

    def renewed(tensors: Mapping[Any, SymbolicTensor]) -> dict[Any, SymbolicTensor]:
        return {key: shared.get(tensor, tensor) for key, tensor in tensors.items()}

    channels = {
        name: replace(channel, site_tensors=tuple(map(renewed, channel.site_tensors)))
        for name, channel in derivation.channels.items()
    }
    return replace(derivation, tensors=renewed(derivation.tensors), channels=channels)


def _cell(
    written: Lagrangian,
    centres: Mapping[Symbol, Expr],
    reduced: bool,
    inserted: list[Term] | None,
    sources: Sequence[Summands] = (),
) -> Cell:
    """Its tensors have the couplings about the centres, and its functions say so."""
    lagrangian = centred(written, centres)
    moved = [tuple(shifted(terms, centres)) for terms in sources]
    cell = cell_of(lagrangian, layered(lagrangian), reduced, inserted, moved)
    back = {field: field - centre for field, centre in centres.items()}
    tensors = {
        name: replace(x, functions=tuple(f.xreplace(back) for f in x.functions))
        if isinstance(x, SiteIntegral)
        else x
        for name, x in cell.tensors.items()
    }
    return replace(cell, lagrangian=written, tensors=tensors)


def _channel(
    name: str,
    components: list[Summands],
    plain: Cell,
    centres: Mapping[Symbol, Expr],
    reduced: bool,
) -> Channel:
    written = plain.lagrangian
    excess = (sum(1 - m.generator % 2 * 2 for m in x.modes) for terms in components for x in terms)
    if any(count % written.colours for count in excess):
        raise ActionError(
            f"--observables: the operator {name} carries colour, and Gauss's law confines it; "
            "use a singlet, such as pseudoscalar, diquark for SU(2) or baryon for SU(3)"
        )
    sources = sources_of(name, components, written, plain.conserved_charges)
    cell = _cell(written, centres, reduced, None, sources.polynomials)

    def tensors(names: Iterable[dict[Site, str]]) -> tuple[dict[Site, SymbolicTensor], ...]:
        return tuple({site: cell.tensors[n] for site, n in own.items()} for own in names)

    sites = tensors(layer.site_tensors for layer in cell.layers)
    chains = tensors(layer.chain_tensors for layer in cell.layers)
    return Channel(name, sites, chains, *sources[1:])


def _insertion(
    action: Action, insert: str | Grassmann, free: Collection[str], colours: int
) -> list[Term]:
    operator = operator_named(action, insert) if isinstance(insert, str) else insert
    if operator.algebra is not action.alphabet.algebra:
        raise ActionError("the inserted operator must be made of the fields of the action given")
    fixed = {name: value for name, value in action.defaults.items() if name not in free}
    terms = list(read_terms(action, operator, "the insertion", fixed, colours))
    if (
        any(x.direction or x.bosons for x in terms)
        or len({f for t in terms for f in t.flavors}) != 1
    ):
        raise ActionError(
            f"the inserted operator {operator} must act on one fermion flavor at one site"
        )
    return terms
