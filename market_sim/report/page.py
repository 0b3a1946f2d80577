"""The figures and the self-contained page, written beside a folder's tables."""

import base64
import contextlib
from concurrent.futures import Executor
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

from market_sim.core.errors import InputError, RunError, notices
from market_sim.report.ahead import SLOWEST, draw_slowest
from market_sim.report.figures.backend import import_matplotlib
from market_sim.report.text import answers, plans, sampled, tables
from market_sim.report.text.findings import all_findings
from market_sim.report.text.score import is_timed, score_of
from market_sim.results.folder import Folder
from market_sim.results.manifest import FLAGS, finished_manifest
from market_sim.results.tables import ResultTables, as_of, load_tables
from market_sim.scenario import yaml_text

if TYPE_CHECKING:
    from market_sim.report.figures.catalogue import Drawing

ROWS_SHOWN = 200
_FORMS = ("png", "svg")


def write_report(path: Path, pdf: bool = False, process: Executor | None = None) -> None:
    """Draw from what is stored. Runs none of the scenario's code."""
    finished_manifest(path)  # so that nothing is written into a folder that is not ours
    with Folder.locked(path) as folder:
        results = load_tables(path)
        drawings = _draw(path, results, (*_FORMS, "pdf") if pdf else _FORMS, process)
        page = _page(results, drawings)
        folder.remove_under("figures")
        for drawing in drawings:
            for form, content in drawing.files.items():
                folder.write(f"figures/{drawing.name}.{form}", content)
        folder.write("report.html", page)
        folder.note()


def _draw(
    path: Path, results: ResultTables, forms: tuple[str, ...], process: Executor | None
) -> list["Drawing"]:
    asked = None
    with contextlib.suppress(RuntimeError):  # the process has died
        asked = process.submit(draw_slowest, path.absolute(), forms) if process else None
    import_matplotlib()
    from market_sim.report.figures.catalogue import KINDS, draw  # Matplotlib is slow to import

    drawn = draw(results, forms, [kind for kind in KINDS if kind.name not in SLOWEST])
    if asked and not asked.exception():
        drawn |= asked.result()
    else:
        drawn |= draw(results, forms, [kind for kind in KINDS if kind.name in SLOWEST])
    return [drawn[kind.name] for kind in KINDS if kind.name in drawn]


def try_report(path: Path, process: Executor | None = None) -> bool:
    """`write_report` after a command whose tables are safe, and which must not fail over it."""
    try:
        write_report(path, process=process)
    except Exception as error:
        cause = error if isinstance(error, InputError | RunError) else repr(error)
        notices.warning("The tables are written, but the report is not: %s", cause)
        return False
    return True


def _page(results: ResultTables, drawings: list["Drawing"]) -> str:
    import jinja2

    source = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    commands = results.manifest["commands"]
    return template.render(
        manifest=results.manifest,
        extent=tables.extent(as_of(results, "run")) if results.summary.height else "",
        noun=score_of(results).noun,
        findings=all_findings(results),
        figures=[(drawing, _in_base64(drawing)) for drawing in drawings],
        tables=_tables(results),
        counterexamples=list(tables.counterexamples(as_of(results, "audit"))),
        scenario=yaml_text.dump(results.scenario),
        commands=[_command(name, details) for name, details in commands.items()],
    )


def _in_base64(drawing: "Drawing") -> str:
    return base64.b64encode(drawing.files["svg"]).decode()


def _tables(results: ResultTables) -> dict[str, tables.Table]:
    found, run = {}, as_of(results, "run")
    if results.importance.height:
        found["Over all points"] = sampled.ratios_table(run)
        found["Importance"] = sampled.importance_table(run)
    if results.summary.height:
        found["Summary"] = tables.summary(run, ROWS_SHOWN)
    if results.summary.height and is_timed(run):
        found["Time"] = tables.timing(run, ROWS_SHOWN)
    if results.comparisons.height:
        found["Paired differences"] = tables.comparisons(run, ROWS_SHOWN)
    if results.plan.height:
        found["Planned budgets"] = plans.plan_table(as_of(results, "plan"), ROWS_SHOWN)
    if results.tuned.height:
        found["Tuned values"] = answers.tuned_table(as_of(results, "tune"), ROWS_SHOWN)
    if results.audit.height:
        found["Audit"] = tables.audit(as_of(results, "audit"))
    if results.stress.height:
        found["Worst markets"] = tables.stress(as_of(results, "stress"), ROWS_SHOWN)
    return found


def _command(name: str, details: dict[str, Any]) -> str:
    given = {key: details[key] for key in FLAGS if details.get(key)}
    flags = "".join(f" --{key} {value}".removesuffix(" True") for key, value in given.items())
    return f"market-sim {name} {details.get('scenario', 'scenario.yaml')}{flags} --out again"
