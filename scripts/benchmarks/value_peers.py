"""The most value by other means, which share no logic with the package. The tests use them too.

Each takes a market of listed bids without windows. Money and value are in millionths.
"""

import numpy as np
from ortools.sat.python import cp_model
from scipy.optimize import milp
from scipy.sparse import csr_array

from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.market.money import UNIT

FAMILIES = ("uncorrelated", "weak", "strong", "inverse", "subset-sum")


def _limits(market: Market) -> list[tuple[np.ndarray, np.ndarray]]:
    """For workers, then tasks: whose each bid is, and the most hires of each."""
    turns, needs = market.workers.turns, market.tasks.needs
    return [
        (market.bids.row_of_bid(), np.ones(market.rows, int) if turns is None else turns),
        (market.bids.tasks, np.ones(market.n_tasks, int) if needs is None else needs),
    ]


def plain_milp(market: Market, budget: int, **options: object) -> int:
    """One 0-1 variable a bid, handed to HiGHS."""
    bids, values = market.bids.amounts, market.tasks.values[market.bids.tasks]
    constraints = [(bids / UNIT, -np.inf, budget / UNIT)]
    for owners, most in _limits(market):
        entries = (np.ones(len(bids)), (owners, np.arange(len(bids))))
        constraints.append((csr_array(entries, (len(most), len(bids))), -np.inf, most))
    result = milp(
        -values / UNIT, integrality=1, bounds=(0, 1), constraints=constraints, options=options
    )
    return int(values[result.x > 0.5].sum())


def cp_sat(market: Market, budget: int) -> int:
    """The same model in OR-Tools' CP-SAT, which works in whole numbers."""
    model = cp_model.CpModel()
    taken = np.array([model.new_bool_var("") for _ in market.bids.amounts])
    for owners, limits in _limits(market):
        for owner, most in enumerate(limits.tolist()):
            model.add(sum(taken[owners == owner]) <= most)
    values = market.tasks.values[market.bids.tasks].tolist()
    model.add(cp_model.LinearExpr.weighted_sum(list(taken), market.bids.amounts.tolist()) <= budget)
    total = cp_model.LinearExpr.weighted_sum(list(taken), values)
    model.maximize(total)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 2
    if solver.solve(model) != cp_model.OPTIMAL:
        raise RuntimeError("CP-SAT did not finish")
    return solver.value(total)


def knapsack(family: str, items: int, top: int, step: int, seed: int) -> tuple[Market, int]:
    """A market in which worker i can do only task i, and a budget.

    Amounts run from 1 to about `top` units, in steps of `step` millionths.
    """
    rng = np.random.default_rng(seed)
    low, high = UNIT // step, top * UNIT // step
    drawn, other = rng.integers(low, high + 1, (2, items))
    near = (drawn + rng.integers(-high // 10, high // 10 + 1, items)).clip(low)
    costs, values = {
        "uncorrelated": (drawn, other),
        "weak": (drawn, near),
        "strong": (drawn, drawn + high // 10),
        "inverse": (drawn + high // 10, drawn),
        "subset-sum": (drawn, drawn),
    }[family]
    bids = BidTable.of(range(items), range(items), costs * step, items)
    budget = int(costs.sum() * rng.uniform(0.1, 0.9)) * step
    return Market(Workers(), Tasks(items, values=values * step), bids), budget


def knapsack_table(market: Market, budget: int, step: int) -> int:
    """Dynamic programming over every budget, for a market made by `knapsack`."""
    best = np.zeros(budget // step + 1, np.int64)
    for cost, value in zip(market.bids.amounts // step, market.tasks.values, strict=True):
        best[cost:] = np.maximum(best[cost:], best[:-cost] + value)
    return int(best[-1])
