"""A forked process inherits Polars without its threads, and would wait for them for ever.

This module loads before a command can take over Ctrl-C, so its slower imports wait until needed.
"""

import contextlib
import os
import sys

_POLARS_THREADS = r"polars-\d|async-executor|tokio-"

_had_threads_at_fork = False
_threads_are_lost = False


def watch_forks() -> None:
    if sys.platform == "linux":  # elsewhere, multiprocessing spawns unless it is told to fork
        os.register_at_fork(before=_before_fork, after_in_child=_in_child)


def check_not_forked() -> None:
    """Raise where using Polars would hang."""
    from market_sim.core.errors import RunError

    if _threads_are_lost:
        raise RunError(
            "this process was forked from one that had used Polars, which would hang here. "
            "Let ms.run use the cores, with jobs=N, or start your own processes with "
            "multiprocessing.get_context('spawn')."
        )


def _before_fork() -> None:
    global _had_threads_at_fork
    _had_threads_at_fork = "polars" in sys.modules and _polars_has_threads()


def _in_child() -> None:
    global _threads_are_lost
    _threads_are_lost = _threads_are_lost or _had_threads_at_fork


def _polars_has_threads() -> bool:
    import re
    from pathlib import Path

    with contextlib.suppress(OSError):  # there is no /proc
        for thread in Path("/proc/self/task").iterdir():
            with contextlib.suppress(OSError):  # it has just ended
                if re.match(_POLARS_THREADS, (thread / "comm").read_text(errors="replace")):
                    return True
    return False
