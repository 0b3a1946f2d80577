"""Scenario files as people save them, and the errors for those that are wrong."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import market_sim as ms
from market_sim.scenario import yaml_text
from market_sim.scenario.scenario import load

GOOD = """\
name: café
seed: 1
market:
  workers: 20
  tasks: 10
  budget: 1000
  bids: {kind: uniform_int, low: 1, high: 9}
policies:
  - oha
  - {kind: rpa, alpha: 0.1}
"""


def read(text, encoding="utf-8"):
    Path("s.yaml").write_bytes(text.encode(encoding))
    return load("s.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(write, encoding, end):
    saved = read(GOOD.replace("\n", end), encoding)
    assert (saved.name, saved.fingerprint) == ("café", read(GOOD).fingerprint)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1000", "1e3"),
        ("1000", "1_000"),
        ("1000", "1.0E+3"),
        ("1000", "'1000'"),
        ("tasks: 10", "tasks: 010"),
        ("tasks: 10", "tasks: 1e1"),
        ("- oha", "- OHA"),
        ("  tasks: 10", "\xa0\xa0tasks:\xa010"),
        ("- oha", "- {kind: Oha, payment: BID}"),
        ("uniform_int", "Uniform_Int"),
        ("seed: 1", "seed: 1\t# a tab\t"),
        ("{kind: rpa, alpha: 0.1}", "{<<: {kind: rpa, alpha: 3}, alpha: 0.1}"),
    ],
)
def test_other_spellings_mean_the_same(write, old, new):
    assert read(GOOD.replace(old, new)).fingerprint == read(GOOD).fingerprint


@pytest.mark.parametrize(
    "label", ["no", "on", "007", "1:30", "2024-01-01", "12", "1.10", "1e3", "true"]
)
def test_a_label_stays_as_written(write, label):
    assert read(GOOD.replace("alpha: 0.1", f"label: {label}")).points[0].labels == ["oha", label]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgte", r"line 6: market\.budgte: unknown key\. Did you mean 'budget'\?"),
        ("alpha", "alhpa", r"line 10: policies\[1\]\.alhpa: unknown key\. Did you mean 'alpha'"),
        ("seed", "Seed", r"line 2: Seed: unknown key\. Did you mean 'seed'"),
        ("kind: uniform_int", "knid: uniform", r"line 7: market\.bids\.knid: .*'kind'"),
        ("- oha", "- ohaa", r"line 9: .*unknown kind 'ohaa'\. Did you mean 'oha'"),
        ("  budget: 1000\n", "", r"line 3: market\.budget: is missing"),
        ("  workers: 20\n", "", r"line 3: market\.workers: is missing"),
        ("1000", "-5", r"line 6: market\.budget: must be greater than or equal to 0, not -5"),
        ("1000", "lots", r"line 6: market\.budget: must be a number, not 'lots'"),
        ("1000", "1e13", r"line 6: market\.budget: must be less than"),
        ("1000", "nan", r"line 6: market\.budget: must be"),
        ("1000", "", r"line 6: market\.budget: must be a number, not nothing"),
        ("workers: 20", "workers: true", r"line 4: market\.workers: cannot be true or false"),
        ("workers: 20", "workers: 2.5", r"line 4: market\.workers: must be an integer"),
        ("low: 1", "low: 10", r"line 7: market\.bids\.high: must be at least low"),
        (
            "alpha: 0.1",
            "payment: cash",
            r"line 10: .*be 'bid', 'posted' or 'held', not 'cash'",
        ),
        ("alpha: 0.1", "label: oha", r"line 10: policies\[1\]: 'oha' is used twice"),
        ("seed: 1", "replications: 0", r"line 2: replications: must be greater"),
        ("seed: 1", "replications: {precison: 1}", r"line 2: .*Did you mean 'precision'"),
        ("seed: 1", "seed: 1\nseed: 2", r"line 3: the key 'seed' is repeated; it is on line 2"),
        ("  tasks", "\ttasks", r"line 5: a tab"),
        ("high: 9}", "high: 9", r"line 8: .*from line 7"),
        ("seed: 1", "seed: !!python/object/apply:print [1]", r"line 2: the tag .* is not taken"),
        ("- oha", "- gone.py:Mine", r"line 9: .*gone\.py: cannot be read"),
        ("- oha", "- json:JSONDecoder", r"line 9: .*must be a subclass of market_sim\.PricePolicy"),
        ("market:", "market:\n  kind: a.py:M", r"line 4: market\.kind: a whole market cannot be"),
        (GOOD, "- 1", r"line 1: a scenario is a mapping"),
        (GOOD, "", r"line 1: a scenario is a mapping"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(write, old, new, message):
    with pytest.raises(ms.InputError, match=rf"^s\.yaml, {message}"):
        read(GOOD.replace(old, new))


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(28))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "#" * 10**6, r"has 1,000,\d+ bytes, and the limit is 1,000,000"),
        ("a: " + "[" * 5000, "nested 33 or more levels deep, and the limit is 32"),
        ("a: &a [*a]", "aliases nest 33 or more deep"),
        (BOMB, r"holds 2,147,\d+,\d+ values .* the limit is 200,000"),
        (
            GOOD + "sweep: {seed: {from: 0, to: 1e12}}",
            "1,000,000,000,001 points; the limit is 50,000",
        ),
        (
            GOOD + "sweep: {seed: {from: 1, to: 300}, market.budget: {from: 1, to: 300}}",
            "90,000 points",
        ),
        (
            GOOD.replace("20", "1e6").replace("tasks: 10", "tasks: 1e6"),
            r"96,000\.2 GB .* limit is 16 GB",
        ),
        (GOOD.replace("workers: 20", "horizon: 1e12"), "limit is 16 GB"),
    ],
    ids=range(8),
)
def test_past_a_limit_the_size_and_the_limit_are_named(write, text, message):
    with pytest.raises(ms.InputError, match=message):
        read(text)


def test_a_plug_in_files_own_error_is_placed(write):
    write(
        "mine.py",
        "import market_sim as ms\n\nclass Mine(ms.PricePolicy):\n    level: int = 1 / 0\n",
    )
    with pytest.raises(ms.InputError, match=r"line 9: .*mine\.py, line 4: ZeroDivisionError"):
        read(GOOD.replace("- oha", "- mine.py:Mine"))
    write("mine.py", "import market_sim as ms\n\nclass Mine(ms.PricePolicy):\n    pass\n")
    with pytest.raises(ms.InputError, match="must define the method 'price'"):
        read(GOOD.replace("- oha", "- mine.py:Mine"))
    with pytest.raises(ms.InputError, match=r"no class 'mine'\. Did you mean 'Mine'"):
        read(GOOD.replace("- oha", "- mine.py:mine"))


SCALARS = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text()
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)
WORDS = st.sampled_from(
    ["oha", "mix", "trace", "halving", "staircase", "drift", "skills", "a.py:B", ":", "daily"]
)
KEYS = """name seed replications engine folder sweep market policies policies.0 policies.rpa.alpha
policies.oha.label policies.oha.low market.kind market.workers market.horizon
market.capacity market.bids market.bids.kind market.bids.high market.arrivals market.feasibility
market.windows market.strategy market.order sweep.seed sweep.market.bids sweep.policies
sweep.market""".split()  # noqa: SIM905


@given(VALUES)
def test_what_is_written_reads_back(value):
    assert yaml_text.parse(yaml_text.dump({"key": value}), "text")[0] == {"key": value}


@settings(max_examples=600)
@given(
    st.sampled_from(KEYS),
    VALUES | WORDS | st.lists(WORDS, max_size=2) | st.fixed_dictionaries({"kind": WORDS | VALUES}),
)
def test_any_value_anywhere_gives_a_scenario_or_a_clear_error(key, value):
    try:
        scenario = load(yaml_text.parse(GOOD, "text")[0], [(key, value)])
    except ms.InputError as error:
        assert str(error).startswith("scenario")
    else:
        again = yaml_text.parse(yaml_text.dump(scenario.resolved(Path())), "text")[0]
        assert load(again).fingerprint == scenario.fingerprint


@settings(max_examples=400)
@given(
    st.integers(0, len(GOOD)),
    st.integers(0, 3),
    st.text("\t\n :-[]{},#&*!|>'\"?%@0e.\x00é", max_size=4),
)
def test_any_slip_of_the_hand_gives_a_scenario_or_a_clear_error(tmp_path_factory, at, cut, typed):
    path = tmp_path_factory.getbasetemp() / "slip.yaml"
    path.write_text(GOOD[:at] + typed + GOOD[at + cut :], encoding="utf-8")
    try:
        assert load(path).points[0].policies
    except ms.InputError as error:
        assert str(error).startswith(str(path))
