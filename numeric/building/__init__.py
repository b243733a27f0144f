"""The tensors: from a graph and values to numbers, layer by layer and then site by site."""
