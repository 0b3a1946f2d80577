"""How a trace's tasks differ, in the plain lines that `check` shows."""

import numpy as np

from market_sim.core.errors import counted
from market_sim.market.market import Tasks
from market_sim.market.money import UNIT, show
from market_sim.sources.processes.bids import Bids
from market_sim.sources.processes.tasks import TaskKeys, product_within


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
