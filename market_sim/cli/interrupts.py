"""Ctrl-C ends a command with status 130 and no traceback, whenever it comes."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType

INTERRUPTED = 130
RETRY_SECONDS = 0.05
IMPORT_SECONDS = 5  # how long an import may hold Ctrl-C back


def exit_at_once() -> None:
    """For the times when there is nothing to put in order."""
    _handle_with(_exit)


@contextlib.contextmanager
def unwinding() -> Iterator[None]:
    """Within, Ctrl-C raises KeyboardInterrupt, at a place from which it can reach us.

    Libraries turn one that comes while they are imported into other errors, and Python drops one
    that comes in a destructor or in a callback from C, as Numba makes. Both are raised again later.
    """
    first_pressed: float | None = None
    report_dropped = sys.unraisablehook

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal first_pressed
        first_pressed = first_pressed or time.monotonic()
        may_wait = time.monotonic() - first_pressed < IMPORT_SECONDS
        if not (may_wait and _is_importing(frame)):
            raise KeyboardInterrupt
        _press_again_soon()

    def on_dropped(dropped: "sys.UnraisableHookArgs") -> None:
        if dropped.exc_type is KeyboardInterrupt:
            _press_again_soon()
        elif first_pressed is None:  # afterwards, they come from objects that were left half made
            report_dropped(dropped)

    sys.unraisablehook = on_dropped
    try:
        _handle_with(interrupt)
        yield
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        _handle_with(_exit if first_pressed is None else signal.SIG_IGN)


def _handle_with(handler: Callable[[int, FrameType | None], None] | signal.Handlers) -> None:
    in_background = signal.getsignal(signal.SIGINT) is signal.SIG_IGN  # as a script's `&` leaves it
    if not in_background:
        signal.signal(signal.SIGINT, handler)


def _exit(number: int, frame: FrameType | None) -> None:
    with contextlib.suppress(OSError):
        os.write(2, b"Interrupted.\n")
    os._exit(INTERRUPTED)


def _is_importing(frame: FrameType | None) -> bool:
    while frame is not None:
        if frame.f_code.co_filename == "<frozen importlib._bootstrap>":
            return True
        frame = frame.f_back
    return False


def _press_again_soon() -> None:
    threading.Timer(RETRY_SECONDS, signal.raise_signal, [signal.SIGINT]).start()
