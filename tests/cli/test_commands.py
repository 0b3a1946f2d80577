import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

import market_sim as ms
from market_sim.scenario import bundled, reference
from tests.samples import COMMAND, KINDS, ROOT, SMALL, cli, spec

SCENARIO = f"market: {SMALL}\npolicies: [oha]\n"


@pytest.mark.parametrize("name", bundled.examples())
def test_each_bundled_scenario_is_copied_whole_and_runs(write, name):
    assert cli("new", name).exit_code == cli("check", f"{name}.yaml").exit_code == 0
    smaller = ["--set", "market.R=64"] * (name == "figure1")
    done = cli(
        "run", f"{name}.yaml", "--set", "replications=2", "--no-report", "--jobs", 1, *smaller
    )
    assert done.exit_code == 0 and "OPT" in done.stdout and len(done.stdout.splitlines()) < 26
    assert ms.load_results(f"outputs/{name}").runs.height


def test_new_replaces_nothing(write):
    write("quickstart.yaml", "mine")
    assert cli("new").exit_code == 2 and Path("quickstart.yaml").read_text() == "mine"
    assert "Did you mean 'trace'" in cli("new", "trcae").stderr


def test_list_shows_kinds_parameters_and_scenarios():
    shown = cli("list").stdout
    assert all(
        word in shown for word in (*KINDS, "alpha=0.1", "bernoulli", "figure2", "best_response")
    )
    assert json.loads(cli("list", "--schema").stdout) == reference.schema()
    assert cli("--version").stdout == f"market-sim {ms.__version__}\n"


@pytest.mark.parametrize("command", ["run", "check", "audit", "stress"])
@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["gone.yaml"], "gone.yaml: cannot be read"),
        (["."], ".: cannot be read"),
        (["s.yaml", "--set", "market.budgte=1"], "--set market.budgte: market.budgte: unknown key"),
        (["s.yaml", "--set", "market.budget"], "must be KEY=VALUE"),
        (["s.yaml", "--set", "seed=[1"], "--set seed, line 1"),
        (["s.yaml", "--set", "market={kind: trace, path: bad.csv, budget: 1}"], "bad.csv, row 3"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(write, command, args, message):
    files = {write("s.yaml", SCENARIO), write("bad.csv", "worker,task,bid\na,x,1\nb,x,-2\n")}
    done = cli(command, *args)
    assert (done.exit_code, done.stdout) == (2, "") and message in done.stderr
    assert set(Path().iterdir()) == files


def test_an_output_folder_that_cannot_be_made(write):
    done = cli("run", write("s.yaml", SCENARIO), "--out", "s.yaml/out")
    assert done.exit_code == 2 and "cannot be written" in done.stderr


def test_a_failed_run_exits_1_with_its_traceback_in_a_file(write):
    write(
        "mine.py",
        "import market_sim as ms\nclass Mine(ms.PricePolicy):\n  def price(self, s): return 1 / 0",
    )
    done = cli("run", write("s.yaml", SCENARIO.replace("[oha]", "[mine.py:Mine]")))
    assert (
        done.exit_code == 1 and "ZeroDivisionError" in done.stderr and "1 run failed" in done.stdout
    )
    assert "mine.py" in Path("outputs/s/failures.csv").read_text()
    assert [cli(command, "s.yaml").exit_code for command in ("audit", "stress")] == [1, 1]


def test_check_lists_plug_ins_without_running_them(write):
    write("mine.py", "open('ran', 'w')")
    write(
        "s.yaml",
        json.dumps(
            {
                "market": SMALL | {"arrivals": "mine.py:Times"},
                "policies": [{"kind": "mine.py:Mine", "level": 2}],
            }
        ),
    )
    done = cli("check", "s.yaml")
    assert done.exit_code == 0 and "mine.py:Times, mine.py:Mine (not imported" in done.stdout
    assert not Path("ran").exists()


def test_bids_that_can_never_be_taken_get_a_notice(write):
    write("bids.csv", "worker,task,bid,time,closes\na,x,1,2024-03-05 10:15,2024-03-05\n")
    scenario = write("s.yaml", "market: {kind: trace, path: bids.csv, budget: 1}\npolicies: [oha]")
    done = cli("run", scenario, "--no-report")
    assert "1 of 1 bid can never be taken" in done.stderr and "OPT is 0" in done.stdout


def test_check_says_how_a_trace_was_understood(write):
    write("bids.csv", "Worker;Task;Bid\na;x;1,5\nb;x;\nb;y;4\n")
    done = cli(
        "check",
        write("s.yaml", "market: {kind: trace, path: bids.csv, budget: 1}\npolicies: [oha]"),
    )
    assert "2 workers, 2 tasks, 2 bids from 1.5 to 4" in done.stdout and "left out" in done.stdout
    assert not done.stderr


@pytest.mark.parametrize(
    "args", [["--help"], ["list"], ["check", str(ROOT / "scenarios/deliveries.yaml")]]
)
def test_light_commands_load_neither_numba_nor_matplotlib(args):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *args], capture_output=True, text=True
    )
    assert done.returncode == 0 and "market_sim.cli" in done.stderr
    assert not any(name in done.stderr for name in ("numba", "matplotlib"))


@pytest.mark.parametrize("name", ["../../up", "/abs", "..", "a\\..\\b", "nul"])
def test_a_name_cannot_lead_outside_the_output_folder(write, name):
    write("s.yaml", SCENARIO + f"name: {json.dumps(name)}")
    assert cli("run", "s.yaml", "--no-report").exit_code == 0
    (manifest,) = Path("outputs").glob("*/manifest.json")
    assert json.loads(manifest.read_text())["name"] == name
    assert sorted(path.name for path in Path().iterdir()) == ["outputs", "s.yaml"]


def test_labels_stay_text_in_the_terminal(write):
    policies = [spec("oha", label="[/red]:smile:"), spec("rpa", label="\x1b[2J")]
    shown = cli(
        "run", write("s.yaml", json.dumps({"market": SMALL, "policies": policies})), "--no-report"
    ).stdout
    assert "[/red]:smile:" in shown and "\\x1b[2J" in shown and "\x1b" not in shown


def test_a_terminal_gets_a_progress_bar(write):
    ours, theirs = pty.openpty()
    args = [*COMMAND, "run", write("s.yaml", SCENARIO), "--no-report"]
    subprocess.run(
        args,
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        check=True,
    )
    shown = os.read(ours, 10**6).decode(errors="replace")  # a read may end within a character
    assert "━" in shown and "left" in shown


def test_the_public_names():
    # Each is a promise: add to this list with care, and never take from it.
    names = """NO_OFFER Arrivals Bids Choice Feasibility InputError Market Mechanism MenuPolicy
    Optimum Pairs PricePolicy Quote Requester Results RunError State Strategy Task Windows
    __version__ audit compiled draw load_results opt plan run stress tune"""
    assert ms.__all__ == names.split() and all(hasattr(ms, name) for name in ms.__all__)
