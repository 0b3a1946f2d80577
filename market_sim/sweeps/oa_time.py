"""About how long `oa` will search for its price, judged without drawing a generated market."""

import math

from market_sim.core.errors import counted, notices
from market_sim.engine.play import TIMED_WORK
from market_sim.offline.oa.by_value import prices_played
from market_sim.policies.oa import OA
from market_sim.policies.policy import Policy, batch_interval
from market_sim.results.columns import has_time
from market_sim.scenario.scenario import Point, Scenario
from market_sim.sources.generated import Generated
from market_sim.sources.processes.bids import Bids, Constant, UniformInt

LONG = 60  # seconds in all, from which users are told

# The seconds that one price takes, as measured on a slow core.
TIMED_STEP = 8e-6  # for each worker and task, where time matters
PLUG_IN_ARRIVAL = 1e-5  # for each arrival, with a plug-in choice
PLUG_IN_BID = 5e-7  # and for each bid that such a choice may be shown
MENDING = 3e-6  # with a built-in choice other than `cheapest`
MENDING_A_BID = 3e-8  # and for each of one worker's bids


def warn_of_slow_oa(scenario: Scenario, replications: int) -> None:
    total = replications * sum(
        _seconds(point, policy)
        for point in scenario.points
        for policy in point.policies
        if isinstance(policy, OA)
    )
    if total >= LONG:
        notices.warning(
            "'oa' plays each market at many prices, which may take about %s of processor time in "
            "all. Fewer replications, fewer workers or fewer different bids would shorten that.",
            _in_words(total),
        )


def _seconds(point: Point, policy: Policy) -> float:
    """For one replication. Searches that are always quick count as nothing."""
    market, size = point.market, point.size
    has_plug_in = not isinstance(policy.choice, str)
    showing = PLUG_IN_BID * size.bids if has_plug_in else 0.0
    if has_time(market.features()) or batch_interval(policy):
        steps = size.arrivals + (market.tasks if isinstance(market, Generated) else size.rows)
        played = prices_played(candidate_count(point), TIMED_WORK // int(steps + 1))
        return played * (TIMED_STEP * steps + showing)
    if has_plug_in:
        return candidate_count(point) * (PLUG_IN_ARRIVAL * size.arrivals + showing)
    is_flat = size.bids <= size.rows
    if policy.choice == "cheapest" or is_flat or market.has_values():
        return 0.0
    return candidate_count(point) * (MENDING + MENDING_A_BID * size.bids / size.rows)


def candidate_count(point: Point) -> int:
    """About how many different bids a market has, or bids over values."""
    market, size = point.market, point.size
    law = getattr(market, "bids", None)
    usable = market.usable_bids() if isinstance(market, Generated) else size.bids
    if market.has_values():
        return int(max(usable, size.rows))
    if isinstance(law, Bids):
        drawn = size.rows if law.same_for_all_tasks() else usable
        return int(min(drawn, _levels(law)))
    return market.different_bids()


def _levels(law: Bids) -> float:
    if isinstance(law, Constant):
        return 1
    return law.high - law.low + 1 if isinstance(law, UniformInt) else math.inf


def _in_words(seconds: float) -> str:
    """In the largest unit of which it has two, to two digits."""
    units = ((86_400, "day"), (3600, "hour"))
    length, unit = next((pair for pair in units if seconds >= 2 * pair[0]), (60, "minute"))
    return counted(round(float(f"{seconds / length:.2g}")), unit)
