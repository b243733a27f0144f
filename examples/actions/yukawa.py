"""A Wilson fermion whose mass a real scalar field shifts, by the term y φ ψ̄ψ.

flavortn run --model examples/actions/yukawa.py --mass 0.3 --lattice inf --chi 12 --observables phi
"""

import sympy

from flavortn import Action, gamma

action = Action("yukawa")
psi, phi = action.flavor(2), action.scalar("phi")
m2, coupling = action.parameter("m2", default=-0.5), action.parameter("lambda", default=1)

action += m2 * phi**2 / 2 + coupling * phi**4 / 4
action += (psi.mass + 2 + action.parameter("y", default=0.7) * phi) * psi.bar * psi
for nu in (1, 2):
    u = psi.link(nu) * sympy.exp(psi.mu * (nu - 1))
    action += (phi.at(nu) - phi) ** 2 / 2
    action -= psi.bar * (1 - gamma[nu]) / 2 * u * psi.at(nu)
    action -= psi.bar.at(nu) * (1 + gamma[nu]) / 2 / u * psi
