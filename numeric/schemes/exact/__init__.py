"""Contraction with no truncation."""

from .scheme import SCHEMES, Exact

__all__ = ["SCHEMES", "Exact"]
