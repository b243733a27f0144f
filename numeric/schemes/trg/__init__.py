"""The tensor renormalisation group, plain and bond-weighted."""

from .scheme import SCHEMES, Trg

__all__ = ["SCHEMES", "Trg"]
