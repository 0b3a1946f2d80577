"""What is finished, and by when: `completed`, `due` and `late`, and OPT under them."""

import itertools
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

import market_sim as ms
from market_sim.market.money import UNIT
from market_sim.policies.choices import CHOICE_NAMES
from tests.engine.test_time_properties import as_plain, play, random_budget, random_market
from tests.samples import SMALL, policy
from tests.timed_model import assignments

pytestmark = pytest.mark.usefixtures("no_story")


def run(market, policies=("greedy",), **options):
    return ms.run({"market": market, "policies": list(policies)}, jobs=1, fail_fast=True, **options)


def test_three_hires_complete_one_task():
    frame = {"worker": list("ABC"), "task": list("xxy"), "bid": [1, 1, 1]}
    results = run({"kind": "trace", "frame": frame, "budget": 9, "needs": 2})
    for table in (results.runs, results.summary):
        assert table.select("assigned", "completed").row(0) == (3, 1)
    assert "greedy completes 1 task with its 3 hires." in results.findings
    assert "completed" not in run({"kind": "trace", "frame": frame, "budget": 9}).runs.columns


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("capacity", [1, 3])
def test_both_engines_complete_the_tasks_that_the_events_show(flat, capacity):
    market = SMALL | {"needs": [1, 2, 3], "capacity": capacity, "budget": 40}
    if flat:
        market |= {"feasibility": "all", "bids": SMALL["bids"] | {"per": "worker"}}
    policies = [{"kind": "oha", "choice": choice, "label": choice} for choice in CHOICE_NAMES]
    results = run(market, policies, events=True)
    needs = ms.draw({"market": market, "policies": ["oha"]}).tasks.needs
    for label, completed in results.runs.select("policy", "completed").rows():
        tasks = results.events.filter(policy=label)["task"].drop_nulls().cast(int)
        assert completed == (np.bincount(tasks, minlength=len(needs)) == needs).sum()
    assert run(market, policies, engine="compiled").runs.equals(results.runs)


def ten_workers(times):
    return {"kind": "trace", "budget": 99} | {
        "frame": {
            "worker": list(range(10)),
            "task": list(range(10)),
            "bid": [1] * 10,
            "time": times,
        }
    }


DAYS = [datetime(2030, 1, 1) + timedelta(days=day) for day in range(10)]


@pytest.mark.parametrize(
    "market",
    [
        ten_workers(list(range(1, 11))) | {"duration": 3, "due": 8},
        ten_workers([time / 10 for time in range(1, 11)]) | {"duration": 0.3, "due": 0.8},
        ten_workers(DAYS) | {"duration": "3 d", "due": "2030-01-08"},
        ten_workers(DAYS) | {"duration": "72 h", "due": datetime(2030, 1, 8)},
    ],
)
def test_late_work_is_paid_and_does_not_count(market):
    results = run(market, events=True)
    row = results.runs.select("assigned", "late", "spent", "opt", "opt_exact").row(0)
    assert row == (5, 3, 8, 5, True)
    assert results.events.filter(event="late")["paid"].to_list() == [1, 1, 1]
    assert "3 hires are paid but late" in results.findings[-1]


@pytest.mark.parametrize(
    ("times", "due", "cause"),
    [
        (DAYS, 8, "must be a date"),
        (DAYS, "Friday", "must be a date"),
        (DAYS, "2030-01-08 17:00+01:00", "takes no time zone"),
        (list(range(10)), "2030-01-08", "must be a number"),
    ],
)
def test_it_is_written_as_the_times_are(times, due, cause):
    with pytest.raises(ms.InputError, match=f"market.due.*{cause}"):
        run(ten_workers(times) | {"due": due})


def test_late_and_abandoned_work_completes_nothing():
    for seed in range(200):
        rng = np.random.default_rng([11, seed])
        market, due = random_market(rng), int(rng.integers(0, 9))
        market = replace(market, work=market.work._replace(due=due))
        rule = policy("greedy", batch=int(rng.integers(3)))
        outcome, events = play(market, rule, random_budget(rng))
        assert all(event.time <= due for event in events if event.event in ("arrival", "decision"))
        assert all((e.time > due) == (e.event == "late") for e in events if e.paid is not None)
        done = [int(event.task) for event in events if event.event == "finish"]
        assert outcome.assigned == len(done)
        assert outcome.gained == sum(e.value for e in events if e.event == "finish") * UNIT
        if (needs := market.tasks.needs) is not None:
            assert outcome.completed == (np.bincount(done, minlength=len(needs)) == needs).sum()


def can_schedule(plain, worker, tasks, due):
    """Whether some order lets the worker begin each within its stay, and end it in time."""

    def fits(order):
        now = worker.arrives
        for task in order:
            now = max(now, plain.tasks[task].opens)
            if now > min(worker.leaves, plain.tasks[task].closes) or worker.can_do[task].drops_out:
                return False
            now += worker.can_do[task].duration
        return not order or now <= due

    return any(map(fits, itertools.permutations(tasks)))


def test_opt_is_never_below_the_best_schedule_and_equals_it_where_exact():
    exact = 0
    for seed in range(400):
        rng = np.random.default_rng([12, seed])
        market, budget, due = random_market(rng, 3, 4), random_budget(rng), np.inf
        if seed % 2:
            due = int(rng.integers(2, 12))
            market = replace(market, work=market.work._replace(due=due))
        if seed % 3 == 0 and market.work.durations:
            constant = market.work.durations._replace(values=np.full(12, 2.0))
            market = replace(market, work=market.work._replace(durations=constant))
        plain, options = as_plain(market, budget), {}
        for number, worker in enumerate(plain.workers):
            sizes = range(worker.capacity + 1)
            sets = (some for size in sizes for some in itertools.combinations(worker.can_do, size))
            options[number] = [some for some in sets if can_schedule(plain, worker, some, due)]
        affordable = [
            pairs
            for pairs in assignments(options, [task.needs for task in plain.tasks])
            if sum(plain.workers[worker].can_do[task].bid for worker, task in pairs) <= budget
        ]
        hires = max(map(len, affordable))
        value = max(sum(plain.tasks[task].value for _, task in pairs) for pairs in affordable)
        best = ms.opt(market, budget / UNIT)
        assert best.assigned >= hires and best.value >= value, seed
        assert not best.exact or (best.assigned, best.value) == (hires, value), seed
        exact += best.exact
    assert 200 < exact < 400


@pytest.mark.parametrize(("patience", "opt"), [(0, 20), (0.029, 60), (0.03, 80), (5, 200)])
def test_a_stay_caps_what_opt_gives_a_worker(caplog, patience, opt):
    market = {"workers": 20, "tasks": 200, "budget": 999, "capacity": 10, "duration": 0.01}
    results = run(market | {"bids": {"kind": "constant", "value": 1}, "patience": patience})
    assert results.runs.select("assigned", "opt", "opt_exact").row(0) == (opt, opt, patience == 0)
    assert ("nobody stays for a second task" in caplog.text) == (patience == 0)
