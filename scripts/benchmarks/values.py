"""OPT with values. Times are of the processor, so that a busy machine changes them little."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeVar

from benchmarks.measure import Line, draw, faster, seconds, sparse
from benchmarks.value_peers import FAMILIES, knapsack, knapsack_table, plain_milp
from market_sim.market.market import Market
from market_sim.market.money import UNIT
from market_sim.offline.value.best import BestValue, best_value

T = TypeVar("T")


def _timed(action: Callable[[], T]) -> tuple[T, float]:
    began = time.process_time()
    result = action()
    return result, time.process_time() - began


def _figure2(workers: int, replication: int = 0) -> Market:
    """Figure 2's market at R = 25, with values from 1 to 10."""
    bids = {"kind": "uniform_int", "low": 1, "high": 25}
    values = {"kind": "uniform_int", "low": 1, "high": 10}
    return draw(sparse(workers) | {"bids": bids, "values": values}, replication)


def _check(ours: BestValue, attained: int) -> None:
    if attained > ours.bound:
        raise AssertionError(f"the peer attains {attained}, which is above {ours}")


def values(folder: Path) -> Iterator[Line]:
    for solve in (best_value, plain_milp):  # compile and import first
        solve(_figure2(200), 200 * UNIT)
    for workers, markets, target in ((200, 100, "5×"), (2000, 20, "20×")):
        our_time = peer_time = exact = 0
        for replication in range(markets):
            market = _figure2(workers, replication)
            ours, taken = _timed(partial(best_value, market, workers * UNIT))
            peer, peer_taken = _timed(partial(plain_milp, market, workers * UNIT))
            _check(ours, peer)
            our_time += taken / markets
            peer_time += peer_taken / markets
            exact += ours.exact
        work = f"OPT with values, {workers:,} workers"
        yield faster(f"{work}; SciPy's `milp`", our_time, peer_time, target)
        yield Line(f"{work}, exact", f"{exact} of {markets}", "", "", "95%")
    child = [sys.executable, "-m", __name__]  # a new process, so that the memory is its own
    large = subprocess.run(child, check=True, stdout=subprocess.PIPE, text=True).stdout
    yield Line("OPT with values, 100,000 workers", large.strip(), "", "", "0.1%, 2 GB")


def knapsacks(folder: Path) -> Iterator[Line]:
    best_value(*knapsack("strong", 100, 1000, UNIT, 0))
    cases = [
        ("100 items, to 1,000", 100, 1000, UNIT, 20, "all exact"),
        ("100 items, to 10,000", 100, 10_000, UNIT, 20, "all exact"),
        ("100 items, to 1,000 in hundredths", 100, 1000, UNIT // 100, 10, "all exact"),
        ("100 items, to 1,000 in millionths", 100, 1000, 1, 4, ""),
        ("1,000 items, to 1,000", 1000, 1000, UNIT, 4, "0.5%"),
        ("1,000 items, to 10,000", 1000, 10_000, UNIT, 4, "0.5%"),
    ]
    for name, items, top, step, seeds, target in cases:
        results, total = [], 0.0
        for market, budget in (
            knapsack(family, items, top, step, seed) for family in FAMILIES for seed in range(seeds)
        ):
            ours, taken = _timed(partial(best_value, market, budget))
            if items * budget // step < 3e7:
                _check(ours, knapsack_table(market, budget, step))
            results.append(ours)
            total += taken
        exact = sum(result.exact for result in results)
        gap = max(result.bound / result.found - 1 for result in results)
        measured = f"{seconds(total / len(results))}, {exact} of {len(results)} exact"
        yield Line(f"Knapsacks of {name}", f"{measured}, gap at most {gap:.1g}", "", "", target)


def _large() -> str:
    import resource

    best_value(_figure2(200), 200 * UNIT)
    ours, taken = _timed(partial(best_value, _figure2(10**5), 10**5 * UNIT))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9
    return f"{seconds(taken)}, gap {ours.bound / ours.found - 1:.4%}, {gigabytes:.2f} GB"


if __name__ == "__main__":
    print(_large())
