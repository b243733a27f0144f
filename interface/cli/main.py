"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import gc
import json
import os
import sys
from typing import Annotated, Any

import typer

from .. import __version__
from .options import Command, Json, SetOption, flag, keywords, shared, text, with_run_options

BAD_INPUT, FAILED = 2, 1

app = typer.Typer(
    help="Grassmann tensor networks for lattice gauge theories with many fermion flavors.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
Folder = Annotated[str, typer.Argument(metavar="DIR", help="The --out folder of a scan.")]
Picked = Annotated[
    str | None,
    text("model", "FILE", "Only the points of this action as it is now, or of this action_hash."),
]


def _numeric() -> Any:
    # The libraries' many objects live for ever; the collector would scan them again and again.
    gc.disable()
    from .. import numeric
    from ..numeric import contraction  # noqa: F401

    gc.freeze()
    gc.enable()
    return numeric


def _print_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False))


def _version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command(cls=Command)
@with_run_options
def run(as_json: Json = False, **options: Any) -> None:
    """Contract a network to ln Z / V and observables."""
    numeric = _numeric()
    from . import console, tables

    with console.steps() as progress:
        result = numeric.run(progress=progress, **keywords(options))
    if as_json:
        _print_json(result.to_dict())
    else:
        tables.show_result(result)
    for warning in result.warnings:
        console.warn(warning)


@app.command(cls=Command)
def derive(
    name: Annotated[
        str | None, typer.Argument(metavar="MODEL", help="A built-in model or a Python file.")
    ] = None,
    model: Annotated[str | None, typer.Option(hidden=True)] = None,
    flavors: Annotated[str | None, shared("flavors")] = None,
    group: Annotated[
        str | None, text("group", "NAME", "The group to check covariance under.")
    ] = None,
    charge: Annotated[str | None, shared("charge")] = None,
    mass: Annotated[str | None, text("mass", "X", "The mass at which .npz is evaluated.")] = None,
    mu: Annotated[str | None, text("mu", "X", "The μ at which .npz is evaluated.")] = None,
    set: SetOption = None,
    insert: Annotated[
        str | None, text("insert", "NAME", "Insert scalar (ψ̄ψ) or pseudoscalar (ψ̄iγ₅ψ).")
    ] = None,
    unreduced: Annotated[bool, flag("unreduced", "One link fermion for each component.")] = False,
    out: Annotated[
        list[str] | None, text("out", "FILE", "Export as .tex, .json, .py, .m, .jl, .f90 or .npz.")
    ] = None,
    check: Annotated[
        bool, flag("check", "Compare with direct integration on tiny lattices.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the parameters of --check.")] = 0,
    as_json: Json = False,
) -> None:
    """Derive the site tensors of an action; export or check them."""
    _numeric()
    from .deriving import derive_and_report

    if name and model and name != model:
        raise typer.BadParameter(f"the model is given twice, as {name} and {model}; keep one")
    words = {"model": name or model, "flavors": flavors, "group": group, "charge": charge}
    words |= {"mass": mass, "mu": mu}
    options = keywords({**words, "set": set, "unreduced": unreduced})
    if not derive_and_report(options, insert, out or [], seed if check else None, as_json):
        raise typer.Exit(FAILED)


@app.command(cls=Command)
@with_run_options
def inspect(
    out: Annotated[
        str | None, text("out", "FILE", "Write .png, .svg, .pdf, .html, .graphml, .dot or .json.")
    ] = None,
    stage: Annotated[
        str | None, text("stage", "NAME", "built (default), flux, compressed or merged.")
    ] = None,
    view: Annotated[
        str, text("view", "NAME", "cell, plane, stack, chain or row; by default what fits.")
    ] = "auto",
    load: Annotated[
        str | None, text("load", "FILE", "Read the network from its JSON export.")
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Show, cost, draw and export a network without contracting it."""
    inspection = _numeric().inspect(out=out, stage=stage, view=view, load=load, **keywords(options))
    from . import console, tables

    if as_json:
        _print_json(inspection.summary)
    else:
        tables.show_network(inspection.summary)
    for warning in inspection.warnings:
        console.warn(warning)
    if out:
        console.note(f"Wrote {out}")


@app.command(cls=Command)
@with_run_options
def scan(
    study: Annotated[
        str | None, typer.Argument(metavar="[STUDY.toml]", help="Options in a file.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        text("vary", "NAME=VALUES", "START:STOP:COUNT or A,B,C; repeat for a grid."),
    ] = None,
    out: Annotated[str | None, text("out", "DIR", "The folder of the points.")] = None,
    workers: Annotated[str | None, text("workers", "N", "Local processes (default 1).")] = None,
    scheduler: Annotated[
        str | None, text("scheduler", "ADDRESS", "A dask.distributed scheduler.")
    ] = None,
    recompute: Annotated[
        bool, flag("recompute", "Redo the points that an older flavortn computed.")
    ] = False,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Run a grid of points into a folder. Running it again does only what is missing."""
    numeric = _numeric()
    from . import console

    where = {"vary": vary, "out": out, "workers": workers, "scheduler": scheduler}
    options["recompute"] = recompute or None
    with console.points() as progress:
        done = numeric.scan(
            study, progress=progress, notify=console.warn, **where, **keywords(options)
        )
    for failure in done.failures:
        point = ", ".join(f"{name} = {value}" for name, value in failure["point"].items())
        console.note(f"Failed at {point}: {failure['cause']}")
    if done.not_converged:
        console.warn(f"{done.not_converged} point(s) have not converged; export shows which.")
    if as_json:
        _print_json({**vars(done), "out": str(done.out)})
    else:
        counts = f"{done.computed} computed, {done.skipped} already done"
        print(f"{counts}, {len(done.failures)} failed, in {done.out}")
    if done.failures:
        raise typer.Exit(FAILED)


@app.command(cls=Command)
def export(
    folder: Folder,
    out: Annotated[str | None, text("out", "FILE", "Write .csv or netCDF (.nc) instead.")] = None,
    all_volumes: Annotated[bool, flag("all_volumes", "A row for every volume on the way.")] = False,
    model: Picked = None,
) -> None:
    """Print the points of a scan as CSV."""
    numeric = _numeric()
    from . import console

    table = numeric.export(
        folder, out=out, all_volumes=all_volumes, model=model, notify=console.warn
    )
    if out:
        console.note(f"Wrote {out}")
    else:
        print(table, end="")


@app.command(cls=Command)
def plot(
    folder: Folder,
    x: Annotated[
        str | None, text("x", "NAME", "A parameter; by default the one that varies.")
    ] = None,
    y: Annotated[
        list[str] | None, text("y", "NAME", "An observable, or log_z_density; repeat for several.")
    ] = None,
    color: Annotated[
        str | None, text("color", "NAME", "Draw a map of this observable over --x and --y.")
    ] = None,
    by: Annotated[
        str | None, text("by", "NAME", "One curve for each volume, flavors, … or none.")
    ] = None,
    per_flavor: Annotated[bool, flag("per_flavor", "Divide by the number of flavors.")] = False,
    out: Annotated[
        str | None, text("out", "FILE", ".png, .svg or .pdf (default DIR/plot.png).")
    ] = None,
    model: Picked = None,
) -> None:
    """Draw an observable against a parameter, with error bands, or as a map over two."""
    numeric = _numeric()
    from . import console

    exists = os.path.isdir(os.path.expanduser(folder))
    target = out or (os.path.join(folder, "plot.png") if exists else None)
    words = {"x": x, "y": y, "by": by, "color": color, "per_flavor": per_flavor}
    numeric.plot(folder, **words, out=target, model=model, notify=console.warn)
    console.note(f"Wrote {target}")


@app.command(cls=Command)
@with_run_options
def critical(
    vary: Annotated[
        list[str], text("vary", "NAME=LOW:HIGH", "The range to search, such as kappa=0.37:0.39.")
    ],
    as_json: Json = False,
    **options: Any,
) -> None:
    """Locate a transition by finite-size scaling. Defaults: --chi 24, --lattice 512."""
    numeric = _numeric()
    from . import console, tables

    with console.steps() as progress:
        transition = numeric.critical(vary=vary, progress=progress, **keywords(options))
    if as_json:
        _print_json(transition.to_dict())
    else:
        tables.show_transition(transition)
    for warning in transition.warnings:
        console.warn(warning)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="flavortn")
    except (ValueError, OSError, MemoryError, FloatingPointError) as error:
        from ..symbolic import InputError

        if isinstance(error, ValueError) and not isinstance(error, InputError):
            raise
        message = "out of memory; lower --chi" if isinstance(error, MemoryError) else error
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
