"""Wilson fermions with the clover term of Sheikholeslami and Wohlert.

With c = 1 it turns Wilson's −D²/2 into −(γD)²/2, which removes the errors of order a. In two
dimensions it is −(c/2) F ψ̄γ₅ψ, where F is the mean of sin φ over the four plaquettes at the site.

flavortn run --model examples/actions/clover.py --group U1 --beta 4 --mass 0.2 --mu 0.1 --lattice 32
"""

from sympy import exp, im

from flavortn import Action, gamma

action = Action("clover")
c = action.parameter("c_sw", default=1)
psi = action.flavor(components=2)

action += (psi.mass + 2) * psi.bar * psi
for nu in (1, 2):
    u = psi.link(nu) * exp(psi.mu if nu == 2 else 0)
    action -= psi.bar * (1 - gamma[nu]) * u * psi.at(nu) / 2
    action -= psi.bar.at(nu) * (1 + gamma[nu]) / u * psi / 2

leaves = [psi.link(a, b, -a, -b) for a, b in ((1, 2), (2, -1), (-1, -2), (-2, 1))]
field_strength = sum(im(leaf) for leaf in leaves) / 4
action -= c / 2 * field_strength * psi.bar * gamma[5] * psi
