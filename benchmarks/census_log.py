"""What the census keeps of a job: each number with its truth and its raw evidence, as JSON."""

import gzip
import json
from dataclasses import asdict, dataclass, field
from math import isfinite

import numpy as np

from flavortn.numeric.evidence import Evidence
from flavortn.numeric.sequence import ChiSequence, TruncationMeasure


@dataclass
class Number:
    """Complex values are pairs. The correlation length has no `evidence`."""

    name: str
    value: list
    error: float
    truth: list
    truth_error: float
    source: str
    is_firm: bool
    evidence: dict | None = None

    @property
    def distance(self):
        # A slope of the real ln Z knows no imaginary part.
        value = self.value[0] if self.source == "slope" else complex(*self.value)
        return abs(value - complex(*self.truth))

    @property
    def errors_off(self):
        return self.distance / (self.error + self.truth_error or 1e-300)

    @property
    def tells_the_width(self):
        """Its error is above rounding, its truth is ten times as sharp, and it does not vanish."""
        is_sharp = isfinite(self.error) and self.error > max(10 * self.truth_error, 1e-9)
        return is_sharp and abs(complex(*self.truth)) > max(2 * self.truth_error, 1e-9)


@dataclass
class Outcome:
    number: int
    command: str
    family: str = ""
    #: right, or flagged if not converged; wrong, or off if not converged; refused, slow or broke
    verdict: str = "right"
    seconds: float = 0.0
    #: A plane, a cylinder, a ring or a torus.
    lattice: str = ""
    converged: bool = False
    numbers: list = field(default_factory=list)
    remarks: list = field(default_factory=list)
    warnings: list = field(default_factory=list)

    def __str__(self):
        head = f"{self.number}: {self.verdict}, {self.seconds:.1f} s: {self.command}"
        return "\n    ".join([head, *self.remarks])


def _opened(path, mode):
    return (gzip.open if str(path).endswith(".gz") else open)(path, mode, encoding="utf-8")


def append(path, outcomes):
    with _opened(path, "at") as log:
        for outcome in outcomes:
            print(json.dumps(asdict(outcome), ensure_ascii=False), file=log)


def read(*paths):
    for path in paths:
        with _opened(path, "rt") as log:
            for data in map(json.loads, log):
                yield Outcome(**data | {"numbers": [Number(**x) for x in data["numbers"]]})


def pair(number):
    return [complex(number).real, complex(number).imag]


def evidence_data(evidence):
    """For one that has a single entry."""

    def sizes(terms):
        return {name: float(f"{size[0]:.4g}") for name, size in terms.items() if size[0]}

    def sequence_data(x):
        measures = [[np.ravel(m.amounts).tolist(), m.scatter] for m in x.measures]
        return [list(x.chis), [*map(pair, x.values[:, 0])], measures, x.is_variational, x.power]

    return {
        "value": pair(evidence.values[0]),
        "terms": sizes(evidence.terms),
        "sequence": evidence.sequence and sequence_data(evidence.sequence),
        "runs": evidence.runs and sequence_data(evidence.runs),
        "losses": [*map(sizes, evidence.losses)],
        "log_z": evidence.log_z and evidence_data(evidence.log_z),
        "gains": sizes(evidence.gains),
        "response": float(f"{evidence.response[0]:.4g}"),
    }


def evidence_from(data):
    def column(pairs):
        return np.array([[complex(*x)] for x in pairs])

    def sequence(chis, values, measures, *kind):
        measures = [TruncationMeasure(np.array(amounts), scatter) for amounts, scatter in measures]
        return ChiSequence(chis, column(values), measures, *kind)

    return Evidence(
        column([data["value"]])[0],
        data["terms"],
        data["sequence"] and sequence(*data["sequence"]),
        data["runs"] and sequence(*data["runs"]),
        data["losses"],
        data["log_z"] and evidence_from(data["log_z"]),
        data["gains"],
        data["response"],
    )
