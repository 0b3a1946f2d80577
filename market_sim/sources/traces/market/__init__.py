"""From a table to a market."""
