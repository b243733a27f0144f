"""The operators that have a name: an action's own, and the usual channels."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import sympy

from .action import Action, Field, MajoranaField, symbol
from .alphabet import Mode
from .errors import ActionError, suggestion
from .grassmann import Grassmann
from .scalar_field import Place, Scalar, ScalarField
from .spinor import gamma
from .terms import Lagrangian, Term, read_operator, require_one_slice


def _gamma5(action: Action, psi: Field) -> sympy.Expr:
    """For a staggered field it is the alternating sign."""
    return gamma[5] if psi.size > 1 else action.sign(1) * action.sign(2)


def _pion(action: Action, fields: Sequence[Field]) -> Grassmann:
    if len(fields) < 2:
        raise ActionError("--observables: the pion ψ̄₁γ₅ψ₂ needs two flavors; try pseudoscalar")
    pion: Grassmann = fields[0].bar * _gamma5(action, fields[0]) * fields[1]
    return pion


def _pseudoscalar(action: Action, fields: Sequence[Field]) -> Any:
    return sum(psi.bar * (sympy.I * _gamma5(action, psi)) * psi for psi in fields)


def _baryon(name: str, lagrangian: Lagrangian) -> list[tuple[Term, ...]]:
    """ε ψ…ψ / N! of the first flavor. With our γ matrices a diquark's Cγ₅ is the unit matrix."""
    if lagrangian.colours != (colours := _BARYONS[name]):
        raise ActionError(f"--observables: the {name} is a colour singlet only for SU({colours})")
    fields = (Mode(1, 2 * a, (0, 0)) for a in range(lagrangian.components[0]))
    weight = 1 / sympy.factorial(colours)
    terms = tuple(Term(weight, (psi,) * colours, 0, 0, f"the {name}") for psi in fields)
    return [terms] if colours == 2 else [(term,) for term in terms]


def _current(lagrangian: Lagrangian) -> list[tuple[Term, ...]]:
    """Each term of the action, times the distance in x over which it carries fermions."""
    found, turning = [], {scalar.number for scalar in lagrangian.scalars.values()}
    for term in lagrangian.terms:
        senses = [1 - mode.generator % 2 * 2 for mode in term.modes]
        if sum(senses) or term.flavors & lagrangian.majorana.keys() or term.flavors & turning:
            raise ActionError(
                f"--observables: the current is that of a conserved number of fermions, and "
                f"{term.source} changes that number or holds a complex scalar"
            )
        if distance := sum(n * x.offset[0] for n, x in zip(senses, term.modes, strict=True)):
            found.append(replace(term, coefficient=distance * term.coefficient, start=(0, 0)))
            require_one_slice(found[-1])
    return [tuple(found)]


_USUAL: dict[str, Callable[[Action, Sequence[Field]], Any]] = {
    "fermion": lambda _, fields: fields[0],
    "scalar": lambda _, fields: sum(psi.bar * psi for psi in fields),
    "pseudoscalar": _pseudoscalar,
    "eta": _pseudoscalar,
    "vector": lambda _, fields: sum(psi.bar * gamma[1] * psi for psi in fields),
    "pion": _pion,
}
_BARYONS = {"diquark": 2, "baryon": 3}
USUAL_OPERATORS = (*_USUAL, *_BARYONS, "current")


def operator_named(action: Action, name: str) -> Grassmann:
    """One of the action's own, or ψ̄ψ or ψ̄iγ₅ψ of the first flavor."""
    known = ["scalar", "pseudoscalar", *action.operators]
    if name not in known:
        raise ActionError(f"--insert: unknown operator {name!r}; {suggestion(name, known)}")
    if not action.flavors or not action.flavors[0].size:
        raise ActionError("--insert needs at least one flavor, and the first must be a fermion")
    if name in action.operators:
        if len(action.operators[name]) > 1:
            raise ActionError(f"--insert: the operator {name} has several components")
        return action.operators[name][0]
    psi = action.flavors[0]
    operator: Grassmann = psi.bar * (1 if name == "scalar" else sympy.I * gamma[5]) * psi
    return operator


def operator_terms(
    action: Action, lagrangian: Lagrangian, name: str, free: Collection[str] = ()
) -> list[tuple[Term, ...]]:
    """The terms of each component. An action's own operator comes before a usual one."""
    fixed = {key: value for key, value in action.defaults.items() if key not in free}
    if name in action.operators:
        components = action.operators[name]
    elif scalar := next((x for x in action.scalars if x.name == name), None):
        field = ScalarField.of(action.alphabet, Place(scalar, False, (0, 0)))
        components = [action.alphabet.algebra.monomial(0) * field]
    elif name not in USUAL_OPERATORS:
        known = _names(action)
        raise ActionError(
            f"--observables: unknown channel {name!r}; "
            f"{suggestion(name, known)} (action.operator defines more)"
        )
    elif not any(lagrangian.components):
        raise ActionError(
            f"--observables: the channel {name} needs a fermion flavor, and there is none"
        )
    elif name not in _USUAL:
        return _baryon(name, lagrangian) if name in _BARYONS else _current(lagrangian)
    else:
        action, components = _usual(action, lagrangian, name)
    found = [read_operator(action, part, name, fixed, lagrangian.colours) for part in components]
    if not any(term.modes or term.bosons for terms in found for term in terms):
        raise ActionError(
            f"--observables: the operator {name} vanishes, since it holds a field twice; "
            "a baryon needs --group SU2 or SU3"
        )
    return found


def _names(action: Action) -> list[str]:
    return [*USUAL_OPERATORS, *action.operators, *(scalar.name for scalar in action.scalars)]


def _usual(action: Action, lagrangian: Lagrangian, name: str) -> tuple[Action, list[Grassmann]]:
    """In the fields of a new action, since the one given may stand for several copies."""
    blank, fields = Action(), []
    for psi in (action.flavors * lagrangian.flavors)[: lagrangian.flavors]:
        if isinstance(psi, Scalar):
            blank.scalar(psi.name, complex=True)
        else:
            kind = blank.majorana if isinstance(psi, MajoranaField) else blank.flavor
            fields.append(kind(psi.size))
    sizes = {psi.size for psi in fields[: 2 if name == "pion" else None]}
    is_staggered = sizes == {1} and lagrangian.period[0] == 2 and name != "vector"
    if name in ("pseudoscalar", "eta", "vector", "pion") and sizes != {2} and not is_staggered:
        raise ActionError(
            f"--observables: the channel {name} needs flavors with two components, and those of "
            f"{lagrangian.name} have {', '.join(map(str, sorted(sizes)))}; "
            "define your own with action.operator"
        )
    blank.operator(name, _USUAL[name](blank, fields))
    return blank, blank.operators[name]


def source_symbol(name: str) -> str:
    """The symbol J of a term −J·O, so that ⟨O⟩ is the derivative of ln Z / V in it."""
    return f"source of {name}"


def with_sources(
    action: Action, lagrangian: Lagrangian, names: Collection[str], free: Collection[str] = ()
) -> Lagrangian:
    """With a source at 0 for each of these operators. A name that it does not know is left."""
    terms, defaults = list(lagrangian.terms), dict(lagrangian.defaults)
    for name in sorted(set(names).intersection(_names(action))):
        first, *others = operator_terms(action, lagrangian, name, free)
        if others or any(len(term.modes) % 2 for term in first):
            raise ActionError(
                f"--observables: {name} is odd in the fields or has several components, so it has "
                f"no expectation value; use mass:{name} or correlator:{name}"
            )
        source = symbol(source_symbol(name))
        terms += [replace(term, coefficient=-source * term.coefficient) for term in first]
        defaults[source.name] = 0.0
    return replace(lagrangian, terms=tuple(terms), defaults=defaults)
