"""The command line."""

from market_sim.cli.start import main

__all__ = ["main"]
