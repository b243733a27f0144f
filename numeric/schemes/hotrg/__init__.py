"""The higher-order TRG, which also measures insertions for the other schemes."""

from .scheme import SCHEMES, Hotrg

__all__ = ["SCHEMES", "Hotrg"]
