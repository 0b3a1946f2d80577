"""Numba kernels that cost nothing until they are first called."""

import contextlib
import ctypes
import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, ClassVar, Generic, ParamSpec, TypeVar

from market_sim.core.errors import InputError, notices
from market_sim.core.paths import user_path
from market_sim.core.version import __version__

P = ParamSpec("P")
R = TypeVar("R")

_DEFAULTS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class Kernel(Generic[P, R]):
    """A function that Numba compiles on first use. Kernels may call one another.

    Its code is kept on disk, unless `cache` is off. `depends_on` is whatever shapes that code
    without being mentioned in it. An `inner` kernel is compiled only as a part of those that call
    it, which is quicker, and Python calls the plain function. The other options are Numba's.
    """

    announced: ClassVar[bool] = False

    def __init__(
        self,
        function: Callable[P, R],
        *,
        cache: bool = True,
        inner: bool = False,
        depends_on: object = None,
        **options: Any,
    ) -> None:
        self.function, self.depends_on = function, depends_on
        self.is_kept, self.is_inner = cache and not inner, inner
        self.options = _DEFAULTS | {"no_cpython_wrapper": inner} | options
        update_wrapper(self, function, updated=())

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return (self.function if self.is_inner else self.compiled)(*args, **kwargs)

    @property
    def _numba_type_(self) -> Any:
        """How Numba types this object where another kernel calls it."""
        return self.compiled._numba_type_  # type: ignore[attr-defined]

    @cached_property
    def compiled(self) -> Callable[P, R]:
        import numba

        from market_sim.core.inner_kernels import InnerPipeline, OnceForAllNumbers
        from market_sim.core.kernel_cache import KernelCache

        check_jit_is_on()
        folder = _cache_folder()
        if not Kernel.announced and not _has_kernels(folder):
            Kernel.announced = True
            keep = "; later runs reuse the result" if folder else ""
            notices.info("Compiling for this machine, which takes some seconds%s.", keep)
        pipeline = {"pipeline_class": InnerPipeline} if self.is_inner else {}
        compiled: Callable[P, R] = numba.njit(**pipeline | self.options)(self.function)
        if self.options["error_model"] == "numpy":  # a user's code may count on its constants
            compiled.__class__ = OnceForAllNumbers
        if self.is_kept and folder:
            compiled._cache = KernelCache(self, folder)  # type: ignore[attr-defined]
        return compiled


class Callback:
    """A Python function of one number, which kernels call by name, and so can be kept on disk."""

    def __init__(self, name: str, function: Callable[[Any], Any], takes: str, gives: str) -> None:
        self.name, self.function, self.c_types = f"market_sim_{name}", function, (gives, takes)

    def __repr__(self) -> str:
        return f"{self.name}{self.c_types}"

    def __call__(self, number: Any) -> Any:
        return self.function(number)

    def link(self) -> Any:
        """Make its name known, before any kernel that calls it is loaded."""
        return self._numba_type_

    @cached_property
    def _numba_type_(self) -> Any:
        from llvmlite.binding import add_symbol  # type: ignore[import-untyped]
        from numba.core import types

        in_c = ctypes.CFUNCTYPE(*(getattr(ctypes, f"c_{name}") for name in self.c_types))
        self.pointer = in_c(self.function)
        add_symbol(self.name, ctypes.cast(self.pointer, ctypes.c_void_p).value)
        gives, takes = (getattr(types, name) for name in self.c_types)
        return types.ExternalFunction(self.name, gives(takes))


def check_jit_is_on() -> None:
    """Kernels work on raw memory, and cannot run as plain Python."""
    import numba

    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, and market-sim cannot run without compiling. Unset it; to "
            "debug a rule of your own, remove its @ms.compiled."
        )


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Compile `function` when it is first called."""
    return Kernel(function)


def inner(function: Callable[P, R]) -> Kernel[P, R]:
    """A kernel that only other kernels call."""
    return Kernel(function, inner=True)


def step(function: Callable[P, R]) -> Kernel[P, R]:
    """An inner kernel for loops: it may not allocate, and so need not count references."""
    return Kernel(function, inner=True, _nrt=False, forceinline=True)


def is_first_run() -> bool:
    """Whether compiled code can be kept, and this process found none."""
    folder = _cache_folder()
    return folder is not None and not _has_kernels(folder)


@cache
def _has_kernels(folder: Path | None) -> bool:
    return folder is not None and any(folder.glob("*.nbc"))


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield user_path(chosen) / "market-sim"
    with contextlib.suppress(RuntimeError):  # no home folder
        yield user_path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "market-sim"
    with contextlib.suppress(KeyError, OSError):  # no user name, or no temporary folder
        shared = Path(tempfile.gettempdir()) / f"market-sim-{getpass.getuser()}"
        shared.mkdir(mode=0o700, exist_ok=True)
        # Cached code is run, so a folder that somebody else made there is not trusted.
        if not hasattr(os, "getuid") or shared.stat().st_uid == os.getuid():
            yield shared


@cache
def _cache_folder() -> Path | None:
    """A folder outside the install that can be written, if there is one."""
    import numba
    import numpy

    versions = (__version__, sys.version, numba.__version__, numpy.__version__)
    name = hashlib.sha256(repr(versions).encode()).hexdigest()[:16]
    for root in _cache_roots():
        with contextlib.suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            return root / name
    return None
