"""Masses, correlators, loops and string tensions in the ground state."""
