"""Contraction with no truncation."""

from .scheme import SCHEMES

__all__ = ["SCHEMES"]
