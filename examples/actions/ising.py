"""The Ising model. It orders above J = ln(1 + √2) / 2.

flavortn run --model examples/actions/ising.py --set J=0.5 --lattice inf --chi 16 --observables s
"""

from flavortn import Action

action = Action("ising")
s = action.spin("s", [-1, 1])
coupling, field = action.parameter("J"), action.parameter("h", default=0)

action -= coupling * s * (s.at(1) + s.at(2)) + field * s
