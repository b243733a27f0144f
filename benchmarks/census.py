"""Seeded jobs across all features at once, each number held against a truth of another origin.

    python benchmarks/census.py --seed 7 --jobs 400
    python benchmarks/census.py --seed 7 --only 31 58
    python benchmarks/census.py --seed 7 --jobs 50 --families free_actions

It lists every job that breaks, is refused, is too slow or has a number over four errors off, with
the command that repeats it. The exit status is 1 if one breaks, or is that far off and converged.
"""

import argparse
import json
import os
import shlex
import signal
import time
import traceback
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass, field
from functools import partial
from math import isfinite
from multiprocessing import get_context

import census_jobs
import numpy as np

from flavortn import InputError, run

ERRORS_ALLOWED = 4
FAILURES = "broke", "wrong"


@dataclass
class Outcome:
    number: int
    command: str
    #: right, or flagged if not converged; wrong, or off if not converged; refused, slow or broke
    verdict: str = "right"
    seconds: float = 0.0
    #: A plane, a cylinder, a ring or a torus.
    lattice: str = ""
    #: For each number with a truth: its name, its distance from it, both errors, and its size.
    distances: list = field(default_factory=list)
    remarks: list = field(default_factory=list)

    def __str__(self):
        head = f"{self.number}: {self.verdict}, {self.seconds:.1f} s: {self.command}"
        return "\n    ".join([head, *self.remarks])


def command(options):
    def text(value):
        return ",".join(map(text, value)) if isinstance(value, list | tuple) else str(value)

    words = ["flavortn", "run"]
    for name, value in options.items():
        if value is False:
            words.append(f"--no-{name}")
        elif name == "set":
            words += [f"--set={symbol}={x}" for symbol, x in value.items()]
        else:
            shown = "{}x{}".format(*value) if name == "lattice" else text(value)
            words.append(f"--{name.replace('_', '-')}={shown.replace('(', '').replace(')', '')}")
    return shlex.join(words)


def judged(job, number=0):
    outcome, start = Outcome(number, command(job.options)), time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            result = run(**job.options)
            outcome.seconds = time.process_time() - start
        _compare(outcome, result, job.truths())
    except Exception as error:
        kinds = (InputError, "refused"), (TimeoutError, "slow"), (Exception, "broke")
        outcome.verdict = next(word for kind, word in kinds if isinstance(error, kind))
        whose = "its truth: " if outcome.seconds else ""
        outcome.seconds = outcome.seconds or time.process_time() - start
        lines = traceback.format_exception(error)[-3:] if outcome.verdict == "broke" else error.args
        outcome.remarks.append(whose + "".join(lines).strip())
    return outcome


def _compare(outcome, result, truths):
    found = census_jobs.numbers(result)
    outcome.verdict = "right" if result.converged else "flagged"
    x, t = map(isfinite, result.volumes[-1].lattice)
    outcome.lattice = ("plane", "cylinder", "ring", "torus")[2 * x + t]
    for name, (value, error) in found.items():
        if result.converged and (np.isnan(value) or np.isnan(error or 0)):
            raise ValueError(f"{name} is {value} ± {error} in a result that has converged")
    for truth in (truth for truth in truths if truth.name in found):
        value, error = found[truth.name]
        if error is None or truth.error is None or not isfinite(error + truth.error):
            continue
        # A slope of the real ln Z knows no imaginary part.
        distance = abs((value.real if truth.source == "slope" else value) - truth.value)
        outcome.distances.append((truth.name, distance, error, truth.error, abs(truth.value)))
        if not distance <= ERRORS_ALLOWED * (error + truth.error):
            is_wrong = (result.converged and truth.is_firm) or outcome.verdict == "wrong"
            outcome.verdict = "wrong" if is_wrong else "off"
            outcome.remarks.append(
                f"{truth.name} is {value:.10g} ± {found[truth.name][1]:.1e}, and "
                f"{complex(truth.value):.10g} ± {truth.error:.1e} by {truth.source}"
            )


def _within(seconds, seed, families, number):
    def give_up(*_):
        raise TimeoutError(f"no end after {seconds} s")

    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(seconds)
    try:
        return judged(census_jobs.job(seed, number, families), number)
    finally:
        signal.alarm(0)


def summary(outcomes):
    verdicts = Counter(outcome.verdict for outcome in outcomes)
    ratios = np.array([d / (e + t or 1e-300) for o in outcomes for _, d, e, t, _ in o.distances])
    seconds = np.array([outcome.seconds for outcome in outcomes])
    return (
        f"{len(outcomes)} jobs: {', '.join(f'{n} {word}' for word, n in verdicts.most_common())}\n"
        f"{len(ratios)} numbers with a truth: {(ratios <= 2).sum()} within two errors, "
        f"{(ratios <= ERRORS_ALLOWED).sum()} within four\n"
        f"CPU seconds of a job: median {np.median(seconds):.1f}, longest {seconds.max():.0f}, "
        f"{(seconds > 30).sum()} over 30"
    )


def calibration(outcomes):
    """How the errors compare with the true ones, by the kind of lattice and of number.

    A number counts if its error is above rounding, its truth is ten times as sharp, and no
    symmetry makes it zero.
    """
    ratios = defaultdict(list)
    for outcome in outcomes:
        theory = "gauged" if "--group" in outcome.command else "not gauged"
        for name, distance, error, other, size in outcome.distances:
            if error > max(10 * other, 1e-9) and size > max(2 * other, 1e-9):
                for key in (outcome.lattice, _kind_of(name), theory):
                    ratios[key].append(error / (distance or 1e-300))
    return "\n".join(
        f"{key:20}{len(found):5} numbers, {np.mean(np.array(found) >= 0.5):4.0%} within two "
        f"errors, median error / true error {np.median(found):.1f}"
        for key, found in sorted(ratios.items())
    )


def _kind_of(name):
    if name in census_jobs.DERIVATIVES:
        return ("first", "second")[census_jobs.DERIVATIVES[name][1] - 1] + " derivative"
    return name.partition(":")[0].replace("energy", "mass")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=400)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the jobs to run")
    families = census_jobs.FAMILIES
    parser.add_argument("--families", nargs="+", choices=families, default=families)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--limit", type=int, default=300, help="seconds for a job and its truths")
    parser.add_argument("--log", help="a file that gets one line of JSON for each job")
    given = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    outcomes = []
    with ProcessPoolExecutor(given.workers, get_context("spawn")) as pool:
        task = partial(_within, given.limit, given.seed, given.families)
        for outcome in pool.map(task, given.only or range(given.jobs)):
            outcomes.append(outcome)
            if given.only or outcome.verdict not in ("right", "flagged"):
                print(outcome, flush=True)
            if given.log:
                with open(given.log, "a", encoding="utf-8") as log:
                    print(json.dumps(asdict(outcome)), file=log)
    print(summary(outcomes), calibration(outcomes), sep="\n")
    raise SystemExit(any(outcome.verdict in FAILURES for outcome in outcomes))


if __name__ == "__main__":
    main()
