import compileall
import contextlib
import gc
import os
import signal
import subprocess
import textwrap
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

gc.set_threshold(50_000)  # with the libraries loaded, each full collection takes a long time

# Where Python is told to write no bytecode, each process that a test starts would parse the source.
compileall.compile_dir(Path(__file__).parents[1] / "market_sim", quiet=2)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def data():
    """The folder of public data sets, which is not part of the project."""
    folder = os.environ.get("MARKET_SIM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MARKET_SIM_DATA does not name the folder of public data")
    return Path(folder)


@pytest.fixture
def no_story(monkeypatch):
    """Keeps no replication in detail, which takes most of a small job's time."""
    monkeypatch.setattr("market_sim.sweeps.job.STORY_ARRIVALS", -1)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files into a fresh working folder."""
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return Path(name)

    return write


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
