"""A plain, slow model of a market in which time matters. It shares no code with the engine."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple


class Offer(NamedTuple):
    """What a task would mean for one worker. Money is in millionths throughout."""

    bid: int
    duration: float
    drops_out: bool


class Person(NamedTuple):
    arrives: float
    leaves: float
    capacity: int
    can_do: dict[int, Offer]


class Job(NamedTuple):
    opens: float
    closes: float
    needs: int
    value: int


class Plain(NamedTuple):
    """A market as lists. Workers are in order of arrival."""

    workers: list[Person]
    tasks: list[Job]
    budget: int
    low: int
    high: int


class Hire(NamedTuple):
    time: float
    worker: int
    task: int
    payment: int


def assignments(options, room):
    """Every way to give each worker one of its `options`, with no task beyond its `room`."""
    for choice in itertools.product(*options.values()):
        chosen = zip(options, choice, strict=True)
        pairs = [(worker, task) for worker, tasks in chosen for task in tasks]
        if all(count <= room[task] for task, count in Counter(t for _, t in pairs).items()):
            yield pairs


def usable_tasks(plain, worker):
    """Those that are open during its stay, and that it would finish."""
    return [
        task
        for task, offer in worker.can_do.items()
        if plain.tasks[task].opens <= worker.leaves
        and worker.arrives <= plain.tasks[task].closes
        and not offer.drops_out
    ]


def brute_force(plain):
    """OPT's hires, their least cost, and the most value, by trying every assignment."""
    options = {}
    for number, worker in enumerate(plain.workers):
        usable = usable_tasks(plain, worker)
        sizes = range(worker.capacity + 1)
        options[number] = [some for size in sizes for some in itertools.combinations(usable, size)]
    best, most_value = (0, 0), 0
    for pairs in assignments(options, [task.needs for task in plain.tasks]):
        cost = sum(plain.workers[worker].can_do[task].bid for worker, task in pairs)
        if cost <= plain.budget:
            best = max(best, (len(pairs), -cost))
            most_value = max(most_value, sum(plain.tasks[task].value for _, task in pairs))
    return best[0], -best[1], most_value


@dataclass
class Model:
    """Plays `fixed_threshold`, `greedy` or `oha` with the cheapest choice, in whole times."""

    plain: Plain
    kind: str
    payment: str
    price: int
    batch: int = 0
    now: int = 0
    spent: int = 0
    hires: list[Hire] = field(default_factory=list)
    working: list[Hire] = field(default_factory=list)  # in order of hire
    idle: list[int] = field(default_factory=list)  # the longest idle first
    room: dict[int, int] = field(default_factory=dict)  # of the tasks whose window is open

    def run(self, last_time):
        self.room = {n: task.needs for n, task in enumerate(self.plain.tasks) if task.opens < 0}
        for now in range(last_time + 1):
            self.now = now
            self.step()
        return self.hires

    def step(self):
        workers, tasks = self.plain.workers, self.plain.tasks
        self.end_work()
        for number, task in enumerate(tasks):
            if task.opens == self.now:
                self.room[number] = task.needs
                self.offer_around(number)
                self.end_work()
        for number, worker in enumerate(workers):
            if worker.arrives == self.now:
                self.become_idle(number)
                self.end_work()
        if self.batch and self.now % self.batch == 0:
            self.match()
            self.end_work()
        self.idle = [number for number in self.idle if workers[number].leaves > self.now]
        self.room = {n: room for n, room in self.room.items() if tasks[n].closes > self.now}

    def end_work(self):
        while due := [hire for hire in self.working if self.end_of(hire) == self.now]:
            hire = due[0]
            self.working.remove(hire)
            worker = self.plain.workers[hire.worker]
            if worker.can_do[hire.task].drops_out:
                self.spent -= hire.payment
                if hire.task in self.room:
                    self.room[hire.task] += 1
                    self.offer_around(hire.task)
            elif len(self.had(hire.worker)) < worker.capacity and self.now <= worker.leaves:
                self.become_idle(hire.worker)

    def end_of(self, hire):
        return hire.time + self.terms(hire.worker, hire.task).duration

    def terms(self, worker, task):
        return self.plain.workers[worker].can_do[task]

    def had(self, worker):
        return [hire.task for hire in self.hires if hire.worker == worker]

    def open_to(self, worker):
        can_do = self.plain.workers[worker].can_do
        return [task for task in can_do if self.room.get(task) and task not in self.had(worker)]

    def qualifying(self, worker):
        return [t for t in self.open_to(worker) if self.terms(worker, t).bid <= self.offer(t)]

    def become_idle(self, worker):
        self.idle.append(worker)
        self.decide(worker)

    def offer_around(self, task):
        for worker in list(self.idle):
            if task in self.open_to(worker):
                self.decide(worker)

    def decide(self, worker):
        tasks = sorted(self.qualifying(worker))
        if tasks and not self.batch:
            self.hire(worker, max(tasks, key=lambda t: self.offer(t) - self.terms(worker, t).bid))

    def match(self):
        options = {w: [(), *((task,) for task in self.qualifying(w))] for w in self.idle}
        left = self.plain.budget - self.spent
        plans = [plan for plan in assignments(options, self.room) if self.cost(plan) <= left]
        plan = max(plans, key=lambda plan: (len(plan), -self.cost(plan)))
        for worker, task in sorted(plan, key=lambda pair: self.terms(*pair).bid):
            if task in self.qualifying(worker):
                self.hire(worker, task)

    def cost(self, pairs):
        return sum(self.terms(*pair).bid for pair in pairs)

    def hire(self, worker, task):
        payment = self.offer(task) if self.payment == "posted" else self.terms(worker, task).bid
        self.spent += payment
        self.room[task] -= 1
        self.idle.remove(worker)
        self.hires.append(Hire(self.now, worker, task, payment))
        self.working.append(self.hires[-1])

    def offer(self, task):
        offer = self.unit_price() * self.plain.tasks[task].value
        if self.payment == "posted" and self.kind != "fixed_threshold":
            offer = min(offer, self.plain.high)
        return math.floor(min(offer, self.plain.budget - self.spent))

    def unit_price(self):
        values = [task.value for task in self.plain.tasks]
        low, high = self.plain.low / max(values), self.plain.high / min(values)
        if self.kind == "fixed_threshold":
            return self.price
        if self.kind == "greedy":
            return high if self.payment == "posted" else math.inf
        return min(high, low * (high / low * math.e) ** (1 - self.spent / self.plain.budget))
