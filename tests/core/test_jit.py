import os
import subprocess
import sys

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
    assert list(tmp_path.glob("market-sim-*/*/*/*.nbc"))
