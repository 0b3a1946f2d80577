"""One replication played again at other budgets.

What a policy spent is not the budget that it needs: given only that much, it prices differently.

So the story's market is played at up to 14 other budgets, which reach four times the scenario's,
or four times what OPT can spend if that is less. A policy is shown at the scenario's budget alone
where the workers depend on the budget, or where it is slow to play. Without an output folder, these
runs wait until their table or figure is first used.
"""

import time
from collections.abc import Callable
from decimal import ROUND_DOWN, Context

import polars as pl

from market_sim.engine.ledger import Outcome
from market_sim.market.money import UNIT
from market_sim.policies.oa import OA
from market_sim.policies.policy import Policy
from market_sim.results.columns import Columns
from market_sim.sweeps.measures import Oracle, measures

# Sixteenths of the largest budget, in an order that spreads any first few over the whole range.
_SIXTEENTHS = (16, 8, 2, 4, 1, 6, 12, 3, 5, 10, 0.5, 1.5, 2.5, 14)
_ARRIVALS = 30_000  # in all of one policy's plays, which SimPy takes a few tenths of a second over
_FEWEST = 3
PLUG_IN_SECONDS = 2.0  # after which one is played no more, since it may be of any speed
_ROUNDED = Context(prec=3, rounding=ROUND_DOWN)


def other_budgets(largest: int, arrivals: float) -> list[int]:
    """Round amounts up to `largest`, and fewer of them in a larger market."""
    count = max(int(_ARRIVALS / max(arrivals, 1)), _FEWEST)
    amounts = (_ROUNDED.create_decimal(largest * part / 16) for part in _SIXTEENTHS[:count])
    return list(dict.fromkeys(map(int, amounts)))


def is_slow_to_play(policy: Policy, is_timed: bool) -> bool:
    """OA must try nearly every bid as a price, unless it takes the cheapest task at once."""
    return isinstance(policy, OA) and (is_timed or policy.choice != "cheapest")


def at_other_budgets(
    play: Callable[[int], Outcome], known: dict[int, Outcome], budgets: list[int], seconds: float
) -> dict[int, Outcome | None]:
    """The outcome at each budget, or None where the policy raises."""
    outcomes: dict[int, Outcome | None] = dict(known)
    deadline = time.perf_counter() + seconds
    for budget in budgets:
        if budget in outcomes or time.perf_counter() > deadline:
            continue
        try:
            outcomes[budget] = play(budget)
        except (Exception, SystemExit):  # at a budget that nobody asked for, so no run has failed
            outcomes[budget] = None
    return outcomes


def policy_curve(
    outcomes: dict[int, Outcome | None], best: Oracle, columns: Columns
) -> pl.DataFrame:
    """A row for each budget. One without an outcome is otherwise empty."""
    rows = [
        measures(outcome, budget, best.at(budget)) if outcome else {"budget": budget / UNIT}
        for budget, outcome in sorted(outcomes.items())
    ]
    return pl.DataFrame(rows, columns)
