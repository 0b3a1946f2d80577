"""The full engine: a SimPy process brings workers and task events, and the requester decides."""

import math
from collections.abc import Generator

import numpy as np
import simpy

from market_sim.engine.events import EventLog
from market_sim.engine.replication import Outcome, Replication
from market_sim.engine.requester import Requester
from market_sim.engine.timeline import Worker, timeline
from market_sim.policies.policy import Policy


def simulate(
    stage: Replication, policy: Policy, budget: int, log: EventLog | None = None
) -> Outcome:
    """Play the market through time, writing each event to `log` if there is one."""
    requester = Requester(stage, policy, budget)
    market = stage.market.by_worker()
    assert market.workers.times is not None
    start = min([0.0, *market.workers.times[:1].tolist()])
    for moments in market.tasks.windows or ():
        start = float(moments.min(initial=start, where=np.isfinite(moments)))
    env = simpy.Environment(start)

    def arrivals() -> Generator[simpy.Event, None, None]:
        now, decide, timeout = env.now, requester.decide, env.timeout
        for event in timeline(stage, stage.draws if policy.choice == "random" else None):
            # A task that is always open opens at minus infinity, and closes at infinity.
            if now <= (time := event[0]) < math.inf:
                yield timeout(time - now)
                now = time
            if isinstance(event, Worker):
                decision = decide(event)
                if log:
                    log.arrival(event, decision, requester.ledger)
            else:
                if log:
                    log.task(event, requester.ledger)
                requester.apply(event)

    env.run(env.process(arrivals()))
    return requester.ledger.outcome()
