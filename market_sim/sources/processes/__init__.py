"""The pluggable random processes that a generated market is drawn from."""
