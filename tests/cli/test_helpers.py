"""The processes that draw for a command change none of its files, and end with it."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from multiprocessing import Pipe
from pathlib import Path

import psutil
import pytest

from market_sim.report import helpers
from tests.samples import COMMAND, SMALL, cli

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="there are no helpers here"
)

# It notes the helpers, does something as it is imported, and says at exit who drew.
PLUG_IN = """
import atexit, os, pathlib, signal, sys, psutil
import market_sim as ms

(helper,) = psutil.Process().children()
pathlib.Path("helper").write_text(str(helper.pid))
atexit.register(lambda: print("drew here:", "matplotlib" in sys.modules))
{action}

class Mine(ms.PricePolicy):
    def price(self, state):
        return 3
"""


def run(write, action=""):
    write("mine.py", PLUG_IN.format(action=action))
    write("s.yaml", f"market: {SMALL}\npolicies: [mine.py:Mine]")
    return subprocess.run([*COMMAND, "run", "s.yaml"], capture_output=True, text=True)


def helpers_left():
    group, found = int(Path("helper").read_text()), []
    for process in psutil.process_iter():
        with contextlib.suppress(OSError, psutil.Error):  # it has just ended
            if os.getpgid(process.pid) == group and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def assert_helpers_end():
    deadline = time.monotonic() + 60
    while helpers_left():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def report_files():
    paths = [Path("outputs/s/report.html"), *Path("outputs/s/figures").iterdir()]
    return {path.name: path.read_bytes() for path in paths}


def test_helpers_draw_the_same_bytes(write):
    done = run(write)
    assert done.returncode == 0 and done.stdout.endswith("drew here: False\n")
    assert_helpers_end()
    theirs = report_files()
    assert cli("report", "outputs/s").exit_code == 0
    assert report_files() == theirs and len(theirs) == 9


@pytest.mark.parametrize(
    ("ending", "status", "message"),
    [("SIGINT", 130, "Interrupted."), ("SIGKILL", -signal.SIGKILL, "")],
)
def test_helpers_end_with_the_command(write, ending, status, message):
    done = run(write, f"os.kill(os.getpid(), signal.{ending}); __import__('time').sleep(30)")
    assert done.returncode == status and done.stderr.startswith(message)
    assert "Traceback" not in done.stderr
    assert_helpers_end()


def test_the_report_needs_no_helpers(write, monkeypatch):
    monkeypatch.setattr("market_sim.report.figures.catalogue.KINDS", ())
    write("s.yaml", f"market: {SMALL}\npolicies: [oha]")
    assert cli("run", "s.yaml", "--no-report").exit_code == 0
    with helpers.started() as after_polars:
        assert after_polars is None
    ours, theirs = Pipe()
    theirs.close()
    dead = contextlib.nullcontext(helpers.Helpers([ours]))
    monkeypatch.setattr(helpers, "started", lambda: dead)
    assert cli("run", "s.yaml").exit_code == 0 and Path("outputs/s/report.html").exists()
