"""Where the lead changes hands along a sweep.

It is said to only where one policy leads before and the other after, each by more than chance
would explain.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from market_sim.core.errors import counted
from market_sim.report.text.layout import is_scale, main_axis
from market_sim.report.text.leads import Cells, Lead, comparisons, turned
from market_sim.report.text.tables import short_names
from market_sim.report.text.words import cell, listed
from market_sim.results.tables import ResultTables

MOST_CROSSINGS = 4

_Differences = dict[tuple[Cells, str, str], float]  # by point, policy and rival


class _Crossing(NamedTuple):
    """Between two points with a lead beyond noise, and none between them."""

    before: Lead
    after: Lead
    last_behind: Lead  # the two points between which the means cross
    first_ahead: Lead


def crossings(results: ResultTables, found: list[Lead]) -> list[str]:
    along = main_axis(results.summary, results.manifest["axes"])
    if not is_scale(results.summary, along):
        return []
    key, names = along[0], short_names(results.manifest["swept"])
    across = [other for other in names if other not in along]
    lines: dict[Cells, list[Lead]] = defaultdict(list)
    for lead in sorted(found, key=lambda lead: lead.leader[key]):
        lines[tuple(lead.leader[other] for other in across)].append(lead)
    differences = {
        (cells, side.policy, side.versus): side.difference or 0
        for cells, pair in comparisons(results)
        for side in (pair, turned(pair))
    }

    sentences, room, left_out = [], MOST_CROSSINGS, 0
    for values, line in lines.items():
        if len({lead.leader[key] for lead in line}) < len(line):  # a second key orders them
            continue
        changes = [_in_words(crossing, key) for crossing in _along(line, differences)]
        left_out += len(changes[room:])
        if changes := changes[:room]:
            where = ", ".join(
                f"{names[k]} = {cell(v)}" for k, v in zip(across, values, strict=True)
            )
            start = f"Where {where}, as" if where else "As"
            sentences.append(f"{start} {names[key]} grows, {listed(changes)}.")
            room -= len(changes)
    if left_out:
        sentences.append(f"The lead changes hands {counted(left_out, 'more time')}.")
    return sentences


def _along(line: list[Lead], differences: _Differences) -> Iterator[_Crossing]:
    sure = [at for at, lead in enumerate(line) if lead.verdict in ("clear", "untested")]
    for start, stop in pairwise(sure):
        old, new = line[start].leader["policy"], line[stop].leader["policy"]
        ahead = {
            at: differences.get((line[at].cells, new, old), 0) for at in range(start, stop + 1)
        }
        if old != new and ahead[start] < 0 < ahead[stop]:
            last_behind = max(at for at in ahead if ahead[at] < 0)
            first_ahead = min(at for at in ahead if at > last_behind and ahead[at] > 0)
            yield _Crossing(line[start], line[stop], line[last_behind], line[first_ahead])


def _in_words(crossing: _Crossing, key: str) -> str:
    before, after, low, high = (cell(lead.leader[key]) for lead in crossing)
    old, new = crossing.before.leader["policy"], crossing.after.leader["policy"]
    words = f"{new} overtakes {old} between {low} and {high}"
    return (
        words if (before, after) == (low, high) else f"{words} ({before} to {after}, given noise)"
    )
