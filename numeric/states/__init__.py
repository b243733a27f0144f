"""The ground state of the infinite lattice, as an object that can be kept and asked."""
