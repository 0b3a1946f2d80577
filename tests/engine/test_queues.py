"""Markets that are queues, against queueing theory and against Ciw."""

import math

import ciw
import numpy as np
import pytest
from benchmarks.queues import EQUAL_BIDS, ciw_records, erlang_a, exponential, servers

import market_sim as ms

TASKS, REPLICATIONS = 1_500, 10
ERRORS = 3  # how many standard errors a mean may be off


def both_wait(rate):
    """Workers and tasks come at one rate. Workers keep coming until after the last task."""
    return {
        "workers": int(1.3 * TASKS),
        "tasks": TASKS,
        "budget": TASKS,
        "bids": EQUAL_BIDS,
        "arrivals": {"kind": "poisson", "rate": rate},
        "patience": exponential(1),
        "windows": {"kind": "rolling", "rate": rate, "stay": exponential(1)},
    }


def erlang_b(work):
    return servers(5, TASKS, rate=3, stay=0, work=work)


def both_wait_loss(rate):
    """One side's queue grows at `rate`, and shrinks at `rate` plus its length."""
    lengths = np.arange(1, 200)
    weights = np.cumprod(rate / (rate + lengths))
    return (lengths * weights).sum() / (1 + 2 * weights.sum()) / rate


def erlang_b_loss(count, load):
    weights = [load**busy / math.factorial(busy) for busy in range(count + 1)]
    return weights[-1] / sum(weights)


def erlang_a_loss(count, rate, patience):
    present = np.arange(1, 200)
    giving_up = np.maximum(present - count, 0) / patience
    weights = np.cumprod(rate / (np.minimum(present, count) + giving_up))
    return (giving_up * weights).sum() / (1 + weights.sum()) / rate


def runs_in(market, replications):
    scenario = {"market": market, "policies": ["greedy"], "replications": replications}
    return ms.run(scenario, jobs=1, fail_fast=True).runs


def shares_lost(runs):
    return 1 - runs["assigned"].to_numpy() / TASKS


def standard_error(sample):
    return np.std(sample, ddof=1) / math.sqrt(len(sample))


QUEUES = {
    "both wait, at rate 1": (both_wait(1), both_wait_loss(1), 0.410414),
    "both wait, at rate 10": (both_wait(10), both_wait_loss(10), 0.130455),
    "Erlang B, exponential work": (erlang_b(exponential(1)), erlang_b_loss(5, 3), 0.110054),
    "Erlang B, constant work": (erlang_b(1), erlang_b_loss(5, 3), 0.110054),
    "Erlang A": (erlang_a(TASKS), erlang_a_loss(5, 5, 2), 0.146132),
}


def test_the_first_queue_has_a_closed_form():
    assert both_wait_loss(1) == pytest.approx(1 / (2 * math.e - 3))


@pytest.mark.parametrize("name", QUEUES)
def test_the_share_of_tasks_lost_is_what_theory_says(name):
    market, formula, known = QUEUES[name]
    assert formula == pytest.approx(known, abs=5e-7)
    lost = shares_lost(runs_in(market, REPLICATIONS))
    assert standard_error(lost) < 0.01
    assert abs(lost.mean() - formula) < ERRORS * standard_error(lost)


def waits_of_the_served(records):
    return [record.waiting_time for record in records if record.record_type == "service"]


def test_a_queue_with_no_formula_agrees_with_ciw():
    stay = {"kind": "uniform", "low": 0.5, "high": 2}
    work = {"kind": "uniform", "low": 0.2, "high": 1.8}
    runs = runs_in(servers(3, TASKS, 3.5, stay, work), REPLICATIONS)
    lost, waits = [], []
    for seed in range(REPLICATIONS):
        laws = ciw.dists.Uniform(0.5, 2), ciw.dists.Uniform(0.2, 1.8)
        records = ciw_records(3, TASKS, 3.5, *laws, seed)
        served = waits_of_the_served(records)
        lost.append(1 - len(served) / len(records))
        waits.append(np.mean(served))
    for ours, theirs in ((shares_lost(runs), lost), (runs["mean_wait"].to_numpy(), waits)):
        error = math.hypot(standard_error(ours), standard_error(theirs))
        assert error < 0.05 * np.mean(theirs)
        assert abs(np.mean(ours) - np.mean(theirs)) < ERRORS * error


def test_given_the_same_tasks_ciw_gives_the_same_row():
    market = servers(3, TASKS, 3.5, {"kind": "uniform", "low": 0.5, "high": 2}, work=1)
    opens, closes = ms.draw({"market": market, "policies": ["greedy"]}).tasks.windows
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([*np.diff(opens, prepend=0).tolist(), 1e9])],
        service_distributions=[ciw.dists.Deterministic(1)],
        number_of_servers=[3],
        reneging_time_distributions=[ciw.dists.Sequential((closes - opens).tolist())],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(opens[-1] + 10)
    records = simulation.get_all_records(only=["service"])
    waits = waits_of_the_served(records)
    theirs = len(waits), np.mean(waits), max(record.exit_date for record in records)
    ours = runs_in(market, 1).select("assigned", "mean_wait", "finish_time").row(0)
    assert ours == pytest.approx(theirs, rel=1e-9)
