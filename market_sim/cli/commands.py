"""The commands and their flags."""

import contextlib
import json
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Annotated, Any

import typer

from market_sim.api import commands as api
from market_sim.api.results import load_results
from market_sim.cli import views
from market_sim.cli.interrupts import INTERRUPTED
from market_sim.cli.terminal import holding_notices, showing_notices, showing_progress, tell
from market_sim.core.errors import InputError, RunError
from market_sim.core.paths import user_path
from market_sim.core.version import __version__
from market_sim.report.ahead import drawing_process
from market_sim.report.page import try_report, write_report
from market_sim.report.text.export import Markup
from market_sim.results.folder import default_folder
from market_sim.results.tables import ResultTables
from market_sim.scenario import bundled, reference, yaml_text
from market_sim.scenario.keys import Engine
from market_sim.scenario.scenario import Scenario, load
from market_sim.scenario.starter import write_starter
from market_sim.studies.study import describe_failure
from market_sim.sweeps.job import job_for

app = typer.Typer(
    help="Simulate budgeted crowdsourcing markets, and score policies against the exact optimum.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _option(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, show_default=False)


def _path_argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, parser=user_path, show_default=False)


File = Annotated[Path, _path_argument("SCENARIO", "A YAML file.")]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        help="The output folder. Default: outputs/NAME.",
        metavar="DIR",
        parser=user_path,
        show_default=False,
    ),
]
Set = Annotated[list[str] | None, _option("--set", "Change a dotted key; repeatable.", "KEY=VALUE")]
Force = Annotated[bool, _option("--force", "Replace the results in the output folder.")]
NoReport = Annotated[bool, _option("--no-report", "Write no figures and no report.")]
Jobs = Annotated[int | None, _option("--jobs", "Processes. Default: all cores, if it pays.", "N")]
Which = Annotated[Engine | None, _option("--engine", "Default: the scenario's, or auto.")]
Dask = Annotated[str | None, _option("--dask", "Run on this Dask scheduler.", "ADDRESS")]


def _version(asked: bool) -> None:
    if asked:
        print(f"market-sim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command()
def run(
    file: File,
    out: Out = None,
    overrides: Set = None,
    jobs: Jobs = None,
    engine: Which = None,
    dask: Dask = None,
    events: Annotated[bool, _option("--events", "Also write events.parquet.")] = False,
    fail_fast: Annotated[bool, _option("--fail-fast", "Stop at the first run that fails.")] = False,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Run a scenario, print the summary and write the results. Run it again to resume."""
    again = "again, without --force," if force else "again"
    with (
        _handling(f"Finished batches are kept: run the same command {again} to resume."),
        contextlib.nullcontext() if no_report else drawing_process() as process,
    ):
        scenario = _load(file, overrides)
        out = out or default_folder(scenario.name)
        with showing_progress("runs"):
            results = api.run(
                scenario,
                out=out,
                jobs=jobs,
                engine=engine,
                dask=dask,
                events=events,
                force=force,
                fail_fast=fail_fast,
                report=False,
            )
        views.run(results)
        _report(out, no_report, process)
        if results.failures.height:
            first = results.failures.row(0, named=True)
            raise RunError(
                f"{first['policy']}, replication {first['replication']}: {first['error']}"
                f"\nEvery failure and its traceback is in {out / 'failures.csv'}"
            )


@app.command()
def check(file: File, overrides: Set = None) -> None:
    """Validate a scenario and its trace, and say how large the job is. Imports no plug-in."""
    with _handling():
        with holding_notices() as held:
            scenario = _load(file, overrides, import_plugins=False)
        views.check(scenario, held, job_for(scenario, None, events=False, fail_fast=False))


@app.command()
def plan(
    file: File,
    tasks: Annotated[int, _option("--tasks", "How many tasks must be assigned.", "N")],
    chance: Annotated[float, _option("--chance", "How surely. Default: 0.9.", "P")] = 0.9,
    complete: Annotated[
        bool, _option("--complete", "Count tasks that got all their workers, not hires.")
    ] = False,
    out: Out = None,
    overrides: Set = None,
    jobs: Jobs = None,
    engine: Which = None,
    dask: Dask = None,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Find the least budget at which each policy assigns some number of tasks."""
    with _handling():
        scenario = _load(file, overrides)
        out = out or default_folder(scenario.name)
        means: dict[str, Any] = {"jobs": jobs, "engine": engine, "dask": dask}
        with showing_progress("runs"):
            results = api.plan(
                scenario,
                tasks,
                chance,
                complete=complete,
                out=out,
                force=force,
                report=False,
                **means,
            )
        views.plan(results)
        _report(out, no_report)
        _raise_first_failure(results, "plan")


@app.command()
def tune(
    file: File,
    split: Annotated[
        float | None,
        _option("--split", "The share of a trace's workers who choose. Default: 0.5.", "P"),
    ] = None,
    out: Out = None,
    overrides: Set = None,
    jobs: Jobs = None,
    engine: Which = None,
    dask: Dask = None,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Choose each policy's best swept values, and score them on other markets."""
    with _handling():
        scenario = _load(file, overrides)
        out = out or default_folder(scenario.name)
        means: dict[str, Any] = {"jobs": jobs, "engine": engine, "dask": dask}
        with showing_progress("runs"):
            results = api.tune(scenario, split=split, out=out, force=force, report=False, **means)
        views.tune(results)
        _report(out, no_report)
        _raise_first_failure(results, "tune")


@app.command()
def audit(
    file: File,
    out: Out = None,
    overrides: Set = None,
    sample: Annotated[
        int | None, _option("--sample", "Workers who lie, at each point.", "N")
    ] = None,
    strict: Annotated[
        bool, _option("--strict", "Exit with 1 if a misreport pays, or a policy went untested.")
    ] = False,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Search for misreports that pay."""
    with _handling():
        scenario = _load(file, overrides)
        out = out or default_folder(scenario.name)
        with showing_progress("searches"):
            results = api.audit(scenario, out=out, sample=sample, force=force, report=False)
        views.audit(results, out)
        _report(out, no_report)
        _raise_first_failure(results, "audit")
    if strict and not _is_cleared(results):
        raise typer.Exit(1)


@app.command()
def stress(
    file: File,
    out: Out = None,
    overrides: Set = None,
    effort: Annotated[
        int | None, _option("--effort", "Markets to try for each policy.", "N")
    ] = None,
    no_report: NoReport = False,
    force: Force = False,
) -> None:
    """Search for the market in which each policy does worst."""
    with _handling():
        scenario = _load(file, overrides)
        out = out or default_folder(scenario.name)
        with showing_progress("searches"):
            results = api.stress(scenario, out=out, effort=effort, force=force, report=False)
        views.stress(results)
        _report(out, no_report)
        _raise_first_failure(results, "stress")


@app.command()
def report(
    folder: Annotated[Path, _path_argument("DIR", "A results folder.")],
    pdf: Annotated[bool, _option("--pdf", "Also write each figure as PDF.")] = False,
    table: Annotated[Markup | None, _option("--table", "Print the summary instead.")] = None,
) -> None:
    """Draw a results folder's figures and page again, or print its summary as a table."""
    with _handling():
        if table:
            print(load_results(folder).table(table))
        if pdf or not table:
            write_report(folder, pdf=pdf)
        if not table:
            views.say(folder / "report.html")


@app.command("list")
def list_(
    schema: Annotated[
        bool, _option("--schema", "Print the scenario's JSON Schema instead.")
    ] = False,
) -> None:
    """Show the policies, processes and bundled scenarios, with their parameters."""
    if schema:
        print(json.dumps(reference.schema(), indent=1))
    else:
        views.catalogue()


@app.command()
def new(
    source: Annotated[
        str, typer.Argument(metavar="[EXAMPLE or FILE]", help="A name from `list`, or a table.")
    ] = "quickstart",
) -> None:
    """Write a bundled scenario, or one for your own table of bids, into the current folder."""
    with _handling():
        if _names_a_table(source):
            views.starter(write_starter(user_path(source), Path()))
            return
        written = bundled.copy_example(source, Path())
        file, names = written[0], ", ".join(map(str, written))
        views.say(f"Wrote {names}. Next: market-sim {_command_for(file)} {file}")


def _names_a_table(source: str) -> bool:
    path = user_path(source)
    if path.suffix.lower() in (".yaml", ".yml") or source.lower() in bundled.examples():
        return False
    return path.is_file() or path.suffix != ""


def _command_for(example: Path) -> str:
    purpose = bundled.purpose(example)
    for command in ("audit", "stress"):
        if command in purpose:
            return command
    return "run"


def _load(file: Path, overrides: list[str] | None, import_plugins: bool = True) -> Scenario:
    changes = []
    for override in overrides or ():
        key, equals, text = override.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"--set {override}: must be KEY=VALUE, such as market.budget=100")
        changes.append((key.strip(), yaml_text.parse_setting(key.strip(), text)))
    return load(file, changes, import_plugins)


def _raise_first_failure(results: ResultTables, command: str) -> None:
    if failures := results.manifest["commands"][command]["failures"]:
        raise RunError(describe_failure(failures[0]))


def _is_cleared(results: ResultTables) -> bool:
    """Whether every online policy was put to a test that it could have failed, and passed."""
    audit = results.audit
    online = set(audit["policy"]) - set(results.manifest["offline"])
    tested = set(audit.filter(audit["tried"] > 0)["policy"])
    has_faults = audit["profitable"].sum() or audit["underpaid"].sum()
    return bool(online) and online == tested and not has_faults


def _report(out: Path, no_report: bool, process: Executor | None = None) -> None:
    tell(f"Tables: {out}")
    if no_report:
        tell(f"There is no report of these tables; `market-sim report {out}` draws it.")
    elif try_report(out, process):
        tell(f"Report: {out / 'report.html'}")


@contextlib.contextmanager
def _handling(after_interrupt: str = "") -> Iterator[None]:
    """Show notices, and turn errors into a message and an exit status."""
    try:
        with showing_notices():
            yield
    except (InputError, RunError) as error:
        tell(f"error: {error}")
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    except KeyboardInterrupt:
        tell(f"Interrupted. {after_interrupt}")
        raise typer.Exit(INTERRUPTED) from None
