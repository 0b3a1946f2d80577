"""The stress test: each policy's worst market found, beside what is proven of it."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from market_sim.core.errors import InputError, notices
from market_sim.core.paths import user_path
from market_sim.core.streams import Streams
from market_sim.engine.play import can_compile
from market_sim.market.money import UNIT
from market_sim.policies.best_online import BestOnline
from market_sim.policies.choices import Choice
from market_sim.results.columns import COMMANDS, with_point
from market_sim.results.output import Output
from market_sim.results.tables import ResultTables
from market_sim.scenario.scenario import Scenario
from market_sim.studies.adversary import Adversary, Find
from market_sim.studies.study import Failures, each_policy, save_scenario, stem
from market_sim.sweeps.scheduler import Progress

(SUBFOLDER,) = COMMANDS["stress"].subfolders
_UNUSED = {"windows": None, "horizon": None, "capacity": 1, "strategy": {"kind": "truthful"}}
MOST_WORKERS = 100_000
ARRIVALS = 12_000_000  # in all the markets tried for a compiled policy; a tenth on SimPy


def stress_scenario(
    scenario: Scenario,
    out: Path | None = None,
    *,
    effort: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> ResultTables:
    """Search within the size, budget and bid range of each point's first replication."""
    if effort is not None and (not isinstance(effort, int) or effort < 1):
        raise InputError(f"the effort must be at least 1 market, not {effort!r}")
    _check_markets(scenario)
    with Output.open(scenario, "stress", out, force) as output:
        failures = Failures(scenario)
        cases = list(_search(scenario, effort, failures, progress))
        failures.raise_if_all_failed()
        output.begin()
        rows = []
        for case in cases:
            file = _save(output, case) if output.folder else None
            rows.append(_row(case, file))
        output.write("stress", [pl.DataFrame(rows, with_point("stress"), orient="row")])
        return output.finish({"effort": effort, "failures": failures.found})


def _check_markets(scenario: Scenario) -> None:
    if keys := sorted(scenario.features - {"completed"}):
        raise InputError(
            f"{scenario.path or 'scenario'}: stress searches the paper's markets, which have no "
            f"{', '.join(keys)}; leave that out of the scenario"
        )
    for point in scenario.points:
        if point.market.feedback != "bids":
            raise InputError(
                f"{scenario.path or 'scenario'}: stress searches the paper's markets, in which "
                "policies see the bids; leave `feedback` out of the scenario"
            )
        if any(isinstance(policy, BestOnline) for policy in point.policies):
            raise InputError(
                f"{scenario.path or 'scenario'}: stress builds its own markets, whose law "
                "'best_online' cannot know; leave it out of the scenario"
            )
        if not point.size.arrivals or point.data["market"].get("tasks") == 0:
            raise InputError(f"{scenario.path or 'scenario'}: stress needs workers and tasks")
    if max(point.size.arrivals for point in scenario.points) > MOST_WORKERS:
        notices.warning("The search uses at most %s workers.", f"{MOST_WORKERS:,}")
    unused = {
        key
        for point in scenario.points
        for key, usual in _UNUSED.items()
        if point.data["market"].get(key, usual) != usual
    }
    if unused:
        notices.warning(
            "The search builds its own markets, without: %s.", ", ".join(sorted(unused))
        )


class _Case(NamedTuple):
    """One policy at one point, and the worst market found for it."""

    point: int
    slot: int
    adversary: Adversary
    find: Find


def _search(
    scenario: Scenario, effort: int | None, failures: Failures, progress: Progress | None
) -> Iterator[_Case]:
    searched: dict[tuple[Any, ...], Find] = {}  # points may differ only in keys that go unused
    drawn_for = None
    for index, point, slot in each_policy(scenario, progress):
        policy, streams = point.policies[slot], Streams(point.seed, 0)
        case = None
        with failures.catching(index, slot):
            if drawn_for != index:
                drawn, drawn_for = point.market.draw(streams), index
                workers = min(math.ceil(point.size.arrivals), MOST_WORKERS)
                limits = (workers, drawn.n_tasks, point.market.budget_micros(), *drawn.bid_range)
            adversary = Adversary(policy, streams, *limits)
            key = (point.policy_keys[slot], point.seed, *limits)
            if key not in searched:
                markets = effort or _default_effort(adversary, len(scenario.points))
                searched[key] = adversary.search(markets)
            case = _Case(index, slot, adversary, searched[key])
        if case:
            yield case


def _default_effort(adversary: Adversary, points: int) -> int:
    arrivals = ARRIVALS if can_compile(adversary.policy) else ARRIVALS / 10
    return max(int(arrivals / points**0.5 / (adversary.workers + 1000)), 100)


def _row(case: _Case, file: str | None) -> dict[str, Any]:
    adversary, find, policy = case.adversary, case.find, case.adversary.policy
    bound = policy.proven_ratio(adversary.budget, adversary.low, adversary.high)
    if isinstance(policy.choice, Choice):
        bound = math.inf  # every proof takes it that a worker who qualifies is hired
    return {
        "point": case.point,
        "policy": policy.label,
        "ratio": find.ratio,
        "bound": bound if bound < math.inf else None,
        "scenario": file,
        "opt": find.opt,
        "assigned": find.assigned,
        "workers": sum(group.size for group in find.plan),
        "low": adversary.low / UNIT,
        "high": adversary.high / UNIT,
    }


def _save(output: Output, case: _Case) -> str:
    """Write the market as a trace, beside a scenario that replays it, and name the latter."""
    scenario, adversary, folder = output.scenario, case.adversary, output.folder
    assert folder is not None
    name = stem(scenario, case.point, case.slot)
    trace = adversary.market(case.find.plan).to_frame().write_csv()
    folder.write(f"{SUBFOLDER}/{name}.csv", trace)
    amounts = {key: getattr(adversary, key) / UNIT for key in ("budget", "low", "high")}
    policy = scenario.points[case.point].data["policies"][case.slot]
    data = {
        "seed": adversary.streams.seed,
        "market": {"kind": "trace", "path": f"{name}.csv", **amounts},
        "policies": [_relocated(policy, scenario.folder_from(folder.path / SUBFOLDER))],
    }
    file = f"{SUBFOLDER}/{name}.yaml"
    save_scenario(output, file, "The worst market found for this policy.", data)
    return file


def _relocated(component: dict[str, Any], way: str) -> dict[str, Any]:
    """The component with `way` before the file of each plug-in in it."""
    moved = dict(component)
    file, _, name = component["kind"].rpartition(":")
    if file.endswith(".py") and not user_path(file).is_absolute():
        moved["kind"] = f"{Path(way, file).as_posix()}:{name}"
    if isinstance(component.get("choice"), dict):
        moved["choice"] = _relocated(component["choice"], way)
    return moved
