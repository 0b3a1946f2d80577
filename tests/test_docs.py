"""The examples in the docs run, and print what the docs say.

A comment above a block gives its role: `file: NAME`, `output` (of the last command),
`start of output`, `output of: ARGS` or `not run`. Those that begin with `slow` run only if
MARKET_SIM_SLOW is set.
"""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

import market_sim as ms
from market_sim.cli.commands import app
from tests.samples import ROOT, SMALL, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^\n]*) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def run(args):
    done = cli(*args)
    assert done.exit_code == 0, done.stderr
    return "".join(line.rstrip() + "\n" for line in done.stdout.splitlines())


def outputs(text):
    """Follow a page, yielding each block of output with what is really printed."""
    blocks, printed = list(BLOCK.finditer(text)), ""
    shutil.copytree(ROOT / "scenarios", "scenarios")
    for role, _, body in (block.groups("") for block in blocks):
        if role.startswith("file: "):
            Path(role[6:]).write_text(body, encoding="utf-8")
    for block in blocks:
        role, language, body = block.groups("")
        if os.environ.get("MARKET_SIM_SLOW"):
            role = role.removeprefix("slow").strip()
        if role == "start of output":
            yield block, printed[: max(len(body), 1)]
        elif role.startswith("output"):
            yield block, run(role.split()[2:]) if role.startswith("output of:") else printed
        elif not role and language == "sh":
            for line in body.splitlines():
                printed = run(shlex.split(line)[1:])
        elif not role and language == "yaml":
            Path("example.yaml").write_text(body, encoding="utf-8")
            assert ms.run("example.yaml", fail_fast=True).runs.height
        elif not role and language == "python":
            exec(body, {"__name__": "__main__"})


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_the_examples(write, page):
    for block, printed in outputs(page.read_text("utf-8")):
        assert block[3] == printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            ]


def test_every_flag_and_column_is_documented():
    commands = (ROOT / "docs/commands.md").read_text("utf-8")
    for command in app.registered_commands:
        flags = re.findall(
            r"--[a-z-]+", cli(command.name or command.callback.__name__, "--help").stdout
        )
        assert all(f"`{flag}" in commands for flag in set(flags) - {"--help"})
    rows = {
        line.split("`")[1]: line
        for line in (ROOT / "docs/results.md").read_text("utf-8").split("\n## ")[0].splitlines()
        if line.startswith("| `")
    }
    scenario = {"market": SMALL, "policies": ["oha", "rpa"]}
    for results, tables in (
        (ms.run(scenario, events=True), ("runs", "summary", "comparisons", "events", "curve")),
        (ms.run(scenario), ("policy_curves", "failures", "importance")),
        (ms.audit(scenario), ("audit", "gains", "earnings")),
        (ms.plan(scenario, tasks=99), ("plan", "chances")),
        (ms.stress(scenario, effort=1), ("stress",)),
    ):
        for name in tables:
            assert (
                re.findall(r"`(\w+)`", rows[name].split("|")[3]) == getattr(results, name).columns
            )


def test_the_table_of_situations_is_that_of_its_scenario(no_story):
    opening = (ROOT / "docs/truthfulness.md").read_text("utf-8").split("\n## ")[0]
    summary = ms.run(ROOT / "scenarios/truthfulness/situations.yaml", jobs=1).summary
    means = {f"{mean:.1f}" for mean in (*summary["assigned"], *summary["opt"])}
    assert set(re.findall(r"\d+\.\d", opening)) == means
