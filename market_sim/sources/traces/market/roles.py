"""Which of a table's columns plays which role."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from market_sim.core.errors import InputError
from market_sim.sources.traces.cells.table import Table, Wanted, fold
from market_sim.sources.traces.keys import PAIR_ROLES, SELF_NAMED, TASK_ROLES, Columns, TraceFormat

ROLES = tuple(Columns.model_fields)
NAMED_ONLY = tuple(role for role in ROLES if role not in SELF_NAMED)
NAMES_SHOWN = 40


class Roles(NamedTuple):
    """The positions of the columns in each role. A role that the table lacks has none."""

    worker: list[int]
    task: list[int]
    bid: list[int]
    time: list[int]
    opens: list[int]
    closes: list[int]
    capacity: list[int]
    needs: list[int]
    value: list[int]
    estimate: list[int]
    leaves: list[int]
    duration: list[int]
    drops_out: list[int]
    matrix: list[int]  # with `layout: wide`, the columns of bids


def wanted(form: TraceFormat, drawn: Sequence[str] = ()) -> Wanted:
    """The columns that must be there. `drawn` is the roles for which the scenario has a key."""
    filtered = dict.fromkeys(form.ignore, "ignore") | dict.fromkeys(form.where, "where")

    def keys(*left_out: str) -> dict[str, str]:
        named: dict[str, str] = {}
        for role in ROLES:
            if role in (*left_out, *drawn):
                continue
            for name in form.columns.names(role):
                # A column of bids is checked as one, whatever else it stands for.
                if role in SELF_NAMED or fold(name) not in map(fold, named):
                    named[name] = f"columns.{role}"
        return named | {name: key for name, key in filtered.items() if name not in named}

    if form.layout == "long":
        return Wanted(keys(), optional=SELF_NAMED)
    if form.columns.worker != "worker":
        return Wanted(keys("task", "bid"), is_matrix=True)
    by_worker = Wanted(keys("task", "bid"), corner=True, is_matrix=True)
    by_task = Wanted(keys("worker", "bid"), is_matrix=True)
    if form.columns.task == "task":
        return replace(by_worker, otherwise=by_task)
    return replace(by_task, otherwise=by_worker)


def find_roles(table: Table, form: TraceFormat, drawn: Sequence[str]) -> Roles:
    ignored = {table.find(name) for name in form.ignore}
    found = {role: _named_places(table, form, role, ignored) for role in NAMED_ONLY}
    taken = {place for places in found.values() for place in places}
    for role in SELF_NAMED:
        names = () if role in drawn else form.columns.names(role)
        places = [table.find(name) for name in names or [role]]
        # With `needs: capacity`, that column is not the workers' capacity as well.
        unavailable = ignored if names else ignored | taken
        is_whole = None not in places and not unavailable.intersection(places)
        found[role] = [place for place in places if is_whole and place is not None]
    for role in drawn:
        if found[role]:
            key = "bids" if role == "bid" else role
            raise InputError(
                f"{table.name} has a column {table.header[found[role][0]]!r}, and the scenario "
                f"gives `{key}` too. Remove the key, or list the column under `ignore`."
            )
    roles = Roles(**found, matrix=[])
    if form.layout == "wide":
        roles = _as_matrix(table, form, roles, ignored)
    _note(table, roles)
    return roles


def _named_places(
    table: Table, form: TraceFormat, role: str, ignored: set[int | None]
) -> list[int]:
    """The column for a role that has one only if `columns` names it."""
    places = []
    for name in form.columns.names(role):
        place = table.find(name)
        assert place is not None, "the header has every wanted column"
        if place in ignored:
            raise InputError(
                f"{table.name}: `columns.{role}` names {table.column_name(place)}, which `ignore` "
                "leaves out. Remove it from one of them."
            )
        places.append(place)
    return places


def _as_matrix(table: Table, form: TraceFormat, roles: Roles, ignored: set[int | None]) -> Roles:
    looks_long = roles.worker and all(table.find(name) is not None for name in ("task", "bid"))
    if looks_long or (roles.worker and (roles.opens or roles.closes)):
        raise InputError(
            f"{table.name}: with `layout: wide` each column is a task, so there can be none for "
            "task, bid, opens or closes. Use `layout: long`."
        )
    for role in PAIR_ROLES:
        if getattr(roles, role):
            raise InputError(
                f"{table.name}: a matrix has one cell for each pair, which holds its bid, so "
                f"there can be no column for {role}. Use `layout: long`."
            )
    if roles.worker:
        for role in TASK_ROLES:
            if getattr(roles, role):
                raise InputError(
                    f"{table.name}: rows are workers and columns are tasks, so `columns.{role}` "
                    "cannot give each task its own. Use `layout: long`, or one row a task."
                )
        if form.columns.task != "task":
            table.notice("rows are workers, so `columns.task` is not used")
        roles = roles._replace(task=[], bid=[])
    else:
        for role in ("time", "opens", "closes", "capacity"):
            if getattr(roles, role):
                raise InputError(
                    f"{table.name}: rows are tasks and columns are workers, so there can be no "
                    f"column for {role}. List it under `ignore`, or use `layout: long`."
                )
        if roles.leaves:
            raise InputError(
                f"{table.name}: rows are tasks and columns are workers, so `columns.leaves` "
                "cannot give each worker its own. Use `layout: long`, or one row a worker."
            )
        roles = roles._replace(bid=[])
    filters = (table.find(name) for name in form.where)
    others = {*ignored, *filters, *(place for places in roles for place in places)}
    matrix = [place for place in range(len(table.header)) if place not in others]
    if not matrix:
        across = "task" if roles.worker else "worker"
        raise InputError(f"{table.name} has no column for a {across}. Check `delimiter`.")
    return roles._replace(matrix=matrix)


def _note(table: Table, roles: Roles) -> None:
    used = [
        f"{role} = {' + '.join(repr(table.header[place]) for place in getattr(roles, role))}"
        for role in ROLES
        if getattr(roles, role)
    ]
    table.notes.append(f"columns: {', '.join(used)}")
    if roles.matrix:
        names = [repr(table.header[place]) for place in roles.matrix if table.header[place]]
        if len(names) > NAMES_SHOWN:  # an odd one out is most often at either end
            half = NAMES_SHOWN // 2
            names = [*names[:half], f"({len(names) - 2 * half:,} more)", *names[-half:]]
        across = "task" if roles.worker else "worker"
        table.notes.append(f"{across} columns: {', '.join(names)}; `ignore` leaves one out")
