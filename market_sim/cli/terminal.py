"""The two output streams: results on one, and progress, notices and errors on the other."""

import contextlib
import logging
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


def console(stderr: bool = False) -> Console:
    """A console that prints users' words as they are, and never as markup."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else WIDTH_IN_A_FILE
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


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


class _Timer:
    """Turns the share of the work that is done into the time that is left."""

    def __init__(self) -> None:
        self.began = time.monotonic()

    def time_left(self, share: float) -> timedelta | None:
        now = time.monotonic()
        if share == 0:  # the time so far went on getting ready, as by compiling
            self.began = now
            return None
        return timedelta(seconds=round((now - self.began) * (1 / share - 1)))


def _status(done: int, total: int, unit: str, left: timedelta | None) -> str:
    count = f"{done:,} of {total:,} {unit}"
    return count if left is None else f"{count}, about {left} left"


@contextlib.contextmanager
def _bar(unit: str) -> Iterator[Progress]:
    columns = (bars.BarColumn(), bars.TextColumn("{task.description}"))
    with bars.Progress(*columns, console=console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=1)
        timer = _Timer()

        def show(done: int, total: int, share: float) -> None:
            status = _status(done, total, unit, timer.time_left(share))
            bar.update(task, completed=share, description=status)

        yield show


def _lines(unit: str) -> Progress:
    timer = _Timer()
    due = timer.began + LINE_SECONDS / 5

    def show(done: int, total: int, share: float) -> None:
        nonlocal due
        now, left = time.monotonic(), timer.time_left(share)
        under_way = left is not None and done < total
        if under_way and now >= due:
            due = now + LINE_SECONDS
            tell(_status(done, total, unit, left))

    return show
