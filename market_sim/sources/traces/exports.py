"""The files that crowdsourcing platforms export, known by their headers."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

RATE = 0.002  # a guess at what a second of work costs: 7.20 an hour


class Export(NamedTuple):
    title: str
    marks: tuple[str, ...]  # a header with most of these columns is such a file
    worker: tuple[str, ...]  # the first that it has
    task: str
    time: str
    seconds: str  # worked
    reward: str | None
    status: str
    accepted: tuple[str, ...]  # the statuses of work that was or may be paid


EXPORTS = (
    Export(
        title="a Mechanical Turk batch",
        marks=(
            *("WorkerId", "HITId", "AssignmentId", "Reward", "AcceptTime"),
            *("WorkTimeInSeconds", "MaxAssignments", "AssignmentStatus"),
        ),
        worker=("WorkerId",),
        task="HITId",
        time="AcceptTime",
        seconds="WorkTimeInSeconds",
        reward="Reward",
        status="AssignmentStatus",
        accepted=("Approved", "Submitted"),
    ),
    Export(
        title="a Prolific export",
        marks=("Submission id", "Status", "Started at", "Time taken"),
        worker=("Participant id", "Submission id"),
        task="Submission id",
        time="Started at",
        seconds="Time taken",
        reward=None,
        status="Status",
        accepted=("APPROVED", "AWAITING REVIEW"),
    ),
)

Has = Callable[[str], bool]  # whether the header has a column of this name


def known_export(has: Has) -> Export | None:
    for export in EXPORTS:
        if has(export.task) and any(map(has, export.worker)) and sum(map(has, export.marks)) > 1:
            return export
    return None


def first_of(names: Sequence[str | None], has: Has) -> str | None:
    return next((name for name in names if name and has(name)), None)


def time_as_cost(export: Export) -> str:
    return f"{{column: {export.seconds}, times: {RATE}}}"


def advice(has: Has) -> str | None:
    """For a known export, the keys to paste into the scenario."""
    export = known_export(has)
    if export is None:
        return None
    columns = {"worker": first_of(export.worker, has), "task": export.task}
    if reward := first_of([export.reward], has):
        columns["bid"] = reward
    elif has(export.seconds):
        columns["bid"] = time_as_cost(export)
    if has(export.time):
        columns["time"] = export.time
    pasted = ", ".join(f"{role}: {name}" for role, name in columns.items())
    lines = [
        f"This looks like {export.title}. Put this under `market`:",
        f"  columns: {{{pasted}}}",
    ]
    if "bid" not in columns:
        lines.append("  bids: {kind: uniform, low: 0.05, high: 0.5}")
    lines.append("Such a file holds no bids, so the costs above are an assumption.")
    if reward and has(export.seconds):
        lines.append(f"For costs that follow the time worked, write bid: {time_as_cost(export)}")
    lines.append("`market-sim new FILE` writes a whole scenario.")
    return "\n".join(lines)
