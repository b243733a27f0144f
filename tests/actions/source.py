"""One Wilson flavor in a field h that couples to the pseudoscalar."""

import sympy

import flavortn
from flavortn.symbolic import models

action = models.wilson(1)
field = action.flavors[0]
action += -action.parameter("h") * (field.bar * (sympy.I * flavortn.gamma[5]) * field)
