"""Is the peak of the susceptibility for two flavors a sharp transition? Ask the infinite lattice.

python examples/paper/sharpness.py
"""

from flavortn import run

#: Where the susceptibility peaks on 128 × 128, at β = 0.
PEAKS = {"U1": 0.3319, "Z2": 0.3354}

if __name__ == "__main__":
    print("| group | κ | condensate | correlation length |")
    for group, peak in PEAKS.items():
        for step in (-10, -7, -5, -3, -1, 1, 3, 10):
            job = {"group": group, "flavors": 2, "kappa": peak + step * 1e-4, "chi": 48}
            result = run(**job, lattice="inf", observables="condensate", error=False)
            condensate, length = result.observables["condensate"], result.correlation_length
            cells = group, f"{job['kappa']:.4f}", f"{condensate.value:.3f}", f"{length.value:.0f}"
            print(f"| {' | '.join(cells)} |", flush=True)
