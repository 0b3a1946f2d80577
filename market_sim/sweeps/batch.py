"""Computing a batch of replications. This is all that runs in a worker process."""

import time
import traceback
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from market_sim.core.errors import RunError
from market_sim.core.streams import Streams
from market_sim.engine.events import EventLog
from market_sim.engine.replay import replay
from market_sim.engine.replication import Outcome, Replication
from market_sim.engine.simulation import simulate
from market_sim.market.money import MOST, UNIT
from market_sim.offline.opt import Frontier, frontier
from market_sim.policies.policy import Policy
from market_sim.results.statistics import ratio
from market_sim.sweeps.job import Job, Span, has_story

KEYS = {"point": pl.Int64, "replication": pl.Int64, "slot": pl.Int64, "policy": pl.String}
MEASURES = {
    "assigned": pl.Int64,
    "spent": pl.Float64,
    "budget": pl.Float64,
    "opt": pl.Int64,
    "opt_cost": pl.Float64,
    "ratio": pl.Float64,
    "surplus": pl.Float64,
    "overpayment": pl.Float64,
    "unspent": pl.Float64,
}
FAILED = pl.col("traceback").is_not_null()
ROW = KEYS | MEASURES | {"traceback": pl.String}

PATIENCE = 2.0  # seconds after which a batch hands back what it has not begun
CURVE_BUDGETS = 4  # how far the stored curve reaches, in budgets
CURVE_POINTS = 2000


@dataclass
class Batch:
    """What came of some spans: `runs`, and perhaps `events`, `story` and `curve`."""

    tables: dict[str, pl.DataFrame]
    left_over: list[Span] = field(default_factory=list)
    seconds: float = 0


def compute(job: Job, spans: list[Span]) -> Batch:
    began, work, left_over = time.perf_counter(), _Work(job), []
    for points, start, stop in spans:
        for replication in range(start, stop):
            if work.rows and (
                time.perf_counter() - began > PATIENCE or (job.fail_fast and work.failed)
            ):
                left_over.append(Span(points, replication, stop))
                break
            work.replicate(points, replication)
    return Batch(work.tables(), left_over, time.perf_counter() - began)


def lost(job: Job, span: Span, reason: str) -> Batch:
    """The rows of a span that could not be computed."""
    work = _Work(job)
    for index in span.points:
        for slot in range(len(job.points[index].policies)):
            work.fail(index, span.start, slot, reason)
    return Batch(work.tables())


class _Work:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.rows: list[tuple[Any, ...]] = []
        self.frames: dict[str, list[pl.DataFrame]] = {}
        self.failed = False

    def tables(self) -> dict[str, pl.DataFrame]:
        runs = pl.DataFrame(self.rows, schema=ROW, orient="row")
        return {"runs": runs} | {name: pl.concat(parts) for name, parts in self.frames.items()}

    def fail(self, index: int, replication: int, slot: int, reason: str) -> None:
        label = self.job.points[index].policies[slot].label
        self.rows.append((index, replication, slot, label, *[None] * len(MEASURES), reason))
        self.failed = True

    def replicate(self, indexes: tuple[int, ...], replication: int) -> None:
        """Run the points, doing once whatever they have in common."""
        points = self.job.points
        streams = Streams(points[indexes[0]].seed, replication)
        budgets = {index: points[index].market.budget_micros() for index in indexes}
        drawn, best, stage, stage_key = None, None, None, None
        for index in sorted(indexes, key=lambda index: points[index].stage_key):
            point = points[index]
            try:
                drawn = drawn or point.market.draw(streams)
                if stage is None or stage_key != point.stage_key:
                    stage = point.market.arrange(drawn, streams)
                    # The order matters to OPT only where tasks open and close.
                    if best is None or drawn.tasks.windows:
                        best = None
                        best = frontier(
                            stage.market if drawn.tasks.windows else drawn, max(budgets.values())
                        )
                    stage_key = point.stage_key
                    played: dict[tuple[str, int], tuple[Outcome, pl.DataFrame | None]] = {}
            except (Exception, SystemExit) as error:
                stage = None
                for slot in range(len(point.policies)):
                    self.fail(index, replication, slot, _reason(error, "no market: "))
                continue
            assert best is not None
            budget, optimum = budgets[index], best.at(budgets[index])
            showcase = replication == 0 and index == self.job.showcase
            story = showcase and has_story(point)
            for slot, (policy, key) in enumerate(
                zip(point.policies, point.policy_keys, strict=True)
            ):
                keys = (index, replication, slot, policy.label)
                try:
                    if (key, budget) not in played or story:
                        compiled = self.job.is_compiled(point, policy)
                        logged = self.job.events or story
                        played[key, budget] = _play(stage, policy, budget, compiled, logged)
                except (Exception, SystemExit) as error:
                    self.fail(index, replication, slot, _reason(error))
                    continue
                outcome, events = played[key, budget]
                self.rows.append((*keys, *measures(outcome, budget, *optimum), None))
                for name in ["events"] * self.job.events + ["story"] * story:
                    assert events is not None
                    self._keep(name, events, keys)
            if showcase:
                reach = min(CURVE_BUDGETS * budget, MOST) if story else budget
                wider = frontier(stage.market, reach) if story else best
                self._keep("curve", _curve(wider, reach), (index, replication))

    def _keep(self, name: str, frame: pl.DataFrame, keys: tuple[Any, ...]) -> None:
        columns = [pl.lit(v, KEYS[key]).alias(key) for key, v in zip(KEYS, keys, strict=False)]
        named = frame.with_columns(columns).select(*list(KEYS)[: len(keys)], *frame.columns)
        self.frames.setdefault(name, []).append(named)


def _reason(error: BaseException, prefix: str = "") -> str:
    """A line that says what went wrong, and then the traceback."""
    said = str(error).partition("\n")[0]
    said = said if isinstance(error, RunError) else f"{type(error).__name__}: {said}"
    return f"{prefix}{said}\n{traceback.format_exc()}"


def _play(
    stage: Replication, policy: Policy, budget: int, compiled: bool, logged: bool
) -> tuple[Outcome, pl.DataFrame | None]:
    if not logged:
        return (replay if compiled else simulate)(stage, policy, budget), None
    log = EventLog()
    outcome = simulate(stage, policy, budget, log)
    return replay(stage, policy, budget) if compiled else outcome, log.frame(stage.market)


def measures(outcome: Outcome, budget: int, opt: int, opt_cost: int) -> tuple[float, ...]:
    assigned, spent, surplus, overpayment = outcome
    paid = (assigned, spent / UNIT, budget / UNIT, opt, opt_cost / UNIT, ratio(opt, assigned))
    return (*paid, surplus / UNIT, overpayment / UNIT, (budget - spent) / budget if budget else 0.0)


def _curve(best: Frontier, budget: int) -> pl.DataFrame:
    """The least budget for each OPT, or for evenly spread ones where there are many."""
    opts = np.linspace(0, best.at(budget)[0], CURVE_POINTS + 1).round().astype(np.int64)
    return best.curve(np.unique(opts))
