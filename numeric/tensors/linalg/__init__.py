"""Decompositions, truncation and iterative solvers."""
