"""The summary as LaTeX and as Markdown."""

from pathlib import Path

import pytest

import market_sim as ms
from tests.samples import cli, spec

# Two workers who each do either of two tasks for 2.
TWOS = {"workers": 2, "tasks": 2, "budget": 9, "bids": {"kind": "constant", "value": 2}}


def test_users_text_is_escaped():
    results = ms.run({"market": TWOS, "policies": [spec("greedy", label=r"[a]_\b{&|%$<i>--~")]})
    assert results.table("latex").splitlines()[1:] == [
        r"\begin{tabular}{lrrrr}",
        r"\toprule",
        r"policy & tasks & spent & OPT / tasks & 95\% interval \\",
        r"\midrule",
        r"OPT & 2 &  & 1.000 &  \\",
        r"{[}a{]}\_\textbackslash{}b\{\&\textbar{}\%\$\textless{}i\textgreater{}-{}-"
        r"\textasciitilde{} & 2 & 4 & 1.000 &  \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]
    last_row = results.table("markdown").splitlines()[-1]
    assert last_row == r"| \[a\]\_\\b{\&\|%\$\<i\>--\~ | 2 | 4 | 1.000 |  |"
    with pytest.raises(ms.InputError, match="latex or markdown"):
        results.table("html")


def test_the_command_prints_every_row_with_its_bounds_marked(write):
    market = TWOS | {"duration": 1, "capacity": 2, "patience": 1}
    scenario = {"market": market, "policies": ["greedy"], "sweep": {"market.bids.value": [2, 10]}}
    results = ms.run(scenario, out="out", report=False)
    assert cli("report", "out", "--table", "latex").stdout == results.table("latex") + "\n"
    assert not Path("out/figures").exists()
    assert results.table().startswith("| bid | policy | tasks | OPT |")
    assert "| ≤ 2 |" in results.table() and "A ≤ marks a proven bound" in results.table()
    assert r"& $\leq$ 2 &" in results.table("latex") and results.table("latex").isascii()


def test_latex_has_only_signs_that_pdflatex_can_set():
    label = "α ε ≥ Δ₂ é č 価"  # noqa: RUF001
    results = ms.run({"market": TWOS, "policies": [spec("greedy", label=label)]})
    written = r"$\alpha$ $\varepsilon$ $\geq$ $\Delta$$_2$ é \v{c} {[}U+4FA1{]} &"
    assert written in results.table("latex")
