"""Numba kernels that cost nothing until they are first called."""

import contextlib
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

P = ParamSpec("P")
R = TypeVar("R")


class Kernel(Generic[P, R]):
    """A function that Numba compiles on first use. Kernels may call one another."""

    announced: ClassVar[bool] = False

    def __init__(self, function: Callable[P, R], **options: Any) -> None:
        self.function = function
        self.options = options
        update_wrapper(self, function, updated=())

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self.compiled(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        # Numba's cache key for a closure is the pickle of what it closes over. Nothing else
        # pickles a kernel, so its name will do, and is the same in every process.
        return str, (self.function.__qualname__,)

    @property
    def _numba_type_(self) -> Any:
        """How Numba types this object where another kernel calls it."""
        return self.compiled._numba_type_  # type: ignore[attr-defined]

    @cached_property
    def compiled(self) -> Callable[P, R]:
        import numba

        from market_sim.core.kernel_cache import keep_on_disk

        check_jit_is_on()
        folder = _cache_folder()
        if not Kernel.announced and not _has_kernels(folder):
            Kernel.announced = True
            keep = "; later runs reuse the result" if folder else ""
            notices.info("Compiling for this machine, which takes some seconds%s.", keep)
        options = {"nogil": True, "error_model": "numpy"} | self.options
        is_kept = options.pop("cache", True)
        compiled: Callable[P, R] = numba.njit(**options)(self.function)
        if is_kept and folder:
            keep_on_disk(compiled, folder)
        return compiled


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


def step(function: Callable[P, R]) -> Kernel[P, R]:
    """A kernel for inner loops: it may not allocate, and so need not count references."""
    return Kernel(function, _nrt=False, forceinline=True)


@cache
def _has_kernels(folder: Path | None) -> bool:
    return folder is not None and any(folder.rglob("*.nbc"))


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
    """A folder outside the install that can be written, if there is one.

    Numba watches only a kernel's own file, and would run stale code after a change to one that
    it calls. So the folder is named after every file with a kernel or a rule, and the constants
    of money.
    """
    package = Path(__file__).parents[1]
    sources = {path: path.read_bytes() for path in sorted(package.rglob("*.py"))}
    compiled = [
        source
        for path, source in sources.items()
        if b"core.jit import" in source or {"policies", "compiler"} & set(path.parts)
    ]
    compiled += [(package / "market" / "money.py").read_bytes(), sys.version.encode()]
    name = hashlib.sha256(b"".join(compiled)).hexdigest()[:16]
    for root in _cache_roots():
        with contextlib.suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            return root / name
    return None
