"""The tables of docs/paper.md, and the quick reproduction, which is too long for the tests."""

import runpy
import sys
import tempfile
from pathlib import Path

from harness import CHECKOUT, main, process, rounded, show, write_table

from flavortn import run

SCRIPT = CHECKOUT / "examples" / "paper" / "reproduce.py"
#: Those of the values of κ in sharpness.py that the manual shows.
KAPPAS = {
    "U1": (0.3309, 0.3316, 0.3318, 0.3320, 0.3322, 0.3329),
    "Z2": (0.3344, 0.3347, 0.3349, 0.3351, 0.3353, 0.3357),
}


def _example():
    return runpy.run_path(str(SCRIPT))


def _cells(markdown):
    return [line.strip("| ").split(" | ") for line in markdown.splitlines()]


def quick():
    with tempfile.TemporaryDirectory() as folder:
        measured, out = process([sys.executable, SCRIPT, "quick", "--out", folder]), Path(folder)
        assert len(list(out.glob("quick/*.png"))) == 5
        assert "| Z2 | 0.33" in (out / "quick" / "tables.md").read_text("utf-8")
    show("five figures and both tables", measured)


def compression():
    headings, _, *rows = _cells(_example()["compression_table"]())
    write_table("paper", "compression", headings, rows)


def transitions():
    example, rows = _example(), []
    method, lattice = {"chi": example["CHI"]["full"]}, example["TRANSITION_LATTICE"]["full"]
    with tempfile.TemporaryDirectory() as folder:
        for case in example["TRANSITIONS"]:
            name, found, *rest = example["transition_row"](Path(folder), method, lattice, case)
            if isinstance(found, str):
                raise SystemExit(f"{name}: {found}")
            rows.append((name, rounded(found.value, found.error, 4), *rest))
    headings = ["group", "κ_c", "paper", f"peak heights up to L = {lattice}"]
    write_table("paper", "transitions", headings, rows)


def sharpness():
    _, *lines = _cells(process([sys.executable, SCRIPT.with_name("sharpness.py")]).output)
    u1, z2 = (
        [cells for name, *cells in lines if name == group and float(cells[0]) in kappas]
        for group, kappas in KAPPAS.items()
    )
    headings = ["U(1): κ", "condensate", "ξ", "Z2: κ", "condensate", "ξ"]
    write_table("paper", "sharpness", headings, [a + b for a, b in zip(u1, z2, strict=True)])


def densities():
    example, theory = _example(), {"group": "Z2", "beta": 1, "mass": 1, "observables": "density"}
    lattices = {
        "128 × 128": {"lattice": 128, "chi": example["CHI"]["full"]},
        "infinite": {"lattice": "inf", "chi": example["INFINITE_CHI"]["full"]},
    }
    columns = {
        f"Nf = {flavors}, {name}": theory | method | {"flavors": flavors}
        for flavors in (2, 4)
        for name, method in lattices.items()
    }
    rows = []
    for mu in (0.9, 1.0, 1.1, 1.2, 1.3):
        found = (run(**job, mu=mu).observables["density"] for job in columns.values())
        rows.append((mu, *(rounded(x.value, x.error, 4) for x in found)))
    write_table("paper", "densities", ["μ", *columns], rows)


if __name__ == "__main__":
    main(quick, compression, transitions, sharpness, densities)
