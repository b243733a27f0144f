"""A real scalar field, S = ½ Σ (φ′ − φ)² + ½ m² φ² + λ φ⁴ / 4.

At λ = 1 the field has an expectation value below m² = −1.2725.

flavortn run --model examples/actions/phi4.py --set m2=-1.6 --lattice inf --chi 16 --observables phi
"""

from flavortn import Action

action = Action("phi4")
phi = action.scalar("phi")
m2, coupling = action.parameter("m2"), action.parameter("lambda", default=1)

action += m2 * phi**2 / 2 + coupling * phi**4 / 4
for nu in (1, 2):
    action += (phi.at(nu) - phi) ** 2 / 2
action.operator("phi2", phi**2)
