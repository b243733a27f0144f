"""The built-in actions. They use nothing that a user's file cannot."""

from sympy import I, exp

from .action import Action, Field
from .spinor import gamma, one


def _add_wilson_hops(action: Action, psi: Field) -> None:
    r = action.parameter("r", default=1)
    action += 2 * r * psi.bar * psi
    for nu in (1, 2):
        u = psi.link(nu) * exp(psi.mu if nu == 2 else 0)
        action -= psi.bar * (r * one - gamma[nu]) * u * psi.at(nu) / 2
        action -= psi.bar.at(nu) * (r * one + gamma[nu]) / u * psi / 2


def wilson(flavors: int) -> Action:
    """Wilson fermions, with Wilson parameter `r`."""
    action = Action("wilson")
    for _ in range(flavors):
        psi = action.flavor(components=2)
        action += psi.mass * psi.bar * psi
        _add_wilson_hops(action, psi)
    return action


def staggered(flavors: int) -> Action:
    """One staggered field for each flavor."""
    action = Action("staggered")
    for _ in range(flavors):
        chi = action.flavor(components=1)
        action += chi.mass * chi.bar * chi
        for nu, eta in ((1, 1), (2, action.sign(1))):
            u = chi.link(nu) * exp(chi.mu if nu == 2 else 0)
            action += eta * (chi.bar * u * chi.at(nu) - chi.bar.at(nu) / u * chi) / 2
    return action


def gross_neveu(flavors: int) -> Action:
    """Wilson flavors with the chiral four-fermion coupling `g2`."""
    action = wilson(flavors)
    action.name = "gross-neveu"
    scalar = sum(psi.bar * psi for psi in action.flavors)
    pseudoscalar = sum(psi.bar * (I * gamma[5]) * psi for psi in action.flavors)
    action -= action.parameter("g2") / 2 * (scalar**2 + pseudoscalar**2)
    return action


def domain_wall(flavors: int) -> Action:
    """One Shamir fermion on `flavors` layers, with wall height `M` and no Pauli–Villars fields."""
    action = Action("domain-wall")
    height = action.parameter("M", default=1)
    layers = [action.flavor(components=2) for _ in range(flavors)]
    plus, minus = (one + gamma[5]) / 2, (one - gamma[5]) / 2
    for number, psi in enumerate(layers, start=1):
        action += (1 - height) * psi.bar * psi
        _add_wilson_hops(action, psi)
        following = layers[number % flavors]
        coupling = layers[0].mass if number == flavors else -1
        action += coupling * (psi.bar * minus * following + following.bar * plus * psi)
    return action


BUILT_IN = {
    "wilson": wilson,
    "staggered": staggered,
    "gross-neveu": gross_neveu,
    "domain-wall": domain_wall,
}
