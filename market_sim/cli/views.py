"""What each command prints."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from shlex import quote

from rich import box
from rich.table import Column, Table

from market_sim.cli.terminal import console, printable
from market_sim.core.errors import counted
from market_sim.market.money import UNIT, show
from market_sim.report.text import answers, plans, sampled, tables
from market_sim.report.text.findings import (
    audit_findings,
    plan_results,
    stress_findings,
    tune_results,
)
from market_sim.report.text.run_findings import run_findings
from market_sim.report.text.score import has_bounds, is_timed
from market_sim.results.tables import ResultTables
from market_sim.scenario import bundled, reference
from market_sim.scenario.document import OPEN
from market_sim.scenario.keys import Precision
from market_sim.scenario.plugins import is_stand_in
from market_sim.scenario.scenario import Scenario
from market_sim.scenario.starter import Starter
from market_sim.sources.processes.arrivals import Arrivals
from market_sim.sources.processes.feasibility import Feasibility
from market_sim.sources.processes.windows import Windows
from market_sim.sources.traces import Trace
from market_sim.sweeps.job import Job, most_replications, total_arrivals

POINTS_SHOWN = 12


def say(*lines: object, style: str | None = None) -> None:
    out = console()
    for line in lines:
        out.print(printable(line), style=style, soft_wrap=not out.is_terminal)


def draw(table: tables.Table, gap_above: bool = True) -> None:
    columns = [
        Column(printable(title), justify="right" if numeric else "left", overflow="fold")
        for title, numeric in zip(table.header, table.numeric, strict=True)
    ]
    drawn = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for row in table.rows:
        drawn.add_row(*map(printable, row))
    if gap_above:
        console().print()
    console().print(drawn, "", sep="")
    if table.note:
        say(table.note)


def run(results: ResultTables) -> None:
    say(f"{results.manifest['name']}: {tables.extent(results)}", style="bold")
    if sampled.is_sampled(results):
        draw(sampled.ratios_table(results))
        draw(sampled.importance_table(results, brief=True))
    elif results.manifest["swept"]:
        draw(tables.sweep(results, POINTS_SHOWN, console().width))
    else:
        draw(tables.summary(results))
        if is_timed(results):
            draw(tables.timing(results), gap_above=has_bounds(results.summary))
    say(*run_findings(results))


def _rows_shown(results: ResultTables) -> int:
    return POINTS_SHOWN if sampled.is_sampled(results) else 5 * POINTS_SHOWN


def audit(results: ResultTables, out: Path) -> None:
    say(f"{results.manifest['name']}: audit", style="bold")
    draw(tables.audit(results))
    for example in tables.counterexamples(results):
        say(example.title, style="bold")
        say(f"  {example.verdict}", f"  Saved as {out / example.file}", "")
    say(*audit_findings(results))


def plan(results: ResultTables) -> None:
    say(f"{results.manifest['name']}: planned budgets", style="bold")
    draw(plans.plan_table(results, _rows_shown(results)))
    say(*plan_results(results))


def tune(results: ResultTables) -> None:
    say(f"{results.manifest['name']}: tuned values", style="bold")
    draw(answers.tuned_table(results, _rows_shown(results)))
    say(*tune_results(results))


def stress(results: ResultTables) -> None:
    say(f"{results.manifest['name']}: worst markets found", style="bold")
    draw(tables.stress(results, _rows_shown(results)))
    say(*stress_findings(results))


def check(scenario: Scenario, held: list[str], job: Job) -> None:
    say(f"{scenario.path} is valid.", style="bold")
    say(*(f"  {name:<15} {text}" for name, text in _facts(scenario, job).items()))
    points = scenario.points
    traces = {point.draw_key: point.market for point in points if isinstance(point.market, Trace)}
    for trace in traces.values():
        described = tuple(trace.describe())
        say("", "Trace", style="bold")
        say(*(f"  {line}" for line in described))
        held = [note for note in held if not note.endswith(described)]
    say(*(f"note: {note}" for note in held))


def starter(written: Starter) -> None:
    titles, *rows = ([cell[:40] for cell in row] for row in written.first_rows)
    say(f"Wrote {written.file}. These are the first rows, as they were read:")
    draw(tables.Table(titles, [False] * len(titles), rows))
    say(*written.preface)
    if written.to_fill:
        say(f"It cannot run yet. Replace each {OPEN} in it:", style="bold")
        say(*(f"  {key}: {remark}" for key, remark in written.to_fill.items()))
    command = "check" if written.to_fill else "run"
    say(f"Read its guesses. Next: market-sim {command} {quote(str(written.file))}")


def _facts(scenario: Scenario, job: Job) -> dict[str, str]:
    """What the job is, and how large."""
    points = scenario.points
    engines = job.engines()
    budgets = [point.market.budget_micros() / UNIT for point in points]
    budget_ends = dict.fromkeys((show(min(budgets)), show(max(budgets))))
    axes = [
        f"{len(axis.steps):,} {'samples ' if axis.spans else ''}of {axis.name}"
        for axis in scenario.axes
    ]
    up_to = "up to " if isinstance(scenario.replications, Precision) else ""
    runs = sum(len(point.policies) for point in points) * most_replications(scenario)
    largest = max((point.size for point in points), key=lambda size: (size.memory, size.arrivals))
    megabytes = max(largest.memory / 1e6, 1)
    parts = (part for point in points for part in vars(point.market).values())
    sized_by_plugin = any(
        isinstance(part, Arrivals | Feasibility | Windows) and is_stand_in(part) for part in parts
    )
    unknown = " (not counting what a plug-in decides)" if sized_by_plugin else ""
    plugins = "none"
    if scenario.plugins:
        plugins = ", ".join(scenario.plugins) + " (not imported, so not checked; run executes them)"
    unread = any(is_stand_in(policy) for point in points for policy in point.policies)
    if_compiled = " (compiled for a plug-in marked so)" if unread and job.compiled else ""
    return {
        "policies": ", ".join(engines),
        "budget": " to ".join(budget_ends),
        "points": " × ".join(axes) or "1",
        "replications": f"{up_to}{most_replications(scenario):,}",
        "job": f"{up_to}{counted(runs, 'run')}, {total_arrivals(scenario):,.0f} arrivals{unknown}",
        "largest market": f"about {largest.arrivals:,.0f} arrivals, {megabytes:,.0f} MB{unknown}",
        "engine": " and ".join(sorted(set(engines.values()))) + if_compiled,
        "plug-ins": plugins,
    }


def catalogue() -> None:
    for family, title in reference.FAMILIES.items():
        shared = _parameters(reference.keys(family))
        rows = []
        for kind, cls in reference.kinds(family).items():
            parameters = _parameters(reference.keys(cls, family))
            rows.append((kind, f"{reference.summary(cls)}\n{parameters}".strip()))
        _section(f"{title} (all take {shared})" if shared else title, rows)
    examples = [(name, bundled.purpose(path)) for name, path in bundled.examples().items()]
    _section("Bundled scenarios (market-sim new NAME)", examples)


def _parameters(keys: Iterable[reference.Key]) -> str:
    return ", ".join(map(_parameter, keys))


def _parameter(key: reference.Key) -> str:
    if key.required:
        return key.name
    return f"{key.name}={key.default}" if key.default else f"[{key.name}]"


def _section(title: str, rows: Sequence[tuple[str, str]]) -> None:
    say(title, style="bold")
    grid = Table.grid(Column(style="cyan", width=22), Column(), padding=(0, 1))
    for name, text in rows:
        grid.add_row(f"  {name}", text)
    console().print(grid, "")
