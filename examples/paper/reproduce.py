"""Make the tables and figures of Yosprakob, Nishimura and Okunishi.

    python examples/paper/reproduce.py quick    # χ = 16: the shapes, in minutes
    python examples/paper/reproduce.py full     # χ = 64, as in the paper

With --cuts plain, the cuts are the paper's own. Run it again after an interruption, and it goes on
where it stopped.
"""

import argparse
import json
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from flavortn.numeric import Estimate, critical, momentum_sum, plot, reference, run, scan

CHI = {"quick": 16, "full": 64}
INFINITE_CHI = {"quick": 12, "full": 40}
TRANSITION_LATTICE = {"quick": 64, "full": 128}
WORKERS = min(os.cpu_count() or 1, 8)
#: β, μ, Nf and K of the rows of the paper's compression table.
COMPRESSIONS = [(0, 0, 1, k) for k in (2, 3, 4, 5)]
COMPRESSIONS += [(2, mu, flavors, 2) for mu in (0, 3) for flavors in (1, 2)]
#: The group, its quadrature nodes, and the paper's κ_c.
TRANSITIONS = [("Z2", None, "0.335(1)"), ("Z4", None, "0.332(1)")]
TRANSITIONS += [("U1", 4, "0.332(1)"), ("U1", None, "")]


def markdown(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def panels(count):
    figure = Figure(figsize=(4.6 * count, 3.7), layout="constrained")
    return figure, figure.subplots(1, count)


def study(name, out, method, group):
    """Run one study file for one group, and return the folder of its points."""
    print(f"{name}, group {group}", flush=True)
    file, folder = Path(__file__).with_name(f"{name}.toml"), out / f"{name}_{group}"
    done = scan(file, out=folder, **method, group=group, workers=WORKERS)
    if done.failures:
        raise SystemExit(f"{file.name}: {done.failures}")
    return folder


def compression_table():
    rows = []
    for beta, mu, flavors, order in COMPRESSIONS:
        theory = {"group": f"Z{order}", "beta": beta, "mu": mu, "flavors": flavors, "mass": 1}
        method = {"gauge_basis": "replica", "reduced": False, "chi_compress": 64, "chi_flavor": 64}
        result = run(**theory, **method, lattice="1x2")
        error = abs(result.log_z_density / reference(**theory, lattice="1x2").real - 1)
        layer = result.truncation["compression"][0]
        before, after = layer["original_size"], layer["compressed_size"]
        sizes = [before, after, f"{after / before:.2e}", *layer["dimensions"]]
        rows.append([beta, mu, flavors, order, *sizes, f"{error:.0e}"])
    headings = ["β", "μ", "Nf", "K", "original", "compressed", "ratio", "D_x", "D_y", "error"]
    return markdown(headings, rows)


def spectra(out):
    figure, both = panels(2)
    for axes, group in zip(both, ("none", "Z2"), strict=True):
        method = {"gauge_basis": "replica", "factorise": False, "chi_flavor": 64, "error": False}
        result = run(group=group, mass=1, flavors=4, lattice=1, **method)
        for merge in reversed(result.truncation["merges"]):
            # The spectrum comes from Gram matrices, whose rounding noise lies below this.
            values = [value for value in merge["spectrum_x"] if value > 1e-8]
            label = f"Nf = {merge['flavors'] // 2} → {merge['flavors']}"
            axes.semilogy(range(1, len(values) + 1), values, ".", label=label)
        axes.set(title=f"group {group}", xlabel="index", ylabel="singular value / largest")
        axes.legend()
    figure.savefig(out / "spectra.png", dpi=100)


def susceptibilities(out, method):
    for flavors, groups in ((1, ["Z2", "Z4"]), (2, ["Z2", "Z4", "U1"])):
        figure, row = panels(len(groups))
        for axes, group in zip(row, groups, strict=True):
            plot(study(f"susceptibility_nf{flavors}", out, method, group), by="volume", axes=axes)
            axes.set_title(f"{group}, Nf = {flavors}, β = 0")
            if flavors == 2:
                axes.set(yscale="log", ylim=(0.3, 1000))
        figure.savefig(out / f"susceptibility_nf{flavors}.png", dpi=100)


def transition_row(out, method, lattice, case):
    group, nodes, published = case
    name = f"{group} on {nodes} nodes" if nodes else group
    kept = out / f"transition {name}.json".replace(" ", "_")
    if not kept.exists():
        print(f"transition, {name}", flush=True)
        theory = {"group": group, "nodes": nodes, "flavors": 2}
        with threadpool_limits(1):
            found = critical(vary="kappa=0.32:0.35", **theory, **method, lattice=lattice)
        kept.with_suffix(".partial").write_text(json.dumps(found.to_dict()))
        kept.with_suffix(".partial").replace(kept)
    found = json.loads(kept.read_text())
    value = Estimate(found["value"], found["error"]) if found["found"] else found["message"]
    return [name, value, published, ", ".join(f"{peak['height']:.3g}" for peak in found["peaks"])]


def transition_table(out, method, lattice):
    with ProcessPoolExecutor(WORKERS, get_context("spawn")) as pool:
        rows = list(pool.map(partial(transition_row, out, method, lattice), TRANSITIONS))
    return markdown(["group", "κ_c", "paper", f"peak heights up to L = {lattice}"], rows)


def densities(out, method, infinite_chi):
    figure, both = panels(2)
    folder = study("silver_blaze", out, method, "Z2")
    for axes, observable in zip(both, ("pressure_difference", "density"), strict=True):
        plot(folder, y=observable, by="volume", axes=axes).set_title("Z2, Nf = 2, β = 1, m = 1")
    figure.savefig(out / "silver_blaze.png", dpi=100)

    figure, row = panels(3)
    mus = np.linspace(0, 1.6, 161)
    exact = [momentum_sum(1, mu, 128, observable="density") for mu in mus]
    folders = {
        "free, m = 1, 128 × 128": study("density_by_flavors", out, method, "none"),
        "Z2, m = 1, 128 × 128": study("density_by_flavors", out, method, "Z2"),
        "Z2, m = 1, infinite": study("density_infinite", out, {"chi": infinite_chi}, "Z2"),
    }
    for axes, (title, folder) in zip(row, folders.items(), strict=True):
        plot(folder, per_flavor=True, axes=axes)
        axes.plot(mus, exact, "k--", linewidth=1, label="free, exact")
        axes.set(title=title, ylim=(-0.25, 1.25))
        axes.legend(fontsize=8)
    figure.savefig(out / "density_by_flavors.png", dpi=100)


def main():
    parser = argparse.ArgumentParser(description="Make the tables and figures of the paper.")
    parser.add_argument("mode", choices=CHI, nargs="?", default="quick")
    parser.add_argument("--cuts", choices=["weighted", "plain"], default="weighted")
    parser.add_argument("--out", type=Path, default=Path("paper-results"))
    arguments = parser.parse_args()
    out = arguments.out / (arguments.mode + "-plain" * (arguments.cuts == "plain"))
    method = {"chi": CHI[arguments.mode], "cuts": arguments.cuts}
    out.mkdir(parents=True, exist_ok=True)
    spectra(out)
    densities(out, method, INFINITE_CHI[arguments.mode])
    susceptibilities(out, method)
    transitions = transition_table(out, method, TRANSITION_LATTICE[arguments.mode])
    tables = f"{compression_table()}\n{transitions}"
    (out / "tables.md").write_text(tables, encoding="utf-8")
    print(f"\n{tables}\nThe figures and tables are in {out}")


if __name__ == "__main__":
    main()
