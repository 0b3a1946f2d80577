"""Which of a table's columns plays which role."""

from collections.abc import Sequence
from dataclasses import replace

from market_sim.core.errors import InputError
from market_sim.sources.traces.cells.table import Table, Wanted, fold
from market_sim.sources.traces.keys import FEATURES, ROLES, SELF_NAMED, TraceFormat

NAMES_SHOWN = 40

# The positions of the columns in each role, and under "matrix" those of a matrix's bids.
Roles = dict[str, list[int]]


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
    found: Roles = {"matrix": []}
    taken = set(ignored)  # with `needs: capacity`, that column is not the workers' capacity as well
    for role in (*FEATURES, *SELF_NAMED):
        names = () if role in drawn else form.columns.names(role)
        places = [table.find(name) for name in names or [role] if names or role in SELF_NAMED]
        is_whole = None not in places and not (ignored if names else taken).intersection(places)
        found[role] = [place for place in places if is_whole and place is not None]
        if role in FEATURES:
            taken.update(places)
            if not is_whole:
                raise InputError(
                    f"{table.name}: `columns.{role}` names column {names[0]!r}, which `ignore` "
                    "leaves out. Remove it from one of them."
                )
    for role in drawn:
        if found[role]:
            key = "bids" if role == "bid" else role
            raise InputError(
                f"{table.name} has a column {table.header[found[role][0]]!r}, and the scenario "
                f"gives `{key}` too. Remove the key, or list the column under `ignore`."
            )
    if form.layout == "wide":
        found = _as_matrix(table, form, found, ignored)
    _note(table, found)
    return found


def _as_matrix(table: Table, form: TraceFormat, roles: Roles, ignored: set[int | None]) -> Roles:
    down, across = ("worker", "task") if roles["worker"] else ("task", "worker")
    if roles["worker"] and all(table.find(name) is not None for name in ("task", "bid")):
        raise InputError(f"{table.name} has columns for task and bid. Use `layout: long`.")
    if roles["worker"] and form.columns.task != "task":
        table.notice("rows are workers, so `columns.task` is not used")
    roles = roles | {across: [], "bid": []}
    for name, role in ROLES.items():
        # A task's window means nothing without the times of the workers.
        if roles[name] and (role.of != down or name in ("opens", "closes")):
            raise InputError(
                f"{table.name}: rows are {down}s and columns are {across}s, so there can be no "
                f"column for {name} (`columns.{name}`). Leave it out with `ignore`, or use "
                "`layout: long`."
            )
    filters = (table.find(name) for name in form.where)
    others = {*ignored, *filters, *(place for places in roles.values() for place in places)}
    matrix = [place for place in range(len(table.header)) if place not in others]
    if not matrix:
        raise InputError(f"{table.name} has no column for a {across}. Check `delimiter`.")
    return roles | {"matrix": matrix}


def _note(table: Table, roles: Roles) -> None:
    used = [
        f"{role} = {' + '.join(repr(table.header[place]) for place in roles[role])}"
        for role in ROLES
        if roles[role]
    ]
    table.notes.append(f"columns: {', '.join(used)}")
    if roles["matrix"]:
        names = [repr(table.header[place]) for place in roles["matrix"] if table.header[place]]
        if len(names) > NAMES_SHOWN:  # an odd one out is most often at either end
            half = NAMES_SHOWN // 2
            names = [*names[:half], f"({len(names) - 2 * half:,} more)", *names[-half:]]
        across = "task" if roles["worker"] else "worker"
        table.notes.append(f"{across} columns: {', '.join(names)}; `ignore` leaves one out")
