"""The errors that users see without a traceback, and the channel for notices."""

import contextlib
import difflib
import logging
from collections.abc import Iterable, Iterator
from typing import SupportsInt

notices = logging.getLogger("market_sim")


class InputError(ValueError):
    """A scenario, trace, option or folder cannot be used. The message says where and why."""


class RunError(RuntimeError):
    """Good input could not be run to its end: a full disk, a lost cluster, a faulty plug-in."""


class KeyedError(ValueError):
    """A component's complaint about one of its own keys, so that the key's line can be named."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Give no warnings within."""

    def is_no_warning(record: logging.LogRecord) -> bool:
        return record.levelno < logging.WARNING

    notices.addFilter(is_no_warning)
    try:
        yield
    finally:
        notices.removeFilter(is_no_warning)


def check_range(low: float | None, high: float | None) -> None:
    if low is not None and high is not None and high < low:
        raise KeyedError("high", f"must be at least low ({low:g}), not {high:g}")


def counted(count: SupportsInt, noun: str) -> str:
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them all."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    if near:
        return f"Did you mean '{by_lower[near[0]]}'?"
    return f"Choose from: {', '.join(by_lower.values())}." if by_lower else "None is taken here."
