"""Which keys of a sampled sweep matter, and what the commands make of such a sweep."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import qmc

import market_sim as ms
from market_sim.results.importance import effects
from tests.samples import SMALL, cli, spec
from tests.scenario.test_sampling import BASE, BUDGET, THREE, between

PRICE = "policies.fixed_threshold.price"
PLENTY = {"workers": 331, "tasks": 331, "budget": 1000, "bids": {"kind": "constant", "value": 1}}

pytestmark = pytest.mark.usefixtures("no_story")


class Quota(ms.PricePolicy):
    a: float = 0
    b: float = 0
    c: float = 0

    def price(self, state):
        return 1 if state.assigned < round(self.a + 2 * self.b) else ms.NO_OFFER


def quota(samples, **axes):
    policies = [{"kind": Quota, "label": "q"}, "greedy"]
    sweep = {f"policies.q.{key}": axis for key, axis in axes.items()}
    return ms.run({"market": PLENTY, "policies": policies, "samples": samples, "sweep": sweep})


def shares(results, policy, measure):
    return results.importance.filter(policy=policy, measure=measure)["share"].to_list()


def test_the_shares_of_a_sum():
    """The variance of a + 2b is 1 + 4 times that of a."""
    results = quota(128, **dict.fromkeys("abc", between(10, 110)))
    assert results.importance.columns == ["policy", "measure", "key", "share"]
    assert shares(results, "q", "assigned") == pytest.approx([0.2, 0.8, 0], abs=0.01)
    assert shares(results, "greedy", "assigned") == [None] * 3
    said = " ".join(results.findings)
    assert "greedy leads at 100%" in said and "Chance would explain the share of q.c." in said
    assert "ratio of greedy has no shares, since it is the same at every point" in said
    assert said.index("q.b explains") < said.index("(worst when low)") < said.index("q.a explains")


def test_a_listed_axis_has_a_share_too():
    """Twice 0 or 50 has a variance of 2,500, and a has one of 100² / 12."""
    results = quota(32, b=[0, 50], a=between(10, 110))
    assert shares(results, "q", "assigned") == pytest.approx([0.25, 0.75], abs=0.01)
    assert "(worst at 0)" in " ".join(results.findings)
    assert [label.get_text() for label in results.plot().axes[1].get_xticklabels()] == ["0", "50"]


def test_a_small_effect_of_a_listed_axis_is_seen_sample_by_sample():
    said = " ".join(quota(32, b=[0, 4], c=[0, 1], a=between(10, 110)).findings)
    assert "q.b explains" in said and "Chance would explain the share of q.c." in said


def test_no_share_leaves_out_the_points_without_a_hire():
    results = quota(16, a=between(-50, 50))
    assert shares(results, "q", "ratio") == [None] and shares(results, "q", "assigned")[0] > 0.95
    said = " ".join(results.findings)
    assert "it hires nobody at 8 of the points" in said and "variance of q's hires" in said
    assert results.plot("importance").axes


def test_too_few_samples_give_no_shares():
    results = quota(6, **dict.fromkeys("abc", between(10, 110)))
    assert not results.importance["share"].count()
    assert "too few samples" in " ".join(results.findings)


def effects_of(function, keys, samples, seed):
    points = qmc.Sobol(keys, rng=seed).random(samples).T
    names = [f"key{at}" for at in range(keys)]
    table = pl.DataFrame([*points, function(points)], [*names, "assigned"])
    manifest = {"axes": [names], "sampled": dict.fromkeys(names, "linear")}
    return effects(table, "assigned", manifest)


def test_ishigamis_function_has_its_known_indices():
    def ishigami(points):
        x, y, z = (2 * points - 1) * np.pi
        return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)

    found = effects_of(ishigami, 3, 1024, seed=0)
    assert [effect.share for effect in found] == pytest.approx([0.3139, 0.4424, 0], abs=0.015)
    assert [effect.may_be_chance for effect in found] == [False, False, True]


def test_noise_seldom_makes_a_key_matter_and_bands_cover_the_truth():
    rng = np.random.default_rng(0)
    trials = [effects_of(lambda _: rng.normal(size=128), 4, 128, seed) for seed in range(200)]
    assert 3 <= sum(not all(effect.may_be_chance for effect in found) for found in trials) <= 20
    covered = [abs(effect.means) <= effect.margins for found in trials for effect in found]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)


def test_points_share_their_markets_so_another_policys_key_does_nothing():
    results = ms.run(BASE | {"replications": 2, "sweep": {PRICE: between(1, 6)}})
    assert results.runs.filter(policy="oha").drop(PRICE).n_unique() == 2


def test_the_table_is_saved_and_the_output_is_short(write):
    write("s.yaml", str(BASE | {"samples": 128, "sweep": THREE}))
    done = cli("run", "s.yaml", "--out", "out")
    assert len(done.stdout.splitlines()) < 30 and "could not be drawn" not in done.stderr
    results = ms.load_results("out")
    assert results.importance.equals(pl.read_csv("out/importance.csv"))
    assert results.importance.equals(ms.run("out/scenario.yaml").importance)
    assert {file.stem for file in Path("out/figures").iterdir()} == {"importance", "curve"}
    assert [ax.get_xscale() for ax in results.plot().axes] == ["linear", "log", "linear"]
    assert "Importance" in Path("out/report.html").read_text("utf-8")


def test_without_samples_the_table_is_empty():
    results = ms.run({"market": SMALL, "policies": ["oha"], "sweep": {BUDGET: [5, 9]}})
    assert results.importance.shape == (0, 4)


def test_tune_chooses_among_samples():
    scenario = BASE | {"replications": 30, "sweep": {PRICE: between(1, 6)}}
    tried = ms.run(scenario).summary.filter(policy="fixed_threshold")
    tuned = ms.tune(scenario)
    assert tuned.tuned[PRICE][1] == tried[PRICE][tried["ratio_of_means"].arg_min()]
    assert tuned.plot("tuned").axes
    with pytest.raises(ms.InputError, match=f"tune cannot choose {PRICE}"):
        ms.tune(scenario, set={f"sweep.{BUDGET}": between(10, 40)})


def test_plan_and_audit_have_a_row_for_each_sample():
    bids = {"worker": list("abcd"), "task": list("wxyz"), "bid": [1] * 4}
    policies = [spec("fixed_threshold", payment="posted"), "greedy"]
    scenario = {"market": {"kind": "trace", "frame": bids, "budget": 9}, "policies": policies}
    scenario |= {"samples": 3, "sweep": {PRICE: between(1, 6)}}
    results = ms.plan(scenario, tasks=4)
    planned = results.plan.filter(policy="fixed_threshold")
    # The last offer is capped at the money left, and need only reach the bid of 1.
    assert planned["budget"].to_list() == pytest.approx(list(3 * planned[PRICE] + 1), rel=0.011)
    assert set(ms.audit(scenario).audit[PRICE]) == set(planned[PRICE]) and planned.height == 3
    labels = results.plot("plan").axes[0].get_yticklabels()
    assert len(labels) == 4 and labels[1].get_text() == "greedy"
    other_markets = scenario | {"sweep": {"market.high": between(1, 3)}}
    assert "in the easiest sampled market" in ms.plan(other_markets, tasks=4).findings[1]
    with pytest.raises(ms.InputError, match=r"market\.budget cannot be swept"):
        ms.plan(scenario, tasks=4, set={f"sweep.{BUDGET}": between(10, 40)})
