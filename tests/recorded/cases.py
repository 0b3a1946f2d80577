"""The markets and policies whose rows are recorded."""

from pathlib import Path

HERE = Path(__file__).parent

# The first release, commit f729476.

BUILT_IN = {
    "fixed_threshold": {"kind": "fixed_threshold", "price": 3},
    "greedy": {"kind": "greedy"},
    "oha": {"kind": "oha"},
    "oha_low": {"kind": "oha", "low": 2},
    "oha_high": {"kind": "oha", "high": 4.5},
    "rpa": {"kind": "rpa"},
    "rpa_full": {"kind": "rpa", "spend": "full", "learn": "full", "alpha": 0.3},
    "oa": {"kind": "oa"},
    "pacing": {"kind": "pacing"},
    "pacing_guard": {"kind": "pacing", "guard": 0.3},
    "pacing_workers": {"kind": "pacing", "workers": 25},
    "doubling": {"kind": "doubling"},
    "bp_ucb": {"kind": "bp_ucb"},
}
PLUG_INS = {"haggle": {"kind": "plugins.py:Haggle"}, "nosy": {"kind": "plugins.py:Nosy"}}

SPARSE = {
    "workers": 40,
    "tasks": 30,
    "budget": 45,
    "feasibility": {"kind": "bernoulli", "p": 0.2},
    "bids": {"kind": "uniform_int", "low": 1, "high": 8},
}
FLAT = SPARSE | {
    "feasibility": "all",
    "bids": {"kind": "uniform", "low": 0, "high": 7, "per": "worker"},
}
LOGNORMAL = {"kind": "lognormal", "median": 3, "sigma": 0.6, "low": 0.5, "high": 20}
ROLLING = {"kind": "rolling", "low": 2, "high": 15}
MARKETS = {
    "sparse": SPARSE,
    "flat": FLAT,
    "flat_windows": FLAT | {"windows": ROLLING, "capacity": [1, 2]},
    "few_tasks": FLAT | {"tasks": 6, "budget": 200},
    "no_budget": FLAT | {"budget": 0, "bids": {"kind": "uniform_int", "low": 0, "high": 1}},
    "horizon": SPARSE
    | {"workers": None, "horizon": 30, "arrivals": {"kind": "daily", "rates": [1, 3, 0]}},
    "bursts": SPARSE
    | {"arrivals": {"kind": "bursts", "size": 3}, "capacity": [1, 3], "order": "shuffled"},
    "deadlines": SPARSE
    | {"arrivals": "regular", "windows": {"kind": "deadlines", "low": 20, "high": 20}},
    "skills": SPARSE
    | {
        "feasibility": {"kind": "skills", "workers": {"a": 1, "b": 2}, "tasks": {"a": 3, "b": 1}},
        "bids": {"kind": "product", "level": LOGNORMAL, "difficulty": SPARSE["bids"]},
        "order": "descending",
    },
    "spatial": SPARSE
    | {
        "feasibility": {"kind": "spatial", "radius": 0.3},
        "bids": {"kind": "distance", "fee": 1, "rate": 15, "high": 5},
        "windows": ROLLING,
        "order": "shuffled",
    },
    "drift": SPARSE | {"bids": {"kind": "drift", "base": LOGNORMAL, "end": 3}},
    "resample": SPARSE | {"bids": {"kind": "resample", "path": "small.csv"}, "order": "ascending"},
    "large_amounts": SPARSE
    | {"budget": 3e11, "bids": {"kind": "uniform", "low": 1e9, "high": 6e10}},
    "processes": {
        **SPARSE,
        "arrivals": "plugins.py:Squares",
        "feasibility": "plugins.py:Triangle",
        "bids": "plugins.py:Pareto",
        "windows": "plugins.py:Shifts",
    },
    "halving": {"kind": "halving", "R": 8},
    "halving_shuffled": {"kind": "halving", "R": 8, "order": "shuffled"},
    "staircase": {"kind": "staircase", "R": 5, "eta": 0.4, "budget": 11},
    "trace": {"kind": "trace", "path": "small.csv", "budget": 25},
    "trace_vast": {"kind": "trace", "path": "vast.csv", "budget": 9.5e11},
}
MARKUP = {"kind": "markup", "factor": 1.37}
STRATEGIES = {
    "truthful": "truthful",
    "markup": MARKUP,
    "best_response": "best_response",
    "mix": {
        "kind": "mix",
        "of": [MARKUP | {"share": 0.3}, {"kind": "best_response", "share": 0.4}],
    },
    "plug_in": "plugins.py:Sly",
}
CASES = {
    f"{name}, {way}": market | {"strategy": strategy}
    for name, market in MARKETS.items()
    for way, strategy in STRATEGIES.items()
}
CASES["trace, misreport"] = MARKETS["trace"] | {
    "strategy": {"kind": "misreport", "worker": "w3", "bids": {"t1": 2.5, "t5": 0}, "delay": 2}
}
CASES["flat, misreport"] = FLAT | {
    "strategy": {"kind": "misreport", "worker": "4", "bids": {"any": 0.5}, "others": MARKUP}
}


def variants(rules, **keys):
    """Each rule with each payment, and with each value of one more key."""
    ((key, values),) = keys.items()
    return [
        rule | {"payment": payment, key: value, "label": f"{name} {payment} {value}"}
        for name, rule in rules.items()
        for payment in ("bid", "posted")
        for value in values
    ]


FIRST_CHOICES = ("cheapest", "first", "random")
FIRST_POLICIES = [
    *variants(BUILT_IN | PLUG_INS, choice=FIRST_CHOICES),
    {"kind": "plugins.py:Named", "label": "named"},
]

# What commit 4455fcf added.

LATER_RULES = {
    **{name: BUILT_IN[name] for name in ("fixed_threshold", "greedy", "oha", "rpa", "oa")},
    **{name: BUILT_IN[name] for name in ("pacing", "pacing_guard", "doubling", "bp_ucb")},
    "adaptive": {"kind": "adaptive"},
    "menu": {"kind": "menu"},
    **PLUG_INS,
    "urgent": {"kind": "plugins.py:Urgent"},
}
LATER_CHOICES = ("first", "random", "ranking", "scarcest", "soonest", "plugins.py:Unwanted")

VALUES = {"values": {"kind": "uniform_int", "low": 1, "high": 3}}
NEEDS = {"needs": [1, 2, 3], "capacity": [1, 3], "tasks": 12}
WAITING = {"patience": {"kind": "uniform", "low": 0, "high": 9}}
WORK = {"patience": 6, "duration": 2, "capacity": [1, 4]}
WHOLE_FLAT = FLAT | {"bids": SPARSE["bids"] | {"per": "worker"}}
EVERYTHING = {
    **VALUES,
    **NEEDS,
    **WAITING,
    "duration": {"kind": "exponential", "mean": 2},
    "dropout": 0.2,
    "windows": ROLLING,
    "order": "shuffled",
}
LATER_MARKETS = {
    "sparse": SPARSE,
    "deadlines": MARKETS["deadlines"],
    "flat_windows": WHOLE_FLAT | {"windows": ROLLING, "capacity": [1, 2]},
    "estimates": MARKETS["skills"] | {"estimate_noise": 0.2, "workers": 20},
    "values": SPARSE | VALUES,
    "flat_values": WHOLE_FLAT | VALUES,
    "needs": SPARSE | NEEDS,
    "flat_needs": WHOLE_FLAT | NEEDS,
    "flat_needs_values": WHOLE_FLAT | NEEDS | VALUES,
    "waiting": SPARSE | WAITING | {"windows": ROLLING},
    "flat_waiting": WHOLE_FLAT | WAITING | {"windows": ROLLING},
    "work": SPARSE | WORK | {"arrivals": "regular"},
    "flat_work": WHOLE_FLAT | WORK | NEEDS,
    "dropouts": SPARSE | NEEDS | {"dropout": 0.3},
    "flat_dropouts": WHOLE_FLAT | {"dropout": 0.3, "capacity": 2, "windows": ROLLING},
    "horizon": SPARSE | WAITING | {"workers": None, "horizon": 30},
    "everything": SPARSE | EVERYTHING,
    "flat_everything": WHOLE_FLAT | EVERYTHING,
    "trace": MARKETS["trace"] | {"patience": 3, "duration": 1},
}
LATER_CASES = {
    f"{name}, {way}, later": market | {"strategy": STRATEGIES[way]}
    for name, market in LATER_MARKETS.items()
    for way in ("truthful", "mix", "plug_in")
}


def later_policies(market):
    refused = ["doubling", "bp_ucb"] if "values" in market else []
    if "values" in market and market["feasibility"] == "all":
        refused.append("nosy")  # an earlier worker's bids cannot be read there
    rules = {name: rule for name, rule in LATER_RULES.items() if name not in refused}
    policies = [*variants(rules, choice=["cheapest"])]
    policies += variants({name: rules[name] for name in ("oha", "oa")}, choice=LATER_CHOICES)
    if "patience" in market:
        policies += variants(rules, batch=[2])
    return policies


TINY = {"workers": 5, "tasks": 3, "budget": 9, "bids": {"kind": "uniform_int", "low": 1, "high": 3}}
FEW = {"workers": 12, "tasks": 8, "budget": 18}
AUDITED_MARKETS = {
    "tiny": TINY | {"feasibility": {"kind": "bernoulli", "p": 0.5}},
    "turns": SPARSE | FEW | {"capacity": [1, 2], "windows": ROLLING},
    "flat_dropouts": WHOLE_FLAT | FEW | {"capacity": 2, "dropout": 0.2, "strategy": MARKUP},
    "values": SPARSE | FEW | VALUES | {"needs": 2, "strategy": STRATEGIES["plug_in"]},
    "waiting": SPARSE | FEW | WAITING | {"windows": ROLLING},
    "flat_work": WHOLE_FLAT | FEW | WORK | {"dropout": 0.2},
}


def audited_policies(market):
    rules = {name: LATER_RULES[name] for name in ("oha", "rpa", "pacing", "haggle")}
    policies = [rule | {"payment": "posted", "label": name} for name, rule in rules.items()]
    policies.append({"kind": "greedy", "choice": "scarcest"})
    if "patience" in market:
        policies.append({"kind": "fixed_threshold", "price": 4, "payment": "posted", "batch": 2})
    return policies
