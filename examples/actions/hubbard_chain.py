"""The Hubbard chain, H = −t Σ (c†c + h.c.) + U Σ n↑n↓ − μ Σ n, as a path integral.

Direction 2 is imaginary time in steps of `dt`, so the temperature is 1 / (Lt·dt) for even Lt,
and results carry an error of order dt. Divide the printed density by dt for the filling.

flavortn run --model examples/actions/hubbard_chain.py --set U=4 --mu 2 --lattice 16x32
"""

from flavortn.symbolic import Action

action = Action("hubbard chain")
t, U = action.parameter("t", default=1), action.parameter("U")
dt = action.parameter("dt", default=0.05)
up, down = action.flavor(name="up"), action.flavor(name="down")

for c in (up, down):
    action += c.bar * (c.at(2) - c)
    action -= dt * c.mu * c.bar * c
    action -= dt * t * (c.bar * c.at(1) + c.bar.at(1) * c)
action += dt * U * (up.bar * up) * (down.bar * down)
