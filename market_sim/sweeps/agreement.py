"""A trial of a user's compiled rule on both engines, before any of its rows is computed."""

from market_sim.core.streams import Streams
from market_sim.engine.play import play_compiled, simulate
from market_sim.policies.policy import Policy
from market_sim.scenario.scenario import Point


def engines_differ(point: Point, policy: Policy) -> bool:
    """In the point's first replication. Any failure is left for the job itself to report."""
    streams = Streams(point.seed, 0)
    try:
        replication = point.market.arrange(point.draw(streams), streams)
        compiled = play_compiled(replication, policy, point.budget)
    except (Exception, SystemExit):
        return False
    try:
        return simulate(replication, policy, point.budget) != compiled
    except (Exception, SystemExit):
        return True
