"""Real processes: several jobs, a Dask cluster, and what happens when they are killed."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import market_sim as ms
from tests.samples import COMMAND, SMALL, shell

# Each run takes a moment where the file `slow` exists, which leaves time to kill it.
PLUGIN = """
import os, pathlib, time
import market_sim as ms

class Mine(ms.PricePolicy):
    def price(self, state):
        if state.seen == 0 and os.path.exists("slow"):
            pathlib.Path(f"busy-{os.getpid()}").touch()
            time.sleep(0.03)
        return 1 + 3 * state.rng.random()
"""
SCENARIO = """
replications: 100
market: {kind: trace, path: bids.csv, budget: 9, order: shuffled}
policies: [oha, {kind: pacing, choice: random}, mine.py:Mine]
sweep: {market.budget: [9, 20], seed: [1, 2]}
"""
RUN = ("run", "s.yaml", "--no-report")


@pytest.fixture
def expected(write):
    """The bytes of runs.csv from one job."""
    write(
        "bids.csv",
        "worker,task,bid\n" + "".join(f"w{i % 17},t{i % 13},{1 + i % 5}\n" for i in range(60)),
    )
    write("mine.py", PLUGIN)
    ms.run(write("s.yaml", SCENARIO), out="one", jobs=1, report=False)
    return Path("one/runs.csv").read_bytes()


@pytest.fixture
def start():
    """Starts processes, and ends them with the test."""
    started = []

    def start(*args, **options):
        started.append(
            subprocess.Popen(list(map(str, args)), start_new_session=True, text=True, **options)
        )
        return started[-1]

    yield start
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def batches():
    return list(Path("outputs/s/.market-sim/batches").glob("*.runs"))


def runs():
    return Path("outputs/s/runs.csv").read_bytes()


def test_two_jobs_give_the_same_bytes_even_when_one_is_killed(expected, start):
    Path("slow").touch()
    sweep = start(*COMMAND, *RUN, "--jobs", 2)
    victim = int(until(lambda: list(Path().glob("busy-*")))[0].name[5:])
    assert victim in [child.pid for child in psutil.Process(sweep.pid).children()]
    os.kill(victim, signal.SIGKILL)
    Path("slow").unlink()
    assert sweep.wait(120) == 0 and runs() == expected


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_resumes_to_the_same_bytes(expected, start, how):
    Path("slow").touch()
    sweep = start(*COMMAND, *RUN, "--jobs", 2, stderr=subprocess.PIPE)
    until(batches)
    with pytest.raises(ms.InputError, match="another market-sim process"):
        ms.run("s.yaml", out="outputs/s")
    workers = psutil.Process(sweep.pid).children()
    (os.kill if how == signal.SIGKILL else os.killpg)(sweep.pid, how)  # Ctrl-C reaches the group
    said = sweep.communicate(timeout=60)[1]
    if how == signal.SIGINT:
        assert sweep.returncode == 130 and "again to resume" in said and "Traceback" not in said
    until(lambda: all(not w.is_running() or w.status() == psutil.STATUS_ZOMBIE for w in workers))
    assert not Path("outputs/s/runs.csv").exists()
    Path("slow").unlink()
    assert "Resuming" in shell(*RUN).stderr and runs() == expected


def test_a_run_that_ends_its_process_is_recorded_and_the_rest_go_on(write):
    class Deadly(ms.PricePolicy):
        def price(self, state):
            if state.budget == 2 and state.time == first:
                os._exit(3)
            return 2

    scenario = {
        "replications": 5,
        "market": SMALL,
        "policies": ["oha"],
        "sweep": {"market.budget": [1, 2]},
    }
    first = ms.run(scenario, events=True).events["time"][3 * 30]
    results = ms.run(scenario | {"policies": [Deadly]}, jobs=2)
    assert results.failures.select("market.budget", "replication").rows() == [(2, 3)]
    assert "died" in results.failures["error"][0] and results.runs.height == 9


def test_a_script_needs_no_main_guard_and_precision_does_not_depend_on_jobs(write):
    script = f"""
    import market_sim as ms

    LEVEL = 3
    print("top")

    class Mine(ms.PricePolicy):
        extra: float = 0

        def price(self, state):
            return LEVEL + self.extra

    scenario = {{"market": {SMALL}, "policies": [Mine(extra=1)]}}
    scenario["replications"] = {{"precision": 0.02}}
    one, two = (ms.run(scenario, jobs=jobs).runs for jobs in (1, 2))
    print(one.equals(two), one.height > 30)
    """
    done = subprocess.run(
        [sys.executable, write("script.py", script)], capture_output=True, text=True, timeout=200
    )
    assert (done.stdout, done.stderr) == ("top\nTrue True\n", "")


def test_a_dask_cluster_gives_the_same_bytes_though_a_worker_is_killed(
    expected, start, tmp_path_factory
):
    elsewhere = tmp_path_factory.mktemp("cluster")  # which has neither the trace nor the plug-in
    (elsewhere / "slow").touch()
    quiet = {"cwd": elsewhere, "stderr": subprocess.DEVNULL}
    local = (
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-dashboard",
        "--scheduler-file",
        "where.json",
    )
    start(sys.executable, "-m", "dask", "scheduler", "--port", 0, *local, **quiet)
    until(
        lambda: (
            (elsewhere / "where.json").exists()
            and (elsewhere / "where.json").read_text().endswith("}")
        )
    )
    address = json.loads((elsewhere / "where.json").read_text())["address"]
    workers = [
        start(
            sys.executable, "-m", "dask", "worker", "--no-nanny", "--nthreads", 1, *local, **quiet
        )
        for _ in "ab"
    ]
    sweep = start(*COMMAND, *RUN, "--dask", address)
    until(lambda: (elsewhere / f"busy-{workers[0].pid}").exists())
    for name in ("bids.csv", "mine.py"):
        Path(name).unlink()
    assert sweep.poll() is None
    workers[0].kill()
    (elsewhere / "slow").unlink()
    assert sweep.wait(120) == 0 and runs() == expected


@pytest.mark.parametrize("listening", [False, True])
def test_a_dask_address_that_does_not_answer(expected, listening):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        if listening:
            unused.listen()
        done = shell(*RUN, "--dask", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert done.returncode == 2 and "no Dask scheduler answers" in done.stderr
    assert "Traceback" not in done.stderr and not Path("outputs").exists()
