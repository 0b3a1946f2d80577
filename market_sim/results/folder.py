"""A folder that one process writes at a time, and in which only our own files are touched.

It knows nothing of scenarios or tables: `Output` tells the life of a folder in a command.
"""

import contextlib
import errno
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

import filelock

from market_sim.core.errors import InputError, RunError
from market_sim.results.manifest import MANIFEST, read_manifest

_WINDOWS_DEVICE = r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?"
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL)


def default_folder(name: str) -> Path:
    return Path("outputs") / file_name(name)


def file_name(text: str) -> str:
    """Any text as one harmless part of a path."""
    harmless = re.sub(r"[^\w.-]+", "_", text).strip(".-")
    name = harmless.encode()[:100].decode(errors="ignore")
    if not name or re.fullmatch(_WINDOWS_DEVICE, name):
        return f"_{name}"
    return name


class Folder:
    """An output folder. Its manifest lists the files that we wrote, and only `note` saves it."""

    def __init__(self, path: Path, manifest: dict[str, Any]) -> None:
        self.path = path
        self.manifest = manifest
        self.work = path / ".market-sim"  # the lock, drafts, and subfolders of work in progress

    @classmethod
    @contextlib.contextmanager
    def locked(cls, path: Path) -> Iterator["Folder"]:
        """The folder, for this process alone, with its manifest if it has one."""
        folder = cls(path, {})
        try:
            folder.work.mkdir(parents=True, exist_ok=True)
            lock = folder._acquire_lock()
        except filelock.Timeout:
            raise InputError(f"{path}: another market-sim process is writing here") from None
        except OSError as error:
            disk_is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            failure = RunError if disk_is_full else InputError
            raise failure(f"{path}: cannot be written: {error.strerror}") from None
        try:
            folder.manifest = read_manifest(path) or {}
            yield folder
        except OSError as error:
            raise RunError(
                f"{path}: cannot be written: {error.strerror or error}. "
                "What was finished is kept; the same command, without --force, resumes."
            ) from None
        finally:
            lock.release()

    def _acquire_lock(self) -> filelock.BaseFileLock:
        """The system's lock or, on a disk that has none, a file that names this process."""
        lock = filelock.FileLock(self.work / "lock", timeout=0)
        try:
            lock.acquire()
            return lock
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
        # The wait leaves time to take over from a process that has died.
        soft_lock = filelock.SoftFileLock(self.work / "soft-lock", timeout=0.2)
        try:
            soft_lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"{self.path}: another market-sim process is writing here. "
                f"If none is, on any machine, delete {soft_lock.lock_file}"
            ) from None
        return soft_lock

    @property
    def files(self) -> list[str]:
        """The names of the files that we wrote."""
        return list(self.manifest.get("files", ()))

    def note(self, **entries: Any) -> None:
        """Save the manifest, with these entries."""
        self.manifest |= entries
        with self.replacing(self.path / MANIFEST) as file:
            file.write(json.dumps(self.manifest, indent=2).encode() + b"\n")

    def check_ours(self, names: Iterable[str]) -> None:
        """Refuse if someone else's file has one of these names."""
        for name in names:
            if os.path.lexists(self.path / name) and name not in self.files:
                raise InputError(
                    f"{self.path / name}: was not written by market-sim, and is not replaced. "
                    "Move it, or use --out for another folder."
                )

    def write(self, name: str, content: str | bytes) -> None:
        with self.writing(name) as file:
            file.write(content.encode() if isinstance(content, str) else content)

    def writing(self, name: str) -> contextlib.AbstractContextManager[IO[bytes]]:
        """`replacing`, for a file that users see. It is listed as ours before it exists."""
        self.check_ours([name])
        if name not in self.files:
            self.note(files=sorted([*self.files, name]))
        (self.path / name).parent.mkdir(exist_ok=True)
        return self.replacing(self.path / name)

    @contextlib.contextmanager
    def replacing(self, path: Path) -> Iterator[IO[bytes]]:
        """A file that takes the place of `path` once it is whole."""
        draft = self.work / f"{path.suffix}.draft"
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def holds(self, name: str) -> bool:
        """Whether this is a file within the folder, whatever a manifest claims."""
        path = self.path / name
        return path.parent.resolve().is_relative_to(self.path.resolve()) and path.is_file()

    def remove(self, names: Iterable[str]) -> None:
        """Delete those of these files that we wrote."""
        for name in set(names) & set(self.files):
            if self.holds(name):
                (self.path / name).unlink()
            self.manifest["files"].remove(name)

    def remove_under(self, *subfolders: str) -> None:
        self.remove(name for name in self.files if PurePosixPath(name).parts[0] in subfolders)

    def remove_work(self) -> None:
        """Delete all work in progress."""
        for path in self.work.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
