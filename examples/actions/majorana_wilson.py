"""One Majorana–Wilson fermion. At mass 0 it is the critical Ising model, with c = ½.

Z is the Pfaffian, with its sign. The field is real, so it has no μ, and its gauge group is Z2.

flavortn run --model examples/actions/majorana_wilson.py --mass 0 --lattice 32 --boundary a,a
"""

from sympy import Matrix

from flavortn import Action, gamma

action = Action("majorana wilson")
chi = action.majorana(components=2, name="chi")
bar = chi.T * Matrix([[0, 1], [-1, 0]])

action += (chi.mass + 2) * bar * chi / 2
for nu in (1, 2):
    action -= bar * (1 - gamma[nu]) * chi.link(nu) * chi.at(nu) / 4
    action -= bar * (1 + gamma[nu]) * chi.link(-nu) * chi.at(-nu) / 4
