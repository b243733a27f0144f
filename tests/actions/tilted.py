"""One Wilson flavor with a potential k for the current along x, as μ is for that along t."""

import sympy

from flavortn import Action, gamma

action = Action("tilted")
psi = action.flavor(components=2)
potentials = {1: action.parameter("k"), 2: psi.mu}
action += (2 + psi.mass) * psi.bar * psi
for nu, potential in potentials.items():
    hop = sympy.exp(potential) * psi.link(nu)
    forward, backward = psi.bar * (1 - gamma[nu]), psi.bar.at(nu) * (1 + gamma[nu])
    action -= (forward * hop * psi.at(nu) + backward / hop * psi) / 2
