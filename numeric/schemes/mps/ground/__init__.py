"""The search for the ground state of the infinite plane."""
