"""What a run's tables say, in a few sentences."""

import math
from collections import Counter, defaultdict

import polars as pl

from market_sim.core.errors import counted
from market_sim.market.money import show
from market_sim.report.text.best_values import best_value_findings
from market_sim.report.text.clock import Clock, clock_of
from market_sim.report.text.crossings import crossings
from market_sim.report.text.leads import Lead, leads
from market_sim.report.text.sampled import importance_findings, is_sampled, percent
from market_sim.report.text.score import (
    Row,
    at_most,
    best_online_means,
    has_bounds,
    is_bound,
    is_timed,
    kinds_of,
    posts_prices,
    score_of,
    unsure_note,
)
from market_sim.report.text.tables import marked, where
from market_sim.report.text.words import listed, money, number
from market_sim.results.tables import ResultTables

MOST_NAMES = 5  # of policies in one sentence; more are counted
MOST_TIES = 3  # sets of policies that tie in a sweep, each with a sentence


def run_findings(results: ResultTables) -> list[str]:
    if not results.summary.height:
        return []
    found = leads(results)
    if results.manifest["swept"]:
        sentences = (
            _sweep(results, found) + _completed_in_sweep(results) + best_value_findings(results)
        )
        sentences += importance_findings(results) if is_sampled(results) else []
    else:
        sentences = _one_point(results, found[0]) + _share_limit(results) if found else []
        sentences += _best_online(results)
        if found:
            sentences += _completed(results, found[0].leader)
        if found and is_timed(results):
            sentences += _timing(found[0].leader, clock_of(results))
    return sentences + _caveats(results)


def bids_below_cost(results: ResultTables) -> bool:
    """Whether any hire was paid less than its cost, which OPT never does."""
    shortfall = pl.col("overpayment") - pl.col("surplus")
    return results.summary.filter(shortfall > 1e-9 * (1 + pl.col("overpayment"))).height > 0


def _names(labels: list[str]) -> str:
    return listed(labels) if len(labels) <= MOST_NAMES else f"{len(labels)} policies"


def _digits(results: ResultTables, row: Row) -> int:
    return score_of(results).digits(pl.DataFrame([row]))


def _gain(results: ResultTables, row: Row) -> str:
    """What the policy got, as in "12 tasks"."""
    score = score_of(results)
    amount = number(row[score.column], _digits(results, row))
    if not score.is_count:
        return f"a value of {amount}"
    noun = "hire" if "completed" in row else "task"
    return f"{amount} {noun}{'' if row['replications'] == row['assigned'] == 1 else 's'}"


def _one_point(results: ResultTables, lead: Lead) -> list[str]:
    row = lead.leader
    if not row["opt"] and not row["assigned"]:
        return ["OPT is 0: the budget buys no bid in this market, so there is nothing to compare."]
    opt = at_most(row, score_of(results).opt_column, _digits(results, row))
    against = f"OPT {opt}" if is_bound(row) else f"OPT's {opt}"
    score = f"{_gain(results, row)} against {against} (ratio {at_most(row, 'ratio_of_means', 2)})"
    name = marked(results, row["policy"])
    offline = _offline_ahead(results, row)
    among = " among the online policies" if offline else ""
    if lead.over is None:
        return [f"{name} assigns {score}.", *offline]
    if lead.verdict != "tie":
        return [
            f"{name} leads{among}, with {score}.",
            *_margin(lead, _digits(results, row)),
            *offline,
        ]
    tied = _names([marked(results, other["policy"]) for other in lead.tied])
    if not row["assigned"]:
        hires = at_most(row, "opt", 0 if row["replications"] == 1 else 1)
        return [f"{tied} hire nobody, where OPT assigns {hires}.", *offline]
    tie = f"{tied} tie for the lead{among}, with {score}."
    return [tie, _spending(lead), *_also_within_noise(lead.within_noise), *offline]


def _completed(results: ResultTables, leader: Row) -> list[str]:
    """The most hires need not complete the most tasks."""
    if "completed" not in leader:
        return []
    digits = 0 if leader["replications"] == 1 else 1
    tasks = "task" if leader["completed"] == leader["replications"] == 1 else "tasks"
    sentence = f"{leader['policy']} completes {number(leader['completed'], digits)} {tasks}"
    best = results.summary.row(results.summary["completed"].arg_max() or 0, named=True)
    sentence += f" with its {number(leader['assigned'], digits)} hires"
    if best["completed"] > leader["completed"]:
        sentence += f"; {marked(results, best['policy'])} completes the most, "
        sentence += number(best["completed"], digits)
    return [f"{sentence}."]


def _completed_in_sweep(results: ResultTables) -> list[str]:
    if "completed" not in results.summary.columns or not results.summary["completed"].count():
        return []
    best = results.summary.row(results.summary["completed"].arg_max() or 0, named=True)
    return [
        f"The most tasks completed are {number(best['completed'], 1)}, by "
        f"{marked(results, best['policy'])} at {where(results, best)}."
    ]


def _timing(row: Row, clock: Clock) -> list[str]:
    if row["finish_time"] is None:
        return []
    facts = [f"the last work ends {clock.when(row['finish_time'])}"]
    if row["mean_wait"] is not None:
        facts.insert(0, f"a task waits {clock.length(row['mean_wait'])} for its worker on average")
    for column, fate in (("abandoned", "abandoned"), ("late", "paid but late")):
        if row.get(column):
            digits = 0 if row["replications"] == 1 else 1
            verb = "hire is" if row[column] == row["replications"] == 1 else "hires are"
            facts.append(f"{number(row[column], digits)} {verb} {fate}")
    return [f"Under {row['policy']}, {listed(facts)}."]


def _offline_ahead(results: ResultTables, leader: Row) -> list[str]:
    is_offline = pl.col("policy").is_in(results.manifest["offline"])
    score = score_of(results)
    gain = score.column
    level_or_ahead = results.summary.filter(is_offline, pl.col(gain) >= leader[gain])
    if leader["policy"] in results.manifest["offline"] or not level_or_ahead.height:
        return []
    best = level_or_ahead.sort(gain, descending=True, maintain_order=True).row(0, named=True)
    got = number(best[gain], _digits(results, best)) if score.is_count else _gain(results, best)
    return [f"{best['policy']} assigns {got}, but is offline: it sees every bid in advance."]


def _spending(lead: Lead) -> str:
    """Of policies that tie, which spent the least."""
    if len(lead.thriftiest) == len(lead.tied):
        return f"Each spent {money(lead.leader['spent'])}."
    dearest = max(lead.tied, key=lambda row: row["spent"])
    amounts = (min(row["spent"] for row in lead.tied), dearest["spent"])
    least, most = map(money if money(amounts[0]) != money(amounts[1]) else show, amounts)
    return f"{_names(lead.thriftiest)} spent the least, {least}; {dearest['policy']} spent {most}."


def _margin(lead: Lead, digits: int) -> list[str]:
    over = lead.over
    assert over is not None and over.difference is not None
    if digits == 1 and over.difference < 1:
        digits = 2
    ahead = f"It is {number(over.difference, digits)} ahead of {over.versus}"
    if over.low is None:
        return [f"{ahead}, in one replication, which gives no error bars."]
    if over.low == over.high:
        return [f"{ahead} in every replication."]
    interval = f"95% interval {number(over.low, digits)} to {number(over.high, digits)}"
    if lead.verdict != "noise":
        return [f"{ahead} ({interval})."]
    others = [label for label in lead.within_noise if label != over.versus]
    return [f"{ahead} ({interval}), which is within noise.", *_also_within_noise(others)]


def _also_within_noise(labels: list[str]) -> list[str]:
    return [f"The lead over {_names(labels)} is within noise."] if labels else []


def _share_limit(results: ResultTables) -> list[str]:
    """On a staircase, how near the best online policy comes to what any could expect."""
    limit = results.manifest["commands"].get("run", {}).get("share_limit")
    online = results.summary.filter(~pl.col("policy").is_in(results.manifest["offline"]))
    if not limit or not online["mean_share"].count() or bids_below_cost(results):
        return []
    best = online.top_k(1, by="mean_share").row(0, named=True)
    sentences = [
        f"No online policy can expect a share of OPT above about {limit:.3f} here; "
        f"the best mean share is {best['mean_share']:.3f}, by {best['policy']}."
    ]
    if best["mean_share"] > limit:
        replications = counted(best["replications"], "replication")
        sentences.append(f"A mean of {replications} can pass that limit by chance.")
    return sentences


def _best_online(results: ResultTables) -> list[str]:
    """A menu can beat the best single price, so the posted limit is claimed only for one price."""
    sentences = []
    is_passed = False
    for label, mean in best_online_means(results).items():
        is_posted = posts_prices(results, label)
        rule = "rule that posts one price for all tasks" if is_posted else "online rule"
        sentences.append(
            f"No {rule} can expect more than {mean:,.6f} tasks here. "
            f"That is the exact mean of {label}, which knows the law of the bids."
        )
        drawn = results.summary.filter(policy=label)["assigned"]
        is_passed |= (drawn > mean + 1e-6).any()
    if is_passed:
        sentences.append("A mean over the markets drawn can pass such a limit by chance.")
    return sentences


def _sweep(results: ResultTables, found: list[Lead]) -> list[str]:
    points = results.summary.select(results.manifest["swept"]).n_unique()
    contested = [lead for lead in found if lead.leader["opt"] or lead.leader["assigned"]]
    sentences = []
    if lost := points - len(found):
        sentences.append(f"At {counted(lost, 'point')} every run failed.")
    if empty := len(found) - len(contested):
        sentences.append(f"At {counted(empty, 'point')} OPT is 0: the budget buys no bid.")
    if len(contested) == len(found) == 1:
        first, *rest = _one_point(results, found[0])
        return [*sentences, f"At {where(results, found[0].leader)}, {first}", *rest]
    if contested:
        sentences += _who_leads(results, contested, all_points=len(contested) == points)
    return sentences


def _who_leads(results: ResultTables, found: list[Lead], all_points: bool) -> list[str]:
    points = counted(len(found), "point" if all_points else "other point")
    verdicts = Counter(lead.verdict for lead in found)
    if verdicts["alone"] == len(found):
        ratios = [lead.leader["ratio_of_means"] for lead in found]
        names = " or ".join(dict.fromkeys(marked(results, lead.leader["policy"]) for lead in found))
        least, most = number(min(ratios), 2), number(max(ratios), 2)
        spread = f"is {least}" if least == most else f"runs from {least} to {most}"
        return [f"Over {points}, the ratio of {names} {spread}."]
    won = [lead for lead in found if lead.verdict in ("clear", "untested")]
    wins = Counter(marked(results, lead.leader["policy"]) for lead in won)
    counts = {f"{name} leads": count for name, count in wins.most_common()}
    ties = [lead for lead in found if lead.verdict == "tie" and lead.leader["assigned"]]
    counts |= {
        "the lead is within noise": verdicts["noise"],
        "the best policies tie": len(ties),
        "the policies hire nobody": verdicts["tie"] - len(ties),
        "no two policies can be compared": verdicts["alone"],
    }
    parts = [
        f"{outcome} at {percent(count / len(found)) if is_sampled(results) else f'{count:,}'}"
        for outcome, count in counts.items()
        if count
    ]
    sentences = [f"Of {points}, {listed(parts)}."]
    if not is_sampled(results):
        sentences += crossings(results, found) + _ties(ties)
    offline = results.manifest["offline"]
    if offline and len(offline) < len(results.manifest["policies"]):
        sentences.append(f"That leaves out what is offline: {_names(offline)}.")
    if verdicts["untested"]:
        sentences.append("One replication gives no error bars.")
    return sentences


def _ties(ties: list[Lead]) -> list[str]:
    """Who ties in a sweep, and who of them spends the least."""
    by_policies: dict[tuple[str, ...], list[Lead]] = defaultdict(list)
    for lead in ties:
        by_policies[tuple(row["policy"] for row in lead.tied)].append(lead)
    commonest = sorted(by_policies.items(), key=lambda group: -len(group[1]))
    sentences = [
        f"{_names(list(labels))} tie at {counted(len(group), 'point')}, {_least_spender(group)}."
        for labels, group in commonest[:MOST_TIES]
    ]
    if rest := sum(len(group) for _, group in commonest[MOST_TIES:]):
        sentences.append(f"Other policies tie at {counted(rest, 'point')}; see the summary.")
    return sentences


def _least_spender(ties: list[Lead]) -> str:
    unequal = [lead for lead in ties if len(lead.thriftiest) < len(lead.tied)]
    if not unequal:
        return "and spend the same"
    labels, count = Counter(tuple(lead.thriftiest) for lead in unequal).most_common(1)[0]
    how_often = "" if count == len(ties) else f" at {count:,}"
    return f"where {_names(list(labels))} spent the least{how_often}"


def _bounds(results: ResultTables) -> list[str]:
    if not has_bounds(results.summary):
        return []
    if score_of(results).is_count:
        return [
            "OPT is only an upper bound where work takes time and workers take several tasks, "
            "since it does not schedule those. The true ratios may be lower."
        ]
    sentence = "OPT is only a proven bound in some markets, so the true ratios may be lower"
    if "duration" not in results.manifest["features"]:
        gaps = results.summary.select(1 - pl.col("opt_found") / pl.col("opt_value")).to_series()
        percent = number(100 * max(gaps.fill_nan(0).drop_nulls()), 2)
        sentence += f"; on average, the best assignment found is within {percent}% of it"
    return [f"{sentence}."]


def _unsure(results: ResultTables) -> list[str]:
    if not (unsure_note(results, results.summary) or unsure_note(results, results.comparisons, "")):
        return []
    replications = min(count for count in results.summary["replications"] if count > 1)
    unseen = math.ceil(100 * (1 - 0.05 ** (1 / replications)))  # that all could miss, at 95%
    return [
        f"Where all {replications:,} replications agree, an interval has no width and is unsure: "
        f"up to {unseen}% of markets could differ."
    ]


def _fell_too_far(results: ResultTables) -> list[str]:
    labels = [label for label, kind in kinds_of(results).items() if kind == "falling"]
    is_short = (pl.col("unspent") > 0.2) & (pl.col("assigned") < 0.7 * pl.col("opt"))
    stranded = results.summary.filter(pl.col("policy").is_in(labels), is_short)
    if not stranded.height:
        return []
    worst = stranded.row(stranded["unspent"].arg_max() or 0, named=True)
    return [
        f"{worst['policy']} leaves up to {worst['unspent']:.0%} of the budget unspent. Its price "
        "cannot rise again, so it does badly where the first bids are cheaper than the rest."
    ]


def _caveats(results: ResultTables) -> list[str]:
    sentences = _unsure(results) + _bounds(results) + _fell_too_far(results)
    if bids_below_cost(results):
        sentences.append(
            "Some hires were paid below their cost. OPT pays true costs, so a policy can pass it."
        )
    is_trace = results.scenario["market"].get("kind") == "trace"
    has_own_bids = not results.scenario["market"].get("bids")
    if is_trace and has_own_bids and (results.summary["replications"] > 1).any():
        sentences.append(
            "Every replication has the trace's own bids, so no interval allows for other bids."
        )
    if failed := results.manifest["commands"].get("run", {}).get("failed"):
        labels = results.failures["policy"].unique(maintain_order=True).to_list()
        sentences.append(
            f"{counted(failed, 'run')} failed, of {_names(labels)}, so policies' means may cover "
            "different markets; differences use only the markets that both finished."
        )
    return sentences
