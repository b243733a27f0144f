"""Seeded jobs across all features at once, each number held against a truth of another origin.

    python benchmarks/census.py --seed 7 --jobs 400
    python benchmarks/census.py --seed 7 --only 31 58
    python benchmarks/census.py --seed 7 --jobs 50 --families free_actions

It lists every job that breaks, is refused, is too slow or has a number over four errors off, with
the command that repeats it. The exit status is 1 if one breaks or is that far off and converged, if
too many are flagged, or if the errors are too wide. `--log` keeps what `census_scores.py` reads.
"""

import argparse
import os
import shlex
import signal
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from math import isfinite
from multiprocessing import get_context

import census_jobs
import census_log
import census_scores
import numpy as np
from census_log import Number, Outcome, pair

from flavortn import InputError, run

FAILURES = "broke", "wrong"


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
    outcome.converged, outcome.warnings = bool(result.converged), result.warnings
    outcome.verdict = "right" if result.converged else "flagged"
    x, t = map(isfinite, result.volumes[-1].lattice)
    outcome.lattice = ("plane", "cylinder", "ring", "torus")[2 * x + t]
    for name, (value, error) in found.items():
        if result.converged and (np.isnan(value) or np.isnan(error or 0)):
            raise ValueError(f"{name} is {value} ± {error} in a result that has converged")
    for name, truth, truth_error, source, is_firm in truths:
        if name not in found or None in (found[name][1], truth_error):
            continue
        value, error = found[name]
        known = pair(truth), float(truth_error), source, bool(is_firm)
        number = Number(name, pair(value), float(error), *known, _evidence(result, name))
        outcome.numbers.append(number)
        if isfinite(error + truth_error) and not number.errors_off <= census_scores.ERRORS_ALLOWED:
            is_wrong = (result.converged and is_firm) or outcome.verdict == "wrong"
            outcome.verdict = "wrong" if is_wrong else "off"
            outcome.remarks.append(
                f"{name} is {value:.10g} ± {error:.1e}, and "
                f"{complex(truth):.10g} ± {truth_error:.1e} by {source}"
            )


def _evidence(result, name):
    series, _, separation = name.removesuffix("]").partition("[")
    for key, evidence in result.evidence.items():
        if key == name or (separation and f"{key}:".startswith(f"{series}:")):
            return census_log.evidence_data(evidence.at(int(separation or -1)))
    return None


def _within(seconds, seed, families, task):
    def give_up(*_):
        raise TimeoutError(f"no end after {seconds} s")

    number, earlier = task
    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        job = census_jobs.job(seed, number, families)
        if earlier and earlier.numbers:
            rows = [
                (x.name, complex(*x.truth), x.truth_error, x.source, x.is_firm)
                for x in earlier.numbers
            ]
            job = job._replace(truths=lambda: rows)
        outcome = judged(job, number)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    outcome.family = census_jobs.family_of(seed, number, families)
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=400)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the jobs to run")
    families = census_jobs.FAMILIES
    parser.add_argument("--families", nargs="+", choices=families, default=families)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument(
        "--limit", type=int, default=300, help="CPU seconds for a job and its truths"
    )
    parser.add_argument("--log", help="a file that gets one line of JSON for each job")
    parser.add_argument("--truths", help="a log of the same jobs, whose truths are used again")
    given = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    earlier = {x.number: x for x in census_log.read(given.truths)} if given.truths else {}
    tasks, outcomes = [(n, earlier.get(n)) for n in given.only or range(given.jobs)], []
    with ProcessPoolExecutor(given.workers, get_context("spawn")) as pool:
        for outcome in pool.map(partial(_within, given.limit, given.seed, given.families), tasks):
            outcomes.append(outcome)
            if given.only or outcome.verdict not in ("right", "flagged"):
                print(outcome, flush=True)
            if given.log:
                census_log.append(given.log, [outcome])
    census_scores.show(outcomes)
    raise SystemExit(any(census_scores.misses(outcomes)))


if __name__ == "__main__":
    main()
