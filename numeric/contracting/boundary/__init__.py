"""A boundary matrix product state on the layers, for lattices that are infinite."""
