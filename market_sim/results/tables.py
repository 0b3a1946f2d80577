"""The tables and the manifest of a scenario's results, in memory or in a folder."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Self

import polars as pl

from market_sim.core.errors import InputError
from market_sim.results.columns import COMMANDS, Columns, columns_of
from market_sim.results.manifest import finished_manifest, manifest_of
from market_sim.scenario import yaml_text

HELD_BYTES = 8_000_000

Deferred = Callable[[], pl.DataFrame | None]  # computes a table, if it has rows, on first use


class _Stamp(NamedTuple):
    modified: int
    size: int

    @classmethod
    def of(cls, path: Path) -> Self:
        status = path.stat()
        return cls(status.st_mtime_ns, status.st_size)


class _TableFile:
    """A Parquet file that a later run may replace. A small one is held, and a large one watched."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stamp: _Stamp | None = None
        self.content: bytes | None = None
        with contextlib.suppress(OSError):  # a missing table is an error only if it is used
            self.stamp = _Stamp.of(path)
            if self.stamp.size <= HELD_BYTES:
                self.content = path.read_bytes()

    def read(self) -> pl.DataFrame:
        try:
            if self.content is not None:
                return pl.read_parquet(self.content)
            if _Stamp.of(self.path) != self.stamp:
                raise InputError(f"{self.path}: has been replaced; open it with load_results")
            return pl.read_parquet(self.path.read_bytes())
        except (OSError, pl.exceptions.PolarsError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"{self.path}: cannot be read: {cause}") from None


class ResultTables:
    """The tables of a scenario, as Polars frames. One that was not produced has no rows."""

    def __init__(
        self,
        manifest: dict[str, Any],
        scenario: dict[str, Any],
        tables: dict[str, pl.DataFrame],
        folder: Path | None = None,
        deferred: dict[str, Deferred] | None = None,
    ) -> None:
        self.manifest = manifest
        self.scenario = scenario
        self.folder = folder
        self._tables = tables
        self._deferred = deferred or {}
        self._files: dict[str, _TableFile] = {}
        if folder is not None:
            for name in manifest["files"]:
                path = folder / name
                if path.suffix == ".parquet" and path.parent == folder:
                    self._files[path.stem] = _TableFile(path)

    def __getstate__(self) -> dict[str, Any]:
        """Deferred work holds plug-ins, which may not survive pickling, so it is done first."""
        for name in list(self._deferred):
            self._table(name)
        return vars(self)

    def _table(self, name: str) -> pl.DataFrame:
        if name in self._deferred:
            if (table := self._deferred[name]()) is not None:
                self._tables[name] = table
            del self._deferred[name]
        if name in self._files and name not in self._tables:
            self._tables[name] = self._files[name].read()
        if name in self._tables:
            return self._tables[name]
        command = next(command for command in COMMANDS if name in COMMANDS[command].tables)
        manifest = manifest_of(self.manifest, command)
        columns = columns_of(name, manifest.get("features", ()))
        swept = [] if name == "importance" else manifest["swept"]
        return pl.DataFrame(schema=self._swept_columns(swept, command) | columns)

    def _swept_columns(self, swept: list[str], command: str) -> Columns:
        """Their types, from a small table of this command, or else of another that was run."""
        names = ["summary", "audit", "stress", "tuned", "plan"]
        types: Columns = {}
        for name in sorted(names, key=lambda name: name in COMMANDS[command].tables):
            if name in self._tables or name in self._files:
                types |= self._table(name).schema
        return {key: types.get(key, pl.String) for key in swept}

    @property
    def runs(self) -> pl.DataFrame:
        """A row for each point, replication and policy."""
        return self._table("runs")

    @property
    def summary(self) -> pl.DataFrame:
        """A row for each point and policy."""
        return self._table("summary")

    @property
    def comparisons(self) -> pl.DataFrame:
        """A row for each point and pair of policies."""
        return self._table("comparisons")

    @property
    def importance(self) -> pl.DataFrame:
        """A row for each policy, measure and axis of a sweep that has `samples`."""
        return self._table("importance")

    @property
    def failures(self) -> pl.DataFrame:
        """A row for each run that raised. These are missing from the other tables."""
        return self._table("failures")

    @property
    def events(self) -> pl.DataFrame:
        """A row for each event of each run, if events were asked for."""
        return self._table("events")

    @property
    def story(self) -> pl.DataFrame:
        """The events of one small replication."""
        return self._table("story")

    @property
    def curve(self) -> pl.DataFrame:
        """The least budget for each OPT, in one replication."""
        return self._table("curve")

    @property
    def policy_curves(self) -> pl.DataFrame:
        """What each policy assigns in that replication, when it is given other budgets."""
        return self._table("policy_curves")

    @property
    def audit(self) -> pl.DataFrame:
        """A row for each point, policy and kind of misreport, after an audit."""
        return self._table("audit")

    @property
    def gains(self) -> pl.DataFrame:
        """One worker's gain for each bid that it could report, after an audit."""
        return self._table("gains")

    @property
    def earnings(self) -> pl.DataFrame:
        """What the best liar of each kind earns, with its lie and without, after an audit."""
        return self._table("earnings")

    @property
    def stress(self) -> pl.DataFrame:
        """A row for each point and policy, after a search for the worst market."""
        return self._table("stress")

    @property
    def plan(self) -> pl.DataFrame:
        """A row for OPT and for each policy, after planning a budget."""
        return self._table("plan")

    @property
    def chances(self) -> pl.DataFrame:
        """Each one's chance at some budgets around the planned one."""
        return self._table("chances")

    @property
    def tuned(self) -> pl.DataFrame:
        """A row for each policy in each market of the sweep, after tuning."""
        return self._table("tuned")

    @property
    def candidates(self) -> pl.DataFrame:
        """A row for each point and policy, from the markets on which values were chosen."""
        return self._table("candidates")


def as_of(results: ResultTables, command: str) -> ResultTables:
    """The same tables, with the manifest that describes this command's."""
    view = ResultTables.__new__(ResultTables)
    vars(view).update(vars(results), manifest=manifest_of(results.manifest, command))
    return view


def load_tables(folder: Path) -> ResultTables:
    manifest = finished_manifest(folder)
    scenario, _ = yaml_text.read(folder / "scenario.yaml")
    return ResultTables(manifest, scenario, {}, folder.absolute())
