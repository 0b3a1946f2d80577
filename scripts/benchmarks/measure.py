"""What the benchmarks share: timing, markets and the line that each prints."""

import contextlib
import os
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import count, pairwise
from pathlib import Path
from typing import NamedTuple, TypeVar

import simpy

from benchmarks.peers import Workers
from market_sim.core.streams import Streams
from market_sim.market.market import Market
from market_sim.scenario.scenario import load

T = TypeVar("T")

SCENARIOS = Path(__file__).parents[2] / "scenarios"


class Line(NamedTuple):
    work: str
    ours: str
    peer: str
    ratio: str
    target: str


def faster(work: str, ours: float, peer: float, target: str) -> Line:
    return Line(
        work,
        seconds(ours),
        seconds(peer),
        f"{peer / ours:,.{0 if peer > 99 * ours else 2}f}× as fast",
        target,
    )


def slower(work: str, ours: float, peer: float, target: str) -> Line:
    return Line(work, seconds(ours), seconds(peer), f"{ours / peer:,.2f}× its time", target)


def seconds(value: float) -> str:
    units = ((86400, "days"), (1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns"))
    size, unit = next((pair for pair in units if value >= pair[0]), units[-1])
    return f"{value / size:.3g} {unit}"


def agree(ours: object, peer: object) -> None:
    if ours != peer:
        raise AssertionError(f"the answers differ: {ours!r:.200} against {peer!r:.200}")


def best_of(repeats: int, action: Callable[[], T]) -> tuple[T, float]:
    """The action's result and its shortest time."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - began)
    return result, min(times)


def bare_simpy(arrivals: int) -> float:
    """The seconds an arrival that SimPy takes to emit them, and do nothing else."""

    def loop() -> None:
        env = simpy.Environment()
        env.run(env.process(env.timeout(1) for _ in range(arrivals)))

    return best_of(3, loop)[1] / arrivals


def python(*args: object) -> tuple[float, float]:
    """The seconds and the peak gigabytes, over all its processes, of a new Python."""
    import psutil

    began, peak, ticks = time.perf_counter(), 0, count(1)
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen([sys.executable, *map(str, args)], stdout=output, stderr=output)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            time.sleep(0.01)
            # Looking takes time from the process that is being timed, so it is done seldom.
            if next(ticks) % 25 == 0:
                with contextlib.suppress(psutil.Error):  # one has just ended
                    family = (process, *process.children())
                    peak = max(peak, sum(member.memory_info().rss for member in family))
        if ended[1]:
            output.seek(0)
            raise RuntimeError(f"{args} failed:\n{output.read()}")
    return time.perf_counter() - began, peak / 1e9


def run(scenario: Path, out: Path, *flags: object) -> tuple[float, float]:
    """`python` for the command `run`, without the report."""
    return python(
        "-m", "market_sim", "run", scenario, "--out", out, "--no-report", "--force", *flags
    )


def sparse(workers: int, bids: str = "uniform_int") -> dict[str, object]:
    """Figure 2's kind of market: 10 bids a worker from 1 to 50, and a budget of 1 a worker."""
    return {
        **dict.fromkeys(("workers", "tasks", "budget"), workers),
        "feasibility": {"kind": "bernoulli", "p": 10 / workers},
        "bids": {"kind": bids, "low": 1, "high": 50},
    }


def draw(market: dict[str, object], replication: int = 0) -> Market:
    point = load({"market": market, "policies": ["oha"]}).points[0]
    return point.market.draw(Streams(0, replication))


def as_dicts(market: Market) -> Workers:
    tasks, bids, starts = (
        market.bids.tasks.tolist(),
        market.bids.amounts.tolist(),
        market.bids.starts.tolist(),
    )
    return [dict(zip(tasks[a:b], bids[a:b], strict=True)) for a, b in pairwise(starts)]
