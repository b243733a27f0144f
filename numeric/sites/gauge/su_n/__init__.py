"""SU(N) in the character basis: multiplets on the bonds, representations on the plaquettes."""
