"""The layered tensor network as a networkx graph."""

from .build import unit_cell, untie
from .flux import to_flux
from .graph import Network
from .groups import Group
from .nodelink import load
from .saving import notebook_svg, save
from .tiling import tile
from .validate import NetworkError, validate

Network.painter = notebook_svg

__all__ = [
    "Group",
    "Network",
    "NetworkError",
    "load",
    "save",
    "tile",
    "to_flux",
    "unit_cell",
    "untie",
    "validate",
]
