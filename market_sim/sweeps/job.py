"""What is to be computed, on which engine, and at about what cost."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from market_sim.core.errors import InputError, notices
from market_sim.core.limits import check_memory
from market_sim.engine.compiled.rule import compile_ahead
from market_sim.engine.play import can_compile
from market_sim.policies.policy import Policy, has_plug_in, is_exact
from market_sim.results.columns import has_time
from market_sim.scenario.keys import Engine, Precision
from market_sim.scenario.plugins import is_stand_in
from market_sim.scenario.scenario import Point, Scenario
from market_sim.sources.source import BYTES_A_ROW
from market_sim.sources.traces import Trace
from market_sim.sweeps.agreement import engines_differ
from market_sim.sweeps.oa_time import warn_of_slow_oa
from market_sim.sweeps.targets import Target

SMALL_JOB = 200_000  # arrivals over all runs, which SimPy plays in about a second
STORY_ARRIVALS = 20_000
STORY_BIDS = 1_000_000
_RANDOM = ("random", "ranking")  # of the choices


class Span(NamedTuple):
    """Replications `start` to `stop - 1` of some points that share their draws."""

    points: tuple[int, ...]
    start: int
    stop: int
    without: frozenset[str] = frozenset()  # the labels of the policies that are done there


@dataclass(frozen=True)
class Job:
    """All that a worker process needs. Traces and plug-ins travel inside it."""

    points: tuple[Point, ...]
    compiled: bool  # wherever the policy and the strategy allow
    events: bool
    fail_fast: bool
    showcase: int | None  # the point whose first replication is kept in detail
    features: frozenset[str]  # of any point, which decide the tables' columns
    replays: bool = False  # whether that replication is played at other budgets too
    target: Target | None = None  # if set, a row says only whether it was reached
    opt_only: bool = False  # or else the budget with which OPT reaches it
    in_python: frozenset[type] = frozenset()  # the marked rules that must run on SimPy even so

    @cached_property
    def is_timed(self) -> bool:
        return has_time(self.features)

    def is_compiled(self, point: Point, policy: Policy) -> bool:
        return self.compiled and type(policy) not in self.in_python and _compiles(point, policy)

    def is_showcase(self, index: int, replication: int) -> bool:
        return replication == 0 and index == self.showcase

    def logs_to_keep(self, index: int, replication: int) -> list[str]:
        """The tables that this run's event log goes into."""
        logs = ["events"] if self.events else []
        if self.is_showcase(index, replication) and has_story(self.points[index]):
            logs.append("story")
        return logs

    def engines(self) -> dict[str, str]:
        """The engine of each label."""
        used: dict[str, set[str]] = {}
        for point in self.points:
            for policy in point.policies:
                engine = "compiled" if self.is_compiled(point, policy) else "simpy"
                used.setdefault(str(policy.label), set()).add(engine)
        return {label: engine_name(ways) for label, ways in used.items()}

    def seconds(self, points: tuple[int, ...]) -> float:
        """A rough time for one replication, which sizes batches until real times are known."""
        total = 2e-4 + 1e-7 * self.points[points[0]].size.bids
        for point in map(self.points.__getitem__, points):
            for policy in point.policies:
                compiled = self.is_compiled(point, policy)
                total += 3e-5 + (5e-9 * point.size.rows if compiled else 3e-6 * point.size.arrivals)
        return total


def engine_name(used: set[str]) -> str:
    return "mixed" if len(used) > 1 else min(used)


def has_story(point: Point) -> bool:
    return point.size.arrivals <= STORY_ARRIVALS and point.size.bids <= STORY_BIDS


def never_varies(point: Point) -> bool:
    """Whether all its replications are known to be alike."""
    if not isinstance(point.market, Trace) or point.market.is_random():
        return False
    return not any(has_plug_in(p) or p.choice in _RANDOM for p in point.policies)


def most_replications(scenario: Scenario) -> int:
    asked = scenario.replications
    return asked.max if isinstance(asked, Precision) else asked


def total_arrivals(scenario: Scenario) -> float:
    once = sum(point.size.arrivals * len(point.policies) for point in scenario.points)
    return once * most_replications(scenario)


def job_for(
    scenario: Scenario, engine: Engine | None, events: bool, fail_fast: bool, is_large: bool = False
) -> Job:
    engine, points = engine or scenario.engine, scenario.points
    if engine not in ("auto", "simpy", "compiled"):
        raise InputError(f"the engine must be auto, simpy or compiled, not {engine!r}")
    name = scenario.path or "scenario"
    if engine == "compiled" and events:
        raise InputError(f"{name}: the compiled engine keeps no event log; use auto or simpy")
    if engine == "compiled" and has_time(scenario.features):
        raise InputError(
            f"{name}: the compiled engine plays no patience, duration, dropout or batch; "
            "use auto or simpy"
        )
    doubts = {} if engine == "simpy" else _check_compiling(scenario, engine == "compiled")
    with_story = [index for index, point in enumerate(points) if has_story(point)] or [0]
    showcase = with_story[len(with_story) * 5 // 8]  # the very middle would end the inner axis
    worth_compiling = (is_large or total_arrivals(scenario) > SMALL_JOB) and not events
    worth_compiling &= not has_time(scenario.features)
    compiled = engine == "compiled" or (engine == "auto" and worth_compiling)
    job = Job(points, compiled, events, fail_fast, showcase, scenario.features)
    job = _keep_in_python(job, points[showcase], doubts)
    for point in points:
        if not all(job.is_compiled(point, policy) for policy in point.policies):
            arrivals = point.size.arrivals
            logs = len(point.policies) if events else 0
            needed = arrivals * BYTES_A_ROW * (1 + logs)
            check_memory(needed, f"{name}: SimPy on {arrivals:,.0f} workers")
    warn_of_slow_oa(scenario, most_replications(scenario))
    return job


def _keep_in_python(job: Job, sample: Point, doubts: dict[type, str]) -> Job:
    """Keep on SimPy each user's rule that is in doubt, or that a trial shows to differ."""
    for rule, doubt in doubts.items():
        notices.warning("%s runs on SimPy, which is slower: %s", rule.__name__, doubt.rstrip())
    job = replace(job, in_python=frozenset(doubts))
    for policy in sample.policies if has_story(sample) else ():
        is_users = job.is_compiled(sample, policy) and not is_exact(policy) and has_plug_in(policy)
        if is_users and engines_differ(sample, policy):
            name = type(policy).__name__
            notices.warning("%s runs on SimPy, since it gave other hires when compiled.", name)
            job = replace(job, in_python=job.in_python | {type(policy)})
    return job


def _check_compiling(scenario: Scenario, required: bool) -> dict[type, str]:
    """A rule that is marked as compiled must compile, however small the job.

    Returns those for which compiled code cannot promise Python's result, each with the line.
    """
    name = scenario.path or "scenario"
    doubts: dict[type, str] = {}
    for point in scenario.points:
        for policy in point.policies:
            # With values, `tracking` and `falling` are played in Python, and `engines` says so.
            is_ours = policy.is_builtin() and can_compile(policy)
            fits = point.market.strategy.compiles() if is_ours else _compiles(point, policy)
            if required and not fits and not is_stand_in(policy):
                raise InputError(
                    f"{name}: '{policy.label}' needs SimPy; use the engine auto or simpy. The "
                    "compiled engine plays built-in rules and those marked @ms.compiled, with "
                    "built-in choices and strategies, and no misreport. Of your own rules, it "
                    "plays none where tasks have values."
                )
            if can_compile(policy) and not policy.is_builtin():
                try:
                    if doubt := compile_ahead(policy):
                        doubts.setdefault(type(policy), doubt)
                except InputError as error:
                    raise InputError(f"{name}: {error}") from None
    return doubts


def _compiles(point: Point, policy: Policy) -> bool:
    if point.market.has_values() and not is_exact(policy):
        return False
    return can_compile(policy) and point.market.strategy.compiles()
