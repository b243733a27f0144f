"""Masses on the infinite lattice, against exact values and Monte Carlo. Times are CPU seconds."""

from math import log

from harness import duration, main, size, timed, write_table

from flavortn import Estimate, run

#: U(1), Nf = 2, β = 4 on 12 × 64, by κ: data of the repository Fabian2598/ThesisJaime.
MONTE_CARLO = {0.21: (0.9661, 0.0012), 0.22: (0.8149, 0.0006), 0.23: (0.6662, 0.0005)}


def _mass(channel, **theory):
    job = {**theory, "lattice": "inf", "observables": f"mass:{channel}"}
    # A small run first takes the imports and the derivation out of the time.
    run(**job, chi=4, error=False)
    result, seconds = timed(run, **job, chi=32)
    return result.observables[f"mass:{channel}"], duration(seconds)


def pions():
    rows = []
    for kappa, known in MONTE_CARLO.items():
        found, time = _mass("pion", group="U1", beta=4, flavors=2, kappa=kappa)
        rows.append((kappa, found, Estimate(*known), time))
    write_table("observables", "pions", ["κ", "flavortn", "Monte Carlo", "Time"], rows)


def free():
    rows = []
    for mass in (1, 0.1, 0.01):
        found, time = _mass("fermion", mass=mass)
        rows.append((mass, size(found.value - log(1 + mass)), size(found.error), time))
    write_table("observables", "free_masses", ["m", "Off by", "Estimated error", "Time"], rows)


if __name__ == "__main__":
    main(pions, free)
