"""The process that draws for `run` changes none of its files, and may die."""

import subprocess
from pathlib import Path

import loky
import pytest

from tests.samples import COMMAND, SMALL, cli

PLUG_IN = """
import psutil
import market_sim as ms

(drawer,) = [one for one in psutil.Process().children() if "LokyProcess" in str(one.cmdline())]
{action}

class Mine(ms.PricePolicy):
    def price(self, state):
        return 3
"""


def report_files():
    paths = [Path("outputs/s/report.html"), *Path("outputs/s/figures").iterdir()]
    return {path.name: path.read_bytes() for path in paths}


@pytest.mark.skipif(loky.cpu_count() < 2, reason="one core draws alone")
@pytest.mark.parametrize("action", ["", "drawer.kill()"])
def test_the_report_has_the_same_bytes(write, action):
    write("mine.py", PLUG_IN.format(action=action))
    write("s.yaml", f"market: {SMALL}\npolicies: [mine.py:Mine]")
    done = subprocess.run([*COMMAND, "run", "s.yaml"], capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr
    theirs = report_files()
    assert cli("report", "outputs/s").exit_code == 0
    assert report_files() == theirs and "offers.svg" in theirs
