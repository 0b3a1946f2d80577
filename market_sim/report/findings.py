"""What the tables say, in a sentence or two."""

import math
from collections import Counter
from typing import Any, Literal, NamedTuple

import polars as pl

from market_sim.core.errors import counted

Verdict = Literal["clear", "noise", "tie", "untested", "alone"]


class Lead(NamedTuple):
    """The online policy that assigns the most at one point, and how sure that is."""

    cells: tuple[Any, ...]
    leader: dict[str, Any]  # its row of the summary
    runner_up: str | None
    difference: float
    interval: tuple[float, float] | None
    verdict: Verdict


def leads(manifest: dict[str, Any], summary: pl.DataFrame, comparisons: pl.DataFrame) -> list[Lead]:
    swept, pairs = manifest["swept"], {}
    for *cells, one, other, difference, low, high in comparisons.iter_rows():
        if difference is not None:
            known = low is not None
            pairs[(*cells, one, other)] = difference, (low, high) if known else None
            pairs[(*cells, other, one)] = -difference, (-high, -low) if known else None
    points: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for row in summary.filter(pl.col("replications") > 0).iter_rows(named=True):
        points.setdefault(tuple(row[key] for key in swept), []).append(row)
    found = []
    for at, rows in points.items():
        online = [row for row in rows if row["policy"] not in manifest["offline"]] or rows
        first, *rest = sorted(online, key=lambda row: -row["assigned"])
        rivals = [
            (row["policy"], *pairs[key])
            for row in rest
            if (key := (*at, first["policy"], row["policy"])) in pairs
        ]
        if not rivals:
            found.append(Lead(at, first, None, 0, None, "alone"))
            continue
        # The lead is only as sure as its weakest comparison.
        rival, difference, interval = next((r for r in rivals if r[2] and r[2][0] <= 0), rivals[0])
        verdict: Verdict
        if difference == 0:
            verdict = "tie"
        elif interval is None:
            verdict = "untested"
        else:
            verdict = "clear" if interval[0] > 0 else "noise"
        found.append(Lead(at, first, rival, difference, interval, verdict))
    return found


def run_findings(
    manifest: dict[str, Any], summary: pl.DataFrame, comparisons: pl.DataFrame
) -> list[str]:
    sentences = []
    if summary.height and (found := leads(manifest, summary, comparisons)):
        sentences += (
            _one_point(found[0]) if len(found) == 1 else _sweep(found) + _tuned(manifest, summary)
        )
    details = manifest["commands"].get("run", {})
    online = summary.filter(~pl.col("policy").is_in(manifest["offline"])) if sentences else summary
    if (limit := details.get("share_limit")) and sentences and online["mean_share"].count():
        best = online.top_k(1, by="mean_share").row(0, named=True)
        sentences.append(
            f"No online policy can expect a share of OPT above about {limit:.3f} here; "
            f"the best mean share is {best['mean_share']:.3f}, by {best['policy']}."
        )
    if failed := details.get("failed"):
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
    whole = row["replications"] == 1
    tasks = "task" if whole and row["assigned"] == 1 else "tasks"
    assigned, opt = (number(row[key], 1 - whole) for key in ("assigned", "opt"))
    score = f"{assigned} {tasks} against OPT's {opt} (ratio {number(row['ratio_of_means'], 2)})"
    if lead.verdict == "alone":
        return [f"{row['policy']} assigns {score}."]
    if lead.verdict == "tie":
        return [f"{row['policy']} and {lead.runner_up} tie for the lead, with {score}."]
    digits = 0 if whole else 1 if lead.difference >= 1 else 2
    margin = f"It is {number(lead.difference, digits)} ahead of {lead.runner_up}"
    if lead.interval is None:
        margin += ", in one replication, which gives no error bars."
    else:
        low, high = (number(end, digits) for end in lead.interval)
        noise = ", which is within noise" if lead.verdict == "noise" else ""
        margin += f" (95% interval {low} to {high}){noise}."
    return [f"{row['policy']} leads, with {score}.", margin]


def _tuned(manifest: dict[str, Any], summary: pl.DataFrame) -> list[str]:
    """Where only policies' own parameters are swept, the best values of each."""
    sentences, swept = [], manifest["swept"]
    for label in manifest["policies"] if all(key.startswith("policies.") for key in swept) else ():
        own = [key for key in swept if key.startswith(f"policies.{label}.")]
        rows = summary.filter(pl.col("policy") == label, pl.col("assigned") > 0)
        if own and rows.height:
            best = rows.row(rows["assigned"].arg_max() or 0, named=True)
            ratio = number(best["ratio_of_means"], 2)
            at = ", ".join(f"{key.rpartition('.')[2]} = {best[key]}" for key in own)
            sentences.append(f"{label} did best at {at} (ratio {ratio}).")
    return sentences


def _sweep(found: list[Lead]) -> list[str]:
    if empty := sum(not lead.leader["opt"] for lead in found):
        rest = [lead for lead in found if lead.leader["opt"]]
        return [
            f"At {counted(empty, 'point')} OPT is 0: the budget buys no bid.",
            *(_sweep(rest) if rest else ()),
        ]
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


def audit_findings(audit: pl.DataFrame) -> list[str]:
    if not audit.height:
        return []

    if not audit["tried"].sum():
        return ["Nothing was audited: no online policy met a worker who could misreport."]

    def labels(condition: pl.Expr) -> list[str]:
        return audit.filter(condition)["policy"].unique(maintain_order=True).to_list()

    paying, total = (
        labels(pl.col("profitable") > 0),
        counted(int(audit["tried"].sum()), "misreport"),
    )
    rest = [label for label in labels(pl.col("tried") > 0) if label not in paying]
    gains = f"None of the {total} tried gave a worker any gain, which is evidence and not a proof."
    if paying:
        clean = f"; nothing was found for {_listed(rest)}, which is not a proof" if rest else ""
        gains = f"Among {total} tried, a worker can gain under {_listed(paying)}{clean}."
    if underpaying := labels(pl.col("underpaid") > 0):
        return [gains, f"A truthful worker was paid below cost under {_listed(underpaying)}."]
    return [gains, "No truthful worker was paid below cost."]


def stress_findings(stress: pl.DataFrame) -> list[str]:
    if not stress.height:
        return []
    worst = stress.group_by("policy", maintain_order=True).agg(pl.max("ratio"))
    parts = [
        f"{number(r, 2)} for {label}"
        for label, r in worst.sort("ratio", maintain_order=True).rows()
    ]
    return [
        f"The worst ratio found is {_listed(parts)}.",
        "A search gives only a lower bound on the worst case.",
    ]


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
