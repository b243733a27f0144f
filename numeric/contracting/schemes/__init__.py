"""Ways to contract the plane, one to a module."""
