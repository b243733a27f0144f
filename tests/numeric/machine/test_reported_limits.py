"""Limits that are set from outside, and workers that fail."""

import json
import multiprocessing
import os
import re
import subprocess
import sys
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor, wait

import distributed
import pytest

from flavortn import scan
from flavortn.numeric.machine import cgroups, memory, threads
from flavortn.numeric.study import cluster, points

GB = 10**9
LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
FATAL = """import os, time
from flavortn.symbolic.models import wilson
def action(flavors):
    if flavors == 2 and os.getpid() != {}:
        time.sleep(0.2)
        os._exit(1)
    return wilson(flavors)
"""
JOB = {"mass": 1, "lattice": 1}


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Plays the files of /proc and /sys."""
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    for name in (memory.LIMIT_VARIABLE, *(name for name in os.environ if "SLURM" in name)):
        monkeypatch.delenv(name, raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    "files",
    [
        {"sys/fs/cgroup/memory.max": GB},
        {
            "proc/self/cgroup": "0::/slurm/job_7/step_0/task_0",
            "sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max": "max",
            "sys/fs/cgroup/slurm/job_7/step_0/memory.max": 2 * GB,
            "sys/fs/cgroup/slurm/job_7/memory.max": GB,
            "sys/fs/cgroup/slurm/job_8/memory.max": 1,
        },
        {"proc/self/cgroup": "0::/user", "sys/fs/cgroup/user/memory.high": GB},
        {
            "proc/self/cgroup": "5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0\n0::/",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": 2**63 - 4096,
            "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": GB,
        },
        {
            "proc/self/cgroup": "4:memory:/box/job",
            "proc/self/mountinfo": "3 2 0:3 /box /groups rw shared:9 - cgroup cgroup rw,memory",
            "groups/job/memory.limit_in_bytes": GB,
        },
    ],
    ids=["container", "slurm", "high", "version 1", "mounted elsewhere"],
)
def test_the_tightest_control_group_binds(system, files):
    system(files)
    assert memory.memory_limit() == pytest.approx(0.9 * GB)
    with pytest.raises(ValueError, match="900 MB are available to this container or batch job"):
        memory.require_memory(GB, "it")


def test_a_slurm_job_that_is_only_watched(system, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "256")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert memory.memory_limit() == pytest.approx(0.9 * 2**30)


def test_a_quota_of_processor_time(system):
    system({"proc/self/cgroup": "0::/a/b", "sys/fs/cgroup/a/b/cpu.max": "max 100000"})
    system({"sys/fs/cgroup/a/cpu.max": "150000 100000"})
    assert cgroups.core_limits() == [1.5]


def test_a_blas_that_cannot_be_seen_is_not_taken_for_one_thread(monkeypatch):
    unseen = threads._blas().select(user_api="none")
    monkeypatch.setattr(threads, "_blas", lambda: unseen)
    monkeypatch.setattr(threads, "_cores", lambda: 6)
    for name in threads.THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    assert threads.available_threads() == 6
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "3")
    assert threads.available_threads() == 3


@pytest.mark.slow
def test_workers_that_die_between_points_cost_nothing(tmp_path):
    before, killed = set(multiprocessing.active_children()), []

    def sabotage(state):
        if state.computed == 1 and not killed:
            killed.extend(set(multiprocessing.active_children()) - before)
            for process in killed:
                process.kill()

    done = scan(**JOB, vary="mu=0:1:4", out=tmp_path, workers=2, progress=sabotage)
    assert (len(killed), done.computed, done.failures) == (2, 4, [])
    assert set(multiprocessing.active_children()) <= before


def test_a_dask_worker_is_waited_for_and_has_its_own_limit_and_version(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.05)
    monkeypatch.setenv(memory.LIMIT_VARIABLE, "1000")
    # The worker is a thread here, and only what it runs asks this module for the version.
    monkeypatch.setattr(points, "package_version", lambda: "0.1.7")
    size = {"n_workers": 0, "threads_per_worker": 2, "memory_limit": 4 * GB}
    with distributed.LocalCluster(processes=False, protocol="tcp", **size, **LOOPBACK) as local:
        heard = []

        def notify(message):
            heard.append(message)
            threading.Thread(target=local.scale, args=[1]).start()

        where = {"out": tmp_path, "scheduler": local.scheduler_address}
        done = scan(mass=1, vary="chi=4,100000", error=False, notify=notify, **where)
    assert "has no workers" in heard[0]
    assert "a worker runs flavortn 0.1.7" in heard[1]
    assert "1.5 GB are available to each thread of this dask worker" in done.failures[0]["cause"]
    assert {json.loads(path.read_text())["version"] for path in tmp_path.iterdir()} == {"0.1.7"}


@pytest.mark.slow
def test_a_point_that_kills_dask_workers_fails_alone(tmp_path):
    model = tmp_path / "fatal.py"
    model.write_text(FATAL.format(os.getpid()))
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **LOOPBACK) as local:
        where = {"out": tmp_path, "scheduler": local.scheduler_address}
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(scan, **JOB, model=model, vary="flavors=2,1,3", **where)
            alone = 0
            while not wait([running], timeout=1).done:
                # Now and then dask closes the successor of a dead worker, and starts no other.
                if (alone := 0 if local.scheduler.workers else alone + 1) == 15:
                    local.scale(len(local.worker_spec) + 1)
        done = running.result()
    assert done.computed == 2
    assert [failure["point"] for failure in done.failures] == [{"flavors": 2}]


@pytest.mark.slow
def test_the_lowest_declared_versions(checkout, tmp_path):
    project = tomllib.loads((checkout / "pyproject.toml").read_text("utf-8"))["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["cluster"]
    lowest = [re.sub(r">=([^,]+).*", r"==\1", requirement) for requirement in declared]
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    python = tmp_path / "env" / "bin" / "python"
    tools = ["--no-compile", "pytest", "-e", checkout]
    subprocess.run([python, "-m", "pip", "install", "-q", *lowest, *tools], check=True)
    names = ("cli", "options", "studies", "reported_input", "reported_studies", "tensor", "network")
    names += "reported_limits", "observables", "flat"
    tests = [next(checkout.glob(f"tests/**/test_{name}.py")) for name in names]
    subprocess.run([python, "-m", "pytest", "-q", *tests], check=True, cwd=checkout)
