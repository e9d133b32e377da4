"""A user's series that cannot show the peak is a doubt, and one that can is none."""

import numpy as np
import pandas as pd
import pytest
from builders import HOUSEHOLD

import feederlab
from feederlab.core.clock import TimeSettings
from feederlab.core.table_file import Reading
from feederlab.inputs.doubts.period import Period
from feederlab.inputs.doubts.voltage import voltage_doubts
from feederlab.inputs.upstream import Upstream
from feederlab.scenario.inspection import inspect

DAY = "2024-01-15"


def evening_peak(days=1):
    """10 kW, and 50 kW from 18:00 to 20:00."""
    return np.tile(np.where(np.arange(96) // 8 == 9, 50.0, 10.0), days)


def without(values, *spans):
    values = values.copy()
    for first, stop in spans:
        values[first:stop] = np.nan
    return values


@pytest.fixture
def saved(tmp_path):
    def _saved(columns, every="15min"):
        table = pd.DataFrame(columns if isinstance(columns, dict) else {"power (kW)": columns})
        table.index = pd.date_range(DAY, periods=len(table), freq=every, tz="Europe/Berlin")
        path = tmp_path / f"meter-{len(list(tmp_path.iterdir()))}.csv"
        table.to_csv(path, index_label="time")
        return str(path)

    return _saved


def case_of(homes, time=None, **tables):
    time = {"start": DAY, "days": 1, "warmup_days": 0} | (time or {})
    tables |= {"time": time, "grid": {"source": "none"}, "homes": homes}
    return feederlab.Study(tables).cases()[0]


def doubts_of(case):
    return [str(note) for note in case.notes if note.is_doubt]


def doubts(file, count=4, reading=None, **time):
    household = {"file": file} | (reading or {})
    return doubts_of(case_of({"a": {"count": count, "household": household}}, time))


@pytest.mark.parametrize(
    "power_kw",
    [
        without(evening_peak(), (72, 80)),
        without(evening_peak(), (74, 78)),
        without(evening_peak(), *((first, first + 8) for first in range(1, 87, 9))),
        without(evening_peak(7), (72, 80)),
        without(-evening_peak(), (72, 80)),
        without(np.full(96, 0.4), (72, 80)),
    ],
)
def test_a_gap_where_the_peak_may_lie_is_a_doubt(saved, power_kw):
    (found,) = doubts(saved(power_kw))
    assert "gaps are filled where the peak may lie" in found


@pytest.mark.parametrize(
    "power_kw",
    [
        without(evening_peak(), (12, 14)),
        without(np.full(96, 10.0), (12, 14)),
        without(evening_peak(), (44, 45)),
        without(evening_peak(7), (40, 48)),
        without(evening_peak(7), (96 + 72, 96 + 80)),
        without(evening_peak(7) / 50, (72, 80)),
    ],
    ids=["night", "flat", "far below", "other days tell", "another day", "too little power"],
)
def test_a_gap_that_cannot_hide_the_peak_is_a_harmless_note(saved, power_kw):
    case = case_of({"a": {"count": 4, "household": {"file": saved(power_kw)}}})
    assert not doubts_of(case)
    assert any("filled a gap" in note.text for note in case.notes)


def test_a_single_small_meter_that_is_mostly_gaps_is_a_doubt(saved):
    gaps = ((first, first + 8) for first in range(1, 87, 9))
    assert doubts(saved(without(np.full(96, 0.3), *gaps)), count=1)


def test_a_long_gap_between_low_values_may_hold_the_meters_peak(saved):
    power_kw = without(np.where(np.arange(96) == 76, 20.0, 0.3), (24, 60))
    power_kw = np.append(np.where(np.isnan(power_kw), np.nan, 0.3), power_kw)
    assert doubts(saved(power_kw), count=1, reading={"max_gap_minutes": 600})


def test_a_gap_at_night_counts_where_other_nights_have_the_peak(saved):
    storage_heater_kw = np.roll(evening_peak(7), -64)  # from 02:00 to 04:00
    assert doubts(saved(without(storage_heater_kw, (8, 16))))


def test_missing_readings_of_a_register_hide_a_peak_although_they_lose_no_energy(saved):
    power_kw = np.where(np.arange(96) == 72, 50.0, 10.0)
    readings = 1000 + np.append(0, power_kw.cumsum() / 4)
    assert not doubts(saved({"reading (kWh)": readings}))
    assert doubts(saved({"reading (kWh)": without(readings, (70, 77))}))


def test_a_register_that_runs_backwards_is_a_doubt_and_a_new_meter_is_none(saved):
    rises, reading = np.full(97, 0.25), {"values": "register"}
    exchanged = np.concatenate([900 + rises[:10].cumsum(), rises[10:].cumsum()])
    assert not doubts(saved({"kWh": exchanged}), reading=reading)
    rises[48:52] = -1
    assert "runs backwards" in doubts(saved({"kWh": 900 + rises.cumsum()}), reading=reading)[0]


def test_daily_values_are_a_doubt_also_in_inspect(saved):
    file = saved({"energy (kWh)": [9.0, 12, 8, 11, 10]}, "D")
    assert "a value every 24 hours" in doubts(file, count=1)[0]
    found = inspect(file, "load", Reading()).found
    assert found["doubts"] == found["notes"] == doubts(file, count=1)


def test_hourly_steps_are_a_doubt_only_where_the_peak_shrinks(saved):
    short = saved(np.where(np.arange(96) == 72, 50.0, 10.0))
    (found,) = doubts(short, step_minutes=60)
    assert "200 kW in a quarter hour down to 80 kW" in found
    assert not doubts(short)
    assert not doubts(saved(evening_peak()), step_minutes=60)
    assert not doubts(short, step_minutes=60, days=0.5)


def test_a_meter_by_the_minute_may_be_averaged_to_quarter_hours(saved):
    water_heater_kw = np.where(np.arange(1440) % 200 < 4, 21.0, 0.4)
    assert not doubts(saved(without(water_heater_kw, (1100, 1101)), "min"))


def test_small_peaks_count_when_they_coincide_across_groups(saved):
    def street(quarters):
        peaks = (np.where(np.arange(96) == quarter, 4.0, 1.0) for quarter in quarters)
        homes = {f"g{n}": {"household": {"file": saved(kw)}} for n, kw in enumerate(peaks)}
        return doubts_of(case_of(homes, {"step_minutes": 60}))

    assert "16 kW in a quarter hour down to 7 kW" in street([72, 72, 72, 72])[0]
    assert not street([72, 73, 74, 75])


def test_one_large_meter_counts_although_the_sum_hides_little(saved):
    bakery_kw = np.where(np.arange(96) == 16, 45.0, 5.0)
    homes = {"a": {"count": 20, "household": {"file": saved(evening_peak())}}}
    homes["bakery"] = {"household": {"file": saved({"bakery (kW)": bakery_kw})}}
    (found,) = doubts_of(case_of(homes, {"step_minutes": 60}))
    assert "45 kW in a quarter hour down to 15 kW, in 'bakery (kW)'" in found


def test_many_meters_give_one_doubt_and_few_notes(saved):
    file = saved({f"house {n} (kW)": without(evening_peak(), (72, 80)) for n in range(12)})
    rows = {f"h{n}": {"household": {"file": file, "column": f"house {n}"}} for n in range(12)}
    case = case_of({"a": {"rows": rows}})
    (found,) = doubts_of(case)
    assert "and 9 more" in found
    assert len(case.notes) == 3


def test_a_measured_peak_that_the_step_averages_away_is_a_doubt(saved):
    measured = {"file": saved(np.where(np.arange(96) == 72, 200.0, 40.0))}
    homes = {"a": {"household": HOUSEHOLD}}
    assert not doubts_of(case_of(homes, measured=measured))
    (found,) = doubts_of(case_of(homes, {"step_minutes": 60}, measured=measured))
    assert "200 kW in a quarter hour down to 80 kW" in found


@pytest.mark.parametrize(
    ("voltage_pu", "every", "step_minutes", "words"),
    [
        (without(np.ones(96), (12, 18)), "15min", 15, None),
        (without(np.ones(96), (72, 74)), "15min", 60, None),
        (without(np.ones(96), (72, 80)), "15min", 15, "gaps are filled"),
        (np.where(np.arange(96) == 72, 0.92, 1), "15min", 15, None),
        (
            np.where(np.arange(96) == 72, 0.92, 1),
            "15min",
            60,
            "0.920 pu in a quarter hour to 0.980",
        ),
        (np.ones(3), "D", 15, "every 24 hours"),
    ],
)
def test_the_upstream_voltage_must_show_its_extremes(saved, voltage_pu, every, step_minutes, words):
    clock = TimeSettings(start=DAY, days=1, step_minutes=step_minutes).clock()
    series = Upstream(file=saved({"voltage": voltage_pu}, every)).series(clock.timezone, 20)
    found = [note.text for note in voltage_doubts(series, Period.of(clock))]
    assert [words in text for text in found] == ([True] if words else [])


CONSUMPTION_KW, GENERATION_KW = np.ones(96), np.where(np.abs(np.arange(96) - 48) < 12, 5.0, 0)
NET_KW = CONSUMPTION_KW - GENERATION_KW
FLOWS = {"import (kW)": NET_KW.clip(min=0), "export (kW)": (-NET_KW).clip(min=0)}
PLANTS = {"pv": {"peak_kw": 5}, "wind": {"rated_kw": 5}}


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize(
    ("columns", "reading"), [(FLOWS, {}), (NET_KW, {}), (FLOWS, {"column": "import"})]
)
def test_a_meter_behind_a_plant_is_refused_with_a_simulated_one(saved, columns, reading, plant):
    household = {"file": saved(columns)} | reading
    assert case_of({"a": {"household": household}, "b": {plant: PLANTS[plant]}}).homes == 2
    with pytest.raises(feederlab.InputError, match=f"shows export.* {plant} would count it twice"):
        case_of({"a": {"household": household, plant: PLANTS[plant]}})


@pytest.mark.parametrize(
    ("columns", "reading"),
    [
        (FLOWS | {"consumption (kW)": CONSUMPTION_KW}, {"column": "consumption"}),
        ({"import (kW)": CONSUMPTION_KW, "export (kW)": 0.0}, {}),
        (np.where(np.arange(96) == 5, -0.002, 1), {}),
    ],
)
def test_a_consumption_alone_may_have_a_simulated_plant(saved, columns, reading):
    home = {"household": {"file": saved(columns)} | reading, "pv": PLANTS["pv"]}
    assert not doubts_of(case_of({"a": home}))
