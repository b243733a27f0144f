"""From the layers of a unit cell to one tensor for each site of the plane."""
