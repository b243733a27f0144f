"""The two questions that the figures of Yosprakob, Nishimura and Okunishi leave open.

python examples/paper/open_questions.py densities    # are they monotonic for four flavors?
python examples/paper/open_questions.py peak         # is the peak for two flavors a transition?
"""

import argparse

from flavortn import momentum_sum, run

#: Where the susceptibility peaks on 128 × 128, for two flavors at β = 0.
PEAKS = {"U1": 0.3319, "Z2": 0.3354}


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def densities():
    """The density of all four flavors at m = 1. For free ones the true error is known."""
    row("μ", "free, exact", "free, merged, 128 × 128", "Z2, β = 1, infinite")
    for mu in (0.8, 1.0, 1.2, 1.4):
        job = {"flavors": 4, "mass": 1, "mu": mu, "observables": "density"}
        free = run(**job, factorise=False, chi=64, error=False).observables["density"].value
        gauged = run(**job, group="Z2", beta=1, lattice="inf", chi=24).observables["density"]
        row(mu, f"{4 * momentum_sum(1, mu, observable='density'):.3f}", f"{free:.3f}", gauged)


def peak():
    """The peak's height on tori, and the condensate to both sides of it on the infinite lattice."""
    for group, kappa in PEAKS.items():
        theory = {"group": group, "flavors": 2}
        result = run(**theory, kappa=kappa, chi=40, observables="susceptibility")
        row(group, *(volume.observables["susceptibility"] for volume in result.volumes[2:]))
    for group, kappa in PEAKS.items():
        for step in (-10, -7, -5, -3, -1, 1, 3, 10):
            job = {"group": group, "flavors": 2, "kappa": kappa + step * 1e-4, "chi": 48}
            result = run(**job, lattice="inf", observables="condensate", error=False)
            condensate, length = result.observables["condensate"], result.correlation_length
            row(group, f"{job['kappa']:.4f}", f"{condensate.value:.3f}", f"{length.value:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Answer what the paper's figures leave open.")
    questions = {"densities": densities, "peak": peak}
    parser.add_argument("question", choices=questions)
    questions[parser.parse_args().question]()
