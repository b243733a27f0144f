"""Staggered fermions with Adams' mass, which lifts one of the two tastes by 2r.

The term is r χ̄(1 + M)χ with M = i (−1)^x₂ (C₁C₂ + C₂C₁) / 2, where C_ν is the mean of the
two hops along ν. M hops to the four diagonal neighbours, by both ways round.

flavortn run --model examples/actions/staggered_wilson.py --mass 0.5 --mu 0.1 --lattice 32
"""

from itertools import product

from sympy import I, exp

from flavortn import Action

action = Action("staggered wilson")
r = action.parameter("r", default=1)
chi = action.flavor(components=1, name="chi")


def hop(*steps):
    forward = steps.count(2) - steps.count(-2)
    return chi.bar * chi.link(*steps) * exp(forward * chi.mu) * chi.at(*steps)


action += (chi.mass + r) * chi.bar * chi
action += (hop(1) - hop(-1) + action.sign(1) * (hop(2) - hop(-2))) / 2
for x, t in product((1, -1), (2, -2)):
    action += r * I * action.sign(2) * (hop(x, t) + hop(t, x)) / 8
