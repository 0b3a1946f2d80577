"""Whether one replication tells all: in a fixed trace, under a policy that draws nothing."""

from dataclasses import dataclass, field, replace

import numpy as np

from market_sim.core.streams import Streams
from market_sim.engine.play import simulate
from market_sim.policies.policy import Policy
from market_sim.scenario.scenario import Point
from market_sim.sweeps.job import never_varies


@dataclass(frozen=True)
class _Watched(Streams):
    used: set[str] = field(default_factory=set)

    def __call__(self, name: str) -> np.random.Generator:
        self.used.add(name)
        return super().__call__(name)


def is_fixed(point: Point, policy: Policy, budget: int) -> bool:
    """A plug-in is played twice at this budget, to see whether it draws."""
    if never_varies(replace(point, policies=(policy,))):
        return True
    if not never_varies(replace(point, policies=())):
        return False
    streams = _Watched(point.seed, 0)
    replication = replace(point.market.replication(Streams(point.seed, 0)), streams=streams)
    try:
        outcomes = {simulate(replication, policy, budget) for _ in range(2)}
    except (Exception, SystemExit):  # the search will report it
        return False
    return len(outcomes) == 1 and not streams.used
