"""A store as a dataset, a table or a plot."""
