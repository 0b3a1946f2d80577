import numpy as np
import pytest

import market_sim as ms
from tests.samples import SMALL, events, market_of


@pytest.mark.parametrize("answer", [-1, float("nan"), None, "3", True, [1]])
def test_a_price_that_is_none_is_an_error(answer):
    class Faulty(ms.PricePolicy):
        def price(self, state):
            return answer

    with pytest.raises(ms.RunError, match=r"Faulty\.price returned .* at arrival 1"):
        events(market_of([{0: 1}]), Faulty(), 5)


def test_changing_the_state_changes_no_book():
    class Cheat(ms.PricePolicy):
        def price(self, state):
            vars(state).update(budget=1e6, spent=0, budget_left=1e6)
            vars(self).update(payment="posted")
            return 100

    assert events(market_of([{0: 3}, {1: 3}]), Cheat(), 5)["payment"].to_list() == [3, None]


def test_the_state_by_hand():
    seen = []

    class Spy(ms.PricePolicy):
        def price(self, state):
            return 2

        def observe(self, state, payment):
            seen.append(
                (state.seen, state.assigned, state.spent, state.budget_left, state.bids, payment)
            )
            assert (state.budget, state.workers, state.tasks, state.low, state.high) == (
                5,
                2,
                2,
                1.5,
                4,
            )

    events(market_of([{0: 1.5, 1: 4}, {0: 2, 1: 3}]), Spy(), 5)
    assert seen == [(0, 0, 0, 5, (1.5, 4), 1.5), (1, 1, 1.5, 3.5, (3,), None)]


def test_what_a_policy_keeps_does_not_leak_into_the_next_run():
    class Counter(ms.PricePolicy):
        _private: list = []  # noqa: RUF012

        def price(self, state):
            self.calls = getattr(self, "calls", 0) + 1
            self._private.append(1)
            assert self.calls == len(self._private) == state.seen + 1
            return 2

    assert ms.run({"replications": 3, "market": SMALL, "policies": [Counter]}).runs.height == 3


def test_parameters_are_validated_swept_and_frozen():
    class Flat(ms.PricePolicy):
        level: float = 1

        def price(self, state):
            return self.level

    scenario = {
        "market": SMALL,
        "policies": [Flat(), {"kind": "fixed_threshold", "price": 1, "label": "same"}],
    }
    runs = ms.run(
        scenario | {"sweep": {"policies.Flat.level, policies.same.price": [1, 2, 5]}}
    ).runs
    assert runs["spent"][::2].to_list() == runs["spent"][1::2].to_list()
    assert runs["spent"].n_unique() > 1
    with pytest.raises(ms.InputError, match="level: must be a number"):
        ms.run(scenario, set={"policies.Flat.level": "high"})
    with pytest.raises(ValueError, match="frozen"):
        Flat().level = 2


def test_a_state_that_is_kept_still_has_its_own_bids_but_no_late_quotes():
    kept = []

    class Hoarder(ms.PricePolicy):
        def price(self, state):
            kept.append(state)
            return 9

    windows = np.array([0, 0, 1.5]), np.array([9, 9, 9.0])
    events(market_of([{0: 1, 1: 2, 2: 3}] * 3, windows=windows), Hoarder(), 9)
    assert [state.bids for state in kept] == [(1, 2), (2,), (3,)]
    with pytest.raises(ms.RunError, match="keep the quotes"):
        print(kept[0].quotes)
