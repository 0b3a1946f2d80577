"""Each policy's colour and marker. A built-in kind has the same in every scenario.

Of several policies of one kind, the one named after the kind keeps them, or else the first. The
others and plug-ins take spare ones, which repeat once all are used.
"""

from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

from matplotlib.lines import Line2D

from market_sim.report.figures.canvas import brief
from market_sim.report.text.score import kinds_of
from market_sim.results.tables import ResultTables


class Look(NamedTuple):
    colour: str
    marker: str


# Most are from seaborn's colour-blind palette, and most others from Paul Tol's muted one.
BY_KIND = {
    "oha": Look("#0173b2", "o"),
    "rpa": Look("#de8f05", "s"),
    "fixed_threshold": Look("#029e73", "D"),
    "pacing": Look("#cc78bc", "v"),
    "adaptive": Look("#332288", "P"),
    "greedy": Look("#d55e00", "^"),
    "oa": Look("#56b4e9", "<"),
    "menu": Look("#882255", "X"),
    "doubling": Look("#999933", ">"),
    "tracking": Look("#c1121f", "d"),
    "falling": Look("#aa4499", "8"),
    "auction": Look("#661100", "H"),
    "best_online": Look("#555555", "*"),
    "bp_ucb": Look("#ca9161", "h"),
}
# For plug-ins, and for further policies of one kind.
SPARE = [Look("#44cfc0", "p"), Look("#6b4226", "*"), Look("#8f4dff", "d")]
_FAINT = [Look("#fbafe4", "H"), Look("#ece133", "8")]


class Looks:
    def __init__(self, results: ResultTables) -> None:
        self.offline = results.manifest["offline"]
        looks = _assign(results.manifest["policies"], kinds_of(results))
        self.colour = {label: look.colour for label, look in looks.items()}
        self.marker = {label: look.marker for label, look in looks.items()}

    def name(self, label: str, width: int = 28) -> str:
        """The label, shortened, and numbered if another then looks the same."""
        short = brief(label, width)
        if sum(brief(other, width) == short for other in self.colour) > 1:
            short = f"{list(self.colour).index(label) + 1}: {short}"
        return f"{short} (offline)" if label in self.offline else short

    def handles(self, labels: Iterable[str]) -> list[Line2D]:
        return [
            Line2D(
                [], [], color=self.colour[label], marker=self.marker[label], label=self.name(label)
            )
            for label in labels
        ]


def _assign(labels: list[str], kinds: dict[str, str]) -> dict[str, Look]:
    """A kind's look goes to the policy that is named after it, or else to its first."""
    owned: dict[str, Look] = {}
    for kind, look in BY_KIND.items():
        if of_kind := [label for label in labels if kinds.get(label) == kind]:
            owned[kind if kind in of_kind else of_kind[0]] = look
    unused = [look for look in reversed(BY_KIND.values()) if look not in owned.values()]
    others = cycle([*SPARE, *unused, *_FAINT])
    return {label: owned.get(label) or next(others) for label in labels}
