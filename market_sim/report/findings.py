"""What the tables say, in a sentence or two."""

import math
from collections import Counter

import polars as pl

from market_sim.core.errors import counted
from market_sim.report.leads import Lead, leads
from market_sim.results.statistics import Comparison
from market_sim.results.tables import ResultTables


def all_findings(results: ResultTables) -> list[str]:
    return run_findings(results) + audit_findings(results) + stress_findings(results)


def run_findings(results: ResultTables) -> list[str]:
    found = leads(results) if results.summary.height else []
    sentences = []
    if len(found) == 1:
        sentences = _one_point(found[0]) + _share_limit(results)
    elif found:
        sentences = _sweep(found) + _tuned(results)
    if failed := results.manifest["commands"].get("run", {}).get("failed"):
        sentences.append(
            f"{counted(failed, 'run')} failed, so policies' means may cover different markets; "
            "differences use only the markets that both finished."
        )
    return sentences


def number(value: float | None, digits: int = 1) -> str:
    if value is None:
        return "–"
    if math.isinf(value):
        return "∞"
    return f"{value:,.{digits}f}"


def _one_point(lead: Lead) -> list[str]:
    row = lead.leader
    if not row["opt"]:
        return ["OPT is 0: the budget buys no bid in this market, so there is nothing to compare."]
    is_count = row["replications"] == 1  # and not a mean
    digits = 0 if is_count else 1
    noun = "task" if is_count and row["assigned"] == 1 else "tasks"
    score = (
        f"{number(row['assigned'], digits)} {noun} against OPT's {number(row['opt'], digits)} "
        f"(ratio {number(row['ratio_of_means'], 2)})"
    )
    if lead.over is None:
        return [f"{row['policy']} assigns {score}."]
    if lead.verdict == "tie":
        return [f"{row['policy']} and {lead.over.versus} tie for the lead, with {score}."]
    margin = _margin(lead.over, digits, within_noise=lead.verdict == "noise")
    return [f"{row['policy']} leads, with {score}.", margin]


def _margin(over: Comparison, digits: int, within_noise: bool) -> str:
    assert over.difference is not None
    if digits and over.difference < 1:
        digits = 2
    ahead = f"It is {number(over.difference, digits)} ahead of {over.versus}"
    if over.low is None:
        return f"{ahead}, in one replication, which gives no error bars."
    interval = f"95% interval {number(over.low, digits)} to {number(over.high, digits)}"
    caveat = ", which is within noise" if within_noise else ""
    return f"{ahead} ({interval}){caveat}."


def _share_limit(results: ResultTables) -> list[str]:
    """On a staircase, how near the best online policy comes to what any could expect."""
    limit = results.manifest["commands"].get("run", {}).get("share_limit")
    online = results.summary.filter(~pl.col("policy").is_in(results.manifest["offline"]))
    if not limit or not online["mean_share"].count():
        return []
    best = online.top_k(1, by="mean_share").row(0, named=True)
    return [
        f"No online policy can expect a share of OPT above about {limit:.3f} here; "
        f"the best mean share is {best['mean_share']:.3f}, by {best['policy']}."
    ]


def _tuned(results: ResultTables) -> list[str]:
    """Where only policies' own parameters are swept, the best values of each."""
    swept = results.manifest["swept"]
    if not all(key.startswith("policies.") for key in swept):
        return []
    sentences = []
    for label in results.manifest["policies"]:
        parameters = [key for key in swept if key.startswith(f"policies.{label}.")]
        rows = results.summary.filter(pl.col("policy") == label, pl.col("assigned") > 0)
        if parameters and rows.height:
            best = rows.row(rows["assigned"].arg_max() or 0, named=True)
            ratio = number(best["ratio_of_means"], 2)
            at = ", ".join(f"{key.rpartition('.')[2]} = {best[key]}" for key in parameters)
            sentences.append(f"{label} did best at {at} (ratio {ratio}).")
    return sentences


def _sweep(found: list[Lead]) -> list[str]:
    contested = [lead for lead in found if lead.leader["opt"]]
    sentences = []
    if empty := len(found) - len(contested):
        sentences.append(f"At {counted(empty, 'point')} OPT is 0: the budget buys no bid.")
    if contested:
        sentences += _who_leads(contested)
    return sentences


def _who_leads(found: list[Lead]) -> list[str]:
    verdicts = Counter(lead.verdict for lead in found)
    if verdicts["alone"] == len(found):
        ratios = [lead.leader["ratio_of_means"] for lead in found]
        names = " or ".join(dict.fromkeys(lead.leader["policy"] for lead in found))
        span = f"{number(min(ratios), 2)} to {number(max(ratios), 2)}"
        return [f"Over {counted(len(found), 'point')}, the ratio of {names} runs from {span}."]
    wins = Counter(lead.leader["policy"] for lead in found if lead.verdict not in ("noise", "tie"))
    parts = [f"{label} leads at {count:,}" for label, count in wins.most_common()]
    if verdicts["noise"]:
        parts.append(f"the lead is within noise at {verdicts['noise']:,}")
    if verdicts["tie"]:
        parts.append(f"the best policies tie at {verdicts['tie']:,}")
    caveat = ["One replication gives no error bars."] if verdicts["untested"] else []
    return [f"Of {counted(len(found), 'point')}, {_listed(parts)}.", *caveat]


_LIES = {"bids": "false bids", "hide": "hiding tasks", "delay": "coming later"}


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
        ways = [f"{label} ({_paying_lies(audit, label)})" for label in paying]
        gains = f"Among {total} tried, a worker can gain under {_listed(ways)}"
        if cleared := [label for label in tested if label not in paying]:
            gains += f"; nothing was found for {_listed(cleared)}, which is not a proof"
        gains += "."
    sentences = [gains]
    if untested := labels(~pl.col("policy").is_in(tested)):
        sentences.append(f"This says nothing of {_listed(untested)}, which went untested.")
    if underpaying := labels(pl.col("underpaid") > 0):
        sentences.append(f"A truthful worker was paid below cost under {_listed(underpaying)}.")
    return sentences + failed


def _paying_lies(audit: pl.DataFrame, label: str) -> str:
    kinds = audit.filter(pl.col("policy") == label, pl.col("profitable") > 0)["deviation"]
    return ", ".join(words for kind, words in _LIES.items() if kind in kinds)


def _failed_searches(results: ResultTables, command: str) -> list[str]:
    failures = results.manifest["commands"][command].get("failures", [])
    if not failures:
        return []
    labels = list(dict.fromkeys(failure["policy"] for failure in failures))
    return [f"The search failed for {_listed(labels)}: {failures[0]['error']}."]


def stress_findings(results: ResultTables) -> list[str]:
    stress = results.stress
    if not stress.height:
        return []
    worst = stress.group_by("policy", maintain_order=True).agg(pl.max("ratio"))
    ascending = worst.sort("ratio", maintain_order=True)
    parts = [f"{number(ratio, 2)} for {label}" for label, ratio in ascending.rows()]
    return [
        f"The worst ratio found is {_listed(parts)}.",
        "A search gives only a lower bound on the worst case.",
        *_failed_searches(results, "stress"),
    ]


def _listed(parts: list[str]) -> str:
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last
