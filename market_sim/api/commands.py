"""The commands, as Python functions. The command line calls these."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from market_sim.api.results import Results, as_results, load_results
from market_sim.core.errors import InputError, counted, notices
from market_sim.core.forks import check_not_forked
from market_sim.core.paths import user_path
from market_sim.report.page import try_report
from market_sim.results.tables import ResultTables
from market_sim.scenario.keys import Engine
from market_sim.scenario.scenario import Scenario, Source, load
from market_sim.studies.audit.command import audit_scenario
from market_sim.studies.plan.command import plan_scenario
from market_sim.studies.stress import stress_scenario
from market_sim.studies.study import describe_failure
from market_sim.studies.tune import tune_scenario
from market_sim.sweeps.runner import run_scenario
from market_sim.sweeps.scheduler import Progress
from market_sim.sweeps.targets import Target
from market_sim.sweeps.trials import Means

Place = str | os.PathLike[str]

FOR_PYTHON = "for_python"  # marks a notice that makes sense only to a caller in Python

_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextlib.contextmanager
def reporting_to(progress: Progress) -> Iterator[None]:
    """Have the commands within report their progress. This is not part of the public interface."""
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


def run(
    scenario: Source | Scenario,
    *,
    out: Place | None = None,
    set: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    engine: Engine | None = None,
    dask: str | None = None,
    events: bool = False,
    fail_fast: bool = False,
    force: bool = False,
    report: bool = True,
) -> Results:
    """Run a scenario, given as a file or a dict. Nothing is written unless `out` is given.

    `set` maps dotted keys to values, and the other arguments are the flags of `market-sim run`.
    Runs that raise are left out of the tables, and listed in `failures`.
    """
    check_not_forked()
    tables = run_scenario(
        load_with(scenario, set),
        _path(out),
        jobs=jobs,
        engine=engine,
        dask=dask,
        events=events,
        force=force,
        fail_fast=fail_fast,
        progress=_progress.get(),
    )
    if failed := tables.manifest["commands"]["run"]["failed"]:
        notices.warning(
            "%s failed; see .failures. The first: %s",
            counted(failed, "run"),
            tables.failures["error"][0],
            extra={FOR_PYTHON: True},
        )
    return _results(tables, report)


def audit(
    scenario: Source | Scenario,
    *,
    out: Place | None = None,
    set: Mapping[str, Any] | None = None,
    sample: int | None = None,
    force: bool = False,
    report: bool = True,
) -> Results:
    """Search for misreports that pay, among `sample` workers. The table is `.audit`."""
    check_not_forked()
    tables = audit_scenario(
        load_with(scenario, set), _path(out), sample=sample, force=force, progress=_progress.get()
    )
    _warn_of_failures(tables, "audit")
    return _results(tables, report)


def stress(
    scenario: Source | Scenario,
    *,
    out: Place | None = None,
    set: Mapping[str, Any] | None = None,
    effort: int | None = None,
    force: bool = False,
    report: bool = True,
) -> Results:
    """Search about `effort` markets for each policy's worst. The table is `.stress`."""
    check_not_forked()
    tables = stress_scenario(
        load_with(scenario, set), _path(out), effort=effort, force=force, progress=_progress.get()
    )
    _warn_of_failures(tables, "stress")
    return _results(tables, report)


def plan(
    scenario: Source | Scenario,
    tasks: int,
    chance: float = 0.9,
    *,
    complete: bool = False,
    out: Place | None = None,
    set: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    engine: Engine | None = None,
    dask: str | None = None,
    force: bool = False,
    report: bool = True,
) -> Results:
    """The least budget that assigns this many tasks with this chance. The table is `.plan`.

    With `complete`, a task counts only once it has all the workers that it needs.
    """
    check_not_forked()
    means = Means(jobs, engine, dask, _progress.get())
    target = Target(tasks, complete)
    tables = plan_scenario(load_with(scenario, set), _path(out), target, chance, force, means)
    _warn_of_failures(tables, "plan")
    return _results(tables, report)


def tune(
    scenario: Source | Scenario,
    *,
    split: float | None = None,
    out: Place | None = None,
    set: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    engine: Engine | None = None,
    dask: str | None = None,
    force: bool = False,
    report: bool = True,
) -> Results:
    """Each policy's best swept values, scored on other markets. The table is `.tuned`.

    On a trace, the first `split` of the workers choose (by default half), and the rest score.
    """
    check_not_forked()
    means = Means(jobs, engine, dask, _progress.get())
    tables = tune_scenario(load_with(scenario, set), _path(out), split, force, means)
    _warn_of_failures(tables, "tune")
    return _results(tables, report)


def load_with(scenario: Source | Scenario, changes: Mapping[str, Any] | None) -> Scenario:
    """The scenario that a caller gave, with the changes that it gave as `set`."""
    if isinstance(scenario, Scenario):  # the command line needed its name, for the folder
        return scenario
    if not isinstance(scenario, str | os.PathLike | Mapping):
        raise InputError(f"a scenario is a file or a dict, not a {type(scenario).__name__}")
    changes = changes or {}
    if not hasattr(changes, "items") or not all(isinstance(key, str) for key in changes):
        raise InputError(f"`set` must map dotted keys to values, not be {changes!r:.60}")
    return load(scenario, changes.items())


def _warn_of_failures(tables: ResultTables, command: str) -> None:
    for failure in tables.manifest["commands"][command]["failures"][:1]:
        notices.warning("%s", describe_failure(failure), extra={FOR_PYTHON: True})


def _path(out: Place | None) -> Path | None:
    return None if out is None else user_path(out)


def _results(tables: ResultTables, report: bool) -> Results:
    if report and tables.folder:
        try_report(tables.folder)
        return load_results(tables.folder)  # its manifest now lists the report too
    return as_results(tables)
