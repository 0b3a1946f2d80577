import errno
import os
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numba
import pytest

import market_sim as ms
from market_sim.core import jit, kernel_cache
from market_sim.engine.compiled.rule import start_rule
from market_sim.policies.state import Facts
from tests.samples import KINDS, SMALL, policy, spec

SCRIPT = """
import logging
from market_sim.market.bid_table import BidTable
logging.basicConfig(level=logging.INFO)
print(len(BidTable.of([0], [0], [1], 1).amounts))
"""


def compile_with(**env):
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | env
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=env, capture_output=True, text=True)
    assert done.stdout == "1\n", done.stderr
    return done.stderr


def test_compiling_is_announced_once_and_cached_outside_the_install(tmp_path):
    assert "Compiling" in compile_with(XDG_CACHE_HOME=str(tmp_path))
    assert list(tmp_path.rglob("*.nbc"))
    assert "Compiling" not in compile_with(XDG_CACHE_HOME=str(tmp_path))


def test_without_a_writable_home_the_cache_goes_to_the_temporary_folder(tmp_path):
    (tmp_path / "file").touch()
    compile_with(XDG_CACHE_HOME=str(tmp_path / "file"), TMPDIR=str(tmp_path))
    assert list(tmp_path.glob("market-sim-*/*/*.nbc"))


def test_a_first_run_has_its_solvers_compiled_by_another_process(tmp_path):
    script = """if True:
        import os
        from market_sim.market.bid_table import BidTable, _into_rows
        from market_sim.offline.precompile import compiling_solvers

        os.cpu_count = lambda: 2
        with compiling_solvers(with_oa=False):
            pass
        BidTable.of([0], [0], [1], 1)
        print(len(_into_rows.compiled.stats.cache_hits))
    """
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("1\n", "")
    assert list(tmp_path.rglob("_match-*.nbc"))


def test_a_second_process_finds_every_built_in_rule_compiled():
    policies = [spec(kind) for kind in KINDS if kind != "menu"]
    scenario = {"market": SMALL, "policies": policies, "engine": "compiled"}
    script = f"""if True:
        import market_sim as ms
        from numba.core import event

        with event.install_recorder("numba:compile") as recorder:
            ms.run({scenario}, jobs=1)
        print([str(happened.data["dispatcher"]) for _, happened in recorder.buffer])
    """
    ms.run(scenario, jobs=1)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr


def increment(number):
    return number + 1


def from_disk(argument=1):
    """Whether a new process would find the kernel compiled. It must work either way."""
    fresh = jit.kernel(increment)
    assert repr(fresh(argument)) == repr(argument + 1)
    return bool(fresh.compiled.stats.cache_hits)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_cache_folder", lambda: tmp_path)
    kernel_cache._warn_once.cache_clear()
    assert [from_disk(), from_disk()] == [False, True]
    return tmp_path


DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: content[:150] + bytes(len(content) - 200) + content[-50:],
    "another pickle": lambda content: pickle.dumps(numba.__version__) + pickle.dumps(7),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_file_is_replaced(cache, damage):
    (file,) = cache.rglob("*.nbc")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [from_disk(), from_disk()] == [False, True]


def test_a_cache_file_that_can_be_neither_read_nor_written(cache, caplog):
    (file,) = cache.rglob("*.nbc")
    file.unlink()
    file.mkdir()
    assert [from_disk(), from_disk()] == [False, False]
    assert caplog.text.count("cannot be kept") == 1


def test_a_file_with_the_code_for_other_arguments_is_not_run(cache):
    (for_whole_numbers,) = cache.iterdir()
    from_disk(0.5)
    (for_floats,) = set(cache.iterdir()) - {for_whole_numbers}
    shutil.copy(for_whole_numbers, for_floats)
    assert [from_disk(0.5), from_disk(0.5)] == [False, True]


def test_a_disk_that_fills_is_left_without_half_a_file(cache, monkeypatch, caplog):
    def write_bytes(file, content):
        file.touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    assert [from_disk(0.5), from_disk(0.5)] == [False, False]
    assert "No space left" in caplog.text
    assert len(list(cache.iterdir())) == 1


def test_a_cache_folder_that_cannot_be_made_does_not_give_way_to_the_install(cache, caplog):
    shutil.rmtree(cache)
    cache.touch()
    assert [from_disk(), from_disk()] == [False, False]
    assert "cannot be kept" in caplog.text


MODULE = """
from typing import NamedTuple
from numba.extending import overload
from market_sim.core.jit import kernel, step

FEE = 1
UNUSED = 1

class Pair(NamedTuple):
    first: int; second: int

def bonus(): ...

@overload(bonus)
def _():
    return lambda: 100

@step
def with_fee(amount):
    "Adds the fee."
    return amount + FEE

@kernel
def total(pair):
    return with_fee(pair.first) + bonus()
"""


@pytest.mark.parametrize(
    ("old", "new", "total", "is_reused"),
    [
        ("FEE = 1", "FEE = 2", 112, False),
        ("amount + FEE", "amount - FEE", 109, False),
        ("first: int; second: int", "second: int; first: int", 121, False),
        ("lambda: 100", "lambda: 200", 211, False),
        ("UNUSED = 1", "UNUSED = 2  # and a comment\n\n", 111, True),
        ("Adds the fee.", "In other words.", 111, True),
    ],
)
def test_only_an_edit_to_what_a_kernel_reaches_compiles_it_again(
    cache, monkeypatch, old, new, total, is_reused
):
    def run(source):
        module = ModuleType("edited")
        monkeypatch.setitem(sys.modules, "edited", module)
        exec(source, vars(module))
        return module.total(module.Pair(10, 20)), bool(module.total.compiled.stats.cache_hits)

    assert run(MODULE) == (111, False)
    assert run(MODULE.replace(old, new)) == (total, is_reused)


def test_numba_switched_off_is_named(monkeypatch):
    @ms.compiled
    class Mine(ms.PricePolicy):
        def price(self, state):
            return 2.125

    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(ms.InputError, match="NUMBA_DISABLE_JIT is set"):
        from_disk()
    with pytest.raises(ms.InputError, match=r"^scenario: NUMBA_DISABLE_JIT is set"):
        ms.run({"market": SMALL, "policies": [Mine]})


def test_large_amounts_compile_no_rule_again():
    opening = Facts(9, 0, 9, 0, 0, 0.0, 5.0, 5, None, 1, 3, 5.0, None, 1.0)
    large = replace(opening, budget=10**18, budget_left=10**18, low=10**16, high=10**17)
    for kind in ("oha", "pacing", "tracking"):
        assert start_rule(policy(kind), opening).kernels is start_rule(policy(kind), large).kernels
