"""Grassmann tensor networks for lattice gauge theories with many fermion flavors.

>>> import flavortn
>>> round(flavortn.run(group="Z2", beta=1, mass=1, lattice=2).log_z_density, 6)
1.74252

`run` contracts one theory, `scan` many, and `inspect` shows the network first. `Action` writes a
new theory. Each name is imported when it is first used.
"""

import sys

import lazy_loader

from ._moved import MovedModules

__version__ = "0.5.0"
# The names are listed in __init__.pyi, where editors find them too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

sys.meta_path.insert(0, MovedModules())
