"""Computing a batch of replications. This is all that runs in a worker process."""

import math
import time
import traceback
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from market_sim.core.errors import RunError
from market_sim.core.streams import Streams
from market_sim.engine.events import EventLog
from market_sim.engine.ledger import Outcome
from market_sim.engine.play import play_compiled, simulate
from market_sim.engine.replication import Replication
from market_sim.market.market import Market
from market_sim.market.money import MOST
from market_sim.policies.policy import Policy, has_plug_in
from market_sim.results.columns import measured
from market_sim.scenario.scenario import Point
from market_sim.sweeps.job import Job, Span, has_story
from market_sim.sweeps.measures import Oracle, measures
from market_sim.sweeps.policy_curves import (
    PLUG_IN_SECONDS,
    at_other_budgets,
    is_slow_to_play,
    other_budgets,
    policy_curve,
)
from market_sim.sweeps.targets import (
    OPT_COLUMNS,
    VERDICT_COLUMNS,
    Target,
    Verdict,
    ignores_budget,
    without_limit,
)

KEYS = {"point": pl.Int64, "replication": pl.Int64, "slot": pl.Int64, "policy": pl.String}
FAILED = pl.col("traceback").is_not_null()
SHOWCASE_TABLES = ("story", "curve", "policy_curves")

PATIENCE = 2.0  # seconds after which a batch hands back what it has not begun
CURVE_BUDGETS = 4  # how far the stored curve reaches, in budgets
CURVE_POINTS = 2000


class Timing(NamedTuple):
    """A span that is done with, and how long it took. One that was lost took no time."""

    span: Span
    seconds: float


@dataclass
class Batch:
    """What came of some spans: `runs`, and perhaps `events`, `story` and the curves."""

    tables: dict[str, pl.DataFrame]
    timings: list[Timing]
    left_over: list[Span] = field(default_factory=list)


def compute(job: Job, spans: list[Span]) -> Batch:
    work, timings, left_over = _work_for(job), [], []
    deadline = time.perf_counter() + PATIENCE

    def must_stop() -> bool:
        overdue = bool(work.rows) and time.perf_counter() > deadline
        return overdue or (job.fail_fast and work.failed)

    for span in spans:
        began, reached = time.perf_counter(), span.start
        work.without = span.without
        while reached < span.stop and not must_stop():
            work.replicate(span.points, reached)
            reached += 1
        if reached > span.start:
            timings.append(Timing(span._replace(stop=reached), time.perf_counter() - began))
        if reached < span.stop:
            left_over.append(span._replace(start=reached))
    return Batch(work.tables(), timings, left_over)


def lost(job: Job, span: Span, reason: str) -> Batch:
    """The rows of a span that could not be computed."""
    work = _work_for(job)
    work.without = span.without
    for index in span.points:
        work.fail_all(index, span.start, reason)
    return Batch(work.tables(), [Timing(span, 0)])


class _Played(NamedTuple):
    outcome: Outcome
    events: pl.DataFrame | None


class _Shared:
    """What the points of one replication have in common, each part worked out once."""

    def __init__(self, job: Job, streams: Streams, largest_budget: int) -> None:
        self.streams = streams
        self.solve = partial(
            Oracle, largest_budget=largest_budget, by_value="values" in job.features
        )
        self.drawn: Market | None = None
        self.arranged_as: str | None = None
        self.replication: Replication
        self.order_matters = False
        self.best: Oracle | None = None
        self.played: dict[tuple[str, int], _Played] = {}  # by policy and budget

    def stage(self, point: Point) -> Replication:
        """Put the market in this point's order, with its strategies."""
        if self.drawn is None:
            self.drawn = point.draw(self.streams)
        if self.arranged_as != point.stage_key:
            self.arranged_as, self.played = None, {}
            self.replication = point.market.arrange(self.drawn, self.streams)
            # Only then can the order, or a misreport, matter to OPT.
            self.order_matters = bool(self.drawn.tasks.windows or self.drawn.work.may_not_count)
            if self.order_matters:
                self.best = None
            self.arranged_as = point.stage_key
        return self.replication

    def arrange(self, point: Point) -> Oracle:
        """Stage the market, and give OPT there."""
        market = self.stage(point).market
        assert self.drawn is not None
        if self.best is None:
            self.best = self.solve(market if self.order_matters else self.drawn)
        return self.best


class _Work:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.rows: list[tuple[Any, ...]] = []
        self.frames: dict[str, list[pl.DataFrame]] = {}
        self.failed = False
        self.without: frozenset[str] = frozenset()  # the labels to leave out of the span in hand
        self.measured = measured("runs", job.features)
        self.in_order = itemgetter(*self.measured)

    def tables(self) -> dict[str, pl.DataFrame]:
        schema = KEYS | self.measured | {"traceback": pl.String}
        runs = pl.DataFrame(self.rows, schema=schema, orient="row")
        return {"runs": runs} | {name: pl.concat(parts) for name, parts in self.frames.items()}

    def replicate(self, indexes: tuple[int, ...], replication: int) -> None:
        """Run these points, which share one draw of the market."""
        points = self.job.points
        budgets = {index: points[index].budget for index in indexes}
        shared = _Shared(
            self.job, Streams(points[indexes[0]].seed, replication), max(budgets.values())
        )
        for index in sorted(indexes, key=lambda index: points[index].stage_key):
            try:
                best = shared.arrange(points[index])
            except (Exception, SystemExit) as error:
                self.fail_all(index, replication, _reason(error, "no market: "))
                continue
            self._run_policies(index, shared, budgets[index], best)
            if self.job.is_showcase(index, replication):
                self._keep_curves(index, shared, budgets[index], best)

    def _policies(self, point: Point) -> Iterable[tuple[int, Policy]]:
        """Those to play, each with its slot."""
        every = enumerate(point.policies)
        return [(s, p) for s, p in every if p.label not in self.without] if self.without else every

    def _run_policies(self, index: int, shared: _Shared, budget: int, best: Oracle) -> None:
        point, replication = self.job.points[index], shared.streams.replication
        logs, optimum = self.job.logs_to_keep(index, replication), best.at(budget)
        for slot, policy in self._policies(point):
            case = (point.policy_keys[slot], budget)
            played = shared.played.get(case)
            if played is None or (logs and played.events is None):
                try:
                    played = self._play(shared.replication, point, policy, budget, bool(logs))
                except (Exception, SystemExit) as error:
                    self._fail(index, replication, slot, _reason(error))
                    continue
                shared.played[case] = played
            keys = (index, replication, slot, policy.label)
            self.rows.append(
                (*keys, *self.in_order(measures(played.outcome, budget, optimum)), None)
            )
            for name in logs:
                assert played.events is not None
                events = played.events.filter(is_repeat=False) if name == "story" else played.events
                self._keep(name, events.select(*measured(name, self.job.features)), keys)

    def _play(
        self, replication: Replication, point: Point, policy: Policy, budget: int, logged: bool
    ) -> _Played:
        if self.job.is_compiled(point, policy) and not logged:
            return _Played(play_compiled(replication, policy, budget), None)
        log = EventLog(replication, repeats=self.job.events) if logged else None
        outcome = simulate(replication, policy, budget, log, timed=self.job.is_timed)
        return _Played(outcome, log.frame() if log else None)

    def _keep_curves(self, index: int, shared: _Shared, budget: int, best: Oracle) -> None:
        """The least budget for each OPT, or for evenly spread ones where there are many."""
        reach = budget
        if has_story(self.job.points[index]):  # so the market is small
            reach = min(CURVE_BUDGETS * budget, MOST)
            best = Oracle(shared.replication.market, reach)
            _, most_spent = best.frontier.at(reach)  # far past which a larger budget shows little
            if self.job.replays:
                largest = min(reach, CURVE_BUDGETS * most_spent)
                self._keep_policy_curves(index, shared, budget, largest, best)
        most_hires, _ = best.frontier.at(reach)
        opts = np.linspace(0, most_hires, CURVE_POINTS + 1).round().astype(np.int64)
        self._keep("curve", best.frontier.curve(np.unique(opts)), (index, 0))

    def _keep_policy_curves(
        self, index: int, shared: _Shared, budget: int, largest: int, best: Oracle
    ) -> None:
        point = self.job.points[index]
        budgets = other_budgets(largest, point.size.arrivals)
        for slot, policy in self._policies(point):
            played = shared.played.get((point.policy_keys[slot], budget))
            if played is None or played.events is None:  # its run failed
                continue
            engine = play_compiled if self.job.is_compiled(point, policy) else simulate
            # With another budget, a staircase would have other workers.
            only_own = point.market.budget_shapes_draw or is_slow_to_play(policy, self.job.is_timed)
            outcomes = at_other_budgets(
                partial(engine, shared.replication, policy),
                known={budget: played.outcome},
                budgets=[] if only_own else budgets,
                seconds=math.inf if _is_all_built_in(point, policy) else PLUG_IN_SECONDS,
            )
            curve = policy_curve(outcomes, best, measured("policy_curves", self.job.features))
            self._keep("policy_curves", curve, (index, 0, slot, policy.label))

    def _keep(self, name: str, frame: pl.DataFrame, keys: tuple[Any, ...]) -> None:
        columns = [
            pl.Series(key, [value], KEYS[key]).new_from_index(0, frame.height)
            for key, value in zip(KEYS, keys, strict=False)
        ]
        self.frames.setdefault(name, []).append(pl.DataFrame([*columns, *frame]))

    def fail_all(self, index: int, replication: int, reason: str) -> None:
        for slot, _ in self._policies(self.job.points[index]):
            self._fail(index, replication, slot, reason)

    def _fail(self, index: int, replication: int, slot: int, reason: str) -> None:
        label = self.job.points[index].policies[slot].label
        blanks = [None] * len(self.measured)
        self.rows.append((index, replication, slot, label, *blanks, reason))
        self.failed = True


class _TargetWork(_Work):
    """For points of one policy each. Either OPT is solved or the policy played, never both."""

    def __init__(self, job: Job, target: Target) -> None:
        super().__init__(job)
        self.target = target
        self.measured = OPT_COLUMNS if job.opt_only else VERDICT_COLUMNS

    def replicate(self, indexes: tuple[int, ...], replication: int) -> None:
        points = self.job.points
        shared = _Shared(self.job, Streams(points[indexes[0]].seed, replication), MOST)
        measure = self._needed if self.job.opt_only else self._verdict
        for index in sorted(indexes, key=lambda index: points[index].stage_key):
            point = points[index]
            try:
                self.rows.append(
                    (index, replication, 0, *point.labels, *measure(point, shared), None)
                )
            except (Exception, SystemExit) as error:
                self.fail_all(index, replication, _reason(error))

    def _needed(self, point: Point, shared: _Shared) -> tuple[int | None, bool]:
        best = shared.arrange(point)
        hires = self.target.fewest_hires(best.market)
        return best.frontier.cost_of(hires), best.market.opt_is_exact

    def _verdict(self, point: Point, shared: _Shared) -> Verdict:
        (policy,), replication = point.policies, shared.stage(point)
        outcome = self._play(replication, point, policy, point.budget, logged=False).outcome
        if point.budget == MOST and ignores_budget(point, policy):
            return without_limit(self.target, replication.market, policy, outcome)
        return Verdict(self.target.score(outcome) >= self.target.tasks)


def _work_for(job: Job) -> _Work:
    return _TargetWork(job, job.target) if job.target else _Work(job)


def _is_all_built_in(point: Point, policy: Policy) -> bool:
    return not has_plug_in(policy) and point.market.strategy.compiles()


def _reason(error: BaseException, prefix: str = "") -> str:
    """A line that says what went wrong, and then the traceback."""
    said = str(error).partition("\n")[0]
    said = said if isinstance(error, RunError) else f"{type(error).__name__}: {said}"
    return f"{prefix}{said}\n{traceback.format_exc()}"
