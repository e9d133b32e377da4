"""How often the operator dims, and when each peak is."""

import numpy as np
import pandas as pd
import pytest
from builders import assert_same, on_street, radial_grid, run_case, simulated

import feederlab
from feederlab.core.clock import TimeSettings
from feederlab.results.dimming import DimmingTally


def test_an_intervention_that_passes_midnight_counts_once_and_for_two_days():
    tally = DimmingTally(TimeSettings(start="2024-01-15", days=3, step_minutes=60).clock())
    dimmed = np.zeros((72, 3))
    dimmed[[2, 22, 23], 0] = dimmed[[23, 24, 30], 1] = 1
    for first in (0, 24, 48):
        tally.add(first, dimmed[first : first + 24])
    assert tally.indicators() == {
        "dimming_interventions": 3,
        "dimming_days": 2,
        "dimming_hours": 5,
        "dimmed_homes": 2,
        "dimmed_hours_per_home": 3,
        "max_dimmed_hours": 3,
    }


def weak_street():
    net = radial_grid()
    net.line.loc[0, "max_i_ka"] = 0.03  # 20.8 kW, for four chargers of 11
    car = {"trip_share": 1.0, "arrival_hour": 23, "arrival_spread_hours": 0.1, "km_per_day": 80}
    values = {"time.start": "2024-01-15", "time.days": 2.5, "dimming.enabled": True}
    return on_street(net, {"count": 4, "ev": car}, values | {"grid.other_loads": "drop"})


def test_each_intervention_is_an_event_and_defers_what_the_cars_wanted_beyond_the_cap(tmp_path):
    case = simulated(weak_street(), tmp_path)
    homes, summary = case.table("homes"), case.summary
    is_dimmed = homes.groupby("time")["dimmed"].max() > 0
    starts = is_dimmed.index[is_dimmed & ~is_dimmed.shift(fill_value=False)]
    events = case.table("events").query("kind == 'dimming'")
    assert events["time"].tolist() == starts.tolist()
    assert events["detail"].str.endswith("for line 0").all()
    assert summary["dimming_interventions"] == len(starts) >= 2
    assert homes["deferred_kw"].max() == pytest.approx(11 - 4.2)
    assert (homes.query("dimmed == 0")["deferred_kw"] == 0).all()
    assert summary["deferred_kwh"] == pytest.approx(homes["deferred_kw"].sum() / 4)
    feeder = case.table("feeder").set_index("time")
    assert pd.Timestamp(summary["peak_import_time"]) == feeder["p_kw"].idxmax()
    assert pd.Timestamp(summary["max_limit_use_time"]) == feeder["limit_use_percent"].idxmax()
    assert "peak_export_time" not in summary


def test_a_run_that_is_resumed_within_an_intervention_counts_the_same(tmp_path):
    (case,) = weak_street().cases()
    run_case(case, tmp_path / "stopped", 96)
    run_case(case, tmp_path / "stopped")
    assert_same(feederlab.CaseResults(tmp_path / "stopped"), simulated(weak_street(), tmp_path))
