"""The errors: how far each number of a contraction can be trusted."""
