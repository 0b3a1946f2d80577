"""Commands in awkward surroundings: closed streams, Ctrl-C, `~` and Matplotlib's settings."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import market_sim as ms
from market_sim.core import jit
from tests.samples import COMMAND, SMALL, cli

INSTALLED = [sys.executable, "-c", "from market_sim.cli import main; main()"]
TALKATIVE = """
import sys
import market_sim as ms

class Mine(ms.PricePolicy):
    def price(self, state):
        print("out", flush=True)
        print("error", file=sys.stderr)
        return 2
"""


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


def test_a_run_that_nobody_reads_finishes(write, closed_pipe):
    write("mine.py", TALKATIVE)
    write("s.yaml", f"replications: 2\nmarket: {SMALL}\npolicies: [mine.py:Mine]")
    command = [*COMMAND, "run", "s.yaml", "--jobs", "2", "--no-report"]
    assert subprocess.run(command, stdout=closed_pipe, stderr=closed_pipe).returncode == 0
    assert ms.load_results("outputs/s").runs.height == 2


def test_a_closed_or_full_output_and_the_exit_status(closed_pipe):
    schema = [*INSTALLED, "list", "--schema"]
    unread = subprocess.run(schema, stdout=closed_pipe, stderr=subprocess.PIPE)
    assert (unread.returncode, unread.stderr) == (0, b"")
    without_streams = ["sh", "-c", '"$@" <&- >&- 2>&-', "sh", *COMMAND, "run", "gone.yaml"]
    assert subprocess.run(without_streams).returncode == 2
    with Path("/dev/full").open("w") as full_disk:
        lost = subprocess.run(schema, stdout=full_disk, stderr=subprocess.PIPE, text=True)
    assert lost.returncode == 1
    assert lost.stderr == "error: standard output cannot be written: No space left on device\n"


PRESS = "import signal; signal.raise_signal(signal.SIGINT)"


@pytest.mark.parametrize("command", [COMMAND, INSTALLED], ids=["module", "installed"])
def test_ctrl_c_during_the_first_imports(write, command):
    write("numpy.py", PRESS)  # found before the real one
    done = subprocess.run([*command, "list"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (128 + signal.SIGINT, "Interrupted.\n")


@pytest.mark.parametrize(
    "swallower",
    ["import library", f"class Dropped:\n  def __del__(self): {PRESS}\nDropped()"],
    ids=["import", "destructor"],
)
def test_ctrl_c_is_not_lost_in_a_library(write, swallower):
    write("library.py", f"try: {PRESS}\nexcept BaseException: raise ImportError('broken install')")
    write("mine.py", f"{swallower}\nimport time\nfor _ in range(600): time.sleep(0.05)")
    write("s.yaml", f"market: {SMALL}\npolicies: [mine.py:Mine]")
    done = subprocess.run([*COMMAND, "audit", "s.yaml"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (130, "Interrupted.")


def test_a_tilde_is_the_home_folder_in_every_path(write, monkeypatch):
    jit._cache_folder()  # chosen now, so that kernels are not compiled again in the new home
    monkeypatch.setenv("HOME", str(Path("home").absolute()))
    monkeypatch.setattr("market_sim.report.figures.catalogue.KINDS", ())
    write("home/data/~bids.csv", "worker,task,bid\na,x,1\nb,y,2\n")  # which names no user
    write("home/mine.py", TALKATIVE)
    market = "{kind: trace, path: ~bids.csv, budget: 9}"
    write("home/s.yaml", f"folder: ~/data\nmarket: {market}\npolicies: [~/mine.py:Mine]")
    assert cli("run", "~/s.yaml", "--out=~/cli", "--no-report").exit_code == 0
    assert cli("report", "~/cli").exit_code == 0 and Path("home/cli/report.html").exists()
    ms.run("~/s.yaml", out="~/api", set={"market.path": "~/data/~bids.csv"}, report=False)
    assert ms.load_results("~/api").runs["assigned"].to_list() == [2]
    assert ms.run("~/api/scenario.yaml").runs["assigned"].to_list() == [2]
    scenario = {"market": {"kind": "halving", "R": 2}, "policies": ["~/mine.py:Mine"]}
    worst = ms.stress(scenario, out="~/worst", effort=5, report=False).stress
    assert ms.run(f"~/worst/{worst['scenario'][0]}").runs.height == 1
    assert list(Path().iterdir()) == [Path("home")]
    ms.run("~/s.yaml", out="./~/here", report=False)
    assert Path("~/here/runs.csv").exists()


def test_the_report_ignores_matplotlibs_settings(write):
    ms.stress({"market": {"kind": "halving", "R": 2}, "policies": ["oha"]}, out="out", effort=5)
    page = Path("out/report.html").read_bytes()
    figure = Path("out/figures/worst.png").read_bytes()
    settings = ["backend: module://gone", "savefig.bbox: tight", "savefig.transparent: True"]
    write("matplotlibrc", "\n".join([*settings, "font.weight: bold", "axes.xmargin: 0.4"]))
    as_in_jupyter = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    done = subprocess.run([*COMMAND, "report", "out"], env=as_in_jupyter, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert Path("out/figures/worst.png").read_bytes() == figure
    assert Path("out/report.html").read_bytes() == page
