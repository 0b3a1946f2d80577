"""What a trace holds, in the plain lines that `check` shows."""

import numpy as np

from market_sim.core.errors import counted
from market_sim.core.units import show_days
from market_sim.market.market import Market, Tasks
from market_sim.market.money import UNIT, Floats, show
from market_sim.market.times import to_floats
from market_sim.sources.processes.bids import Bids
from market_sim.sources.processes.lengths import InUnits, Length, is_drawn, usual_length
from market_sim.sources.processes.tasks import TaskKeys, product_within
from market_sim.sources.processes.time_keys import TimeKeys


def describe_bids(market: Market, are_drawn: bool) -> list[str]:
    """The counts and ranges that every trace has."""
    times, capacities, amounts = (
        market.workers.times,
        market.workers.capacities,
        market.bids.amounts,
    )
    counts = (
        f"{counted(market.n_workers, 'worker')}, {counted(market.n_tasks, 'task')}, "
        f"{counted(market.n_bids, 'bid')}"
    )
    if are_drawn:
        counts += " drawn anew in each replication"
    elif len(amounts):
        counts += f" from {show(int(amounts.min()) / UNIT)} to {show(int(amounts.max()) / UNIT)}"
    lines = [counts]
    if times is not None and len(times):
        lines.append(f"arrivals from time {times[0]:,.12g} to {times[-1]:,.12g}")
        if capacities is not None:
            lines.append(f"capacities up to {capacities.max():,}, {market.n_turns:,} in all")
    return lines


def describe_tasks(
    tasks: Tasks, keys: TaskKeys, features: set[str], drawn_bids: Bids | None
) -> list[str]:
    """A line for each feature. The tasks are as they were read, before the keys draw anything."""
    if not tasks.total:
        return []
    lines = []
    if "needs" in features:
        lines.append(_needs(tasks, keys))
    if "values" in features:
        lines.append(_values(tasks, keys))
    if "estimate" in features:
        estimates = np.ones(1) if tasks.estimates is None else tasks.estimates
        lines.append(f"estimates from {estimates.min():,.12g} to {estimates.max():,.12g}")
    elif product_within(drawn_bids):
        lines.append("estimates are the difficulties, drawn anew in each replication")
    if keys.estimate_noise:
        lines.append(f"noise of sigma {keys.estimate_noise:g} on each estimate")
    return lines


def _needs(tasks: Tasks, keys: TaskKeys) -> str:
    if tasks.needs is not None:
        return f"needs up to {tasks.needs.max():,}, {tasks.places:,} in all"
    least, most = int(np.min(keys.needs)), int(np.max(keys.needs))
    if least == most:
        return f"each task needs {counted(most, 'worker')}"
    return f"needs from {least:,} to {most:,}, drawn anew in each replication"


def _values(tasks: Tasks, keys: TaskKeys) -> str:
    if tasks.values is not None:
        least, most = int(tasks.values.min()), int(tasks.values.max())
        return f"values from {show(least / UNIT)} to {show(most / UNIT)}"
    if isinstance(keys.values, Bids):
        return "values drawn anew in each replication"
    return f"each task has the value {show(keys.values)}"


def describe_time(market: Market, keys: TimeKeys, features: set[str], dated: bool) -> list[str]:
    """A line for each feature. The market is as it was read, before the keys draw anything."""
    work = market.work
    lines = []
    if "patience" in features:
        stays = None if market.workers.stays is None else to_floats(market.workers.stays)
        lines.append(f"stays {_lengths(stays, keys.patience, dated)}")
    if "duration" in features:
        durations = work.durations.values if work.durations else None
        lines.append(f"durations {_lengths(durations, keys.duration, dated)}")
    if keys.dropout:
        lines.append(f"each pair's work is abandoned with a chance of {keys.dropout:g}")
    elif "dropout" in features:
        share = work.dropouts.values.mean() if work.dropouts else 0
        lines.append(f"{100 * share:.3g}% of the pairs would abandon their work")
    if keys.due is not None:
        lines.append(f"work is due at time {keys.due:,.12g}")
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
