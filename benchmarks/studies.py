"""The speed of scans, stores, exports and `critical`."""

import json
import sys
import tempfile
from pathlib import Path

from harness import flavortn, main, process, show

from flavortn.numeric.study.scan.store import file_name

SCAN = "scan --vary mu=0:1.55:32 --group Z2 --beta 1 --mass 1 --chi 48"
OPEN = "import sys; from flavortn.numeric import open_store; print(open_store(sys.argv[1]).mu.size)"


def workers():
    with tempfile.TemporaryDirectory() as folder:
        one = flavortn(f"{SCAN} --out {folder}/1", OMP_NUM_THREADS="1")
        two = flavortn(f"{SCAN} --out {folder}/2 --workers 2")
    show("one worker, one thread", f"{one.seconds:.1f} s")
    show("--workers 2", f"{two.seconds:.1f} s", f"{one.seconds / two.seconds:.2f} times as fast")


def store():
    """One real point, stored under 10,000 values of μ."""
    with tempfile.TemporaryDirectory() as folder:
        flavortn(f"scan --vary mu=0 --mass 1 --chi 8 --observables density --out {folder}")
        record = json.loads(next(Path(folder).glob("point-*")).read_text())
        for step in range(1, 10_000):
            record["parameters"]["mu"] = step / 10_000
            Path(folder, file_name(record)).write_text(json.dumps(record))
        opened = process([sys.executable, "-c", OPEN, folder], 3)
    show(f"open_store of {opened.json} points", opened)


def tiling():
    with tempfile.TemporaryDirectory() as folder:
        for ending in ("json", "graphml", "dot"):
            line = f"inspect --group Z2 --flavors 4 --lattice 64 --out {folder}/net.{ending}"
            show(f"64 × 64, Nf = 4, .{ending}", flavortn(line))


def critical():
    measured = flavortn("critical --group U1 --vary kappa=0.37:0.39 --json")
    show(measured.json["message"], measured.json["central_charge"], measured)


if __name__ == "__main__":
    main(workers, store, tiling, critical)
