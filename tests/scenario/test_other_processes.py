"""A plug-in is the same in another process: it arrives whole, and has the same fingerprint."""

import os
import subprocess
import sys
from pathlib import Path

import market_sim as ms
from market_sim.scenario import pickling
from market_sim.scenario.scenario import load
from tests.samples import SMALL

PRELUDE = """
import dataclasses, enum, functools, threading
import market_sim as ms
"""
POLICY = """
class Mine(ms.PricePolicy):
    def price(self, state):
        return level(3)
"""
CACHES = [
    "@functools.cache\ndef level(n): return 1 + level(n - 1) if n else 0",
    "level = functools.lru_cache(maxsize=2, typed=True)(lambda n: n)",
    "class Table:\n  @functools.cache\n  def at(self, n): return n\nlevel = Table().at",
    "class Table:\n  @functools.cached_property\n  def one(self): return 1\n"
    "def level(n): return n * Table().one",
]
ONLY_IN_A_FILE = [
    "@functools.singledispatch\ndef level(n): return 0\nlevel.register(int, lambda n: n)",
    "LOCK = threading.Lock()\ndef level(n):\n  with LOCK: return n",
    "class Named:\n  def __call__(self, n): return n\n  def __reduce__(self): return 'level'\n"
    "level = Named()",
]


def in_notebook(code):
    cell = {"__name__": "__main__"}
    exec(PRELUDE + code + POLICY, cell)
    return cell["Mine"]


def scenario_with(policy):
    return load({"market": SMALL, "policies": [policy]})


def test_wrapped_functions_travel_without_their_file(write):
    kinds = [in_notebook(code) for code in CACHES]
    for code in CACHES + ONLY_IN_A_FILE:
        file = write(f"mine{len(kinds)}.py", PRELUDE + code + POLICY)
        kinds.append(f"{file}:Mine")
    for number, kind in enumerate(kinds):
        (policy,) = scenario_with(kind).points[0].policies
        Path(f"{number}.packed").write_bytes(pickling.dumps(policy))
    for file in Path().glob("*.py"):
        file.unlink()
    script = """
    from pathlib import Path
    from market_sim.scenario import pickling

    print([pickling.loads(file.read_bytes()).price(None) for file in Path().glob("*.packed")])
    """
    done = subprocess.run([sys.executable, write("far.py", script)], capture_output=True, text=True)
    assert done.stdout == f"{[3] * len(kinds)}\n", done.stderr


def test_an_edit_to_a_notebooks_cached_function_or_helper_class_is_noticed():
    for code in (
        "@functools.cache\ndef level(n): return {}",
        "class Table:\n  AT = {}\ndef level(n): return Table.AT",
        "def level(n): return len({{'a', 'b', '{}'}})",
    ):
        one, again, two = (scenario_with(in_notebook(code.format(n))) for n in (1, 1, 2))
        assert one.fingerprint == again.fingerprint != two.fingerprint


SETS = """
import dataclasses, enum, os
from typing import Any
import market_sim as ms
from market_sim.scenario.scenario import load

DAYS = {"mon", "tue", "wed", "thu", "fri"}
PAIRS = {frozenset({day, "sun"}) for day in DAYS}
CELL = '''
class Shift(enum.Enum):
    EARLY = 1
    LATE = 2

@dataclasses.dataclass
class Rota:
    days: frozenset[str]

class Mine(ms.PricePolicy):
    days: set[str] = DAYS
    pairs: frozenset[frozenset[str]] = frozenset()
    teams: dict[str, list[set[str | None]]] = {}
    rota: Rota | None = None
    anything: Any = None

    def price(self, state):
        super().observe
        return len(PAIRS) + ("mon" in {"mon", "tue", "wed", "thu"}) + Shift.LATE.value
'''
exec(compile(CELL, f"ipykernel_{os.getpid()}/cell.py", "exec"))
mine = {"kind": Mine, "pairs": PAIRS, "teams": {"a": [DAYS | {None}]}, "anything": [DAYS]}
mine["rota"] = {"days": sorted(DAYS)}
market = {"workers": 2, "tasks": 2, "budget": 1, "bids": {"kind": "uniform", "low": 1, "high": 2}}
sweep = {"policies.Mine.days": [DAYS, DAYS - {"mon"}, DAYS - {"tue"}]}
scenario = load({"market": market, "policies": [mine], "sweep": sweep})
print(scenario.fingerprint, scenario.cells.rows(), scenario.resolved(scenario.folder))
"""


def test_sets_give_the_same_scenario_in_every_process(write):
    command = [sys.executable, write("script.py", SETS)]
    first, second = (
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}, text=True)
        for seed in "12"
    )
    assert first == second and "['fri', 'mon', 'thu', 'tue', 'wed']" in first


def test_a_set_of_numbers_keeps_its_released_fingerprint(write):
    code = "import market_sim as ms\nclass Mine(ms.PricePolicy):\n  days: set[int] = set()\n"
    write("mine.py", code + "  def price(self, s): return 2\n")
    results = ms.run({"market": SMALL, "policies": [{"kind": "mine.py:Mine", "days": [1, 2, 8]}]})
    assert results.manifest["fingerprint"].startswith("3e15887eb15ff6ab")
