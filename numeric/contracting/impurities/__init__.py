"""Correlators and loops on large lattices, by higher-order steps that carry altered tensors."""
