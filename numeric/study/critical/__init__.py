"""Locating a transition."""
