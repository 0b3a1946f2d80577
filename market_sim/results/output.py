"""Where a command's tables go: into a folder, or nowhere but memory.

The life of a folder in one command:

1. `open` locks it until the command ends. A folder of another scenario is refused or, with
   `force`, cleared, unless this scenario only adds to that one. The scenario's frames, which
   exist nowhere else, are saved at once.
2. The command computes. A run keeps its finished batches among the folder's work in progress,
   where they belong to `sweeps.store` alone.
3. `begin` strikes the command from the manifest, and sets its earlier tables aside.
4. `write` adds each table.
5. `finish` enters the command in the manifest again. Only then do its tables count as results.
   What was set aside is deleted if the new tables have all its rows.

So without `force` no row is lost, and no command touches another's tables.
The report is drawn afterwards, from the finished folder and under a lock of its own.
"""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from market_sim.core.version import build
from market_sim.results.carrying_on import carry_on, check_growth, keep_record
from market_sim.results.columns import COMMANDS
from market_sim.results.folder import Folder
from market_sim.results.manifest import new_manifest, read_manifest, versions
from market_sim.results.replacing import drop_if_repeated, files_of, own_scenario, set_aside
from market_sim.results.table_files import file_names, write_table
from market_sim.results.tables import Deferred, ResultTables
from market_sim.scenario import yaml_text
from market_sim.scenario.scenario import Scenario


class Output:
    def __init__(
        self, scenario: Scenario, command: str, folder: Folder | None, force: bool
    ) -> None:
        self.scenario = scenario
        self.command = command
        self.folder = folder
        self.force = force
        self.earlier: Path | None = None  # where the command's earlier tables were set aside
        self.tables: dict[str, pl.DataFrame] = {}  # used only without a folder
        self.deferred: dict[str, Deferred] = {}  # likewise

    @classmethod
    @contextlib.contextmanager
    def open(
        cls, scenario: Scenario, command: str, out: Path | None, force: bool
    ) -> Iterator["Output"]:
        if out is None:
            yield cls(scenario, command, None, force)
            return
        # Locking writes a file, so look first: a folder that is refused stays as it was.
        _check_usable(Folder(out, read_manifest(out) or {}), scenario, command, force)
        with Folder.locked(out) as folder:
            _check_usable(folder, scenario, command, force)
            keep_record(folder, scenario)
            held = folder.manifest.get("fingerprint")
            if held is None or (force and held != scenario.fingerprint):
                _start_afresh(folder, scenario)
            else:
                carry_on(folder, scenario, command)
            folder.note(name=scenario.name)
            for name, frame in scenario.frames.items():
                folder.write(name, frame.content)
            yield cls(scenario, command, folder, force)

    def begin(self) -> None:
        """Take this command's earlier tables away, so that old and new never stand side by side."""
        if self.folder is None:
            return
        commands = dict(self.folder.manifest.get("commands", {}))
        if commands.pop(self.command, None) is not None and not self.force:
            self.earlier = set_aside(self.folder, self.command)
        self.folder.note(commands=commands)
        self.folder.remove([*files_of(self.folder, self.command), "report.html"])
        self.folder.remove_under("figures")

    def write(self, name: str, blocks: Iterable[pl.DataFrame]) -> None:
        """Keep a table, holding only a block of it at a time if there is a folder."""
        self._write(name, map(self.with_cells, blocks))

    def write_whole(self, name: str, table: pl.DataFrame) -> None:
        """Keep a table that has its swept columns already."""
        self._write(name, [table])

    def _write(self, name: str, blocks: Iterable[pl.DataFrame]) -> None:
        if self.folder is not None:
            write_table(self.folder, name, blocks)
        elif parts := list(blocks):
            self.tables[name] = pl.concat(parts)

    def finish(self, details: dict[str, Any], **entries: Any) -> ResultTables:
        """Record the command as done, with what is worth knowing about how it ran."""
        scenario, folder = self.scenario, self.folder
        done = {self.command: details | {"build": build()}}
        if folder is None:
            manifest = new_manifest(scenario) | entries | {"versions": versions(), "commands": done}
            return ResultTables(
                manifest, scenario.resolved(Path()), self.tables, deferred=self.deferred
            )
        resolved = scenario.resolved(folder.path)
        commands = folder.manifest.get("commands", {}) | done
        # A study must not replace the record of how the folder's runs were made.
        if self.command == "run" or "run" not in commands:
            folder.write("scenario.yaml", yaml_text.dump(resolved))
            entries["versions"] = versions()
        elif commands["run"].get("partial"):
            done[self.command]["scenario"] = own_scenario(self.command)
            folder.write(own_scenario(self.command), yaml_text.dump(resolved))
        folder.note(**entries, commands=commands)
        if self.earlier:
            drop_if_repeated(self.earlier, folder, self.command)
        return ResultTables(dict(folder.manifest), resolved, {}, folder.path.absolute())

    def with_cells(self, table: pl.DataFrame) -> pl.DataFrame:
        """The table with the swept columns in place of `point`."""
        cells = [column.gather(table["point"]) for column in self.scenario.cells]
        return pl.DataFrame([*cells, *table.drop("point", "slot", strict=False)])


def _check_usable(folder: Folder, scenario: Scenario, command: str, force: bool) -> None:
    """Refuse a folder in which the command would replace other results, or others' files."""
    holds_another = folder.manifest.get("fingerprint") not in (None, scenario.fingerprint)
    if holds_another and not force:
        check_growth(folder, scenario)
    scenarios = ["scenario.yaml", own_scenario(command)]
    folder.check_ours([*file_names(COMMANDS[command].tables), *scenario.frames, *scenarios])


def _start_afresh(folder: Folder, scenario: Scenario) -> None:
    """Delete all that we wrote, except what the scenario itself was read from."""
    folder.remove_work()
    read = scenario.path and scenario.path.resolve()
    kept = [
        name
        for name in folder.files
        if name in scenario.frames or (folder.path / name).resolve() == read
    ]
    folder.remove(name for name in folder.files if name not in kept)
    folder.manifest = new_manifest(scenario) | {"files": kept}
