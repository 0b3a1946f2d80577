"""What the tables say, in a sentence or two."""

from collections import defaultdict
from itertools import chain
from typing import Any

import polars as pl

from market_sim.core.errors import counted
from market_sim.report.text.answers import tune_findings
from market_sim.report.text.plans import plan_findings
from market_sim.report.text.run_findings import run_findings
from market_sim.report.text.tables import at_points
from market_sim.report.text.words import listed, number
from market_sim.results.tables import ResultTables, as_of


def all_findings(results: ResultTables) -> list[str]:
    kinds = {
        "run": run_findings,
        "plan": plan_results,
        "tune": tune_results,
        "audit": audit_findings,
        "stress": stress_findings,
    }
    found = (findings(as_of(results, command)) for command, findings in kinds.items())
    return [*chain.from_iterable(found), *_partial(results)]


def _partial(results: ResultTables) -> list[str]:
    """What the commands cover that ran before the scenario grew."""
    by_extent: dict[str, list[str]] = defaultdict(list)
    for command, details in results.manifest["commands"].items():
        if details.get("partial"):
            by_extent[_extent(details.get("covers"))].append(f"`{command}`")
    return [
        f"The scenario has grown since {listed(commands)}, whose results cover only {extent}."
        for extent, commands in by_extent.items()
    ]


def _extent(covers: dict[str, Any] | None) -> str:
    if covers is None:  # an earlier release kept no record
        return "a part of it"
    policies = listed(covers["policies"])
    if not covers["swept"]:
        return f"{policies}, without a sweep"
    return f"{policies}, at the values then given for {listed(covers['swept'])}"


def plan_results(results: ResultTables) -> list[str]:
    return plan_findings(results) + _failed_searches(results, "plan")


def tune_results(results: ResultTables) -> list[str]:
    return tune_findings(results) + _failed_searches(results, "tune")


_LIES = {
    "bids": "false bids",
    "hide": "hiding tasks",
    "delay": "coming later",
    "leave": "leaving early",
}


def audit_findings(results: ResultTables) -> list[str]:
    audit = results.audit
    if not audit.height:
        return []

    def labels(condition: pl.Expr) -> list[str]:
        return audit.filter(condition)["policy"].unique(maintain_order=True).to_list()

    tested, failed = labels(pl.col("tried") > 0), _failed_searches(results, "audit")
    if not tested:
        return ["Nothing was audited: no online policy met a worker whose lie could pay.", *failed]
    paying = labels(pl.col("profitable") > 0)
    total = counted(int(audit["tried"].sum()), "misreport")
    gains = f"None of the {total} tried gave a worker any gain, which is evidence and not a proof."
    if paying:
        ways = [f"{label} ({_paying_lies(results, label)})" for label in paying]
        gains = f"Among {total} tried, a worker can gain under {listed(ways)}"
        if cleared := [label for label in tested if label not in paying]:
            gains += f"; nothing was found for {listed(cleared)}, which is not a proof"
        gains += "."
    sentences = [gains]
    if untested := labels(~pl.col("policy").is_in(tested)):
        sentences.append(f"This says nothing of {listed(untested)}, which went untested.")
    for label in tested:
        own = audit.filter(policy=label)
        swept = results.manifest["swept"] or ["policy"]
        if (idle := own.filter(pl.sum("tried").over(swept) == 0)).height:
            sentences.append(f"{label} went untested{at_points(results, idle, own)}.")
    if underpaying := labels(pl.col("underpaid") > 0):
        sentences.append(f"A truthful worker was paid below cost under {listed(underpaying)}.")
    return sentences + failed


def _paying_lies(results: ResultTables, label: str) -> str:
    """Each kind of lie that pays, with the points at which it does."""
    own = results.audit.filter(policy=label)
    by_points: dict[str, list[str]] = defaultdict(list)
    for kind, words in _LIES.items():
        if (paying := own.filter(pl.col("profitable") > 0, deviation=kind)).height:
            by_points[at_points(results, paying, own)].append(words)
    return "; ".join(", ".join(lies) + points for points, lies in by_points.items())


def _failed_searches(results: ResultTables, command: str) -> list[str]:
    failures = results.manifest["commands"].get(command, {}).get("failures", [])
    if not failures:
        return []
    labels = list(dict.fromkeys(failure["policy"] for failure in failures))
    return [f"The search failed for {listed(labels)}: {failures[0]['error']}."]


def stress_findings(results: ResultTables) -> list[str]:
    stress = results.stress
    if not stress.height:
        return []
    worst = stress.group_by("policy", maintain_order=True).agg(pl.max("ratio"))
    ascending = worst.sort("ratio", maintain_order=True)
    parts = [f"{number(ratio, 2)} for {label}" for label, ratio in ascending.rows()]
    anywhere = " at any point" if results.manifest["swept"] else ""
    return [
        f"The worst ratio found{anywhere} is {listed(parts)}.",
        "A search gives only a lower bound on the worst case, so these figures rank nothing.",
        *_failed_searches(results, "stress"),
    ]
