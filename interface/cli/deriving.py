"""What `flavortn derive` does and prints."""

import json
from math import prod
from typing import Any

import sympy

from ..network import Group
from ..network.build import check_gauge_invariance
from ..numeric import check
from ..numeric.inputs.options import Options
from ..numeric.inputs.theory import derive_for, flavor_count
from ..numeric.references.checking import Check
from ..symbolic import Derivation, InputError
from ..symbolic.errors import suggestion
from ..symbolic.export import ENDINGS
from ..symbolic.export.data import derivation_data
from ..symbolic.files import output_path
from ..symbolic.layering import costliest
from ..symbolic.loader import zero_defaults
from ..symbolic.site_integral import SiteIntegral
from ..symbolic.terms import PER_FLAVOR, WALK
from .console import note
from .tables import show_table


def derive_and_report(
    words: dict[str, Any], insert: str | None, files: list[str], seed: int | None, as_json: bool
) -> bool:
    """False if the check, which a `seed` asks for, has failed."""
    options = Options.parse(words)
    targets = [output_path(file, ENDINGS) for file in files]
    free = [*options.set]
    if seed is not None:
        free += zero_defaults(options.model, flavor_count(options))
    derivation = derive_for(options, insert, free)
    lagrangian = derivation.lagrangian
    for name in options.set.keys() - {*lagrangian.parameters, *lagrangian.defaults}:
        if name in PER_FLAVOR:
            raise InputError(f"--set: {name} has an option of its own; use --{name}")
        raise InputError(
            f"--set: there is no symbol {name!r}; {suggestion(name, lagrangian.parameters)}"
        )
    charges = list(options.charge) * (lagrangian.flavors if len(options.charge) == 1 else 1)
    if "group" in words:
        check_gauge_invariance(lagrangian, Group.parse(options.group), charges)
    elif any(term.links for term in lagrangian.terms) and not lagrangian.majorana:
        # An action with link variables is meant for a gauge group, so its hops must suit one.
        check_gauge_invariance(lagrangian, Group(0), charges, hops_only=True)

    values: dict[str, complex] = dict(options.set)
    for name, numbers in (("mass", options.mass), ("mu", options.mu)):
        if numbers and len(set(numbers)) > 1:
            raise InputError(f"--{name}: flavors share their tensor here, so give one value")
        values |= {name: numbers[0]} if numbers else {}
    if (options.mass or any(options.mu)) and ".npz" not in (t.suffix.lower() for t in targets):
        note("--mass and --mu give values to .npz only; here they stay symbols.")
    for target in targets:
        derivation.save(target, values)
        note(f"Wrote {target}")
    outcome = (
        None
        if seed is None
        else check(derivation, group=words.get("group"), charge=charges, seed=seed)
    )
    if as_json:
        checked = {} if outcome is None else {"check": _check_data(outcome)}
        print(json.dumps(derivation_data(derivation) | checked))
    else:
        _show_derivation(derivation, coefficients=outcome is None and not targets)
        if outcome is not None:
            _show_check(outcome)
    return outcome is None or outcome.passed


def _show_derivation(derivation: Derivation, coefficients: bool) -> None:
    lagrangian = derivation.lagrangian
    count, (width, height) = lagrangian.flavors, lagrangian.period
    print(f"{lagrangian.name}: {count} flavor(s), unit cell {width}x{height}")
    for name, value in lagrangian.substituted.items():
        print(f"The default {name} = {value:g} has been put in; --set keeps it as a symbol.")
    flavors = zip(lagrangian.fields[:count], lagrangian.flavor_names, strict=False)
    fields = [name for names, scalar in flavors for name in names or [scalar]]
    _show_widths(derivation)
    print(f"Conserved U(1) charges: {len(derivation.conserved_charges) or 'none, only parity'}")
    for vector in derivation.conserved_charges:
        print(
            "  "
            + ", ".join(f"{field}: {q:+}" for field, q in zip(fields, vector, strict=True) if q)
        )
    print()
    sites = ((x, site, name) for x in derivation.layers for site, name in x.site_tensors.items())
    rows = ([x.name, site, f"{name} {x.chain_tensors.get(site, '')}"] for x, site, name in sites)
    show_table(["flavor", "site", "tensors"], rows)
    for name, tensor in derivation.tensors.items():
        if isinstance(tensor, SiteIntegral):
            print(f"{name}: an integral, whose bonds are cut once its symbols have values")
            print("".join(f"  {left} = {right}\n" for left, right in tensor.text_rows(name)))
            continue
        print(f"{name}: {len(tensor.entries)} non-zero coefficients")
        legs = []
        for leg in tensor.legs:
            states = ((s.label, str(s.parity), ",".join(map(str, s.charges))) for s in leg.states)
            cells = map(str.join, (", ", " ", " "), zip(*states, strict=True))
            legs.append(
                [leg.name, "conjugate" if leg.conjugate else "plain", leg.dimension, *cells]
            )
        show_table(["leg", "kind", "dimension", "states", "parities", "charges"], legs)
        if coefficients:
            print(
                "\n".join(f"  {name}{list(i)} = {sympy.factor_terms(v)}" for i, v in tensor.entries)
                + "\n"
            )


def _show_widths(derivation: Derivation) -> None:
    layers = [[derivation.tensors[n] for n in x.site_tensors.values()] for x in derivation.layers]
    x, t = (prod(max(s.shape[n] or 1 for s in sites) for sites in layers) for n in (0, 1))
    scalars = ", times those of the scalar fields" * bool(derivation.lagrangian.scalars)
    if any(derivation.lagrangian.components) or not scalars:
        print(f"Bond size, all layers together: {x:,} along x and {t:,} along t{scalars}")
    if any(term.direction == WALK for term in derivation.lagrangian.terms):
        rows = ([origin, *widths] for origin, widths in costliest(derivation.lagrangian))
        show_table(["the terms of", "alone need along x", "along t"], rows)


def _check_data(outcome: Check) -> dict[str, Any]:
    comparisons = [
        {"lattice": c.lattice, "difference": c.difference, "gauged": c.gauged}
        for c in outcome.comparisons
    ]
    return {**vars(outcome), "passed": outcome.passed, "comparisons": comparisons}


def _show_check(outcome: Check) -> None:
    at = ", ".join(f"{name} = {value:.4f}" for name, value in outcome.values.items())
    print(f"Against {outcome.method}, group {outcome.group}, at {at}")
    rows = []
    for c in outcome.comparisons:
        lattice = "{}x{}".format(*c.lattice) + ", no gauge field" * (not c.gauged)
        rows.append(
            [lattice, f"{c.network.real:.12f}", f"{c.direct.real:.12f}", f"{c.difference:.1e}"]
        )
    show_table(["lattice", "ln Z / V, network", "direct", "relative difference of Z"], rows)
    print("Check passed." if outcome.passed else "Check FAILED.")
