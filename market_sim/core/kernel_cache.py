"""Compiled kernels on disk, safe against damaged files and a disk that cannot be written.

Each file is named after all that went into its code. So none is ever stale, and any number of
processes and installs can share a folder. Importing this module imports Numba.
"""

import contextlib
import hashlib
import pickle
import uuid
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from numba.core import caching, compiler, serialize

from market_sim.core.errors import notices
from market_sim.core.fingerprint import fingerprint

_CHECKSUM = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """One kernel's code for each signature. Numba calls these methods as it compiles."""

    def __init__(self, kernel: Any, folder: Path) -> None:
        self.kernel, self.folder = kernel, folder

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        file = self._file(signature, context.codegen())
        try:
            content = file.read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM], content[_CHECKSUM:]
        if checksum != _checksum(file, code):  # damaged machine code would still be run
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        file = self._file(signature, result.codegen)
        code = serialize.dumps(result._reduce())
        draft = file.with_suffix(f".{uuid.uuid4().hex}")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(file, code) + code)
            draft.replace(file)
        except OSError as error:
            _warn_once(f"{self.folder}: {error.strerror}")
            with contextlib.suppress(OSError):
                draft.unlink()

    @cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self.kernel)

    def _file(self, signature: Any, codegen: Any) -> Path:
        processor = codegen.magic_tuple()
        key = fingerprint((self._fingerprint, signature, processor))
        return self.folder / f"{self.kernel.__name__}-{key[:32]}.nbc"


def _checksum(file: Path, code: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + code).digest()


@cache
def _warn_once(cause: str) -> None:
    notices.warning("Compiled code cannot be kept (%s), so the next run compiles again.", cause)
