"""The boundary scheme: a matrix product state, for lattices that are infinite."""

from .scheme import SCHEMES

__all__ = ["SCHEMES"]
