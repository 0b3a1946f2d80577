"""The bids in doubt, in clusters that share no worker or task, and each cluster's best options."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from market_sim.offline.value.detours import Detours
from market_sim.offline.value.knapsack import Option
from market_sim.offline.value.problem import Problem

LINKS = 2000  # in the largest cluster that is tried
WIDTH = 4000  # the most partial assignments that are kept for one cluster


class Link(NamedTuple):
    """A bid in doubt."""

    bid: int
    worker: int
    task: int
    cost: int
    value: int
    is_taken: bool
    flip_loss: int


class Node(NamedTuple):
    """A worker or task, counting only its bids in doubt."""

    taken: int
    room: int
    hire_loss: int


# The hires at each unfinished node, packed in one number; cost; minus the value; the least
# surplus lost; a bit for each link taken. As plain tuples they sort best first, and are quick.
Partial = tuple[int, int, int, int, int]


class Clusters:
    """Lists the options of one cluster after another, while its work lasts."""

    def __init__(self, problem: Problem, detours: Detours, allowance: int, work: int) -> None:
        self.allowance, self.work = allowance, work
        bids = detours.bids
        columns = (
            bids,
            *problem.nodes[:, bids],
            problem.graph.bids.amounts[bids],
            problem.values_of(bids),
            detours.is_taken,
            detours.flip_loss,
        )
        self.links = list(map(Link, *(column.tolist() for column in columns)))
        numbers = np.unique(problem.nodes[:, bids])
        taken = problem.loads(bids[detours.is_taken])
        facts = (taken, taken + detours.spare, detours.hire_loss)
        nodes = map(Node, *(fact[numbers].tolist() for fact in facts))
        self.nodes = dict(zip(numbers.tolist(), nodes, strict=True))

    def split(self) -> list[list[Link]]:
        """The clusters, smallest first. Each is in depth-first order, so few nodes stay open."""
        links_at = defaultdict(list)
        for link in self.links:
            links_at[link.worker].append(link)
            links_at[link.task].append(link)
        seen: set[int] = set()
        starts = sorted(links_at, key=lambda node: len(links_at[node]))
        clusters = [list(_walk(node, links_at, seen)) for node in starts if node not in seen]
        return sorted(clusters, key=len)

    def options(self, cluster: list[Link]) -> list[Option] | None:
        """The most value at each cost within the allowance, or None if that is too much work."""
        if len(cluster) > LINKS:
            return None
        last_turn = {}
        for turn, link in enumerate(cluster):
            last_turn[link.worker] = last_turn[link.task] = turn
        width = len(cluster).bit_length()
        shifts = {node: width * slot for node, slot in _slots(cluster, last_turn).items()}
        mask = 2**width - 1
        partials: list[Partial] = [(0, 0, 0, 0, 0)]
        for turn, link in enumerate(cluster):
            self.work -= len(partials)
            if len(partials) > WIDTH or self.work < 0:
                return None
            partials = self._decide(partials, link, 1 << turn, shifts, mask)
            for node in (link.worker, link.task):
                if last_turn[node] == turn:
                    partials = self._finish(partials, self.nodes[node], shifts[node], mask)
            partials = _undominated(partials, self.allowance)
        return [Option(cost, -debt, chosen) for _, cost, debt, _, chosen in partials]

    def _decide(
        self, partials: list[Partial], link: Link, bit: int, shifts: dict[int, int], mask: int
    ) -> list[Partial]:
        """Each partial assignment without the link and, if there is room, with it."""
        leaving, taking = (link.flip_loss, 0) if link.is_taken else (0, link.flip_loss)
        worker_shift, task_shift = shifts[link.worker], shifts[link.task]
        worker_room, task_room = self.nodes[link.worker].room, self.nodes[link.task].room
        both = (1 << worker_shift) + (1 << task_shift)
        left = [
            (hires, cost, debt, loss + leaving, chosen)
            for hires, cost, debt, loss, chosen in partials
        ]
        taken = [
            (hires + both, cost + link.cost, debt - link.value, loss + taking, chosen | bit)
            for hires, cost, debt, loss, chosen in partials
            if hires >> worker_shift & mask < worker_room and hires >> task_shift & mask < task_room
        ]
        return left + taken

    @staticmethod
    def _finish(partials: list[Partial], node: Node, shift: int, mask: int) -> list[Partial]:
        """Charge for the change in a node's hires, and forget them."""
        finished = []
        for hires, cost, debt, loss, chosen in partials:
            here = hires >> shift & mask
            loss += (here - node.taken) * node.hire_loss
            finished.append((hires - (here << shift), cost, debt, loss, chosen))
        return finished


def _walk(start: int, links_at: dict[int, list[Link]], seen: set[int]) -> Iterator[Link]:
    """Visit a cluster's nodes, giving at each the links to those visited before."""
    waiting = [start]
    while waiting:
        node = waiting.pop()
        if node in seen:
            continue
        seen.add(node)
        unseen = []
        for link in links_at[node]:
            other = link.task if node == link.worker else link.worker
            if other in seen:
                yield link
            else:
                unseen.append(other)
        waiting += sorted(unseen, key=lambda other: -len(links_at[other]))


def _slots(cluster: list[Link], last_turn: dict[int, int]) -> dict[int, int]:
    """Where each node's hires are packed. A finished node's slot is used again."""
    slots: dict[int, int] = {}
    vacant: list[int] = []
    fresh = count()
    for turn, link in enumerate(cluster):
        for node in (link.worker, link.task):
            if node not in slots:
                slots[node] = vacant.pop() if vacant else next(fresh)
        vacant += [slots[node] for node in (link.worker, link.task) if last_turn[node] == turn]
    return slots


def _undominated(partials: list[Partial], allowance: int) -> list[Partial]:
    """Those within the allowance that no other with the same hires beats in cost and value."""
    kept = []
    last_hires, last_debt = -1, 0
    for partial in sorted(partials):
        hires, _, debt, loss, _ = partial
        if loss <= allowance and (hires != last_hires or debt < last_debt):
            kept.append(partial)
            last_hires, last_debt = hires, debt
    return kept
