"""Sizes past which a job is refused before anything is allocated."""

from market_sim.core.errors import InputError

SCENARIO_BYTES = 1_000_000
NESTING = 32
VALUES = 200_000  # in a scenario, once its aliases are written out
SWEEP_POINTS = 50_000
REPLICATIONS = 100_000_000
MARKET_BYTES = 16 * 10**9


def check_memory(needed: float, what: str) -> None:
    """Refuse `what` if it would take more memory than one market may."""
    if needed > MARKET_BYTES:
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and the limit is {MARKET_BYTES / 1e9:.0f} GB"
        )
