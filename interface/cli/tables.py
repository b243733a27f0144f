"""Results as tables for people."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..network.summary import leg_cells
from ..numeric import Result, Transition
from ..numeric.machine.memory import format_bytes
from ..numeric.results.estimate import with_error


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Cells are plain text, never markup, and are folded and not cut when they are long."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    console.print(table, "")


def _listed(values: Any) -> str:
    values = values if isinstance(values, list) else [values]
    shown = values[:1] if len(set(values)) == 1 else values
    return ",".join(value if isinstance(value, str) else f"{value:.10g}" for value in shown)


def show_result(result: Result) -> None:
    given = result.parameters
    names = ["beta", "theta"] * (given["group"] != "none") + ["mass", "kappa", "mu"]
    values = {name: given[name] for name in names if given[name] not in (None, [])} | given["set"]
    words = [given["model"], f"group {given['group']}", f"Nf = {given['flavors']}"]
    print(", ".join(words + [f"{name} = {_listed(value)}" for name, value in values.items()]))
    method = given["scheme"] + f", χ = {given['chi']}" * result.truncation["limited"]
    method += ", nothing truncated" * (not result.truncation["limited"])
    print(method + f", {given['gauge_basis']} basis" * (given["group"] != "none") + "\n")
    headings, *rows = result.table()
    show_table(headings, rows)
    for name, kind in result.level_kinds.items():
        print(f"{name} is {kind}")
    if found := result.correlators:
        columns = zip_longest(*found.values(), fillvalue="")
        rows_in_t = ([t, *cells] for t, cells in enumerate(columns))
        show_table(["t", *(f"correlator:{name}" for name in found)], rows_in_t)
    for layer in result.truncation["compression"]:
        print(
            "compressed {original_size:.3g} → {compressed_size} entries, "
            "D_x = {dimensions[0]}, D_y = {dimensions[1]}, error {error:.1e}".format(**layer)
        )
    if result.truncation["limited"]:
        lost = result.truncation["discarded_weight"]
        print("largest discarded weight: " + ", ".join(f"{k} {v:.1e}" for k, v in lost.items()))
    if result.mass_gap:
        print(f"mass gap at width {result.mass_gap_width}: {result.mass_gap}")
    for name in ("correlation_length", "entanglement_entropy"):
        if estimate := getattr(result, name):
            print(f"{name.replace('_', ' ')}: {estimate}")
    print(f"ln Z / V = {with_error(result.log_z_density, result.error)}")


def show_network(summary: dict[str, Any]) -> None:
    head = "{model}, group {group}, stage {stage}, unit cell {unit_cell[0]}x{unit_cell[1]}\n"
    print(head.format(**summary))
    names = ["shared", *(f"{f['name']} (charge {f['charge']})" for f in summary["flavors"])]
    layers: dict[int, list[str]] = {}
    for entry in summary["nodes"]:
        layers.setdefault(entry["layer"], []).append("{count} {kind}".format(**entry))
    show_table(["layer", "flavor", "nodes"], ([n, names[n], ", ".join(layers[n])] for n in layers))
    legs = ([leg["node"], *leg_cells(leg)] for leg in summary["legs"] if leg["node"][0] not in "LU")
    show_table(["node", "leg", "statistics", "dimension", "joins", "charge: states"], legs)
    if coloured := [leg for leg in summary["legs"] if "multiplets" in leg and leg["leg"][0] == "+"]:
        sums = (" + ".join(f"{n} × {r}" for r, n in x["multiplets"].items()) for x in coloured)
        legs = ([x["node"], x["leg"], text] for x, text in zip(coloured, sums, strict=True))
        show_table(["node", "leg", "colour multiplets"], legs)
    if summary.get("representations"):
        print(f"Representations on the gauge bonds: {', '.join(summary['representations'])}\n")
    if summary["ties"]:
        rows = (
            [tie["link"], ", ".join(tie["nodes"]), ", ".join(map(str, tie["layers"]))]
            for tie in summary["ties"]
        )
        show_table(["link", "deltas tied into one variable", "layers"], rows)
    head = "Estimated plan for {lattice[0]}x{lattice[1]}, {scheme}, {gauge_basis} basis"
    print(head.format(**summary))
    if summary["plan"]:
        headings = ["stage", "bond", "largest array", "memory", "operations"]
        show_table(headings, map(_stage_cells, summary["plan"]))
        print(f"Peak memory: about {format_bytes(summary['peak_memory'])}")
    else:
        print(f"None: {summary['remark']}")
    print(
        "All flavors in one dense tensor would have bond {bond}, "
        "10^{log10_elements:.1f} entries and 10^{log10_bytes:.1f} bytes.".format(**summary["naive"])
    )


def _stage_cells(stage: dict[str, Any]) -> list[object]:
    elements, operations = (f"{stage[key]:.1e}" for key in ("elements", "operations"))
    return [stage["name"], stage["bond"] or "", elements, format_bytes(stage["memory"]), operations]


def show_transition(transition: Transition) -> None:
    if transition.peaks:
        rows = (
            [f"{p.size}x{p.size}", f"{p.location:.7g}", f"{p.height:.5g}"] for p in transition.peaks
        )
        show_table(["lattice", f"peak at {transition.parameter}", "height"], rows)
    print(transition.message)
    if transition.central_charge:
        print(f"Central charge there: {transition.central_charge}")
