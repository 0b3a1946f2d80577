"""A market's data, and its money."""
