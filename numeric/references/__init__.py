"""Answers that need no tensor network, to check it against."""

from .checking import check
from .direct import reference
from .momentum import momentum_sum

__all__ = ["check", "momentum_sum", "reference"]
