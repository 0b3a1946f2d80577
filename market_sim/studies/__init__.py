"""Studies of a policy: whether lying pays, and how badly it can do."""
