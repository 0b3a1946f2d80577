"""The policy `menu`, which learns a price for each task."""

from market_sim.policies.menu.policy import LearntMenu

__all__ = ["LearntMenu"]
