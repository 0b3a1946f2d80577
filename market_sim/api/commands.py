"""The commands, as Python functions."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from market_sim.core.errors import counted, notices
from market_sim.report.page import try_report
from market_sim.results.tables import Results, load_results
from market_sim.scenario.keys import Engine
from market_sim.scenario.scenario import Source, load
from market_sim.studies.audit import audit_scenario
from market_sim.studies.stress import stress_scenario
from market_sim.sweeps.runner import run_scenario

Place = str | os.PathLike[str]


def run(
    scenario: Source,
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
    results = run_scenario(
        load(scenario, (set or {}).items()),
        _path(out),
        jobs=jobs,
        engine=engine,
        dask=dask,
        events=events,
        force=force,
        fail_fast=fail_fast,
    )
    if failed := results.manifest["commands"]["run"]["failed"]:
        first = results.failures["error"][0]
        notices.warning("%s failed; see .failures. The first: %s", counted(failed, "run"), first)
    return _drawn(results, report)


def audit(
    scenario: Source,
    *,
    out: Place | None = None,
    set: Mapping[str, Any] | None = None,
    sample: int | None = None,
    force: bool = False,
    report: bool = True,
) -> Results:
    """Search for misreports that pay, among `sample` workers. The table is `.audit`."""
    loaded = load(scenario, (set or {}).items())
    return _drawn(audit_scenario(loaded, _path(out), sample=sample, force=force), report)


def stress(
    scenario: Source,
    *,
    out: Place | None = None,
    set: Mapping[str, Any] | None = None,
    effort: int | None = None,
    force: bool = False,
    report: bool = True,
) -> Results:
    """Search about `effort` markets for each policy's worst. The table is `.stress`."""
    loaded = load(scenario, (set or {}).items())
    return _drawn(stress_scenario(loaded, _path(out), effort=effort, force=force), report)


def _path(out: Place | None) -> Path | None:
    return None if out is None else Path(out)


def _drawn(results: Results, report: bool) -> Results:
    if report and results.folder:
        try_report(results.folder)
        return load_results(results.folder)
    return results
