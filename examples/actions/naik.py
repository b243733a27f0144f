"""Staggered fermions with Naik's three-link hop, which removes the errors of order a².

flavortn run --model examples/actions/naik.py --mass 0.5 --mu 0.1 --lattice 32
"""

from sympy import Rational, exp

from flavortn import Action

action = Action("naik")
chi = action.flavor(components=1, name="chi")

action += chi.mass * chi.bar * chi
for nu, eta in ((1, 1), (2, action.sign(1))):
    for length, weight in ((1, Rational(9, 8)), (3, Rational(-1, 24))):
        walk = [nu] * length
        u = chi.link(*walk) * exp(length * chi.mu if nu == 2 else 0)
        action += weight * eta * (chi.bar * u * chi.at(*walk) - chi.bar.at(*walk) / u * chi) / 2
