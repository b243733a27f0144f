"""Grassmann tensor networks for lattice gauge theories with many fermion flavors."""

import sys

from ._moved import MovedModules

sys.meta_path.insert(0, MovedModules())
