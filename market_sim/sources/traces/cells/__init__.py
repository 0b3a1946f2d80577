"""A table, and what its cells mean: names, numbers and times."""
