"""The options that `run`, `inspect`, `scan` and `critical` share. The API validates their text."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

#: keyword → (placeholder, help)
_VALUES = {
    "model": ("NAME", "wilson (default), staggered, gross-neveu, domain-wall, or a Python file."),
    "group": ("NAME", "none (default), Z2, Z3, … or U1."),
    "nodes": ("N", "Put U1 on N Gauss–Legendre nodes, as the paper does."),
    "beta": ("X", "Inverse gauge coupling (default 0)."),
    "theta": ("X", "θ angle (default 0)."),
    "flavors": ("N", "Number of flavors; by default the length of the lists, else 1."),
    "mass": ("X[,X…]", "One mass, or one for each flavor."),
    "kappa": ("X[,X…]", "Hopping parameter 1/(2m + 4), in place of --mass."),
    "mu": ("X[,X…]", "Chemical potential (default 0)."),
    "charge": ("N[,N…]", "Gauge charge (default 1)."),
    "lattice": ("LxxLt", "Such as 64x16; 128 means 128x128."),
    "boundary": ("X,T", "periodic or antiperiodic for each axis (default periodic,antiperiodic)."),
    "scheme": ("NAME", "btrg (default), trg, hotrg (any extents) or exact (small lattices)."),
    "gauge_basis": ("NAME", "flux (default where it applies) or replica (the paper's)."),
    "chi": ("N", "Bond dimension in the plane (default 32)."),
    "chi_flavor": ("N", "Bond dimension after merging flavors (default: follows --chi)."),
    "chi_compress": ("N", "Bond dimension of the first tensor (default: follows --chi)."),
    "flux_tolerance": ("X", "Leave out fluxes that weigh less (default 1e-13)."),
    "observables": (
        "LIST",
        "density, condensate, susceptibility, plaquette, topological_charge, "
        "pressure_difference, or d:SYMBOL and d2:SYMBOL.",
    ),
    "derivatives": ("NAME", "forward (default) or finite."),
    "tolerance": ("X", "Raise χ until the estimated error of ln Z / V is this small."),
    "max_chi": ("N", "Where --tolerance gives up (default 192)."),
}
#: flag → (the keyword that it turns off, help)
_SWITCHES = {
    "no_error": ("error", "Skip the error estimate."),
    "no_factorise": ("factorise", "Merge flavors even if nothing couples them."),
    "unreduced": ("reduced", "One link fermion for each component, as in the paper."),
}


def text(name: str, placeholder: str, help: str) -> Any:
    return typer.Option(
        f"--{name.replace('_', '-')}", metavar=placeholder, help=help, show_default=False
    )


def flag(name: str, help: str) -> Any:
    return typer.Option(f"--{name.replace('_', '-')}", help=help)


def shared(name: str) -> Any:
    return text(name, *_VALUES[name])


Json = Annotated[bool, flag("json", "Print one JSON object, and nothing else.")]
Assignments = Annotated[list[str] | None, text("set", "NAME=X", "Any other symbol of the action.")]


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the shared options in place of a command's `**options`."""

    def parameter(name: str, annotation: Any, default: Any) -> inspect.Parameter:
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
        )

    signature = inspect.signature(command)
    parameters = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    parameters += [parameter(name, Annotated[str | None, shared(name)], None) for name in _VALUES]
    parameters.append(parameter("set", Assignments, None))
    parameters += [
        parameter(n, Annotated[bool, flag(n, words)], False) for n, (_, words) in _SWITCHES.items()
    ]
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    return command


def keywords(options: dict[str, Any]) -> dict[str, Any]:
    """What the user gave, in the API's words."""
    given = {name: value for name, value in options.items() if value not in (None, False, [])}
    return dict(
        (_SWITCHES[name][0], False) if name in _SWITCHES else (name, given[name]) for name in given
    )
