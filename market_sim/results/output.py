"""Where a command's tables go: into a folder, or nowhere but the `Results`."""

import contextlib
import io
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from market_sim.core.version import build
from market_sim.results.folder import Folder
from market_sim.results.manifest import new_manifest, versions
from market_sim.results.tables import Results
from market_sim.scenario import yaml_text
from market_sim.scenario.scenario import Scenario

PARQUET_ONLY = ("events", "story", "gains")
# Text that a spreadsheet would run as a formula.
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def csv_bytes(table: pl.DataFrame, header: bool = True) -> bytes:
    """The table as CSV, with a quote mark before any text that would be a formula."""
    text = pl.col(pl.String)
    guarded = pl.when(text.str.contains(_FORMULA)).then("'" + text).otherwise(text).name.keep()
    return table.with_columns(guarded).write_csv(include_header=header).encode()


def file_names(tables: Iterable[str]) -> list[str]:
    ends = {name: ("parquet",) if name in PARQUET_ONLY else ("parquet", "csv") for name in tables}
    return [f"{name}.{end}" for name in ends for end in ends[name]]


class Output:
    def __init__(
        self, scenario: Scenario, command: str, folder: Folder | None, files: list[str]
    ) -> None:
        self.scenario, self.command, self.folder = scenario, command, folder
        self.files = files  # of all the tables that the command may write
        self.tables: dict[str, pl.DataFrame] = {}

    @classmethod
    @contextlib.contextmanager
    def open(
        cls, scenario: Scenario, command: str, out: Path | None, force: bool, tables: Iterable[str]
    ) -> Iterator["Output"]:
        files = file_names(tables)
        if out is None:
            yield cls(scenario, command, None, files)
            return
        with Folder.open(out, scenario, force, files) as folder:
            yield cls(scenario, command, folder, files)

    def begin(self, *subfolders: str) -> None:
        """Drop this command's earlier tables, so that old and new never stand side by side."""
        if self.folder:
            commands = self.folder.manifest.get("commands", {})
            self.folder.note(commands={k: v for k, v in commands.items() if k != self.command})
            self.folder.remove([*self.files, "report.html"])
            self.folder.remove_under("figures", *subfolders)

    def with_cells(self, table: pl.DataFrame) -> pl.DataFrame:
        """The table with the swept columns in place of `point`."""
        cells = [column.gather(table["point"]) for column in self.scenario.cells]
        return pl.DataFrame([*cells, *table.drop("point", "slot", strict=False)])

    def write(self, name: str, blocks: Iterable[pl.DataFrame]) -> None:
        """Keep a table, holding only a block of it at a time if there is a folder."""
        blocks = map(self.with_cells, blocks)
        if self.folder is None:
            if parts := list(blocks):
                self.tables[name] = pl.concat(parts)
            return
        spool = self.folder.work / "blocks"
        shutil.rmtree(spool, ignore_errors=True)
        spool.mkdir()
        try:
            with contextlib.ExitStack() as stack:
                paths: list[Path] = []
                text = None
                for block in blocks:
                    if not paths and name not in PARQUET_ONLY:
                        text = stack.enter_context(self.folder.writing(f"{name}.csv"))
                    if text:
                        text.write(csv_bytes(block, header=not paths))
                    block.write_parquet(buffer := io.BytesIO())
                    paths.append(spool.absolute() / str(len(paths)))
                    paths[-1].write_bytes(buffer.getbuffer())
            if len(paths) == 1:
                self.folder.write(f"{name}.parquet", paths[0].read_bytes())
            elif paths:
                with self.folder.writing(f"{name}.parquet") as file:
                    try:
                        scans = [pl.scan_parquet(path, glob=False) for path in paths]
                        pl.concat(scans, parallel=False).sink_parquet(file, row_group_size=50_000)
                    except pl.exceptions.PolarsError as error:  # how it reports a full disk
                        raise OSError(error) from None
        finally:
            shutil.rmtree(spool, ignore_errors=True)

    def finish(self, details: dict[str, Any], **entries: Any) -> Results:
        """Record the command as done, with what is worth knowing about how it ran."""
        scenario, folder = self.scenario, self.folder
        details = details | {"build": build()}
        resolved = scenario.resolved(folder.path if folder else Path())
        if folder is None:
            manifest = (
                new_manifest(scenario)
                | entries
                | {"versions": versions(), "commands": {self.command: details}}
            )
            return Results(manifest, resolved, self.tables)
        commands = folder.manifest.get("commands", {}) | {self.command: details}
        if self.command == "run" or "run" not in commands:
            folder.write("scenario.yaml", yaml_text.dump(resolved))
            entries["versions"] = versions()
        folder.note(**entries, commands=commands)
        return Results(dict(folder.manifest), resolved, {}, folder.path.absolute())
