"""Scans in other processes: killed, shared, and on a cluster."""

import os
import signal
import subprocess
import sys
import time

import distributed
import pytest

from flavortn.numeric import export, scan

JOB = {"vary": "mu=0:1.5:40", "mass": 1, "lattice": 16, "chi": 12, "cuts": "plain"}
ACTION = """from flavortn.symbolic.models import wilson
action = wilson(1)
"""


def start(folder, *more):
    options = [f"--{name}={value}" for name, value in JOB.items()]
    command = [sys.executable, "-m", "flavortn.cli", "scan", *options, "--out", folder, *more]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    scan(**JOB, out=folder)
    return export(folder)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("name", "workers"),
    [
        ("SIGKILL", "1"),
        ("SIGKILL", "2"),
        ("SIGINT", "2"),
    ],
)
def test_a_killed_scan_resumes_to_the_same_results(tmp_path, unbroken, name, workers):
    process = start(tmp_path, "--workers", workers)
    while len(list(tmp_path.glob("point-*"))) < 2 and process.poll() is None:
        time.sleep(0.005)
    process.send_signal(getattr(signal, name))
    # This returns only when the workers, which hold the pipe too, are gone.
    assert "Traceback" not in process.communicate(timeout=60)[1]
    resumed = scan(**JOB, out=tmp_path)
    assert resumed.skipped >= 2
    assert resumed.computed >= 1
    assert export(tmp_path) == unbroken


@pytest.mark.slow
def test_two_scans_share_a_folder(tmp_path, unbroken):
    processes = [start(tmp_path), start(tmp_path, "--workers", "2")]
    for process in processes:
        errors = process.communicate(timeout=300)[1]
        assert process.returncode == 0, errors
    assert export(tmp_path) == unbroken


@pytest.mark.slow
def test_a_worker_that_dies_costs_one_point(tmp_path):
    fatal = "import os\nif flavors == 2: os._exit(1) if os.getpid() != {} else None\n"
    body = "".join(f"    {line}\n" for line in fatal.format(os.getpid()).splitlines())
    model = tmp_path / "fatal.py"
    model.write_text(ACTION + f"def action(flavors):\n{body}    return wilson(flavors)\n")
    done = scan(model=model, vary="flavors=1,2,3", mass=1, lattice=2, out=tmp_path, workers=2)
    assert done.computed == 2
    assert [failure["point"] for failure in done.failures] == [{"flavors": 2}]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path, unbroken):
    model, killed = tmp_path / "mine.py", []
    model.write_text(ACTION)
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:

        def sabotage(state):
            # The workers can know the action only if it has travelled to them.
            model.unlink(missing_ok=True)
            if state.computed == 2 and not killed:
                killed.append(next(iter(cluster.workers.values())).pid)
                os.kill(killed[0], signal.SIGKILL)

        address = cluster.scheduler_address
        done = scan(**JOB, model=model, out=tmp_path, scheduler=address, progress=sabotage)
    assert (len(killed), done.computed, done.failures) == (1, 40, [])
    assert export(tmp_path).replace(str(model), "wilson") == unbroken
