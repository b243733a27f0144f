"""One twisted-mass doublet: two Wilson flavors with the mass term m + i·twist·γ₅τ₃.

flavortn run --model examples/actions/twisted_mass.py --mass 0.2 --set twist=0.3 --lattice 16
"""

from sympy import I, exp

from flavortn.symbolic import Action, gamma, one

action = Action("twisted mass")
twist = action.parameter("twist")

for name, tau3 in (("up", 1), ("down", -1)):
    psi = action.flavor(components=2, name=name)
    action += psi.bar * ((psi.mass + 2) * one + I * twist * tau3 * gamma[5]) * psi
    for nu in (1, 2):
        u = psi.link(nu) * exp(psi.mu if nu == 2 else 0)
        action -= psi.bar * (one - gamma[nu]) * u * psi.at(nu) / 2
        action -= psi.bar.at(nu) * (one + gamma[nu]) / u * psi / 2
