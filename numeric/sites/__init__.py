"""From a graph and values to one tensor for each site, layer by layer."""

from .builder import Announce, SiteBuilder
from .cost import BondShape, Budget, Stage
from .evaluate import Point
from .mean_field import MeanField
from .plaquette import Fluxes
from .record import Limits, Record
from .unit_cell import UnitCell

__all__ = [
    "Announce",
    "BondShape",
    "Budget",
    "Fluxes",
    "Limits",
    "MeanField",
    "Point",
    "Record",
    "SiteBuilder",
    "Stage",
    "UnitCell",
]
