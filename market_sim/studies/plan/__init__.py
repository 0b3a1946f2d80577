"""The least budget that assigns some number of tasks, with some chance."""
