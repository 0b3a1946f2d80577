"""The output folder: whose it is, who is writing to it, and which files are ours."""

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

from market_sim.core.errors import InputError, RunError, notices
from market_sim.core.version import build
from market_sim.results.manifest import MANIFEST, new_manifest, read_manifest
from market_sim.scenario.scenario import Scenario


def default_folder(name: str) -> Path:
    return Path("outputs") / file_name(name)


def file_name(text: str) -> str:
    """Any text as one harmless part of a path."""
    name = re.sub(r"[^\w.-]+", "_", text).strip(".-").encode()[:100].decode(errors="ignore")
    return f"_{name}" if re.fullmatch(r"(?i)|(con|prn|aux|nul|com\d|lpt\d)(\..*)?", name) else name


class Folder:
    """An output folder that this process alone may write. Its manifest lists what we wrote."""

    def __init__(self, path: Path, manifest: dict[str, Any]) -> None:
        self.path, self.manifest = path, manifest
        self.work = path / ".market-sim"
        self.batches = self.work / "batches"

    @classmethod
    @contextlib.contextmanager
    def reopen(cls, path: Path) -> Iterator["Folder"]:
        """Lock the folder, and read its manifest if it has one."""
        folder = cls(path, {})
        lock = filelock.FileLock(folder.work / "lock", timeout=0)
        try:
            folder.work.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"{path}: another market-sim process is writing here") from None
        except OSError as error:
            failure = RunError if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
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

    @classmethod
    @contextlib.contextmanager
    def open(
        cls, path: Path, scenario: Scenario, force: bool, names: Iterable[str]
    ) -> Iterator["Folder"]:
        """Take the folder for a scenario, which will write the files with these names."""
        names = [*names, "scenario.yaml"]
        cls(path, read_manifest(path) or {})._check(scenario, force, names)  # before any write
        with cls.reopen(path) as folder:
            folder._check(scenario, force, names)
            if folder.manifest.get("fingerprint") != scenario.fingerprint:
                folder._clear(scenario)
            folder.note(name=scenario.name)
            yield folder

    def earlier_batches(self, force: bool) -> list[Path]:
        """The batches that a run may build on: none if it is forced, or of another build."""
        before = self.manifest.get("batches_by")
        if before not in (None, build()) and not force:
            notices.warning("%s was made by %s; computing anew.", self.path, before)
        if (force or before != build()) and self.batches.exists():
            shutil.rmtree(self.batches)
        self.batches.mkdir(exist_ok=True)
        self.note(batches_by=build())
        return sorted(self.batches.glob("*.runs"))

    def _check(self, scenario: Scenario, force: bool, names: list[str]) -> None:
        if not force and self.manifest.get("fingerprint") not in (None, scenario.fingerprint):
            before = self.manifest.get("inputs", {})
            changed = [
                name for name, now in scenario.inputs.items() if before.get(name, now) != now
            ]
            why = f" ({', '.join(changed)} changed)" if changed else ""
            raise InputError(
                f"{self.path}: holds results of a different scenario{why}. "
                "Use --force to replace them, or --out for another folder."
            )
        self._check_ours(names)

    def _check_ours(self, names: Iterable[str]) -> None:
        for name in names:
            if os.path.lexists(self.path / name) and name not in self.manifest.get("files", ()):
                raise InputError(
                    f"{self.path / name}: was not written by market-sim, and is not replaced. "
                    "Move it, or use --out for another folder."
                )

    def _clear(self, scenario: Scenario) -> None:
        if self.batches.exists():
            shutil.rmtree(self.batches)
        read = scenario.path and scenario.path.resolve()
        kept = [
            name for name in self.manifest.get("files", []) if (self.path / name).resolve() == read
        ]
        self.remove([name for name in self.manifest.get("files", []) if name not in kept])
        self.manifest = new_manifest(scenario) | {"files": kept}

    def remove(self, names: Iterable[str]) -> None:
        """Delete those of these files that we wrote."""
        for name in set(names) & set(self.manifest.get("files", ())):
            path = self.path / name
            if path.parent.resolve().is_relative_to(self.path.resolve()) and not path.is_dir():
                path.unlink(missing_ok=True)
            self.manifest["files"].remove(name)

    def remove_under(self, *subfolders: str) -> None:
        files = self.manifest["files"]
        self.remove([name for name in files if PurePosixPath(name).parts[0] in subfolders])

    def note(self, **entries: Any) -> None:
        """Save the manifest, with these entries."""
        self.manifest |= entries
        with self.replacing(self.path / MANIFEST) as file:
            file.write(json.dumps(self.manifest, indent=2).encode() + b"\n")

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

    def writing(self, name: str) -> contextlib.AbstractContextManager[IO[bytes]]:
        """`replacing`, for a file that users see."""
        self._check_ours([name])
        if name not in self.manifest["files"]:
            self.note(files=sorted([*self.manifest["files"], name]))
        (self.path / name).parent.mkdir(exist_ok=True)
        return self.replacing(self.path / name)

    def write(self, name: str, content: str | bytes) -> None:
        with self.writing(name) as file:
            file.write(content.encode() if isinstance(content, str) else content)
