"""The audit: does any worker gain by misreporting?"""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from market_sim.core.errors import InputError, counted
from market_sim.core.limits import check_memory
from market_sim.core.streams import Streams
from market_sim.engine.offers import TaskBids
from market_sim.engine.requester import Decision
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.market import Market
from market_sim.market.money import NONE, UNIT, show, to_micros
from market_sim.results.output import Output
from market_sim.results.tables import ResultTables
from market_sim.scenario.scenario import Point, Scenario
from market_sim.studies.audit.misreports import DEVIATIONS, Examination, Lie, examine, hires
from market_sim.studies.study import blaming, each_policy, save_scenario, stem
from market_sim.sweeps.scheduler import Progress

AUDIT = {"point": pl.Int64, "policy": pl.String, "deviation": pl.String, "tried": pl.Int64}
AUDIT |= {"profitable": pl.Int64, "max_gain": pl.Float64, "underpaid": pl.Int64}
AUDIT |= {"verdict": pl.String, "scenario": pl.String}
GAINS = {"point": pl.Int64, "policy": pl.String, "worker": pl.String}
GAINS |= dict.fromkeys(("cost", "offer", "report", "gain"), pl.Float64)

TABLES = ("audit", "gains")
SUBFOLDER = "misreports"
QUOTES_SHOWN = 3


def audit_scenario(
    scenario: Scenario,
    out: Path | None = None,
    *,
    sample: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> ResultTables:
    """Audit each policy in the first replication of each point."""
    if sample is None:
        sample = min(max(1000 // len(scenario.points), 20), 200)
    if not isinstance(sample, int) or sample < 1:
        raise InputError(f"the sample must be at least 1 worker, not {sample!r}")
    for point in scenario.points:
        needed = 500 * point.size.arrivals + 100 * point.size.bids
        check_memory(needed, f"{scenario.path or 'scenario'}: an audit of this market")
    with Output.open(scenario, "audit", out, force, TABLES) as output:
        rows, gains, saved = [], [], {}
        for index, point, slot in each_policy(scenario, progress):
            policy, found = point.policies[slot], Examination()
            with blaming(point, slot):
                if slot == 0:
                    streams = Streams(point.seed, 0)
                    replication = point.market.replication(streams)
                    words = _Words(replication.by_worker)
                if not policy.offline:
                    found = examine(replication, policy, point.market.budget_micros(), sample)
            for deviation in DEVIATIONS:
                tried, name = found.tried[deviation], None
                if tried.best:
                    verdict = words.lie(tried.best)
                    if output.folder:
                        name = f"{SUBFOLDER}/{stem(scenario, index, slot)}-{deviation}.yaml"
                        start = scenario.folder_from(output.folder.path / SUBFOLDER)
                        paths = {"folder": start} if scenario.inputs else {}
                        saved[name] = paths | words.replay(tried.best, point, slot)
                elif policy.offline:
                    verdict = "Not audited: it reads all the bids before it sets its price."
                else:
                    verdict = f"No gain in {counted(tried.count, 'misreport')} tried; not a proof."
                gain = tried.best.gain / UNIT if tried.best else 0.0
                counts = (tried.count, tried.profitable, gain, found.underpaid)
                rows.append((index, policy.label, deviation, *counts, verdict, name))
            if index == len(scenario.points) // 2:
                gains += [(index, policy.label, *words.on_curve(lie)) for lie in found.curve]

        output.begin(SUBFOLDER)
        for name, data in saved.items():
            comment = "One worker, truthful and then lying. Run it with --events to compare."
            save_scenario(output, name, comment, data)
        output.write("audit", [pl.DataFrame(rows, AUDIT, orient="row")])
        output.write("gains", [pl.DataFrame(gains, GAINS, orient="row")])
        return output.finish({"sample": sample})


def _exactly(micros: int) -> float | str:
    """An amount for YAML: a number, or text where a float would lose a digit."""
    exact = to_micros(micros / UNIT) == micros
    return micros / UNIT if exact else f"{micros // UNIT}.{micros % UNIT:06}"


class _Words:
    """A lie in the market's own names and units."""

    def __init__(self, market: Market) -> None:
        self.market = market

    def worker(self, lie: Lie) -> str:
        return str(self.market.name_workers(np.array([lie.row])).item())

    def task(self, task: int) -> str:
        return "any" if task == ANY_TASK else str(self.market.name_tasks([task]).item())

    def amounts(self, bids: TaskBids) -> str:
        said = [
            f"{show(bid / UNIT)} for "
            + ("any task" if task == ANY_TASK else f"task {self.task(task)}")
            for task, bid in list(bids.items())[:QUOTES_SHOWN]
        ]
        more = len(bids) - len(said)
        return ", ".join(said) + (f" (and {counted(more, 'more task')})" if more else "")

    def outcome(self, decisions: list[Decision]) -> str:
        paid = [
            f"{show(hire.payment / UNIT)} for task {self.task(hire.task)} "
            f"(cost {show(hire.cost / UNIT)})"
            for hire in hires(decisions)
        ]
        return f"is paid {' and '.join(paid)}" if paid else "is not hired"

    def lie(self, lie: Lie) -> str:
        if lie.bids is None:
            deed = f"Letting {counted(lie.delay, 'worker')} go first"
        elif len(lie.bids) < len(lie.costs):
            deed = f"Bidding only {self.amounts(lie.bids)}" if lie.bids else "Bidding on nothing"
        else:
            false = {task: bid for task, bid in lie.bids.items() if bid != lie.costs[task]}
            deed = f"Bidding {self.amounts(false)}"
        costs = f"has costs of {self.amounts(lie.costs)}" if lie.costs else "finds no task open"
        return (
            f"Worker {self.worker(lie)} {costs}. Truthful, it {self.outcome(lie.truthful)}. "
            f"{deed}, it {self.outcome(lie.outcome)}: a gain of {show(lie.gain / UNIT)}."
        )

    def on_curve(self, lie: Lie) -> tuple[Any, ...]:
        assert lie.bids
        ((task, report),) = lie.bids.items()
        cost = lie.costs[task]
        offer = lie.truthful[0].offers.shown({task: cost})
        offered = None if offer == NONE else offer / UNIT
        return self.worker(lie), cost / UNIT, offered, report / UNIT, lie.gain / UNIT

    def replay(self, lie: Lie, point: Point, slot: int) -> dict[str, Any]:
        """A scenario of two points: the worker truthful, and lying."""
        market = point.data["market"]
        strategy = {"kind": "misreport", "worker": self.worker(lie), "others": market["strategy"]}
        if lie.bids is None:
            strategy["delay"] = lie.delay
        else:
            strategy["bids"] = {self.task(task): _exactly(bid) for task, bid in lie.bids.items()}
        return {
            "seed": point.seed,
            "market": market | {"strategy": strategy},
            "policies": [point.data["policies"][slot]],
            "sweep": {"market.strategy.lies": [False, True]},
        }
