"""Timing whole processes, printing what was measured, and writing the manual's tables."""

import json
import math
import os
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parent.parent
DOCS = CHECKOUT / "docs"
MAIN_JOB = "run --group Z2 --beta 1 --flavors 2 --mass 1 --mu 1 --lattice 128"
#: ln Z / V of the main job, to ±5e-5: plain cuts give 3.88491 at χ = 128 and 3.88496 at 192.
MAIN_VALUE = 3.88498


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    output: str

    @property
    def json(self):
        return json.loads(self.output.splitlines()[-1])

    @property
    def time(self):
        return duration(self.seconds)

    @property
    def memory(self):
        return f"{self.gigabytes:.2f} GB"

    def __str__(self):
        return f"{self.time}, {self.memory}"


def process(command, repeats=1, **environment):
    """The median wall time and the peak resident memory of a command."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
        with subprocess.Popen(command, env=os.environ | environment, **streams) as child:
            output = child.stdout.read()
            _, status, usage = os.wait4(child.pid, 0)
        times.append(time.perf_counter() - start)
        if status:
            raise SystemExit(f"this failed: {' '.join(map(str, command))}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Measured(statistics.median(times), usage.ru_maxrss * unit / 1e9, output)


def flavortn(line, repeats=1, **environment):
    return process([sys.executable, "-m", "flavortn.cli", *line.split()], repeats, **environment)


def timed(function, *arguments, **options):
    """What a call gives, and its CPU seconds."""
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def duration(seconds):
    return f"{seconds:.{int(seconds < 9.95)}f} s"


def size(number, digits=1):
    """The absolute value of a distance or an error, as in 2e-7."""
    if number is None or not math.isfinite(number):
        return "unknown"
    mantissa, exponent = f"{abs(number):.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}" if number else "0"


def rounded(value, error, most=12):
    """Up to the first digit that the error makes uncertain, and to `most` decimals at most."""
    if error is None or not math.isfinite(error):
        return "not resolved"
    decimals = min(most, max(0, -math.floor(math.log10(error)))) if error else most
    return f"{value:z.{decimals}f}".replace("-", "−")


def write_table(page, name, headings, rows):
    """Print a table, and put it in place of the one of that name in docs/<page>.md.

    It stands between `<!-- table: name -->` and `<!-- end of table -->`. Give the page and the name
    as literals: a test finds by them which benchmark writes which table.
    """
    lines = [list(line) for line in (headings, ["---"] * len(headings), *rows)]
    cells = ([str(cell).replace("|", r"\|") for cell in line] for line in lines)
    table = "".join(f"| {' | '.join(line)} |\n" for line in cells)
    # First of all, so that no refusal below loses a long measurement.
    print(table, flush=True)
    if any(len(line) != len(headings) for line in lines):
        raise ValueError(f"each row of the table {name} needs {len(headings)} cells")
    path, start, end = DOCS / f"{page}.md", f"<!-- table: {name} -->", "<!-- end of table -->"
    marked = f"{re.escape(start)}(?:(?!<!-- table:).)*?{end}"
    old = path.read_text("utf-8")
    new, count = re.subn(marked, lambda _: f"{start}\n\n{table}\n{end}", old, flags=re.S)
    if count != 1:
        raise ValueError(f"{path} needs {start} once, and {end} after it")
    path.write_text(new, "utf-8")


def show(*cells):
    print(" | ".join(map(str, cells)), flush=True)


def main(*parts):
    """Run the parts named on the command line, or all of them."""
    known = {part.__name__: part for part in parts}
    if not set(sys.argv[1:]) <= known.keys():
        raise SystemExit(f"choose from {', '.join(known)}")
    for name in sys.argv[1:] or known:
        print(f"\n# {name}", flush=True)
        known[name]()
