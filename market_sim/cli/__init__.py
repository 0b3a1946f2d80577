"""The command line."""

from market_sim.cli.commands import main

__all__ = ["main"]
