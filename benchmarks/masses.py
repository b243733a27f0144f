"""Masses on the infinite lattice, against exact values and Monte Carlo."""

from math import log

from harness import flavortn, main, show

#: U(1), Nf = 2, β = 4 on 12 × 64, by κ: data of the repository Fabian2598/ThesisJaime.
MONTE_CARLO = {0.21: (0.9661, 0.0012), 0.22: (0.8149, 0.0006), 0.23: (0.6662, 0.0005)}


def _mass(theory, channel):
    measured = flavortn(f"run {theory} --lattice inf --observables mass:{channel} --json")
    found = measured.json["observables"][f"mass:{channel}"]
    return found["value"], found["error"], measured


def pions():
    for kappa, (known, doubt) in MONTE_CARLO.items():
        value, error, cost = _mass(f"--group U1 --beta 4 --flavors 2 --kappa {kappa}", "pion")
        cells = f"{value:.5f} ± {error:.1e}", f"{known} ± {doubt}", f"{value / known - 1:+.2%}"
        show(f"κ = {kappa}", *cells, cost)


def free():
    for mass in (1, 0.1, 0.01):
        value, error, cost = _mass(f"--mass {mass}", "fermion")
        show(f"m = {mass}", f"off by {value - log(1 + mass):.1e}", f"error {error:.1e}", cost)


if __name__ == "__main__":
    main(pions, free)
