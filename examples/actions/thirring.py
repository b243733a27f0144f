"""The lattice Thirring model: a staggered fermion with a four-fermion term on each link.

flavortn run --model examples/actions/thirring.py --mass 0.1 --set g2=0.5 --lattice 16
"""

from sympy import exp

from flavortn.symbolic import Action

action = Action("thirring")
g2 = action.parameter("g2")
chi = action.flavor(components=1, name="chi")

action += chi.mass * chi.bar * chi
for nu, eta in ((1, 1), (2, action.sign(1))):
    u = chi.link(nu) * exp(chi.mu if nu == 2 else 0)
    action += eta * (chi.bar * u * chi.at(nu) - chi.bar.at(nu) / u * chi) / 2
    action -= g2 * (chi.bar * chi) * (chi.bar.at(nu) * chi.at(nu))
