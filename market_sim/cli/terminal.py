"""The two output streams: results on one, and progress, notices and errors on the other."""

import contextlib
import logging
import os
import re
import sys
import time
from collections.abc import Iterator
from datetime import timedelta

from rich import progress as bars
from rich.console import Console

from market_sim.core.errors import notices
from market_sim.sweeps.scheduler import Progress

LINE_SECONDS = 10  # between lines of progress where there is no terminal
WIDTH_IN_A_FILE = 120


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """A reader such as `head` has seen enough, which is no reason to stop working."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


def console(stderr: bool = False) -> Console:
    """A console that prints users' words as they are, and never as markup."""
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else WIDTH_IN_A_FILE
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def printable(text: object) -> str:
    """The text with control characters, which a terminal would obey, written out."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda c: ascii(c[0])[1:-1], str(text))


def tell(message: object) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(("note: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextlib.contextmanager
def showing_notices() -> Iterator[None]:
    handler, level = _Notices(), notices.level
    notices.addHandler(handler)
    notices.setLevel(logging.INFO)
    try:
        yield
    finally:
        notices.removeHandler(handler)
        notices.setLevel(level)


@contextlib.contextmanager
def holding_notices() -> Iterator[list[str]]:
    """Collect notices in place of showing them."""
    held: list[str] = []

    def hold(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            held.append(record.getMessage())
        return record.levelno < logging.WARNING

    notices.addFilter(hold)
    try:
        yield held
    finally:
        notices.removeFilter(hold)


@contextlib.contextmanager
def showing_progress(unit: str) -> Iterator[Progress]:
    """A bar with the time left on a terminal, and a plain line now and then elsewhere."""
    if sys.stderr.isatty():
        columns = (
            bars.BarColumn(),
            bars.TextColumn("{task.description}"),
            bars.TimeRemainingColumn(),
        )
        with bars.Progress(*columns, "left", console=console(stderr=True), transient=True) as bar:
            task = bar.add_task("starting", total=1)
            yield lambda done, total, share: bar.update(
                task, completed=share, description=f"{done:,} of {total:,} {unit}"
            )
        return
    began = time.monotonic()
    due = began + LINE_SECONDS / 5

    def line(done: int, total: int, share: float) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due and share > 0 and done < total:
            due, left = (
                now + LINE_SECONDS,
                timedelta(seconds=round((now - began) * (1 / share - 1))),
            )
            tell(f"{done:,} of {total:,} {unit}, about {left} left")

    yield line
