"""The summary as the source of a table, for a paper or a web page."""

import re
from typing import Literal

from market_sim.core.errors import InputError
from market_sim.report.text import tables
from market_sim.report.text.key_names import key_names
from market_sim.report.text.latex import in_latex
from market_sim.report.text.score import unsure_note
from market_sim.report.text.tables import Table
from market_sim.results.tables import ResultTables, as_of

Markup = Literal["latex", "markdown"]

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&~$]")


def summary_as(results: ResultTables, markup: Markup) -> str:
    if markup not in ("latex", "markdown"):
        raise InputError(f"table: must be latex or markdown, not {markup!r}")
    if not results.summary.height:
        raise InputError("table: these results have no summary; `run` makes it")
    results = as_of(results, "run")
    table = tables.summary(results)
    table = table._replace(note=f"{table.note} {unsure_note(results, results.summary)}".strip())
    swept = list(key_names(results).values())
    table = table._replace(header=swept + table.header[len(swept) :])
    lines = _latex(table) if markup == "latex" else _markdown(table)
    return "\n".join(lines)


def _latex(table: Table) -> list[str]:
    def row(cells: list[str]) -> str:
        return " & ".join(map(_in_latex, cells)) + r" \\"

    sides = "".join("r" if numeric else "l" for numeric in table.numeric)
    lines = [
        r"% Needs \usepackage{booktabs}",
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        row(table.header),
        r"\midrule",
        *map(row, table.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return [*lines, "", _in_latex(table.note)] if table.note else lines


def _in_latex(text: str) -> str:
    return in_latex(_CONTROL.sub(" ", text))


def _markdown(table: Table) -> list[str]:
    def row(cells: list[str]) -> str:
        return f"| {' | '.join(map(_in_markdown, cells))} |"

    sides = ["---:" if numeric else ":---" for numeric in table.numeric]
    lines = [row(table.header), row(sides), *map(row, table.rows)]
    return [*lines, "", _in_markdown(table.note)] if table.note else lines


def _in_markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _CONTROL.sub(" ", text))
