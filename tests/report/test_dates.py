"""A dated trace is told in dates and real units."""

from datetime import datetime

import polars as pl
import pytest
from matplotlib import dates

import market_sim as ms
from market_sim.report.text import tables

DATES = ["2024-03-05 09:30", "2024-03-05 15:30"]


def run(times, **keys):
    """Two hires, at the two times, of tasks that are open from the first. Each takes 45 minutes."""
    frame = {"worker": ["a", "b"], "task": ["x", "y"], "bid": [1, 1], "time": times}
    market = {"kind": "trace", "frame": frame, "budget": 9, "duration": "45 min"}
    return ms.run({"market": market, "policies": ["greedy"]} | keys)


@pytest.mark.parametrize(
    ("times", "finish", "when"),
    [
        (DATES, "2024-03-05 16:15:00", "at {}"),
        (list(map(datetime.fromisoformat, DATES)), "2024-03-05 16:15:00", "at {}"),
        ([f"{date}+02:00" for date in DATES], "2024-03-05 14:15:00 UTC", "at {}"),
        (
            pl.Series(DATES).str.to_datetime(time_unit="ns", time_zone="Europe/Paris"),
            "2024-03-05 15:15:00 UTC",
            "at {}",
        ),
        (["09:30", "15:30"], "6.75 h", "{} after the start"),
    ],
)
def test_waits_and_the_finish(times, finish, when):
    results = run(times)
    assert tables.timing(results).rows == [["greedy", "0", "3 h", finish]]
    assert results.findings[1] == (
        "Under greedy, a task waits 3 h for its worker on average and the last work ends "
        f"{when.format(finish)}."
    )


def test_the_axis_has_dates_or_units_as_far_as_the_manifest_knows_them():
    results = run(DATES)

    def axis():
        figure = results.plot("budget")
        return figure.get_supxlabel(), figure.axes[0].lines[0].get_xdata()[-1]

    finish = dates.date2num(datetime(2024, 3, 5, 16, 15))
    assert axis() == ("date and time, from 2024-03-05 09:30", pytest.approx(finish, abs=1e-9))
    del results.manifest["first_date"]
    assert axis() == ("time since the start (hours)", pytest.approx(6.75))
    del results.manifest["time_unit"]
    assert axis() == ("time", pytest.approx(6.75 / 24))


def test_a_sweep_that_grows_to_another_first_date_shows_none(write):
    write("bids.csv", "worker,task,bid,time,town\na,x,1,2024-03-01,p\nb,x,1,2024-03-02,q\n")
    market = {"kind": "trace", "path": "bids.csv", "budget": 9}
    for towns, first_date in (("p", "2024-03-01T00:00:00"), ("pq", None)):
        sweep = {"market.where": [{"town": town} for town in towns]}
        scenario = {"market": market, "policies": ["greedy"], "sweep": sweep}
        manifest = ms.run(scenario, out="out", report=False).manifest
        assert (manifest["time_unit"], manifest["first_date"]) == ("day", first_date)
