"""The stress test: each policy's worst market found, beside what is proven of it."""

import math
from pathlib import Path

import polars as pl

from market_sim.core.errors import InputError, notices
from market_sim.core.streams import Streams
from market_sim.market.money import UNIT
from market_sim.results.output import Output
from market_sim.results.tables import ResultTables
from market_sim.scenario.scenario import Scenario
from market_sim.studies.adversary import Adversary
from market_sim.studies.study import blaming, each_policy, save_scenario, stem
from market_sim.sweeps.scheduler import Progress

STRESS = {"point": pl.Int64, "policy": pl.String, "ratio": pl.Float64, "bound": pl.Float64}
STRESS |= {"scenario": pl.String, "opt": pl.Int64, "assigned": pl.Int64, "workers": pl.Int64}
STRESS |= {"low": pl.Float64, "high": pl.Float64}

TABLES = ("stress",)
SUBFOLDER = "worst"
_UNUSED = {"windows": None, "horizon": None, "capacity": 1, "strategy": {"kind": "truthful"}}
MOST_WORKERS = 100_000
ARRIVALS = 12_000_000  # in all the markets tried for a built-in policy; a tenth for a plug-in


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
    for point in scenario.points:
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
    with Output.open(scenario, "stress", out, force, TABLES) as output:
        rows, found, searched = [], [], {}
        for index, point, slot in each_policy(scenario, progress):
            policy, streams = point.policies[slot], Streams(point.seed, 0)
            with blaming(point, slot):
                if slot == 0:
                    drawn = point.market.draw(streams)
                    workers = min(math.ceil(point.size.arrivals), MOST_WORKERS)
                    limits = (point.market.budget_micros(), *drawn.bid_range)
                adversary = Adversary(policy, streams, workers, drawn.n_tasks, *limits)
                arrivals = (
                    ARRIVALS / (1 if policy.is_builtin() else 10) / len(scenario.points) ** 0.5
                )
                case = (point.policy_keys[slot], point.seed, workers, drawn.n_tasks, *limits)
                if case not in searched:
                    markets = effort or max(int(arrivals / (workers + 1000)), 100)
                    searched[case] = adversary.search(markets)
                find = searched[case]
            bound = policy.proven_ratio(*limits)
            name = f"{SUBFOLDER}/{stem(scenario, index, slot)}" if output.folder else None
            sizes = (find.opt, find.assigned, sum(group.size for group in find.plan))
            ends = (adversary.low / UNIT, adversary.high / UNIT)
            known = bound if bound < math.inf else None
            rows.append(
                (index, policy.label, find.ratio, known, name and f"{name}.yaml", *sizes, *ends)
            )
            found.append((name, adversary, find.plan, point.data["policies"][slot]))

        output.begin(SUBFOLDER)
        for name, adversary, plan, policy_data in found:
            if name and output.folder:
                output.folder.write(f"{name}.csv", adversary.market(plan).to_frame().write_csv())
                market = {"kind": "trace", "path": f"{Path(name).name}.csv"}
                file, _, cls = policy_data["kind"].rpartition(":")
                if file.endswith(".py"):
                    way = Path(scenario.folder_from(output.folder.path / SUBFOLDER), file)
                    policy_data = policy_data | {"kind": f"{way.as_posix()}:{cls}"}
                amounts = {key: getattr(adversary, key) / UNIT for key in ("budget", "low", "high")}
                data = {
                    "seed": adversary.streams.seed,
                    "market": market | amounts,
                    "policies": [policy_data],
                }
                save_scenario(
                    output, f"{name}.yaml", "The worst market found for this policy.", data
                )
        output.write("stress", [pl.DataFrame(rows, STRESS, orient="row")])
        return output.finish({"effort": effort})
