"""A Kitaev chain with hopping 1 and pairing 1/2, in time steps of a tenth."""

from flavortn import Action

action = Action("kitaev")
c = action.flavor()
hopping = c.bar * c.at(1) + c.bar.at(1) * c
pairing = c[0] * c.at(1)[0] + c.bar.at(1)[0] * c.bar[0]
action += c.bar * (c.at(2) - c) - (c.mu * c.bar * c + hopping - pairing / 2) / 10
