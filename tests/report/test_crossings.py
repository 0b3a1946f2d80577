import market_sim as ms
from tests.samples import spec

# At a price of 1, two workers are hired. At 5, the first comes before the cheap ones.
FRAME = {"worker": list("abcde"), "task": list("vwxyz"), "bid": [5, 1, 1, 2, 2]}
POLICIES = [
    spec("fixed_threshold", price=1, label="low"),
    spec("fixed_threshold", price=5, label="high"),
]


def findings(sweep):
    market = {"kind": "trace", "frame": FRAME, "budget": 1}
    return ms.run({"market": market, "policies": POLICIES, "sweep": sweep}).findings


def test_a_sweep_says_where_the_lead_changes_hands():
    # `high` hires 1 with a budget of 5, 2 with 6 and 3 with 7.
    assert "As budget grows, high overtakes low between 5 and 7." in findings(
        {"market.budget": [11, 5, 6, 7]}
    )
    both = findings({"market.budget": [5, 7, 8], "policies.low.price": [1, 2]})
    assert [s for s in both if "overtakes" in s] == [
        "Where low.price = 1, as budget grows, high overtakes low between 5 and 7."
    ]
    assert not any("overtakes" in s for s in findings({"market.order": ["given", "ascending"]}))
