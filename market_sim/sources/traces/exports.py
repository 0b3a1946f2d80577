"""The files that crowdsourcing platforms export, known by their headers."""

from collections.abc import Callable
from typing import Any, NamedTuple

RATE = 0.002  # a guess at what a second of work costs: 7.20 an hour

Has = Callable[[str], bool]  # whether the header has a column of this name


class Export(NamedTuple):
    title: str
    marks: tuple[str, ...]  # a header with two of these columns is such a file
    worker: tuple[str, ...]  # the first that it has
    task: str
    time: str
    seconds: str  # worked
    status: str

    def columns(self, has: Has) -> dict[str, Any]:
        """What to write under `columns`."""
        columns: dict[str, Any] = {"worker": next(filter(has, self.worker)), "task": self.task}
        if has(self.seconds):
            columns["bid"] = {"column": self.seconds, "times": RATE}
        elif has("Reward"):
            columns["bid"] = "Reward"
        if has(self.time):
            columns["time"] = self.time
        return columns

    def advice(self, has: Has) -> str:
        pasted = str(self.columns(has)).replace("'", "")
        return (
            f"This looks like {self.title}. Put this under `market`:\n  columns: {pasted}\n"
            "Such a file holds no bids, so any cost is an assumption. "
            "`market-sim new FILE` writes a whole scenario."
        )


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
        status="AssignmentStatus",
    ),
    Export(
        title="a Prolific export",
        marks=("Submission id", "Status", "Started at", "Time taken"),
        worker=("Participant id", "Submission id"),
        task="Submission id",
        time="Started at",
        seconds="Time taken",
        status="Status",
    ),
)


def known_export(has: Has) -> Export | None:
    for export in EXPORTS:
        if has(export.task) and any(map(has, export.worker)) and sum(map(has, export.marks)) > 1:
            return export
    return None
