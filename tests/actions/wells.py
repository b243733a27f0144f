"""One Wilson flavor, and a flux weight with two peaks. Matter gains more from the broad one."""

import sympy

from flavortn import flux
from flavortn.symbolic import models

action = models.wilson(1)
narrow = sympy.exp(-2 * flux**2)
broad = sympy.exp(-((flux - action.parameter("n0", default=6)) ** 2) / 4)
action.flux_weight = narrow + 0.99 * broad
