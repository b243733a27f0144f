"""The Abelian Higgs model; with no gauge field, complex φ⁴ at a chemical potential.

S = (m² + 4) |φ|² + λ |φ|⁴ − Σ (φ̄ u φ′ + φ̄′ φ / u), where u is the link, times e^μ in time.

flavortn run --model examples/actions/higgs.py --group U1 --beta 2 --lattice inf --chi 12
"""

import sympy

from flavortn import Action

action = Action("higgs")
phi = action.scalar("phi", complex=True)
m2, coupling = action.parameter("m2", default=-0.5), action.parameter("lambda", default=1)

action += (m2 + 4) * phi.bar * phi + coupling * (phi.bar * phi) ** 2
for nu in (1, 2):
    u = phi.link(nu) * sympy.exp(phi.mu * (nu - 1))
    action -= phi.bar * u * phi.at(nu) + phi.bar.at(nu) / u * phi
action.operator("higgs", phi.bar * phi)
