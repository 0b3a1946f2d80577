"""Pickling users' code for processes that can import neither a plug-in's file nor a notebook.

Classes and functions are copied, and their `functools` caches start empty. If a plug-in's file
holds something that cannot be, such as a lock, each process runs the file itself. If that fails
too, a job stays in one process, unless processes or a cluster were asked for, which is an error.
"""

import functools
import io
import pickle
import sys
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

_CACHED_FUNCTION = type(functools.cache(abs))


class PluginFile(NamedTuple):
    """A plug-in's file, as it was when it was read."""

    module: str
    path: str
    code: bytes

    def run(self) -> ModuleType:
        module = ModuleType(self.module)
        module.__file__ = self.path
        sys.modules[self.module] = module
        exec(compile(self.code, self.path, "exec", dont_inherit=True), vars(module))
        # Its classes then travel whole to other processes and machines.
        cloudpickle.register_pickle_by_value(module)
        _files[self.module] = self
        return module


_files: dict[str, PluginFile] = {}  # those that were run, by the name of their module


class ByValue(cloudpickle.Pickler):  # type: ignore[misc]
    """Adds the caches of functools, which cloudpickle refuses or sends by name. They go empty."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, _CACHED_FUNCTION) and not _is_importable(item):
            return _cached, (item.__wrapped__, item.cache_parameters())
        if type(item) is functools.cached_property:
            return functools.cached_property, (item.func,), {"attrname": item.attrname}
        return super().reducer_override(item)


def dumps(value: object) -> bytes:
    """The value with its plug-ins' files, which `loads` runs only if something is named in them."""
    try:
        return _Packer(by_name=False).pack(value)
    except Exception:  # as for a lock, which running the file makes anew
        return _Packer(by_name=True).pack(value)


def loads(packed: bytes) -> Any:
    files, pickled = pickle.loads(packed)
    return _Unpacker(pickled, files).load()


class _Packer(ByValue):
    def __init__(self, by_name: bool) -> None:
        self.buffer = io.BytesIO()
        super().__init__(self.buffer)
        self.by_name = by_name  # whether the classes and functions of plug-in files go by name
        self.files: dict[str, PluginFile] = {}

    def pack(self, value: object) -> bytes:
        self.dump(value)
        return pickle.dumps((self.files, self.buffer.getvalue()))

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, type | FunctionType) and item.__module__ in _files:
            self.files[item.__module__] = _files[item.__module__]
            if self.by_name and _is_found_by_name(item):
                return NotImplemented
        return super().reducer_override(item)


class _Unpacker(pickle.Unpickler):
    def __init__(self, pickled: bytes, files: dict[str, PluginFile]) -> None:
        super().__init__(io.BytesIO(pickled))
        self.not_yet_run = files

    def find_class(self, module: str, name: str) -> Any:
        if module in self.not_yet_run:
            self.not_yet_run.pop(module).run()
        return super().find_class(module, name)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _is_importable(item: Any) -> bool:
    only_here = item.__module__ == "__main__" or item.__module__ in _files
    return not only_here and _is_found_by_name(item)


def _is_found_by_name(item: Any) -> bool:
    found: Any = sys.modules.get(item.__module__)
    for name in getattr(item, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is item
