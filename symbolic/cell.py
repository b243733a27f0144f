"""The tensors of one unit cell, as data."""

from dataclasses import dataclass, field

from .alphabet import Site
from .channels import Channel
from .charges import Vector
from .errors import InputError
from .tensor import SymbolicTensor
from .terms import Lagrangian


@dataclass(frozen=True)
class Layer:
    """One flavor: the names of its S and M tensors at each site of the unit cell.

    The legs of S list the layer's own charges; `embedding` maps them to those of the whole action.
    In its tensors, the symbols `mass` and `mu` mean this flavor's.
    """

    name: str
    site_tensors: dict[Site, str]
    chain_tensors: dict[Site, str]
    embedding: tuple[Vector, ...]


@dataclass(frozen=True, repr=False)
class Cell:
    """Identical layers share one entry of `tensors`."""

    lagrangian: Lagrangian
    layers: tuple[Layer, ...]
    tensors: dict[str, SymbolicTensor]
    #: For each conserved U(1), the charges of ψ₀, ψ̄₀, ψ₁, … of all flavors in turn.
    conserved_charges: tuple[Vector, ...]
    insertion: str | None = None
    #: Those that `derive` was asked for, by name.
    channels: dict[str, Channel] = field(default_factory=dict)

    def site_tensor(self, flavor: int = 1, site: Site = (0, 0)) -> SymbolicTensor:
        """S for a flavor, counted from 1, at a site of the unit cell."""
        if not 1 <= flavor <= len(self.layers):
            raise InputError(f"there is no flavor {flavor}; they run from 1 to {len(self.layers)}")
        period = self.lagrangian.period
        names = self.layers[flavor - 1].site_tensors
        return self.tensors[names[site[0] % period[0], site[1] % period[1]]]
