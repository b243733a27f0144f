"""Timing whole processes, and printing what was measured."""

import json
import os
import statistics
import subprocess
import sys
import time
from typing import NamedTuple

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

    def __str__(self):
        return f"{self.seconds:.3g} s, {self.gigabytes:.2f} GB"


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
