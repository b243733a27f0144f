"""The Schwinger model with Wilson fermions and Villain's plaquette weight.

A flux n weighs exp(−(n − θ/2π)² / 2β), which is the continuum's electric energy.

flavortn run --model examples/actions/villain.py --group U1 --beta 2 --mass 0.2 --lattice 32
"""

from sympy import exp, pi

from flavortn import Action, beta, flux, gamma, theta

action = Action("villain")
action.flux_weight = exp(-((flux - theta / (2 * pi)) ** 2) / (2 * beta))
psi = action.flavor(components=2)

action += (psi.mass + 2) * psi.bar * psi
for nu in (1, 2):
    u = psi.link(nu) * exp(psi.mu if nu == 2 else 0)
    action -= psi.bar * (1 - gamma[nu]) * u * psi.at(nu) / 2
    action -= psi.bar.at(nu) * (1 + gamma[nu]) / u * psi / 2
