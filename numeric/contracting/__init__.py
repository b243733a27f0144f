"""The contraction: the schemes, what they cost, and the passes that a measurement needs."""
