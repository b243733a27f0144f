"""Doing the integral of a scalar site tensor, once its symbols have values."""
