"""What some replications tell of a chance."""

import math
from dataclasses import dataclass
from typing import NamedTuple

Z_95 = 1.959964
# A budget is given up only on strong evidence, since that is looked for many times.
Z_SHORT, Z_ENOUGH = 3.0, 2.0
FEWEST_RUNS = 256  # that can show a budget to be enough; a lucky handful cannot
FLUKE = 0.002  # unless none fell short, and so much luck is rarer than this


@dataclass
class Count:
    """Of the replications at one budget, how many assigned the tasks."""

    runs: int = 0
    successes: int = 0

    @property
    def share(self) -> float:
        return self.successes / self.runs if self.runs else 0.0

    def add(self, more: "Count") -> None:
        self.runs += more.runs
        self.successes += more.successes

    def interval(self, z: float) -> tuple[float, float]:
        """Wilson's interval."""
        if not self.runs:
            return 0.0, 1.0
        failures, pull = self.runs - self.successes, z * z
        middle = (self.successes + pull / 2) / (self.runs + pull)
        reach = z * math.sqrt(self.successes * failures / self.runs + pull / 4) / (self.runs + pull)
        return middle - reach if self.successes else 0.0, middle + reach if failures else 1.0


class Goal(NamedTuple):
    """The chance to reach, and how many replications may be spent on telling."""

    chance: float
    most_runs: int  # 1 where all replications are alike
    is_thrifty: bool = False  # whether to spare runs in ways that would change a plain plan's rows

    @property
    def fresh_runs(self) -> int:
        """The most on which to measure a chance again."""
        return self.most_runs // 2 if self.is_thrifty else self.most_runs

    def is_surely_missed(self, count: Count) -> bool:
        if self.most_runs == 1 or not count.runs:
            return count.successes < count.runs
        # After only a few runs, Wilson's interval is too sure of itself.
        return count.interval(Z_SHORT)[1] < self.chance and count.runs - count.successes >= 5

    def is_surely_met(self, count: Count) -> bool:
        if self.most_runs == 1:
            return count.successes > 0
        if self.is_thrifty and count.successes == count.runs and self.chance**count.runs < FLUKE:
            return True
        return count.runs >= FEWEST_RUNS and count.interval(Z_ENOUGH)[0] >= self.chance

    def seems_met(self, count: Count) -> bool:
        return count.share >= self.chance


class Answer(NamedTuple):
    """In millionths. The least budget that is enough lies between the two, up to chance."""

    budget: int | None  # None if none is enough
    floor: int | None
    is_sure: bool  # whether the budget was shown to be enough, and not only seen to be
