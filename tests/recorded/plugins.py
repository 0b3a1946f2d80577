"""Plug-ins as the first release's manual taught them, for the recorded scenarios."""

import numpy as np

import market_sim as ms


class Haggle(ms.PricePolicy):
    start: float = 3.0
    step: float = 0.05

    def price(self, state):
        if state.seen == 0:
            self.current = self.start
        return self.current

    def observe(self, state, payment):
        self.current *= 1 + self.step if payment is None else 1 - self.step


class Nosy(ms.PricePolicy):
    """Reads the whole state, peeks at bids, and remembers an earlier state."""

    def price(self, state):
        earlier = getattr(self, "earlier", state)
        if state.rng.random() < 0.2:
            return ms.NO_OFFER
        fair = state.budget_left / max(state.workers - state.seen, 1)
        known = state.low + state.time / (state.horizon or state.tasks + 1)
        return fair + (known + sum(state.bids[:2]) + len(earlier.bids)) / 4

    def observe(self, state, payment):
        self.earlier = state


class Named(ms.PricePolicy):
    """Has methods with names that a later base class might want, and defaults of its own."""

    payment: str = "posted"
    choice: str = "first"

    def price(self, state):
        return self.prepare(state) + self.learn() + self.choose() + self.watch()

    def prepare(self, state):
        return state.high / 2

    def learn(self):
        return float(self.choice == "first")

    def choose(self):
        return 0.25

    def watch(self):
        return 0.125


class Sly(ms.Strategy):
    """Hides every third task, and meets the offer halfway on the others."""

    def report(self, costs, offer):
        self.calls = getattr(self, "calls", 0) + 1
        bids = [cost if offer is None else (cost + offer) / 2 for cost in costs]
        return [None if (self.calls + at) % 3 == 0 else bid for at, bid in enumerate(bids)]


class Pareto(ms.Bids):
    def draw(self, rng, pairs):
        return (1 + rng.pareto(1.5, len(pairs))).clip(max=50)


class Triangle(ms.Feasibility):
    def pairs(self, rng, workers, tasks):
        return np.nonzero(np.triu(np.ones((workers, tasks))))


class Squares(ms.Arrivals):
    def times(self, rng, workers):
        return np.arange(workers) ** 2 / 20 - 3


class Shifts(ms.Windows):
    def draw(self, rng, tasks, span):
        opens = rng.integers(-1, 3, tasks) * span / 3
        return np.where(opens < 0, -np.inf, opens), np.where(opens > 0, np.inf, span / 2)


class Urgent(ms.MenuPolicy):
    """Pays more for a task that few have wanted, and learns from the quotes."""

    def price(self, state, task):
        return getattr(self, "usual", 2.5) * task.value + 2 / (1 + task.bidders)

    def observe(self, state, payment):
        if state.quotes:
            self.usual = (getattr(self, "usual", 2.5) + state.quotes[0].bid) / 2


class Unwanted(ms.Choice):
    def choose(self, state, quotes):
        if state.rng.random() < 0.1:
            return None
        return min(quotes, key=lambda quote: (quote.task.bidders, -quote.task.number))
