"""What every layer stands on: errors, limits, components, random streams and compilation."""
