"""Numba's cache on disk, made safe against damaged files and a disk that cannot be written.

Importing this module imports Numba.
"""

import contextlib
import hashlib
import pickle
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from market_sim.core.errors import notices


def keep_on_disk(dispatcher: Any, folder: Path) -> None:
    """Have a Numba function keep its code under `folder`, if it can."""
    users_own = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher._cache = _Cache(dispatcher.py_func)
    except RuntimeError:  # how Numba says that it cannot write there
        _warn_once("its folder cannot be written")
    finally:
        numba.config.CACHE_DIR = users_own


@cache
def _warn_once(cause: str) -> None:
    notices.warning("Compiled code cannot be kept (%s), so the next run compiles again.", cause)


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """An entry holds its own key and a checksum, since damaged machine code would still be run.

    The key matters because the index is written first, and may then point to an older file.
    """

    def save(self, key: Any, code: Any) -> None:
        entry = serialize.dumps((key, code))
        super().save(key, (hashlib.sha256(entry).digest(), entry))

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):  # a damaged pickle may raise anything
            checksum, entry = super().load(key)
            if checksum == hashlib.sha256(entry).digest():
                saved_key, code = pickle.loads(entry)
                return code if saved_key == key else None
        return None

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:
            return {}


class _InChosenFolder(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (caching.UserProvidedCacheLocator,)  # the next would be the install


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _InChosenFolder

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except (OSError, ValueError) as error:  # the second, from a file's name in a damaged index
            _warn_once(f"{Path(self.cache_path).parent}: {getattr(error, 'strerror', error)}")
