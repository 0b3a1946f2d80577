"""Auditing a scenario, to its tables and its saved counter-examples."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from market_sim.core.errors import InputError
from market_sim.core.limits import check_memory
from market_sim.core.streams import Streams
from market_sim.market.money import NONE, UNIT
from market_sim.policies.policy import batch_interval
from market_sim.results.columns import COMMANDS, with_point
from market_sim.results.output import Output
from market_sim.results.tables import ResultTables
from market_sim.scenario.scenario import Scenario
from market_sim.studies.audit.examine import examine
from market_sim.studies.audit.findings import DEVIATIONS, Examination, Lie
from market_sim.studies.audit.wording import Wording
from market_sim.studies.study import Failures, each_policy, save_scenario, stem
from market_sim.sweeps.scheduler import Progress

(SUBFOLDER,) = COMMANDS["audit"].subfolders


def audit_scenario(
    scenario: Scenario,
    out: Path | None = None,
    *,
    sample: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> ResultTables:
    """Audit each policy in the first replication of each point."""
    if sample is None:
        sample = min(max(1000 // len(scenario.points), 20), 200)
    if not isinstance(sample, int) or sample < 1:
        raise InputError(f"the sample must be at least 1 worker, not {sample!r}")
    for point in scenario.points:
        needed = 500 * point.size.arrivals + 100 * point.size.bids
        check_memory(needed, f"{scenario.path or 'scenario'}: an audit of this market")
    with Output.open(scenario, "audit", out, force) as output:
        failures, tables = Failures(scenario), _Tables(output)
        for case in _cases(scenario, sample, failures, progress):
            tables.add(case)
        failures.raise_if_all_failed()

        output.begin()
        for name, (comment, data) in tables.counterexamples.items():
            save_scenario(output, name, comment, data)
        earnings = [row for _, rows in tables.earnings.values() for row in rows]
        output.write("audit", [pl.DataFrame(tables.audit, with_point("audit"), orient="row")])
        output.write("gains", [pl.DataFrame(tables.gains, with_point("gains"), orient="row")])
        output.write("earnings", [pl.DataFrame(earnings, with_point("earnings"), orient="row")])
        details = {"sample": sample, "exhaustive": tables.exhaustive, "failures": failures.found}
        return output.finish(details)


class _Audited(NamedTuple):
    found: Examination
    wording: Wording


class _Case(NamedTuple):
    """One policy at one point."""

    point: int
    slot: int
    outcome: _Audited | str  # or else why it was not audited


def _cases(
    scenario: Scenario, sample: int, failures: Failures, progress: Progress | None
) -> Iterator[_Case]:
    drawn_for = None
    for index, point, slot in each_policy(scenario, progress):
        policy = point.policies[slot]
        if policy.offline:
            yield _Case(index, slot, "it reads all the bids before it sets its price")
            continue
        outcome: _Audited | None = None
        with failures.catching(index, slot):
            if drawn_for != index:
                replication, drawn_for = point.market.replication(Streams(point.seed, 0)), index
            played = replication.in_batches if batch_interval(policy) else replication
            found = examine(played, policy, point.market.budget_micros(), sample)
            outcome = _Audited(found, Wording(played))
        yield _Case(index, slot, outcome or f"it failed ({failures.found[-1]['error']})")


class _Tables:
    """The rows so far, and the scenarios to save."""

    def __init__(self, output: Output) -> None:
        self.scenario, self.folder = output.scenario, output.folder
        self.audit: list[tuple[Any, ...]] = []
        self.gains: list[tuple[Any, ...]] = []
        # For each policy and kind of lie, the greatest gain at any point, and the rows of it.
        self.earnings: dict[tuple[str, str], tuple[int, list[tuple[Any, ...]]]] = {}
        self.counterexamples: dict[str, tuple[str, dict[str, Any]]] = {}
        self.exhaustive = True

    def add(self, case: _Case) -> None:
        label = self.scenario.points[case.point].labels[case.slot]
        if isinstance(case.outcome, str):
            verdict = f"Not audited: {case.outcome}."
            self.audit += [(case.point, label, d, 0, 0, 0.0, 0, verdict, None) for d in DEVIATIONS]
            return
        found, wording = case.outcome
        for deviation, tried in found.tried.items():
            verdict = wording.verdict(deviation, tried, found.grid)
            count = tried.count if tried.could_pay or tried.best else 0
            gain, file = 0.0, None
            if best := tried.best:
                gain, file = best.gain / UNIT, self._save(case, deviation, best, wording)
                lies = found.by_delay if deviation == "delay" else [best]
                self._keep_earnings(case.point, label, deviation, lies, wording)
            counts = (count, tried.profitable, gain, found.underpaid)
            self.audit.append((case.point, label, deviation, *counts, verdict, file))
            self.exhaustive &= (
                tried.exhaustive and tried.workers == wording.replication.market.n_workers
            )
        if case.point == len(self.scenario.points) // 2:
            for row, cost, offer, report, gain in found.curve:
                offered = None if offer == NONE else offer / UNIT
                amounts = (cost / UNIT, offered, report / UNIT, gain / UNIT)
                self.gains.append(
                    (case.point, label, wording.replication.worker_name(row), *amounts)
                )

    def _keep_earnings(
        self, point: int, label: str, deviation: str, lies: list[Lie], wording: Wording
    ) -> None:
        gain = max(lie.gain for lie in lies)
        if (label, deviation) in self.earnings and self.earnings[label, deviation][0] >= gain:
            return
        worker = wording.replication.worker_name(lies[0].row)
        rows = []
        for lie in lies:
            amounts = (
                attempt.earned / UNIT for attempt in (lie.truthful, lie.without, lie.attempt)
            )
            rows.append((point, label, deviation, worker, lie.delay, *amounts))
        self.earnings[label, deviation] = gain, rows

    def _save(self, case: _Case, deviation: str, lie: Lie, wording: Wording) -> str | None:
        """Note a scenario of two points, the worker without this lie and with it, and name it."""
        if self.folder is None:
            return None
        scenario, point = self.scenario, self.scenario.points[case.point]
        market = point.data["market"]
        strategy = wording.strategy(lie) | {"others": market["strategy"]}
        data = {
            "seed": point.seed,
            "market": market | {"strategy": strategy},
            "policies": [point.data["policies"][case.slot]],
            "sweep": {"market.strategy.lies": [False, True]},
        }
        if scenario.inputs:
            data = {"folder": scenario.folder_from(self.folder.path / SUBFOLDER)} | data
        before = "with its best simpler lie" if "instead" in strategy else "truthful"
        comment = f"One worker, {before} and then lying. Run it with --events to compare."
        name = f"{SUBFOLDER}/{stem(scenario, case.point, case.slot)}-{deviation}.yaml"
        self.counterexamples[name] = comment, data
        return name
