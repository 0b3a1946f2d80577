"""Standard streams that outlive their readers. A closed pipe is no reason to stop working."""

import errno
import io
import os
import sys
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_NOBODY_READS = (errno.EPIPE, errno.EBADF, errno.ECONNRESET)


class Outlet(io.FileIO):
    """An output that drops what it cannot write."""

    failure: OSError | None = None  # set only if somebody may have wanted what was dropped

    def write(self, data: "ReadableBuffer", /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in _NOBODY_READS:
                self.failure = error
            return memoryview(data).nbytes


def guard_streams() -> Outlet:
    """Replace this process's `sys.stdout` and `sys.stderr`, and return the first's outlet."""
    _fill_closed_descriptors()
    results, messages = Outlet(1, "w", closefd=False), Outlet(2, "w", closefd=False)
    sys.stdout = _text_stream(results, sys.stdout)
    sys.stderr = _text_stream(messages, sys.stderr)
    return results


def _fill_closed_descriptors() -> None:
    """Otherwise the next file that is opened would become a standard stream."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _text_stream(outlet: Outlet, original: TextIO | None) -> TextIO:
    if os.name == "nt" and original is not None and original.isatty():
        return original  # a Windows console is not written to as a file is
    encoding = original.encoding if original else "utf-8"
    return io.TextIOWrapper(io.BufferedWriter(outlet), encoding, "replace", line_buffering=True)
