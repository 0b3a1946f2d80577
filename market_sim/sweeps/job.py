"""What is to be computed, on which engine, and at about what cost."""

from dataclasses import dataclass
from typing import NamedTuple

from market_sim.core.errors import InputError
from market_sim.core.limits import check_memory
from market_sim.policies.policy import Policy
from market_sim.scenario.keys import Engine, Precision
from market_sim.scenario.scenario import Point, Scenario
from market_sim.sources.source import BYTES_A_ROW

SMALL_JOB = 200_000  # arrivals over all runs, which SimPy plays in about a second
STORY_ARRIVALS = 20_000
STORY_BIDS = 1_000_000


class Span(NamedTuple):
    """Replications `start` to `stop - 1` of some points that share their draws."""

    points: tuple[int, ...]
    start: int
    stop: int


@dataclass(frozen=True)
class Job:
    """All that a worker process needs. Traces and plug-ins travel inside it."""

    points: tuple[Point, ...]
    compiled: bool  # wherever the policy and the strategy allow
    events: bool
    fail_fast: bool
    showcase: int  # the point whose first replication is kept in detail

    def is_compiled(self, point: Point, policy: Policy) -> bool:
        return self.compiled and _compiles(point, policy)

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


def most_replications(scenario: Scenario) -> int:
    asked = scenario.replications
    return asked.max if isinstance(asked, Precision) else asked


def total_arrivals(scenario: Scenario) -> float:
    once = sum(point.size.arrivals * len(point.policies) for point in scenario.points)
    return once * most_replications(scenario)


def plan(scenario: Scenario, engine: Engine | None, events: bool, fail_fast: bool) -> Job:
    engine, points = engine or scenario.engine, scenario.points
    if engine not in ("auto", "simpy", "compiled"):
        raise InputError(f"the engine must be auto, simpy or compiled, not {engine!r}")
    name = scenario.path or "scenario"
    if engine == "compiled":
        if events:
            raise InputError(f"{name}: the compiled engine keeps no event log; use auto or simpy")
        for point in points:
            for policy in point.policies:
                if not _compiles(point, policy):
                    raise InputError(
                        f"{name}: '{policy.label}' or the workers' strategy needs SimPy, which "
                        "plays plug-ins and misreports; use the engine auto or simpy"
                    )
    large = total_arrivals(scenario) > SMALL_JOB
    told = [index for index, point in enumerate(points) if has_story(point)] or [0]
    showcase = told[len(told) * 5 // 8]  # the very middle would be an end of the inner axis
    compiled = engine == "compiled" or (engine == "auto" and large and not events)
    job = Job(points, compiled, events, fail_fast, showcase)
    for point in points:
        if not all(job.is_compiled(point, policy) for policy in point.policies):
            arrivals = point.size.arrivals
            copies = 1 + events * len(point.policies)
            check_memory(
                arrivals * BYTES_A_ROW * copies, f"{name}: SimPy on {arrivals:,.0f} workers"
            )
    return job


def _compiles(point: Point, policy: Policy) -> bool:
    return policy.is_builtin() and point.market.strategy.compiles()
