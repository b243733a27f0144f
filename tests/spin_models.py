"""Spin models whose order has a period, or whose transition is of first order."""

import sympy

from flavortn import Action


def ising():
    """With a coupling for each direction, and a field."""
    action = Action("anisotropic Ising")
    s = action.spin("s", [-1, 1])
    action -= action.parameter("h", default=0) * s + action.parameter("c", default=0)
    for nu, name in ((1, "Jx"), (2, "Jt")):
        action -= action.parameter(name) * s * s.at(nu)
    return action


def twisted_clock(states, coupling, twists, field=0):
    """Each step along x and along t prefers to advance the clock by its twist."""
    action = Action("twisted clock")
    n = action.spin("n", range(states))
    if field:
        action -= action.parameter("h", default=field) * n
    for nu, twist in enumerate(twists, start=1):
        action -= coupling * sympy.cos(2 * sympy.pi * (n.at(nu) - n - twist) / states)
    return action


def hard_squares(log_fugacity):
    action = Action("hard squares")
    n = action.spin("n", [0, 1])
    action += sum(40 * n * n.at(nu) for nu in (1, 2)) - log_fugacity * n
    return action


def potts(states):
    action = Action("Potts")
    s = action.spin("s", range(states))
    action -= action.parameter("K") * sum(sympy.KroneckerDelta(s, s.at(nu)) for nu in (1, 2))
    return action
