"""Real processes: several jobs, a Dask cluster, and what happens when they are killed."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import psutil
import pytest

import market_sim as ms
from tests.samples import COMMAND, SMALL, cli, shell, until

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
HARMFUL = """
import functools, os, signal
import market_sim as ms

@functools.lru_cache(maxsize=4)
def level():
    return 2

class Deadly(ms.PricePolicy):
    at: float

    def price(self, state):
        if state.time == self.at:
            os._exit(3)
        return level()

class Freezing(ms.PricePolicy):
    pid: int

    def price(self, state):
        os.kill(self.pid, signal.SIGSTOP)
        return 2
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


def start_cluster(start, folder, workers):
    """The scheduler's address, its process, and those of the workers."""
    quiet = {"cwd": folder, "stderr": subprocess.DEVNULL}
    local = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
    where = folder / "where.json"
    dask, flags = (sys.executable, "-m", "dask"), (*local, "--scheduler-file", where)
    scheduler = start(*dask, "scheduler", "--port", 0, *flags, **quiet)
    until(lambda: where.exists() and where.read_text().endswith("}"))
    worker = (*dask, "worker", "--no-nanny", "--nthreads", 1, *flags)
    started = [start(*worker, **quiet) for _ in range(workers)]
    return json.loads(where.read_text())["address"], scheduler, started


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
    address, _, workers = start_cluster(start, elsewhere, workers=2)
    sweep = start(*COMMAND, *RUN, "--dask", address)
    until(lambda: (elsewhere / f"busy-{workers[0].pid}").exists())
    for name in ("bids.csv", "mine.py"):
        Path(name).unlink()
    assert sweep.poll() is None
    workers[0].kill()
    (elsewhere / "slow").unlink()
    assert sweep.wait(120) == 0 and runs() == expected


def test_a_dask_cluster_that_is_unlike_us_crashes_or_freezes(
    write, start, tmp_path_factory, monkeypatch
):
    """One cluster serves them all, since starting it is most of the cost."""
    import distributed

    elsewhere = tmp_path_factory.mktemp("cluster")
    address, scheduler, workers = start_cluster(start, elsewhere, workers=3)
    write("harmful.py", HARMFUL)
    scenario = {"replications": 4, "market": SMALL, "policies": ["oha"]}

    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(3)
        odd_one = [min(client.nthreads())]
        pretend = "import platform as p; p.real = p.python_version_tuple; p.python_version_tuple = "
        client.run(exec, pretend + "lambda: ('3', '99', '0')", {}, workers=odd_one)
        with pytest.raises(ms.RunError, match=rf"{odd_one[0]} has Python 3\.99 .* must match"):
            ms.run(scenario, dask=address, out="out")
        assert not Path("out").exists()
        client.run(
            exec, "import platform as p; p.python_version_tuple = p.real", {}, workers=odd_one
        )

    # A finished batch can die with its worker before it is fetched, and then its retry fails.
    gather, losses = distributed.Client._gather, [distributed.KilledWorker("batch", None, 0)]

    async def lose_the_first(*args, **options):
        if losses:
            raise losses.pop()
        return await gather(*args, **options)

    monkeypatch.setattr(distributed.Client, "_gather", lose_the_first)
    assert ms.run(scenario, dask=address).runs.equals(ms.run(scenario).runs) and not losses
    assert logging.getLogger("distributed").level < logging.CRITICAL

    first_arrival = ms.run(scenario, events=True).events["time"][2 * 30]
    deadly = {"kind": "harmful.py:Deadly", "at": first_arrival}
    results = ms.run(scenario | {"policies": [deadly]}, dask=address)
    assert results.failures["replication"].to_list() == [2] and results.runs.height == 3
    assert sum(worker.poll() is not None for worker in workers) == 2

    monkeypatch.setattr("market_sim.sweeps.cluster.SILENT_SECONDS", 3)
    freezing = {"kind": "harmful.py:Freezing", "pid": scheduler.pid}
    with pytest.raises(ms.RunError, match="has not answered for 3 s; finished batches are kept"):
        ms.run(scenario | {"policies": [freezing]}, dask=address)


def test_ctrl_c_while_worker_processes_start(expected, start):
    sweep = start(*COMMAND, *RUN, "--jobs", 2, stderr=subprocess.PIPE)

    def importing_workers():
        children = psutil.Process(sweep.pid).children()
        workers = [child for child in children if "--process-name" in child.cmdline()]
        return [worker for worker in workers if "numpy" in str(worker.memory_maps())]

    until(importing_workers)
    os.killpg(sweep.pid, signal.SIGINT)
    said = sweep.communicate(timeout=60)[1]
    assert sweep.returncode == 130 and "Traceback" not in said


def test_a_plug_in_that_other_processes_cannot_load(write, monkeypatch):
    code = "import market_sim as ms\nclass Mine(ms.PricePolicy):\n  def price(self, s): return 2"
    only_here = ModuleType("only_here")
    monkeypatch.setitem(sys.modules, "only_here", only_here)
    exec(code, vars(only_here))
    scenario = {"replications": 4, "market": SMALL, "policies": ["only_here:Mine"]}
    alone = ms.run(scenario, jobs=1).runs
    with pytest.raises(ms.RunError, match=r"cannot be loaded in a worker.*only_here.*use 1 job"):
        ms.run(scenario, jobs=2)
    monkeypatch.setattr("market_sim.sweeps.scheduler.REPAYS_SECONDS", 0)
    assert ms.run(scenario).runs.equals(alone)


def test_in_a_users_own_pool(write):
    script = f"""
    import multiprocessing
    import market_sim as ms

    def run(jobs):
        from market_sim.sweeps import scheduler

        scheduler.REPAYS_SECONDS = 0  # every job is large
        scenario = {{"replications": 4, "market": {SMALL}, "policies": ["oha"]}}
        try:
            return ms.run(scenario, jobs=jobs).runs.height
        except ms.RunError as error:
            return error

    if __name__ == "__main__":
        ms.run  # a fork after the imports alone is harmless
        forked = multiprocessing.get_context("fork")
        with forked.Pool(1) as pool:  # its workers are daemons, as those of a spawned pool are
            print(pool.map(run, [None, 2]))
        run(1)
        with forked.Pool(1) as pool:
            print(pool.apply(run, [1]))
    """
    done = subprocess.run(
        [sys.executable, write("script.py", script)], capture_output=True, text=True, timeout=200
    )
    before, after = done.stdout.splitlines()
    assert before == "[4, 4]" and "using 1 job" in done.stderr
    assert "jobs=" in after and "spawn" in after


@pytest.mark.parametrize("listening", [False, True])
def test_a_dask_address_that_does_not_answer(expected, monkeypatch, listening):
    monkeypatch.setattr("market_sim.sweeps.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        if listening:
            unused.listen()
        done = cli(*RUN, "--dask", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert done.exit_code == 2 and "no Dask scheduler answers" in done.stderr
    assert "Traceback" not in done.stderr and not Path("outputs").exists()
    assert logging.getLogger("distributed.client").level < logging.CRITICAL
