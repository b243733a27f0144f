"""Grids of points, their store, and the workers that fill it."""
