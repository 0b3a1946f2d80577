"""What must hold in any market where time matters, tried on small random ones full of ties."""

import inspect
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import market_sim as ms
from market_sim.engine.events import EventLog
from market_sim.engine.play import simulate
from market_sim.engine.replication import Replication
from market_sim.engine.strategies import BestResponse, Markup, Mix, Truthful
from market_sim.engine.timed import batches
from market_sim.engine.timed.simulation import TimedSimulation
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, OpenTimes, Tasks, Workers
from market_sim.market.money import UNIT
from market_sim.market.outlook import Outlook
from market_sim.market.work import ByPair, Work
from market_sim.policies import fixed_threshold, greedy, oha
from market_sim.policies.choices import CHOICE_NAMES
from tests.samples import KINDS, ONLINE, STREAMS, policy, spec
from tests.timed_model import Job, Model, Offer, Person, Plain, brute_force, usable_tasks

MARKETS = 300
LOW, HIGH = UNIT, 6 * UNIT
LAST_TIME = 30
STRATEGIES = (
    Truthful(),
    Markup(factor=1.5),
    BestResponse(),
    Mix(of=(Markup(factor=2, share=0.3), BestResponse(share=0.4))),
)


def random_market(rng, most_workers=7, most_tasks=6, flat=None, equal_bids=True):
    """Each feature is on or off by chance. All times are whole."""
    rows, tasks = int(rng.integers(1, most_workers + 1)), int(rng.integers(1, most_tasks + 1))

    def maybe(value):
        return value if rng.random() < 0.65 else None

    def by_pair(values):
        return maybe(ByPair(values, tasks).unless_zero())

    times = np.sort(rng.integers(0, 7, rows)).astype(float)
    stays = rng.integers(0, 7, rows)
    leaves = maybe(times + stays) if stays.any() else None
    opens = rng.integers(0, 8, tasks).astype(float)
    closes = opens + rng.choice([0, 1, 2, 4, 8, np.inf], tasks)
    opens[rng.random(tasks) < 0.2] = -np.inf
    board = Tasks(tasks, maybe(OpenTimes(opens, closes)), estimates=maybe(rng.uniform(1, 3, tasks)))
    if rng.random() < 0.5:
        board = board.with_needs(rng.integers(1, 4, tasks))
    if rng.random() < 0.4:
        board = board.with_values(rng.choice([1, 2, 4], tasks) * UNIT)
    return Market(
        Workers(times, maybe(rng.integers(1, 4, rows))),
        board,
        random_bids(rng, rows, tasks, rng.random() < 0.4 if flat is None else flat, equal_bids),
        Outlook((LOW, HIGH), *((6.0, float(rows)) if rng.random() < 0.3 else ())),
        Work(
            by_pair(rng.integers(0, 4, rows * tasks).astype(float)),
            by_pair(rng.random(rows * tasks) < 0.3),
        ),
    ).with_leaving_times(leaves)


def random_bids(rng, rows, tasks, flat, equal_bids=True):
    def amounts(count):
        return rng.integers(1, 7, count) * UNIT if equal_bids else rng.integers(LOW, HIGH, count)

    if flat:
        return BidTable(amounts(rows))
    workers, numbers = (rng.random((rows, tasks)) < 0.7).nonzero()
    return BidTable.of(workers, numbers, amounts(len(workers)), rows)


def random_budget(rng):
    return int(rng.choice([3, 7, 12, 20, 99])) * UNIT


def duration(work, worker, task):
    return work.durations.of_pair(worker, task) if work.durations else 0


def as_plain(market, budget):
    """The market as lists, in which a worker's place is its number."""
    bids, work, tasks = market.listed().bids, market.work, market.tasks
    capacities, people = market.workers.capacities, {}
    for row, number in enumerate(market.row_numbers().tolist()):
        span = slice(bids.starts[row], bids.starts[row + 1])
        can_do = {
            task: Offer(bid, duration(work, number, task), work.is_abandoned(number, task))
            for task, bid in zip(
                bids.tasks[span].tolist(), bids.amounts[span].tolist(), strict=True
            )
        }
        capacity = 1 if capacities is None else capacities[row]
        stay = market.workers.times[row], market.leaving_times()[row]
        people[number] = Person(*stay, capacity, can_do)
    jobs = [
        Job(
            tasks.windows.opens[task] if tasks.windows else -math.inf,
            tasks.windows.closes[task] if tasks.windows else math.inf,
            1 if tasks.needs is None else tasks.needs[task],
            1 if tasks.values is None else tasks.values[task] / UNIT,
        )
        for task in range(tasks.total)
    ]
    return Plain([people[number] for number in sorted(people)], jobs, budget, LOW, HIGH)


def play(market, rule, budget, strategy=STRATEGIES[0], repeats=True):
    market, strategies, strategy_of = strategy.assign(market, STREAMS)
    replication = Replication(market, STREAMS, strategies, strategy_of)
    log = EventLog(replication, repeats)
    outcome = simulate(replication, rule, budget, log, timed=True)
    return outcome, log.events


def hires_in(events):
    return [event for event in events if event.payment is not None]


class Wavering(ms.PricePolicy):
    """A price that depends on all that it is shown."""

    _shown: float = 0

    def price(self, state):
        known = state.seen + state.assigned + state.spent + state.time + state.workers
        return 1 + (known + self._shown + state.rng.random()) % 6

    def observe(self, state, payment):
        self._shown += sum(quote.bid + quote.task.bidders for quote in state.quotes)


class ByTask(ms.MenuPolicy):
    def price(self, state, task):
        return 1 + (task.number + task.bidders + state.seen + task.estimate) % 6


class Last(ms.Choice):
    def choose(self, state, quotes):
        return max(quotes, key=lambda quote: quote.task.number)


PLUG_INS = {"Wavering": Wavering, "ByTask": ByTask}


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_keys(rng):
    manner = {"choice": pick(rng, (*CHOICE_NAMES, Last()))}
    if rng.random() < 0.4:
        manner = {"batch": pick(rng, (1, 2, 2.5))}
    return {"payment": pick(rng, ("bid", "posted", "held")), **manner}


def make(kind, keys):
    if keys["payment"] == "held" and kind in ("menu", "ByTask"):
        keys = keys | {"payment": "posted"}
    return PLUG_INS[kind](**keys) if kind in PLUG_INS else policy(kind, **keys)


def fit_for(rule, market):
    if getattr(rule, "takes_values", True):
        return market
    return replace(market, tasks=market.tasks._replace(values=None))


def check_hires(plain, events, batch):
    """Check each hire against the market, and give those that were finished and abandoned."""
    finished, abandoned, free_from, pairs = [], [], {}, set()
    working = {}
    for event in events:
        if event.payment is not None:
            number, task = int(event.worker), int(event.task)
            worker, job = plain.workers[number], plain.tasks[task]
            assert worker.arrives <= event.time <= worker.leaves
            assert job.opens <= event.time <= job.closes
            assert event.cost == worker.can_do[task].bid / UNIT <= event.bid <= event.payment
            assert number not in working and free_from.get(number, -math.inf) <= event.time
            assert (number, task) not in pairs
            assert not batch or event.time % batch == 0
            pairs.add((number, task))
            working[number] = event
            assert sum(other == number for other, _ in pairs) <= worker.capacity
            assert sum(h.task == event.task for h in (*finished, *working.values())) <= job.needs
        elif event.event in ("finish", "dropout"):
            number = int(event.worker)
            hire = working.pop(number)
            terms = plain.workers[number].can_do[int(hire.task)]
            assert (event.task, event.time) == (hire.task, hire.time + terms.duration)
            assert (event.event == "dropout") == terms.drops_out
            assert event.paid == (None if terms.drops_out else hire.payment)
            (abandoned if terms.drops_out else finished).append(hire)
            free_from[number] = math.inf if terms.drops_out else event.time
        committed = sum(round(hire.payment * UNIT) for hire in (*finished, *working.values()))
        assert round(event.budget_left * UNIT) == plain.budget - committed >= 0
    assert not working
    assert [event.time for event in events] == sorted(event.time for event in events)
    return finished, abandoned


@pytest.mark.parametrize("kind", [*KINDS, *PLUG_INS])
def test_every_run_keeps_the_rules_and_its_totals_add_up(kind):
    for seed in range(MARKETS // 3):
        rng = np.random.default_rng([1, seed])
        keys, budget = random_keys(rng), random_budget(rng)
        rule = make(kind, keys)
        market = fit_for(rule, random_market(rng))
        if rng.random() < 0.3:
            market = market.take(rng.permutation(market.rows)).with_workers(
                times=market.workers.times
            )
        outcome, events = play(market, rule, budget, pick(rng, STRATEGIES))
        plain = as_plain(market, budget)
        finished, abandoned = check_hires(plain, events, keys.get("batch"))
        jobs = [plain.tasks[int(hire.task)] for hire in finished]
        assert outcome.assigned == len(finished)
        assert outcome.spent == sum(round(hire.payment * UNIT) for hire in finished)
        assert outcome.surplus == outcome.spent - sum(round(h.cost * UNIT) for h in finished)
        assert outcome.gained == sum(job.value for job in jobs) * UNIT
        waits = [h.time - max(job.opens, 0) for h, job in zip(finished, jobs, strict=True)]
        ends = [event.time for event in events if event.event in ("finish", "dropout")]
        timing = len(abandoned), np.mean(waits) if waits else None, max(ends, default=None), 0
        assert outcome.timing == pytest.approx(timing)
        best = ms.opt(market, budget / UNIT)
        assert outcome.assigned <= best.assigned and outcome.gained <= best.value * UNIT


def with_another_future(rng, market, events, now):
    """The same up to `now`. Later bids, leaving times, durations and dropouts are drawn anew."""
    rows, tasks, workers = market.rows, market.n_tasks, market.workers
    is_later = workers.times > now
    old, new = market.bids, random_bids(rng, rows, tasks, market.flat)
    if market.flat:
        bids = BidTable(np.where(is_later, new.amounts, old.amounts))
    else:
        kept, added = ~is_later[old.row_of_bid()], is_later[new.row_of_bid()]
        columns = (
            (old.row_of_bid(), new.row_of_bid()),
            (old.tasks, new.tasks),
            (old.amounts, new.amounts),
        )
        bids = BidTable.of(*(np.append(a[kept], b[added]) for a, b in columns), rows)
    if workers.stays is not None:
        later = np.maximum(workers.times, now) + rng.integers(1, 6, rows)
        leaves = market.leaving_times()
        workers = market.with_leaving_times(np.where(leaves > now, later, leaves)).workers
    durations = rng.integers(0, 4, rows * tasks).astype(float)
    dropouts = rng.random(rows * tasks) < 0.5
    for hire in hires_in(events):
        if hire.time > now:
            break
        pair = int(hire.worker), int(hire.task)
        key = pair[0] * tasks + pair[1]
        if hire.time + duration(market.work, *pair) > now:
            durations[key] += now - hire.time + 1
        else:
            durations[key] = duration(market.work, *pair)
            dropouts[key] = market.work.is_abandoned(*pair)
    work = Work(market.work.durations and ByPair(durations, tasks), ByPair(dropouts, tasks))
    return replace(market, workers=workers, bids=bids, work=work)


@pytest.mark.parametrize("kind", [*ONLINE, *PLUG_INS])
def test_no_decision_depends_on_the_future(kind):
    for seed in range(MARKETS // 3):
        rng = np.random.default_rng([2, seed])
        rule, budget = make(kind, random_keys(rng)), random_budget(rng)
        market = fit_for(rule, random_market(rng, most_workers=12))
        strategy, now = pick(rng, STRATEGIES), int(rng.integers(1, 8))
        _, events = play(market, rule, budget, strategy)
        _, others = play(with_another_future(rng, market, events, now), rule, budget, strategy)
        past = [event for event in events if event.time <= now]
        assert past == [event for event in others if event.time <= now], seed


@pytest.mark.parametrize("batch", [0, 2])
@pytest.mark.parametrize("kind", ["fixed_threshold", "greedy", "oha"])
def test_a_plain_model_makes_the_same_hires(kind, batch):
    for seed in range(MARKETS):
        rng = np.random.default_rng([3, seed])
        # A batch has one best plan only if all bids differ.
        market = random_market(rng, 5, 4, False, False) if batch else random_market(rng)
        payment, budget = pick(rng, ("bid", "posted")), random_budget(rng)
        _, events = play(market, policy(kind, payment=payment, batch=batch), budget)
        expected = Model(as_plain(market, budget), kind, payment, 3 * UNIT, batch).run(LAST_TIME)
        hires = hires_in(events)
        assert [(h.time, int(h.worker), int(h.task)) for h in hires] == [
            (hire.time, hire.worker, hire.task) for hire in expected
        ], seed
        # OHA rounds its price for a unit of value, and the model does not.
        slack = 2e-5 if kind == "oha" else 0
        payments = [hire.payment / UNIT for hire in expected]
        assert [hire.payment for hire in hires] == pytest.approx(payments, abs=slack), seed


@pytest.mark.parametrize("kind", ONLINE)
def test_skipping_refusals_that_nobody_sees_changes_nothing(kind):
    for seed in range(MARKETS // 10):
        rng = np.random.default_rng([6, seed])
        keys = {"payment": pick(rng, ("bid", "posted", "held")), "choice": pick(rng, CHOICE_NAMES)}
        rule, budget, strategy = make(kind, keys), random_budget(rng), pick(rng, STRATEGIES[::3])
        market = fit_for(rule, random_market(rng, 30, 20, flat=True))
        outcome, events = play(market, rule, budget, strategy)
        seen = [event for event in events if not event.is_repeat]
        assert play(market, rule, budget, strategy, repeats=False) == (outcome, seen), seed


@pytest.mark.parametrize("module", [oha, greedy, fixed_threshold])
def test_a_users_copy_of_a_built_in_rule_makes_its_hires(module):
    kind, copied = module.__name__.rpartition(".")[2], {"__name__": "mine"}
    exec(inspect.getsource(module), copied)
    copy = copied[type(policy(kind)).__name__]
    assert not copy.is_builtin()
    for seed in range(MARKETS // 2):
        rng = np.random.default_rng([9, seed])
        keys, budget, strategy = random_keys(rng), random_budget(rng), pick(rng, STRATEGIES)
        market = random_market(rng, 12, 8)
        ours = hires_in(play(market, policy(kind, **keys), budget, strategy)[1])
        keys |= {"price": 3} if kind == "fixed_threshold" else {}
        theirs = hires_in(play(market, copy(**keys), budget, strategy)[1])
        assert [(h.time, h.worker, h.task) for h in theirs] == [
            (h.time, h.worker, h.task) for h in ours
        ], seed
        # A payment that is a millionth off moves the later prices by a few more.
        assert [h.payment for h in theirs] == pytest.approx([h.payment for h in ours], abs=1e-5)


def test_a_crowd_is_not_refused_one_by_one(monkeypatch):
    windows = np.arange(1.0, 51), np.arange(1.0, 51)
    market = Market(
        Workers(np.zeros(50)), Tasks(50, OpenTimes(*windows)), BidTable(np.full(50, HIGH))
    )
    decisions, decide = [], TimedSimulation.decide
    monkeypatch.setattr(TimedSimulation, "decide", lambda *args: decisions.append(decide(*args)))
    play(market.with_stays(np.full(50, 99)), policy("fixed_threshold"), 99 * UNIT, repeats=False)
    assert len(decisions) == 50 + 50 + 49  # on arriving, at the first task, and one at each other


def test_usable_bids_are_those_of_the_plain_market_in_the_usual_order(monkeypatch):
    monkeypatch.setattr("market_sim.market.market._FEWEST_ROWS", 2)
    for seed in range(MARKETS // 3):
        market = random_market(np.random.default_rng([7, seed]), 12, 12)
        plain = as_plain(market, 0)
        triples = [
            (row, task, worker.can_do[task].bid)
            for row, worker in enumerate(plain.workers)
            for task in usable_tasks(plain, worker)
        ]
        expected = BidTable.of(*np.array(triples, np.int64).reshape(-1, 3).T, market.rows)
        for ours, theirs in zip(market.playable.listed().bids, expected, strict=True):
            np.testing.assert_array_equal(ours, theirs, strict=True)


def with_what_fits(plain, worker):
    """It can begin k tasks only if its k − 1 shortest fit in its stay."""
    ends = np.cumsum(sorted(worker.can_do[task].duration for task in usable_tasks(plain, worker)))
    most = 1 + (ends[:-1] <= worker.leaves - worker.arrives).sum()
    return worker._replace(capacity=min(worker.capacity, most))


def test_opt_equals_brute_force():
    for seed in range(MARKETS):
        rng = np.random.default_rng([4, seed])
        market, budget = random_market(rng, 4, 4), random_budget(rng)
        plain, best = as_plain(market, budget), ms.opt(market, budget / UNIT)
        capped = plain._replace(workers=[with_what_fits(plain, one) for one in plain.workers])
        assert (best.assigned, best.cost * UNIT, best.value) == brute_force(capped), seed
        has_capacity = any(worker.capacity > 1 for worker in capped.workers)
        assert best.exact == (market.work.durations is None or not has_capacity), seed


def test_one_batch_of_everyone_equals_opt():
    for seed in range(MARKETS):
        rng = np.random.default_rng([5, seed])
        market, budget = random_market(rng, 20, 15), random_budget(rng)
        market = market.with_workers(times=market.workers.times + 1, capacities=None)
        windows = market.tasks.windows
        tasks = market.tasks._replace(
            values=None, windows=windows and windows._replace(closes=windows.closes + 10)
        )
        market = replace(market, tasks=tasks, work=market.work._replace(dropouts=None))
        market = market.with_stays(rng.integers(9, 30, market.rows))
        outcome, _ = play(market, policy("greedy", batch=10), budget)
        best = ms.opt(market, budget / UNIT)
        assert (outcome.assigned, outcome.spent) == (best.assigned, best.cost * UNIT), seed


@pytest.mark.parametrize("per", ["task", "worker"])
def test_the_tables_of_a_generated_market_agree_with_its_events(per):
    law = {"kind": "exponential", "mean": 2}
    market = {
        "horizon": 20,
        "tasks": 12,
        "budget": 40,
        "arrivals": {"kind": "bursts", "rate": 2, "size": 2},
        "bids": {"kind": "uniform_int", "low": 1, "high": 6, "per": per},
        "windows": {"kind": "rolling", "stay": law},
        "order": "shuffled",
        "strategy": {"kind": "mix", "of": [{"kind": "markup", "factor": 1.5, "share": 0.5}]},
        **{"capacity": [1, 3], "needs": [1, 2], "patience": law, "duration": law, "dropout": 0.2},
    }
    policies = [spec(kind, label=f"{kind} {n}", batch=n) for kind in KINDS for n in (0, 1)]
    scenario = {"market": market, "policies": policies}
    results = ms.run(scenario, events=True, fail_fast=True)
    plain = as_plain(ms.draw(scenario), 40 * UNIT)
    for run in results.runs.iter_rows(named=True):
        events = results.events.filter(policy=run["policy"])
        counts = Counter(events["event"])
        assert (run["assigned"], run["abandoned"]) == (counts["finish"], counts["dropout"])
        assert run["spent"] == pytest.approx(events["paid"].sum())
        assert run["assigned"] <= run["opt"] and not run["opt_exact"]
        for hire in events.drop_nulls("payment").iter_rows(named=True):
            worker, job = plain.workers[int(hire["worker"])], plain.tasks[int(hire["task"])]
            first, last = max(worker.arrives, job.opens), min(worker.leaves, job.closes)
            assert first - 2e-8 <= hire["time"] <= last + 2e-8  # a billionth of the span


def test_a_flat_batch_with_values_equals_its_listed_twin_and_lists_few_pairs(monkeypatch):
    listed, solve = [], batches.cheapest_hires

    def counting(market, budget):
        listed.append(len(market.bids.amounts) / market.rows**2)
        return solve(market, budget)

    rng = np.random.default_rng(10)
    tasks = Tasks(60, values=rng.integers(1, 6, 60) * UNIT)
    market = Market(Workers(np.arange(40.0)), tasks, random_bids(rng, 40, 60, flat=True))
    market, rule = market.with_stays(np.full(40, 6)), policy("fixed_threshold", price=1.5, batch=4)
    expected = hires_in(play(market.listed(), rule, 90 * UNIT)[1])
    monkeypatch.setattr(batches, "cheapest_hires", counting)
    assert hires_in(play(market, rule, 90 * UNIT)[1]) == expected
    assert len(expected) > 20 and max(listed) <= 1
