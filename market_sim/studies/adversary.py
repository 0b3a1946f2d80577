"""A seeded search for the market in which a policy does worst.

It starts from staircases, dear workers first, and workers who take the only task of a later one.
It improves the best few by local search, and then removes workers for as long as the ratio holds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from market_sim.core.streams import Streams
from market_sim.engine.play import can_compile, play_compiled, simulate
from market_sim.engine.replication import Replication
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.market.money import UNIT, to_micros
from market_sim.market.outlook import Outlook
from market_sim.offline.opt import frontier
from market_sim.policies.policy import Policy
from market_sim.results.moments import ratio

# A plain worker bids on a task of its own. A thief also bids on a contested task, which ties give
# it, and which is a later victim's only one. Idle workers all bid on one task, to fill the line.
PLAIN, THIEF, VICTIM, IDLE = range(4)
CLIMBERS = 3  # how many of the best starts are improved
SIMPLEST = 8  # the families that come first, and are always tried
REBID, RESIZE, RECAST, SPLIT, MOVE, ADD, DROP = range(7)  # the ways to change a plan


class Group(NamedTuple):
    size: int
    bid: float  # in millionths
    role: int = PLAIN


Plan = list[Group]


class Find(NamedTuple):
    ratio: float
    opt: int
    assigned: int
    plan: Plan

    def is_as_bad_as(self, other: "Find") -> bool:
        return bool(self.plan) and self.ratio >= other.ratio


@dataclass(frozen=True)
class Adversary:
    """Chooses bids and their order, within these limits. Money is in millionths."""

    policy: Policy
    streams: Streams
    workers: int
    tasks: int
    budget: int
    low: int
    high: int

    def search(self, effort: int) -> Find:
        """The worst market among about `effort` tried, made as small as keeps its ratio."""
        rng = self.streams("stress")
        starts = list(self._families())
        if len(starts) > effort // 2:
            sampled = SIMPLEST + rng.permutation(len(starts) - SIMPLEST)[: effort // 2]
            starts = starts[:SIMPLEST] + [starts[index] for index in sampled]
        finds = sorted(map(self.score, starts), key=lambda find: -find.ratio)[:CLIMBERS]
        for turn in range(effort - len(starts)):
            if finds[0].ratio == math.inf:
                break
            climber = turn % CLIMBERS
            tried = self.score(self._changed(finds[climber].plan, rng))
            if tried.is_as_bad_as(finds[climber]):
                finds[climber] = tried
        return self._shrunk(max(finds, key=lambda find: find.ratio), max(effort // 4, 50))

    def score(self, plan: Plan) -> Find:
        room, fitted = self.workers, []
        for size, bid, role in plan:
            if (size := min(size, room)) > 0:
                fitted.append(Group(size, self._tidy(bid), role))
                room -= size
        market = self.market(fitted)
        play = play_compiled if can_compile(self.policy) else simulate
        assigned = play(Replication(market, self.streams), self.policy, self.budget).assigned
        opt = frontier(market, self.budget).at(self.budget)[0]
        return Find(ratio(opt, assigned), opt, assigned, fitted)

    def _tidy(self, bid: float) -> int:
        """The bid within the range, and to six digits, so that a saved market is easy to read."""
        rounded = to_micros(float(f"{min(bid, self.high) / UNIT:.6g}"))
        return min(max(rounded, self.low), self.high)

    def market(self, plan: Plan) -> Market:
        sizes, bids, roles = np.array(plan, np.int64).reshape(-1, 3).T
        bid, role = bids.repeat(sizes), roles.repeat(sizes)
        thieves, victims = np.flatnonzero(role == THIEF), np.flatnonzero(role == VICTIM)
        thieves = thieves[: self.tasks // 2]
        contested = min(max(len(thieves), len(victims)), self.tasks - 1)
        # Contested tasks have the lowest numbers. Where tasks are too few, they are shared.
        main_task = contested + ((role <= THIEF).cumsum() - 1) % (self.tasks - contested)
        main_task[victims] = np.arange(len(victims)) % max(contested, 1)
        main_task[role == IDLE] = self.tasks - 1
        workers = np.concatenate((np.arange(len(bid)), thieves))
        used, tasks = np.unique(
            np.concatenate((main_task, np.arange(len(thieves)))), return_inverse=True
        )
        in_line = Workers(np.arange(len(bid), dtype=np.float64))
        table = BidTable.of(workers, tasks, bid[workers], len(bid))
        return Market(in_line, Tasks(len(used)), table, Outlook((self.low, self.high)))

    def _enough(self, bid: float) -> int:
        """As many workers as use up the budget at this bid."""
        return min(math.ceil(self.budget / bid) or 1, self.workers, self.tasks)

    def _families(self) -> Iterator[Plan]:
        low, high, everyone = self.low, self.high, self.workers
        cheap, dear = Group(self._enough(low), low), Group(self._enough(high), high)
        pairs = max(1, min(self._enough(low), everyone, self.tasks) // 2)
        yield from ([dear, cheap], [cheap, dear], [dear], [cheap])
        yield [Group(pairs, low, THIEF), Group(pairs, low, VICTIM)]
        yield [dear._replace(role=THIEF), dear._replace(bid=low, role=VICTIM), cheap]
        yield [cheap, Group(everyone, high, IDLE)]
        yield [Group(everyone - cheap.size, high, IDLE), cheap]
        for steps, share, depth in product((2, 8, 32, 96), (1, 1 / 4, 1 / 16), (1, 0.9, 0.7, 0.4)):
            *levels, last = np.geomspace(high, high * (low / high) ** depth, steps).tolist()
            stairs = [Group(math.ceil(share * self._enough(bid)), bid) for bid in levels]
            floor = Group(self._enough(last), last)
            if (crowd := sum(group.size for group in stairs)) + floor.size > everyone:
                squeeze = max(everyone - floor.size, everyone // 2) / crowd
                stairs = [group._replace(size=int(group.size * squeeze)) for group in stairs]
            spare = everyone - floor.size - sum(group.size for group in stairs)
            thieves = [group._replace(role=THIEF) for group in stairs]
            yield [*stairs, floor]
            yield [*thieves, floor, Group(min(crowd, floor.size // 2), low, VICTIM)]
            yield [*stairs, floor, Group(spare, high, IDLE)]
            yield [Group(spare, high, IDLE), *stairs, floor]
            yield [floor, *reversed(stairs), Group(spare, high)]

    def _changed(self, plan: Plan, rng: np.random.Generator) -> Plan:
        plan = list(plan)
        for _ in range(rng.integers(1, 3)):
            at, move = int(rng.integers(len(plan))), rng.integers(DROP + 1)
            size, bid, role = group = plan[at]
            factor = math.exp(rng.normal() * 10 ** rng.uniform(-2.5, 0))
            if move == REBID:
                plan[at] = group._replace(bid=bid * factor)
            elif move == RESIZE:
                plan[at] = group._replace(size=round(size * factor + rng.integers(-1, 2)))
            elif move == RECAST:
                plan[at] = group._replace(role=int(rng.integers(IDLE + 1)))
            elif move == SPLIT:
                part = int(rng.integers(max(size, 1)))
                plan[at : at + 1] = Group(size - part, bid, role), Group(part, bid * factor, role)
            elif move == MOVE:
                plan.insert(int(rng.integers(len(plan))), plan.pop(at))
            elif move == ADD:
                bid = self.low * (self.high / self.low) ** rng.random()
                new = Group(int(self.workers ** rng.random()), bid, int(rng.integers(IDLE + 1)))
                plan.insert(at + int(rng.integers(2)), new)
            elif move == DROP and len(plan) > 1:
                del plan[at]
        return plan

    def _shrunk(self, find: Find, effort: int) -> Find:
        """Take workers out of each group, in ever smaller shares, while the ratio holds."""
        for share in (1, 1 / 2, 1 / 8, 1 / 64, 1e-9):
            at = len(find.plan) - 1
            while at >= 0 and effort > 1:
                effort -= 1
                plan = list(find.plan)
                plan[at] = plan[at]._replace(size=int(plan[at].size * (1 - share)))
                smaller = self.score(plan)
                holds = smaller.is_as_bad_as(find)
                if holds:
                    find = smaller
                if not holds or plan[at].size == 0:  # or else the same group is cut again
                    at -= 1
        return find
