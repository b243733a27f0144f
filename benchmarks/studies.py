"""The speed of scans, stores, exports and `critical`."""

import json
import sys
import tempfile
from pathlib import Path

from harness import CHECKOUT, duration, flavortn, main, process, rounded, show, write_table

from flavortn.numeric.study.scan.store import file_name

SCAN = "scan --vary mu=0:1.55:32 --group Z2 --beta 1 --mass 1 --chi 48"
OPEN = "import sys; from flavortn.numeric import open_store; print(open_store(sys.argv[1]).mu.size)"


def workers():
    with tempfile.TemporaryDirectory() as folder:
        one = flavortn(f"{SCAN} --out {folder}/1", OMP_NUM_THREADS="1")
        two = flavortn(f"{SCAN} --out {folder}/2 --workers 2")
    show("one worker, one thread", f"{one.seconds:.1f} s")
    show("--workers 2", f"{two.seconds:.1f} s", f"{one.seconds / two.seconds:.2f} times as fast")


def _store():
    """One real point, stored under 10,000 values of μ."""
    with tempfile.TemporaryDirectory() as folder:
        flavortn(f"scan --vary mu=0 --mass 1 --chi 8 --observables density --out {folder}")
        record = json.loads(next(Path(folder).glob("point-*")).read_text())
        for step in range(1, 10_000):
            record["parameters"]["mu"] = step / 10_000
            Path(folder, file_name(record)).write_text(json.dumps(record))
        opened = process([sys.executable, "-c", OPEN, folder], 3)
    return f"`open_store` of {opened.json:,} points, with the imports", opened.time


def _tiling():
    with tempfile.TemporaryDirectory() as folder:
        line = f"inspect --group Z2 --flavors 4 --lattice 64 --out {folder}/net"
        runs = sorted(flavortn(f"{line}.{ending}") for ending in ("json", "graphml", "dot"))
    job = "a 64 × 64, Nf = 4 tiling, built and exported as JSON, GraphML or DOT"
    return job, f"{runs[0].time} to {runs[-1].time}"


def critical():
    measured = flavortn("critical --group U1 --vary kappa=0.37:0.39 --json")
    show(measured.json["message"], measured.json["central_charge"], measured)


def doubler():
    """Two Wilson doublers are massless at m = −2, where truncation hides the peak."""
    measured = flavortn("critical --vary mass=-2.2:-1.8 --json")
    assert abs(measured.json["value"] + 2) < min(measured.json["error"], 0.01)
    show(measured.json["message"], measured)


def _phi4():
    """The critical m² at λ = 1 is −1.27246(2)."""
    model = CHECKOUT / "examples" / "actions" / "phi4.py"
    line = f"critical --model {model} --lattice inf --chi 24 --vary m2=-1.5:-1.1 --json"
    measured = flavortn(line)
    value = rounded(measured.json["value"], measured.json["error"], 4)
    return f"`critical` of φ⁴ at λ = 1 on `inf`, χ = 24, which gives m² = {value}", measured.time


def _neighbours():
    """A scan on the infinite lattice, whose points start from each other, against single runs."""
    theory = "--group U1 --beta 4 --flavors 2 --lattice inf --chi 48 --observables condensate"
    with tempfile.TemporaryDirectory() as folder:
        scan = flavortn(f"scan {theory} --vary mass=0.1:0.48:20 --out {folder}").seconds
    runs = sum(flavortn(f"run {theory} --mass {0.1 + 0.02 * n}").seconds for n in range(20))
    job = "a scan of 20 masses on `inf`, U(1), Nf = 2, χ = 48, whose points start from each other"
    return job, f"{duration(scan)}, against {duration(runs)} for 20 runs"


def times():
    rows = [_store(), _neighbours(), _phi4(), _tiling()]
    write_table("benchmarks", "studies", ["Job", "Time"], rows)


if __name__ == "__main__":
    main(workers, times, critical, doubler)
