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

from market_sim.api.commands import FOR_PYTHON, reporting_to
from market_sim.core.errors import notices
from market_sim.sweeps.scheduler import Progress

LINE_SECONDS = 10  # between lines of progress where there is no terminal
WIDTH_IN_A_FILE = 120

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """A reader such as `head` has seen enough, which is no reason to stop working."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


def console(stderr: bool = False) -> Console:
    """A console that prints users' words as they are, and never as markup."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else WIDTH_IN_A_FILE
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def printable(text: object) -> str:
    """The text with control characters, which a terminal would obey, written out."""
    return _CONTROL.sub(lambda found: ascii(found[0]).strip("'"), str(text))


def tell(message: object) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, FOR_PYTHON):
            return
        prefix = "note: " if record.levelno >= logging.WARNING else ""
        tell(prefix + record.getMessage())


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
def showing_progress(unit: str) -> Iterator[None]:
    """A bar with the time left on a terminal, and a plain line now and then elsewhere."""
    if sys.stderr.isatty():
        with _bar(unit) as progress, reporting_to(progress):
            yield
    else:
        with reporting_to(_lines(unit)):
            yield


@contextlib.contextmanager
def _bar(unit: str) -> Iterator[Progress]:
    columns = (bars.BarColumn(), bars.TextColumn("{task.description}"), bars.TimeRemainingColumn())
    with bars.Progress(*columns, "left", console=console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=1)

        def show(done: int, total: int, share: float) -> None:
            bar.update(task, completed=share, description=f"{done:,} of {total:,} {unit}")

        yield show


def _lines(unit: str) -> Progress:
    began = time.monotonic()
    due = began + LINE_SECONDS / 5

    def show(done: int, total: int, share: float) -> None:
        nonlocal due
        now = time.monotonic()
        under_way = share > 0 and done < total
        if under_way and now >= due:
            due = now + LINE_SECONDS
            left = timedelta(seconds=round((now - began) * (1 / share - 1)))
            tell(f"{done:,} of {total:,} {unit}, about {left} left")

    return show
