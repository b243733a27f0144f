"""Massive fermions: the vector meson, the critical point at θ = π, and two flavors' mesons."""

from math import pi

from flavortn import Estimate, extrapolate, ground_state

#: As the literature has them; see docs/schwinger.md.
KNOWN = {"vector": 1.01918, "critical": 0.333561, "ratio": 3**0.5}
#: Masses m/g below the critical one, at which the gap still fits into the state.
BELOW_CRITICAL = 0.18, 0.23, 0.27, 0.3


def at(row, mass, **more):
    """At m/g above the massless point of a row of the continuum limit."""
    bare = row["massless"] + mass * row["beta"] ** -0.5
    return ground_state(group="U1", beta=row["beta"], mass=bare, **more)


def vector_mass(row):
    state = at(row, 0.25, chi=round(10 * row["beta"] ** 0.5 + 16))
    return state.measure("mass:vector").observables["mass:vector"] * row["beta"] ** 0.5


def gaps_at_pi(row):
    state, gaps, root = None, [], row["beta"] ** 0.5
    for mass in BELOW_CRITICAL:
        options = {"theta": pi, "chi": round(10 * root + 10), "observables": "mass:eta"}
        state = at(row, mass, start=state, **options)
        gaps.append(state.result.observables["mass:eta"] * root)
    return gaps


def critical_mass(rows):
    """The gap of the Ising class closes linearly, so the mass is a smooth function of the gap."""
    gaps = [continuum_limit(rows, x, 3) for x in zip(*map(gaps_at_pi, rows), strict=True)]
    print(f"The gap at θ = π and m/g = {BELOW_CRITICAL}: {', '.join(map(str, gaps))}", flush=True)
    slope = (BELOW_CRITICAL[-1] - BELOW_CRITICAL[0]) / (gaps[0].value - gaps[-1].value)
    masses = [Estimate(m, slope * gap.error) for m, gap in zip(BELOW_CRITICAL, gaps, strict=True)]
    return extrapolate([gap.value for gap in gaps], masses)


def continuum_limit(rows, values, order):
    return extrapolate([row["beta"] ** -0.5 for row in rows], values, range(1, order + 1))


def meson_ratio(beta, massless):
    """M_σ / M_π at m/g = 0.1, at one spacing. `massless` is the bare mass of that point."""
    state = ground_state(group="U1", beta=beta, flavors=2, mass=massless + 0.1 / beta**0.5, chi=256)
    sigma, pion = state.measure("mass:scalar,mass:pion").observables.values()
    return sigma / pion


def measure(rows, massless_of_two):
    """Each number with its error; for one flavor in the continuum limit."""
    found = {
        "vector": continuum_limit(rows, [*map(vector_mass, rows)], 4),
        "critical": critical_mass(rows[:5]),
        "ratio": meson_ratio(rows[0]["beta"], massless_of_two),
    }
    return {name: (x.value, x.error) for name, x in found.items()}
