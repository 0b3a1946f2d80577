import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib import pyplot

import market_sim as ms
from market_sim.report.figures import catalogue as figures
from market_sim.report.figures import point as point_figures
from market_sim.report.figures.looks import BY_KIND, Looks
from tests.samples import KINDS, ROOT, SMALL, cli, spec

NASTY = ["<script>alert(1)</script>", "$\\frac{$", "_hidden", "[bold]x", "日本語\x07", "long " * 30]
TWELVE = [
    spec("fixed_threshold", price=i / 2, label=label) for i, label in enumerate([*NASTY, *"abcdef"])
]
STORY = {"offers", "budget", "curve"}


def drawn(folder):
    names = {path.stem for path in Path(folder, "figures").iterdir()}
    for name in names:
        assert Path(folder, "figures", f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (
            ElementTree.parse(Path(folder, "figures", f"{name}.svg")).getroot().tag.endswith("svg")
        )
    return names


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({"replications": 1, "policies": TWELVE}, {"tasks", "differences"} | STORY),
        ({"market": SMALL | {"workers": 0}, "policies": ["oha"]}, {"tasks"}),
        ({"sweep": {"market.budget": [0, 2, 30]}}, {"ratios"} | STORY),
        ({"sweep": {"market.order": ["given", "shuffled"]}, "replications": 1}, {"ratios"} | STORY),
        (
            {"sweep": {"market.budget": [2, 8, 32], "seed": [1, 2], "market.feasibility": ["all"]}},
            {"ratios", "winners"} | STORY,
        ),
        (
            {"market": {"kind": "staircase", "R": 4, "eta": 0.5, "budget": 80}},
            {"shares", "tasks", "differences"} | STORY,
        ),
    ],
)
def test_the_figures_follow_what_was_run(tmp_path, caplog, keys, names):
    results = ms.run(
        {"replications": 4, "market": SMALL, "policies": ["oha", "rpa"]} | keys, out=tmp_path
    )
    assert drawn(tmp_path) == names and not caplog.records
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("<img") == len(names) and "<script" not in page
    assert "market-sim run scenario.yaml" in page and results.findings


@pytest.mark.parametrize(("name", "figure"), [("figure1", "paper_figure"), ("figure2", "ratios")])
def test_the_papers_figures_have_the_line_ln_r(name, figure):
    from market_sim.report.figures import canvas
    from market_sim.report.figures import sweep as sweep_figures

    changes = {"replications": 3} | ({"sweep.market.R": [2, 4, 8, 16]} if name == "figure1" else {})
    results = ms.run(ROOT / f"scenarios/paper/{name}.yaml", set=changes)
    picture = getattr(sweep_figures, figure)(results, Looks(results))
    (ax,) = picture.figure.axes
    line = next(line for line in ax.lines if line.get_label() == "ln R")
    assert line.get_ydata()[-1] == pytest.approx(2.7726 if name == "figure1" else 3.912, abs=1e-3)
    assert ax.get_xscale() == ("log" if name == "figure1" else "linear")
    assert {line.get_color() for line in ax.lines} == {
        BY_KIND["oha"].colour,
        BY_KIND["rpa"].colour,
        canvas.INK,
    }


def test_plot_gives_the_reports_own_figure_and_changes_no_setting(tmp_path):
    ms.run({"replications": 2, "market": SMALL, "policies": ["oha"]}, out=tmp_path)
    results = ms.run(tmp_path / "scenario.yaml")
    settings = dict(matplotlib.rcParams.copy())
    for name, figure in (("tasks", results.plot()), ("offers", results.plot("offers"))):
        figure.savefig(tmp_path / "mine.png", dpi=150, metadata={"Software": None})
        assert (tmp_path / "mine.png").read_bytes() == (
            tmp_path / f"figures/{name}.png"
        ).read_bytes()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert dict(matplotlib.rcParams.copy()) == settings and not pyplot.get_fignums()


@pytest.mark.parametrize("name", ["taks", "ratios", "gains", 3, ["tasks"]])
def test_plot_lists_what_can_be_drawn_without_drawing_it(monkeypatch, name):
    monkeypatch.setattr(figures.Kind, "picture", None)
    with pytest.raises(ms.InputError, match=r"Choose from: tasks, offers, budget, curve\.$"):
        ms.run({"market": SMALL, "policies": ["oha"]}).plot(name)


def test_every_figure_is_documented():
    section = (ROOT / "docs/results.md").read_text("utf-8").partition("## Figures")[2]
    section = section.partition("\n## ")[0]
    cells = [line.split("|")[1] for line in section.splitlines() if line.startswith("| `")]
    named = {name.strip("` ") for cell in cells for name in cell.split(",")}
    assert named == {kind.name for kind in figures.KINDS}


def colours(policies, **keys):
    return Looks(ms.run({"market": SMALL, "policies": policies} | keys)).colour


def test_twelve_policies_have_twelve_colours():
    assert len(set(colours(TWELVE).values())) == 12


def test_a_kind_has_its_own_colour_in_every_scenario():
    assert set(KINDS) <= set(BY_KIND)
    oha, rpa = BY_KIND["oha"].colour, BY_KIND["rpa"].colour
    assert colours(["rpa", spec("oha", label="x", payment="posted")]) == {"rpa": rpa, "x": oha}
    assert colours([spec("rpa", label="oha")]) == {"oha": rpa}
    assert colours(["oha"], sweep={"policies": [["rpa"], ["oha"]]}) == {"rpa": rpa, "oha": oha}
    twins = colours([spec("oha", label="x"), "oha"])
    assert twins["oha"] == oha and twins["x"] not in [look.colour for look in BY_KIND.values()]


def test_keys_are_in_words_and_a_figure_of_one_point_says_which():
    sweep = {"market.bids.high": [4, 6, 8], "policies.oha.batch": [2]}
    results = ms.run({"market": SMALL, "policies": ["oha"], "sweep": sweep})
    assert results.plot("ratios").get_supxlabel() == "highest bid, R"
    for name in ("work", *STORY):
        title = results.plot(name).legends[0].get_title().get_text()
        assert title == "One market at highest bid = 6, batch interval of oha (time units) = 2"


def test_a_failure_to_draw_loses_no_table(tmp_path, monkeypatch, caplog):
    scenario = {"market": SMALL, "policies": ["oha"]}
    monkeypatch.setattr(point_figures, "bars", None)
    ms.run(scenario, out=tmp_path / "a")
    assert drawn(tmp_path / "a") == STORY and "'tasks' could not be drawn" in caplog.text
    monkeypatch.setattr(figures, "draw", None)
    assert ms.run(scenario, out=tmp_path / "b").runs.height == 1
    assert "the report is not" in caplog.text


def test_report_redraws_from_stored_results_without_the_inputs(write):
    assert cli("new", "plugin").exit_code == 0
    assert cli("run", "plugin.yaml", "--no-report", "--set", "replications=2").exit_code == 0
    assert not Path("outputs/plugin/figures").exists()
    Path("ramp.py").unlink()
    assert cli("report", "outputs/plugin", "--pdf").exit_code == 0
    pdf = Path("outputs/plugin/figures/ratios.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/CreationDate" not in pdf
    assert drawn("outputs/plugin") == {"ratios"} | STORY
    assert cli("report", ".").exit_code == 2 and not Path(".market-sim").exists()


def test_a_notebook_shows_the_finding_and_the_table_as_text():
    shown = ms.run({"market": SMALL, "policies": [spec("oha", label="<b>x")]})._repr_html_()
    assert "<table" in shown and "&lt;b&gt;x assigns" in shown and "<b>x" not in shown


def test_the_page_in_a_browser(tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        assert not os.environ.get("CI"), "CI installs Chromium"
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    scenario = {
        "name": NASTY[0],
        "replications": 3,
        "market": SMALL,
        "policies": TWELVE[:2] + TWELVE[5:6],
    }
    ms.run(scenario, out=tmp_path / "out", report=False)
    ms.audit(scenario, out=tmp_path / "out", report=False)
    results = ms.stress(scenario, out=tmp_path / "out", effort=10)
    assert drawn(tmp_path / "out") == {"tasks", "differences", "gains", "worst"} | STORY
    alone = Path(shutil.copy(tmp_path / "out/report.html", tmp_path))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(offline=True)
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "dialog", "pageerror"):
            page.on(event, complaints.append)
        page.goto(alone.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
        assert page.inner_text("h1") == NASTY[0] and not complaints
        assert page.inner_text("#finding").split() == " ".join(results.findings).split()
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 7
        for width in (1280, 375):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
