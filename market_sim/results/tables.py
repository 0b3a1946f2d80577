"""Results, in memory or in a folder."""

import contextlib
import html
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from market_sim.core.errors import InputError
from market_sim.report.findings import audit_findings, run_findings, stress_findings
from market_sim.results.manifest import finished_manifest
from market_sim.scenario import yaml_text

HELD_BYTES = 8_000_000


def _stamp(path: Path) -> tuple[int, int]:
    return path.stat().st_mtime_ns, path.stat().st_size


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None


class Results:
    """The tables of a scenario, as Polars frames. One that was not produced is empty."""

    def __init__(
        self,
        manifest: dict[str, Any],
        scenario: dict[str, Any],
        tables: dict[str, pl.DataFrame],
        folder: Path | None = None,
    ) -> None:
        self.manifest = manifest
        self.scenario = scenario
        self.folder = folder
        self._tables = tables
        # A later run may replace the files. Small ones are held, and large ones are watched.
        self._stored: dict[str, bytes | tuple[int, int]] = {}
        for path in (folder / name for name in manifest["files"]) if folder else ():
            if path.suffix == ".parquet" and path.parent == folder:
                self._stored[path.stem] = (0, 0)  # a missing table is an error only if it is used
                with contextlib.suppress(OSError):
                    small = path.stat().st_size <= HELD_BYTES
                    self._stored[path.stem] = path.read_bytes() if small else _stamp(path)

    def _table(self, name: str) -> pl.DataFrame:
        if self.folder and name in self._stored and name not in self._tables:
            path, stored = self.folder / f"{name}.parquet", self._stored[name]
            with _reading(path):
                if not isinstance(stored, bytes) and stored != _stamp(path):
                    raise InputError(f"{path}: has been replaced; open it with load_results")
                content = stored if isinstance(stored, bytes) else path.read_bytes()
                self._tables[name] = pl.read_parquet(content)
        return self._tables.get(name, pl.DataFrame())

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
    def audit(self) -> pl.DataFrame:
        """A row for each point, policy and kind of misreport, after an audit."""
        return self._table("audit")

    @property
    def gains(self) -> pl.DataFrame:
        """One worker's gain for each bid that it could report, after an audit."""
        return self._table("gains")

    @property
    def stress(self) -> pl.DataFrame:
        """A row for each point and policy, after a search for the worst market."""
        return self._table("stress")

    @property
    def findings(self) -> list[str]:
        """What the tables say, in a few sentences for people to read."""
        of_runs = run_findings(self.manifest, self.summary, self.comparisons)
        return of_runs + audit_findings(self.audit) + stress_findings(self.stress)

    def __repr__(self) -> str:
        tables = [str(table) for table in (self.summary, self.audit, self.stress) if table.height]
        return "\n".join([f"Results of {self.manifest['name']}", *self.findings, *tables])

    def _repr_html_(self) -> str:
        name, text = html.escape(self.manifest["name"]), html.escape(" ".join(self.findings))
        tables = [t._repr_html_() for t in (self.summary, self.audit, self.stress) if t.height]
        return f"<p><strong>{name}.</strong> {text}</p>{''.join(tables)}"


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder. Each table is read when it is first used, and no code is run."""
    path = Path(folder)
    manifest = finished_manifest(path)
    return Results(manifest, yaml_text.read(path / "scenario.yaml")[0], {}, path.absolute())
