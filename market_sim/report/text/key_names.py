"""Swept keys in words, for figures and exported tables."""

from collections.abc import Sequence
from typing import Any

from market_sim.report.text.clock import clock_of
from market_sim.report.text.words import cell
from market_sim.results.tables import ResultTables

_TIME = "time units"  # the scenario's own; a dated trace writes the unit in each value

# The words and the unit of each key under `market`.
_MARKET = {
    "R": ("spread of the bids, R", ""),
    "eta": ("step of the staircase, eta", ""),
    "workers": ("number of workers", ""),
    "tasks": ("number of tasks", ""),
    "order": ("order of arrival", ""),
    "horizon": ("horizon", _TIME),
    "patience": ("workers' patience", _TIME),
    "duration": ("duration of work", _TIME),
    "dropout": ("chance of dropping out", ""),
    "capacity": ("capacity", "tasks a worker"),
    "needs": ("need", "workers a task"),
    "values": ("value of a task", ""),
    "estimate_noise": ("noise in the estimates of cost", ""),
    "path": ("trace", ""),
    "low": ("lowest bid expected", ""),
    "high": ("highest bid expected", ""),
    "strategy": ("workers' strategy", ""),
    "strategy.factor": ("markup", "times the cost"),
    "arrivals.rate": ("rate of arrival", "per time unit"),
    "arrivals.size": ("size of a burst", "workers"),
    "arrivals.period": ("period of the arrivals", _TIME),
    "feasibility.p": ("chance that a worker can do a task", ""),
    "feasibility.radius": ("workers' reach", "distance units"),
    "feasibility.side": ("side of the area", "distance units"),
    "bids.start": ("level of the bids at the start", "times the base"),
    "bids.end": ("level of the bids at the end", "times the base"),
    "bids.rate": ("bid per unit of distance", ""),
    "bids.fee": ("fixed part of a bid", ""),
    "windows.low": ("shortest window", _TIME),
    "windows.high": ("longest window", _TIME),
    "windows.rate": ("rate at which tasks open", "per time unit"),
}
_POLICY = {
    "batch": ("batch interval", _TIME),
    "low": ("lowest bid expected", ""),
    "high": ("highest bid expected", ""),
    "workers": ("workers expected", ""),
    "choice": ("choice of task", ""),
    "payment": ("payment rule", ""),
}
# What each law draws, and how its parameters are said of that.
_DRAWN = {
    "bids": ("bid", ""),
    "values": ("value of a task", ""),
    "patience": ("patience", _TIME),
    "duration": ("duration of work", _TIME),
}
_OF_A_LAW = {
    "low": "lowest {}",
    "high": "highest {}",
    "mean": "mean {}",
    "median": "median {}",
    "value": "{}",
    "sigma": "standard deviation of the log {}",
}


def key_names(results: ResultTables) -> dict[str, str]:
    """Each swept key in words, with its unit. Keys that would read alike are spelt out."""
    swept = results.manifest["swept"]
    names = [_name(results, key) for key in swept]
    return {
        key: name if names.count(name) == 1 else _spelt_out(key.split("."))
        for key, name in zip(swept, names, strict=True)
    }


def point_name(results: ResultTables, row: dict[str, Any]) -> str:
    """The row's point, as in "budget = 50, highest bid = 8". It is empty without a sweep."""
    named = key_names(results).items()
    return ", ".join(f"{name} = {cell(row[key])}" for key, name in named if row[key] is not None)


def _name(results: ResultTables, key: str) -> str:
    section, _, rest = key.partition(".")
    if section == "market" and rest:
        words, unit = _of_market(rest)
    elif section == "policies" and rest:
        words, unit = _of_policy(rest, results.manifest["policies"])
    else:
        words, unit = _spelt_out([key]), ""
    is_in_the_values = unit == _TIME and clock_of(results).counts_days
    return f"{words} ({unit})" if unit and not is_in_the_values else words


def _of_market(key: str) -> tuple[str, str]:
    if key in _MARKET:
        return _MARKET[key]
    parts = key.split(".")
    owner, last = parts[0], parts[-1]
    if owner in _DRAWN and len(parts) == 2 and last in _OF_A_LAW:
        noun, unit = _DRAWN[owner]
        return _OF_A_LAW[last].format(noun), "" if last == "sigma" else unit
    if parts[:2] == ["strategy", "of"] and last == "share":
        return f"share of workers who play {_spelt_out(parts[2:-1])}", ""
    return _spelt_out(parts), ""


def _of_policy(key: str, labels: Sequence[str]) -> tuple[str, str]:
    owners = [label for label in labels if key.startswith(f"{label}.")]  # a label may have dots
    label = max(owners, key=len, default=key.partition(".")[0])
    parameter = key.removeprefix(label).removeprefix(".")
    if not parameter:
        return f"policy {label}", ""
    words, unit = _POLICY.get(parameter, (_spelt_out(parameter.split(".")), ""))
    return f"{words} of {label}", unit


def _spelt_out(parts: Sequence[str]) -> str:
    """`bids.base.high` as "high of base of bids"."""
    return " of ".join(reversed(parts)).replace("_", " ")
