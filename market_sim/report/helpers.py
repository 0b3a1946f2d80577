"""Two processes that load the drawing libraries while a command computes, and then draw for it.

The command forks the first, which loads the libraries and forks the second. Neither uses Polars
before that, since a forked process could not. They only save time: they write no file and print
nothing, and if anything goes wrong with them the command draws for itself.
"""

import contextlib
import gc
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple, NoReturn

from market_sim.core.forks import polars_has_threads
from market_sim.report.figures.backend import import_matplotlib
from market_sim.report.figures.drawing import PAGE_FORMS, Drawing
from market_sim.results.tables import load_tables


class Helpers(NamedTuple):
    """The command's line to each helper."""

    lines: list[Connection]

    def draw(self, folder: Path) -> list[Drawing] | None:
        """The folder's figures, or None if the helpers failed. They can be asked only once."""
        by_place: dict[int, Drawing] = {}
        try:
            for line in self.lines:
                line.send(folder.absolute())
            for line in self.lines:
                by_place |= line.recv()
        except (OSError, EOFError):
            return None
        return [by_place[place] for place in sorted(by_place)]


@contextlib.contextmanager
def started() -> Iterator[Helpers | None]:
    """Helpers that end with the block, or None where they would be unsafe or of no use."""
    with contextlib.ExitStack() as cleanup:
        helpers = None
        if _can_help():
            with contextlib.suppress(OSError):  # no process or no pipe is to be had
                helpers = _start(cleanup)
        yield helpers


def _can_help() -> bool:
    if sys.platform != "linux":  # elsewhere a fork is unsafe, or there is none
        return False
    return len(os.sched_getaffinity(0)) > 1 and not polars_has_threads()


def _start(cleanup: contextlib.ExitStack) -> Helpers:
    ours, theirs = zip(Pipe(), Pipe(), strict=True)
    lifeline, our_end = Pipe(duplex=False)
    for line in (*ours, *theirs, lifeline, our_end):
        cleanup.enter_context(line)
    # The helpers keep Ctrl-C blocked. Here it waits until we are sure to end them.
    blocked_before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        first = _fork()
        if first == 0:
            _help(list(theirs), lifeline, unused=[*ours, our_end])
        cleanup.callback(_end, first)
        os.setpgid(first, first)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked_before)
    for line in theirs:
        line.close()
    return Helpers(list(ours))


def _fork() -> int:
    with warnings.catch_warnings():
        # Python warns of any thread, and NumPy's idle ones are made to survive a fork.
        warnings.simplefilter("ignore", DeprecationWarning)
        return os.fork()


def _end(first: int) -> None:
    """End both helpers, which are a process group."""
    with contextlib.suppress(OSError):
        os.killpg(first, signal.SIGKILL)
        os.waitpid(first, 0)


def _help(lines: list[Connection], lifeline: Connection, unused: list[Connection]) -> NoReturn:
    """A helper's whole life."""
    try:
        os.setpgid(0, 0)
        _end_with(lifeline)
        for line in unused:
            line.close()
        nowhere = os.open(os.devnull, os.O_RDWR)
        for stream in (0, 1, 2):
            os.dup2(nowhere, stream)
        _load_and_draw(lines)
    finally:
        os._exit(0)


def _end_with(lifeline: Connection) -> None:
    """Have the system end this process group once the pipe closes: the command may be killed."""
    import fcntl

    signal.signal(signal.SIGIO, signal.SIG_DFL)
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


def _load_and_draw(lines: list[Connection]) -> None:
    gc.disable()  # its life is short
    # Seaborn spends most of its import on SciPy, if it finds it, for plots that we do not draw.
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]
    import_matplotlib()
    from market_sim.report.figures import catalogue as figures

    if not lines[0].poll():
        figures.rehearse()
    if polars_has_threads():
        return
    tickets = _tickets(len(figures.KINDS))
    line, other = lines if _fork() else reversed(lines)
    other.close()
    results = load_tables(line.recv())
    drawings = {}
    while ticket := os.read(tickets, 1):
        place = ord(ticket)
        if figures.KINDS[place].suits(results):
            drawings[place] = figures.KINDS[place].drawing(results, PAGE_FORMS)
    line.send(drawings)


def _tickets(count: int) -> int:
    """A pipe with a byte for each figure. Whichever helper reads the byte draws the figure."""
    reading, writing = os.pipe()
    os.write(writing, bytes(range(count)))
    os.close(writing)
    return reading
