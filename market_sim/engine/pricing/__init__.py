"""A policy at work in one run: it names its offers, and picks a task."""
