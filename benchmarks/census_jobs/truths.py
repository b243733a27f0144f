"""What a number is held against: a function for ln Z / V, or another run."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import closed_forms as known
import numpy as np

from flavortn import run

LOG_Z, LENGTH = "log_z_density", "correlation_length"
#: name → the option that it is a derivative in, the order, and a constant that is added
DERIVATIVES = {
    "density": ("mu", 1, 0),
    "condensate": ("mass", 1, 0),
    "susceptibility": ("mass", 2, 0),
    "plaquette": ("beta", 1, 1),
    "d2:beta": ("beta", 2, 0),
    "topological_charge": ("theta", 1, 0),
    "d:m2": ("m2", 1, 0),
    "d:J": ("J", 1, 0),
    "d2:J": ("J", 2, 0),
}


class Truth(NamedTuple):
    name: str
    value: complex
    error: float
    source: str
    #: False if it comes from a run that has not converged itself.
    is_firm: bool = True


class Job(NamedTuple):
    options: dict
    truths: Callable[[], Iterable[Truth]]


def numbers(result):
    """Every number that the census judges, by name, with its error."""
    estimates = dict(result.observables)
    if result.correlation_length:
        estimates[LENGTH] = result.correlation_length
    for channel, correlator in result.correlators.items():
        estimates |= {f"correlator:{channel}[{t}]": x for t, x in enumerate(correlator)}
    found = {name: (complex(x), x.error) for name, x in estimates.items()}
    return {LOG_Z: (complex(result.log_z_density), result.error)} | found


def shifted(options, name, shift):
    if name in options.get("set", ()):
        return options | {"set": options["set"] | {name: options["set"][name] + shift}}
    return options | {name: np.add(options.get(name, 0.0), shift).tolist()}


def from_log_z(log_z, options, source, error=1e-12):
    """The truths that follow from a function of the options which gives ln Z / V."""
    yield Truth(LOG_Z, log_z(options), error, source)
    symbols = ("mass", "mu", "beta", "theta")
    is_complex = any(np.iscomplex(options.get(name, 0)).any() for name in symbols)
    # An even Z_K has the angle π and not −π, so its θ term is complex.
    is_complex |= source == "characters"
    for name in DERIVATIVES.keys() & options["observables"]:
        symbol, order, constant = DERIVATIVES[name]
        value, error = known.derivative(
            lambda shift, s=symbol: log_z(shifted(options, s, shift)), order, is_complex
        )
        yield Truth(name, constant + value, error, source)


def from_run(options, source, signs=None):
    """The numbers of another run, which has to agree."""
    result = run(**options)
    for name, (value, error) in numbers(result).items():
        if sign := (signs or {}).get(name, 1):
            yield Truth(name, sign * value, error, source, result.converged)


def theory_of(options):
    method = "scheme", "chi", "chi_compress", "cuts", "derivatives", "gauge_basis"
    return {name: value for name, value in options.items() if name not in method}
