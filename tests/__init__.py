"""A regular package, or else the `tests` that Ciw installs would be imported in its place."""
