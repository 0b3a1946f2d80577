import copy

import numpy as np
import pytest

import market_sim as ms
from tests.policies.test_choices import Scarcest
from tests.policies.test_menus import ByNumber
from tests.samples import ONLINE, SMALL, spec

TOLD = {"budget": 10, "tasks": ["a", "b"], "workers": 50, "low": 1, "high": 25}


def test_deciding_by_hand():
    requester = ms.Requester(spec("fixed_threshold", price=4, payment="posted"), **TOLD)
    hire = requester.decide({"b": 5, "a": 3})
    assert (hire.task, hire.bid, hire.payment) == ("a", 3, 4)
    assert requester.decide({"a": 1, "b": 4.5}) is requester.decide({}) is None
    assert requester.decide({"b": np.float64(0.1)}).task == "b"
    assert (requester.assigned, requester.spent, requester.budget_left) == (2, 8, 2)


@pytest.mark.parametrize(
    "policy",
    [spec(kind, payment="posted") for kind in ONLINE]
    + [spec("oha", choice=choice) for choice in ("random", "ranking", "scarcest", Scarcest)]
    + [ByNumber(payment="posted")],
    ids=str,
)
def test_a_loop_gives_what_a_run_gives(policy):
    scenario = {"seed": 4, "market": SMALL | {"capacity": 2}, "policies": [policy]}
    log = ms.run(scenario, events=True).events
    frame = ms.draw(scenario).to_frame()
    requester = ms.Requester(policy, budget=25, tasks=20, workers=60, low=1, high=6, seed=4)
    hires = []
    for worker in log["worker"]:
        own = frame.filter(worker=worker)
        hire = requester.decide(
            dict(zip(map(int, own["task"]), own["bid"], strict=True)), worker=worker
        )
        hires.append((str(hire.task), hire.payment) if hire else (None, None))
    assert hires == log.select("task", "payment").rows() and requester.assigned > 0


@pytest.mark.parametrize("kind", ONLINE)
def test_more_workers_than_were_expected_never_overspend(kind):
    requester = ms.Requester(spec(kind, choice="random"), **TOLD | {"workers": 2, "tasks": 40})
    hires = [requester.decide({task: 1}) for task in range(40)]
    assert sum(hire.payment for hire in hires if hire) == requester.spent <= 10


def test_a_plug_in_sees_the_workers_name_and_time():
    shown = []

    class Spy(ms.PricePolicy):
        def price(self, state):
            shown.append((state.time, state.quotes[0].worker, state.quotes[0].task.name))
            return 0

    requester = ms.Requester(Spy, **TOLD)
    requester.decide({"b": 1}, worker="ann", time=7.5)
    requester.decide({"a": 1})
    assert shown == [(7.5, "ann", "b"), (1, "1", "a")]


@pytest.mark.parametrize("kind", ["pacing", "rpa"])
def test_a_copy_goes_its_own_way(kind):
    def play(requester, tasks):
        return [requester.decide({task: 1 + task % 5}) for task in tasks]

    original, witness = (ms.Requester(kind, **TOLD | {"tasks": 50, "budget": 40}) for _ in "ab")
    assert play(original, range(30)) == play(witness, range(30))
    twin = copy.deepcopy(original)
    assert (
        play(twin, range(30, 50)) == play(original, range(30, 50)) == play(witness, range(30, 50))
    )


@pytest.mark.parametrize(
    ("policy", "changes", "message"),
    [
        ("ohaa", {}, "policy.kind: unknown kind 'ohaa'"),
        ("oa", {}, "needs every bid in advance"),
        ("oha", {"budget": -1}, "budget: must be greater"),
        ("oha", {"low": 30}, "high: must be at least low"),
        ("oha", {"tasks": "ab"}, "tasks must be a list"),
        ("oha", {"tasks": ["a", "a"]}, "a name of its own, unlike 'a'"),
    ],
)
def test_bad_arguments(policy, changes, message):
    with pytest.raises(ms.InputError, match=message):
        ms.Requester(policy, **TOLD | changes)


@pytest.mark.parametrize(
    "bids", [{"c": 1}, {"a": -1}, {"a": float("nan")}, {"a": "3"}, {"a": None}, [3]], ids=str
)
def test_bad_bids_change_nothing(bids):
    requester = ms.Requester("greedy", **TOLD)
    with pytest.raises(ms.InputError, match=r"ms\.Requester: "):
        requester.decide(bids)
    assert requester.decide({"a": 3}).task == "a"


def test_a_loop_with_needs_and_values():
    rule = spec("fixed_threshold", price=2, payment="posted")
    requester = ms.Requester(rule, **TOLD, needs=[2, 1], values={"a": 1.5, "b": 0.5})
    assert requester.decide({"a": 2.5, "b": 1}, worker="ann").payment == 3
    assert requester.decide({"b": 1.1}, worker="bo") is None
    assert requester.decide({"a": 1}, worker="ann") is None  # she has had it
    assert requester.decide({"a": 3}, worker="bo").task == "a"
    assert requester.decide({"a": 1}, worker="cy") is None


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"values": {"a": 1}}, "`values` has nothing for the task 'b'"),
        ({"needs": [1, 2, 3]}, "`needs` has 3 items for 2 tasks"),
        ({"estimates": [1, 0]}, "estimates"),
        ({"values": 2}, "'doubling' has no rule for values"),
    ],
)
def test_bad_numbers_for_tasks(given, message):
    with pytest.raises(ms.InputError, match=message):
        ms.Requester("doubling", **TOLD, **given)
