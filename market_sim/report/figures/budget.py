"""The figure of tasks against the budget, for OPT and for each policy."""

import polars as pl
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from market_sim.report.figures.canvas import INK, ONE_MARKET, Picture, legend, panels, plain_ticks
from market_sim.report.figures.looks import Looks
from market_sim.report.figures.point import mark
from market_sim.report.figures.story import arrivals, which_point, which_replication
from market_sim.report.text.score import count_of, has_bounds, score_of
from market_sim.report.text.words import money
from market_sim.results.tables import ResultTables

FARTHEST = 2  # times the largest other budget, up to which the scenario's own is drawn


def has_curve(results: ResultTables) -> bool:
    return results.curve.height > 1


def curve(results: ResultTables, looks: Looks) -> Picture:
    budgets, opts = results.curve["budget"].to_list(), results.curve["opt"].to_list()
    played = results.policy_curves if results.policy_curves.height else _from_story(results)
    # OPT's value is known only at the budgets that were played.
    score = score_of(results) if results.policy_curves.height else count_of(results)
    figure, (ax,) = panels(1, 3)
    caption = [
        which_replication(results, results.curve),
        "The black line is OPT, which knows every worker in advance and pays only true costs.",
    ]
    handles = []
    if played.height and results.story.height:
        given = _given_budget(results)
        others = played.filter(~pl.col("budget").is_close(given, rel_tol=1e-12))
        if others.height and given > FARTHEST * max(others["budget"]):
            played = others
            caption.append(f"The scenario's budget, {money(given)}, is off the scale.")
        else:
            mark(ax, given, "the scenario's budget")
        # The curve was solved as far as any budget played, and is level after its last step.
        budgets.append(max(budgets[-1], *played["budget"]))
        opts.append(opts[-1])
        for (label,), rows in played.partition_by("policy", as_dict=True).items():
            ax.plot(
                *rows.select("budget", score.column).to_numpy().T, color=looks.colour[label],
                marker=looks.marker[label], markersize=4, linewidth=1, clip_on=False,
            )  # fmt: skip
        handles = looks.handles(played["policy"].unique(maintain_order=True))
        caption += _about_markers(played)
    else:
        caption.append("A policy may need far more; sweep market.budget to see how much.")
    if results.scenario["market"].get("kind") == "staircase":
        caption.append("The line keeps these workers, though another budget would draw others.")
    if score.is_count:
        ax.plot(budgets, opts, drawstyle="steps-post", color=INK, zorder=1.9)
    else:
        solved = played.drop_nulls("opt_value").unique("budget").sort("budget")
        budgets, opts = solved["budget"].to_list(), solved["opt_value"].to_list()
        ax.plot(budgets, opts, marker=".", color=INK, zorder=1.9)
    if score != score_of(results):
        caption.append("It counts the most hires, whatever their value.")
    is_bound = has_bounds(played if played.height else results.summary)
    ax.annotate(
        "OPT ≤" if is_bound else "OPT",
        (budgets[-1], opts[-1]),
        (4, 0),
        textcoords="offset points",
        va="center",
    )
    handles.append(Line2D([], [], color=INK, label="bound on OPT" if is_bound else "OPT"))
    legend(figure, handles, which_point(results, results.curve), ONE_MARKET)
    ax.set(xlabel="budget given", ylabel=score.noun, xlim=(0, None), ylim=(0, None))
    plain_ticks(ax.xaxis)
    plain_ticks(ax.yaxis)
    ax.yaxis.set_major_locator(MaxNLocator(7, integer=score.is_count, steps=(1, 2, 5, 10)))
    was_replayed = played["budget"].n_unique() > 1
    title = "What budget do I need?" if was_replayed else "What budget does OPT need?"
    return Picture(title, " ".join(caption), figure)


def _about_markers(played: pl.DataFrame) -> list[str]:
    sentences = ["Each marker is a run in which the policy was given that budget."]
    if (played.group_by("policy").len()["len"] == 1).any():
        sentences.append(
            "A lone marker says nothing of other budgets; sweep market.budget to see them."
        )
    if played["assigned"].has_nulls():
        sentences.append("A line has a gap where the policy raised an error.")
    return sentences


def _given_budget(results: ResultTables) -> float:
    """The budget at the point that is shown."""
    first = results.story.row(0, named=True)
    return float(first["budget_left"] + (first["payment"] or 0))


def _from_story(results: ResultTables) -> pl.DataFrame:
    """Each policy at its own budget, which is all that a folder without `policy_curves` knows."""
    runs = arrivals(results)
    if not runs:
        return results.policy_curves
    rows = [(run["policy"][0], _given_budget(results), run["payment"].count()) for run in runs]
    return pl.DataFrame(rows, ["policy", "budget", "assigned"], orient="row")
