"""How time matters in a trace, in the plain lines that `check` shows."""

from market_sim.core.units import show_days
from market_sim.market.market import Market
from market_sim.market.money import Floats
from market_sim.sources.processes.lengths import InUnits, Length, is_drawn, usual_length
from market_sim.sources.processes.time_keys import TimeKeys


def describe_time(market: Market, keys: TimeKeys, features: set[str], dated: bool) -> list[str]:
    """A line for each feature. The market is as it was read, before the keys draw anything."""
    times, leaves, work = market.workers.times, market.workers.leaves, market.work
    lines = []
    if "patience" in features:
        stays = None if leaves is None or times is None else leaves - times
        lines.append(f"stays {_lengths(stays, keys.patience, dated)}")
    if "duration" in features:
        durations = work.durations.values if work.durations else None
        lines.append(f"durations {_lengths(durations, keys.duration, dated)}")
    if keys.dropout:
        lines.append(f"each pair's work is abandoned with a chance of {keys.dropout:g}")
    elif "dropout" in features:
        share = work.dropouts.values.mean() if work.dropouts else 0
        lines.append(f"{100 * share:.3g}% of the pairs would abandon their work")
    return lines


def _lengths(held: Floats | None, key: Length, dated: bool) -> str:
    show = show_days if dated else "{:,.6g}".format
    if held is not None:
        return f"from {show(held.min())} to {show(held.max())}"
    if is_drawn(key):
        return "drawn anew in each replication"
    if isinstance(key, InUnits) and isinstance(key.written, str):
        return f"of {key.written}"
    return f"of {show(usual_length(key))}"
