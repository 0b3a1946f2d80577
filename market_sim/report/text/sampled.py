"""A sampled sweep in a few rows and sentences: how the policies did, and which keys matter."""

from collections import Counter

import polars as pl

from market_sim.report.text.leads import contenders, leads
from market_sim.report.text.score import BOUND_NOTE, has_bounds, score_of
from market_sim.report.text.tables import Table, marked, short_names, table_of
from market_sim.report.text.words import cell, listed, number
from market_sim.results.importance import MEASURES, Effect, axis_names, effects, obstacle
from market_sim.results.tables import ResultTables
from market_sim.scenario.sweep import split_keys

MOST_POLICIES = 5  # that get sentences of their own
MATTERS = 0.01  # the least share of a key that is named
ENOUGH_SAMPLES = 64
_LEFT_OVER = 0.1  # the least share of no single key that is worth a sentence


def is_sampled(results: ResultTables) -> bool:
    return bool(results.manifest.get("sampled"))


def by_policy(results: ResultTables) -> dict[str, pl.DataFrame]:
    return {rows["policy"][0]: rows for rows in results.summary.partition_by("policy")}


def percent(share: float) -> str:
    """Neither 0% nor 100% unless it is."""
    return f"{share:.0%}" if share in (0, 1) or 0.005 < share < 0.995 else f"{share:.2%}"


def share_text(effect: Effect) -> str:
    return f"({effect.share:.0%})" if effect.may_be_chance else f"{effect.share:.0%}"


def _axis_name(results: ResultTables, axis: str) -> str:
    names = short_names(results.manifest["swept"])
    return " with ".join(names[key] for key in split_keys(axis))


def ratios_table(results: ResultTables) -> Table:
    found = leads(results)
    wins = Counter(lead.leader["policy"] for lead in found if lead.verdict in ("clear", "untested"))
    rivals = contenders(results) if len(contenders(results)) > 1 else []
    rows = []
    for label, own in by_policy(results).items():
        ratios, bound = own["ratio_of_means"], "≤ " if has_bounds(own) else ""
        ends = (bound + number(ratios.quantile(q, "higher"), 3) for q in (0, 0.5, 1))
        led = percent(wins[label] / len(found)) if found and label in rivals else ""
        rows.append([marked(results, label), *ends, *([led] if rivals else [])])
    note = f"Ratios of means, OPT / {score_of(results).noun}. Every point is in summary.csv."
    if has_bounds(results.summary):
        note += f" {BOUND_NOTE}"
    numbers = ["least ratio", "median", "greatest", *(["points led"] if rivals else [])]
    return table_of(["policy"], numbers, rows, note)


def importance_table(results: ResultTables, brief: bool = False) -> Table:
    """If `brief`, it has the hires only where some policy's ratio has no shares."""
    rows = []
    axes, policies = axis_names(results.manifest), by_policy(results)
    for measure in reversed(MEASURES):
        found = [effects(own, measure, results.manifest) for own in policies.values()]
        for at, axis in enumerate(axes):
            shares = [share_text(own[at]) if own else number(None) for own in found]
            rows.append(["" if at else measure, _axis_name(results, axis), *shares])
        if brief and all(found):
            break
    note = "The share of the variance over the points that each key alone explains."
    if any(text.startswith("(") for row in rows for text in row[2:]):
        note += "\nBrackets mark a share that chance would explain."
    return table_of(["measure", "key"], list(policies), rows, note)


def importance_findings(results: ResultTables) -> list[str]:
    policies = list(by_policy(results).items())
    sentences = []
    for label, own in policies[:MOST_POLICIES]:
        why_not = obstacle(own, "ratio", results.manifest)
        if why_not:
            sentences.append(f"The ratio of {label} has no shares, since {why_not}.")
        measure = "assigned" if why_not else "ratio"
        if found := effects(own, measure, results.manifest):
            sentences += _what_matters(results, label, measure, found)
    if len(policies) > MOST_POLICIES:
        sentences.append("The other policies' shares are in the table `importance`.")
    if results.summary.select(results.manifest["axes"][0]).n_unique() < ENOUGH_SAMPLES:
        sentences.append(f"With under {ENOUGH_SAMPLES} samples, shares can be far off.")
    return sentences


def _what_matters(
    results: ResultTables, label: str, measure: str, found: list[Effect]
) -> list[str]:
    found = sorted(found, key=lambda effect: -effect.share)
    sure = [effect for effect in found if not effect.may_be_chance]
    named = [
        f"{_axis_name(results, effect.key)} explains {effect.share:.0%} ({_worst(effect, measure)})"
        for effect in sure
        if effect.share >= MATTERS
    ]
    what = f"the variance of {label}'s {'ratio' if measure == 'ratio' else 'hires'}"
    sentences = [f"Of {what}, {listed(named) if named else 'no key is seen to explain much'}."]
    if chance := [_axis_name(results, effect.key) for effect in found if effect.may_be_chance]:
        shares = "shares" if len(chance) > 1 else "share"
        sentences.append(f"Chance would explain the {shares} of {listed(chance)}.")
    if (rest := 1 - sum(effect.share for effect in found)) >= _LEFT_OVER:
        sentences.append(f"The other {rest:.0%} is keys acting together, sudden steps or luck.")
    return [" ".join(sentences)]


def _worst(effect: Effect, measure: str) -> str:
    """Where along its axis the policy does worst."""
    at = int(effect.means.argmax() if measure == "ratio" else effect.means.argmin())
    worst = "worst" if measure == "ratio" else "fewest"
    if isinstance(step := effect.values[at], tuple):
        return f"{worst} at {', '.join(map(cell, step))}"
    third = min(3 * at // (len(effect.values) - 1), 2)
    return f"{worst} {('when low', 'in the middle', 'when high')[third]}"
