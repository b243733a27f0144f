"""Scoring the error model on the logs of a census, in seconds and with no contraction.

    python benchmarks/census_scores.py                  # the logs in benchmarks/data
    python benchmarks/census_scores.py my.jsonl --without

Every error is computed again from the raw sequences and terms, so a change to `results/budget.py`
or `results/extrapolation.py` shows at once. `--without` takes each source away in turn. With the
stored logs, it writes the census's tables in the manual.
"""

import argparse
from collections import Counter, defaultdict
from dataclasses import replace
from math import isfinite
from pathlib import Path

import census_jobs
import census_log
import harness
import numpy as np

from flavortn.numeric.results.budget import WEIGHTS, assessed

ERRORS_ALLOWED = 4
DATA = Path(__file__).parent / "data"
#: The families that should hardly ever be flagged or refused, and the share that may be.
QUOTAS = {("drawn_spins", "drawn_scalars"): 1 / 20, ("gauged_dense",): 1 / 10}
#: The median of stated over true error on the old families may be this large.
WIDEST = 7


def rescored(outcomes, weights=WEIGHTS):
    """With the values and errors that today's model gives."""

    def again(number):
        if not number.evidence:
            return number
        found = assessed(census_log.evidence_from(number.evidence), weights)
        return replace(number, value=census_log.pair(found.values[0]), error=found.errors[0])

    return [replace(x, numbers=[*map(again, x.numbers)]) for x in outcomes]


def judged_numbers(outcomes):
    return [x for o in outcomes for x in o.numbers if isfinite(x.error + x.truth_error)]


def wrong_numbers(outcomes):
    converged = [outcome for outcome in outcomes if outcome.converged]
    return [
        x for x in judged_numbers(converged) if x.is_firm and not x.errors_off <= ERRORS_ALLOWED
    ]


def width(outcomes):
    """The median of stated over true error."""
    ratios = [
        x.error / (x.distance or 1e-300) for o in outcomes for x in o.numbers if x.tells_the_width
    ]
    return float(np.median(ratios)) if ratios else np.nan


def of_families(outcomes, families):
    return [outcome for outcome in outcomes if outcome.family in families]


def totals(outcomes):
    """Rows of a name and a figure."""
    verdicts, numbers = Counter(x.verdict for x in outcomes), judged_numbers(outcomes)
    unknown = sum(not isfinite(x.error) for outcome in outcomes for x in outcome.numbers)
    within = [sum(x.errors_off <= n for x in numbers) for n in (2, ERRORS_ALLOWED)]
    seconds = [outcome.seconds for outcome in outcomes]
    yield "jobs that break", f"{verdicts['broke']} of {len(outcomes)}"
    yield "jobs that are refused; that time out", f"{verdicts['refused']}; {verdicts['slow']}"
    yield "jobs that are not converged, and say so", verdicts["flagged"] + verdicts["off"]
    for families in QUOTAS:
        if own := of_families(outcomes, families):
            missed = sum(not outcome.converged for outcome in own)
            names = " and ".join(f"`{name}`" for name in families)
            yield f"flagged or refused among {names}", f"{missed} of {len(own)}"
    yield (
        "numbers within two errors of their truth; within four",
        "{}; {} of {}".format(*within, len(numbers)),
    )
    yield "numbers whose error is unknown", unknown
    yield "converged numbers over four errors off", len(wrong_numbers(outcomes))
    yield "CPU seconds of a job: median, longest", f"{np.median(seconds):.1f}, {max(seconds):.0f}"


def widths(outcomes):
    """Rows of a kind of number, its count, the share within two errors, and the median width."""
    kinds = defaultdict(list)
    for outcome in outcomes:
        is_old = outcome.family in census_jobs.OLD_FAMILIES
        origin = "built-in actions" if is_old else "drawn actions and hard points"
        for number in (x for x in outcome.numbers if x.tells_the_width):
            for order, kind in enumerate(
                (origin, f"on a {outcome.lattice}", _kind_of(number.name))
            ):
                kinds[order, kind].append(number.error / (number.distance or 1e-300))
    for (_, kind), ratios in sorted(kinds.items()):
        covered = np.mean(np.array(ratios) >= 0.5)
        yield kind, len(ratios), f"{100 * covered:.0f} %", f"{np.median(ratios):.1f}"


def _kind_of(name):
    if name in census_jobs.DERIVATIVES:
        return ("first", "second")[census_jobs.DERIVATIVES[name][1] - 1] + " derivatives"
    kind = name.partition(":")[0]
    plain = {census_jobs.LOG_Z: "ln Z / V", "correlation_length": "correlation lengths"}
    plain |= {"correlator": "correlators", "d2": "second derivatives"}
    plain |= dict.fromkeys(("mass", "energy", "string_tension"), "masses and energies")
    return plain.get(kind, "loops" if kind.endswith("_loop") else "first derivatives")


def without_each(outcomes):
    """Rows of a source, and of the numbers beyond two and four errors and the width without it."""
    evidence = [x.evidence for outcome in outcomes for x in outcome.numbers if x.evidence]
    names = {
        "lower_runs",
        "response",
        *(name for x in evidence for name in x["terms"] | x["gains"]),
    }
    for name in ["nothing", *sorted(names)]:
        found = rescored(outcomes, {**WEIGHTS, name: 0.0})
        beyond = [sum(x.errors_off > n for x in judged_numbers(found)) for n in (2, ERRORS_ALLOWED)]
        yield name, *beyond, f"{width(found):.1f}"


def misses(outcomes):
    """The conditions that a census has to meet, and does not."""
    if any(outcome.verdict == "broke" for outcome in outcomes):
        yield "a job breaks"
    if wrong_numbers(outcomes):
        yield "a converged number is over four errors off"
    for families, share in QUOTAS.items():
        own = of_families(outcomes, families)
        if sum(not outcome.converged for outcome in own) > max(1, share * len(own)):
            yield f"over {share:.0%} of {' and '.join(families)} are flagged or refused"
    if (median := width(of_families(outcomes, census_jobs.OLD_FAMILIES))) > WIDEST:
        yield f"the errors are {median:.1f} times too wide"


def show(outcomes):
    for row in (*totals(outcomes), *widths(outcomes)):
        print(*row, sep=" | ")
    for miss in misses(outcomes):
        print(f"Missed: {miss}.")


def write(outcomes):
    harness.write_table("benchmarks", "census", ["", "Count"], totals(outcomes))
    headings = ["Numbers", "Count", "Within two errors", "Median of stated over true error"]
    harness.write_table("benchmarks", "widths", headings, widths(outcomes))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("logs", nargs="*")
    parser.add_argument("--without", action="store_true", help="take each source away in turn")
    given = parser.parse_args()
    outcomes = rescored(census_log.read(*given.logs or sorted(DATA.glob("*.jsonl.gz"))))
    show(outcomes) if given.logs else write(outcomes)
    if given.without:
        print("\nwithout | beyond two errors | beyond four | median of stated over true error")
        for row in without_each(outcomes):
            print(*row, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
