"""The table reader, on small files written in the layouts that users have."""

import json
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from openpyxl import Workbook

import feederlab
from feederlab.core.table_file import Reading
from feederlab.inputs.files.meters.reading import read_meter
from feederlab.scenario.inspection import inspect

ZONE = "Europe/Berlin"


def quarters(day, days=1):
    start = pd.Timestamp(day, tz=ZONE)
    return pd.date_range(start, start + pd.DateOffset(days=days), freq="15min", inclusive="left")


@pytest.fixture
def read(tmp_path):
    def _read(lines, kind="load", **reading):
        path = tmp_path / f"file-{len(list(tmp_path.iterdir()))}.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        found, series = inspect(str(path), kind, Reading(**reading))
        for part in series:
            part.require()
        return found | {"values": series[0].values}

    return _read


SPELLINGS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S%z",
    "%d.%m.%Y %H:%M:%S",
    "%d.%m.%y{0}%H:%M",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d-%b-%Y{0}%H:%M",
    '"%a, %d %B %Y %H:%M"',
    "%Y%m%d%H%M",
]


@settings(deadline=None, derandomize=True, max_examples=120)
@given(
    day=st.sampled_from(["2024-03-30", "2024-10-26", "2024-02-28", "2023-12-30"]),
    spelling=st.sampled_from(SPELLINGS),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    unit=st.sampled_from([("kW", 1), ("W", 1000), ("kWh", 0.25), ("WH", 250)]),
    titles=st.sampled_from([[], ["Zähler 7", "Exported 2025-01-13", ""]]),
    ends=st.booleans(),
    unit_row=st.booleans(),
    newest_first=st.booleans(),
    seed=st.integers(0, 9),
)
def test_any_way_of_saving_a_meter_gives_the_same_powers_at_the_same_times(
    tmp_path_factory,
    day,
    spelling,
    marks,
    encoding,
    unit,
    titles,
    ends,
    unit_row,
    newest_first,
    seed,
):
    starts, (mark, decimal) = quarters(day, 3), marks
    power_kw = np.random.default_rng(seed).integers(0, 500, len(starts)) / 100
    stamps = (starts + pd.Timedelta(minutes=15 * ends)).strftime(spelling.format(mark))
    values = (f"{kw * unit[1]:.4f}".replace(".", decimal) for kw in power_kw)
    rows = [f"{stamp}{mark}{value}" for stamp, value in zip(stamps, values, strict=True)]
    names = ["Date", "Time"] if "{0}" in spelling else ["Time"]
    header = [mark.join([*names, f"Load [{unit[0]}]"])]
    if unit_row:
        header = [mark.join([*names, "Load"]), mark * len(names) + unit[0]]
    path = tmp_path_factory.mktemp("meter") / "meter.csv"
    lines = [*titles, *header, *rows[:: -1 if newest_first else 1], ""]
    path.write_bytes("\r\n".join(lines).encode(encoding))
    meter = read_meter(str(path), Reading(stamps="end" if ends else None), ZONE)
    minutes = starts.as_unit("s").asi8 / 60
    assert meter.net_kw(minutes, 15) == pytest.approx(power_kw)
    for width in (5, 60):  # resampling conserves energy
        resampled = meter.net_kw(np.arange(minutes[0], minutes[-1] + 15, width), width)
        assert resampled.sum() * width == pytest.approx(power_kw.sum() * 15)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "json"])
def test_workbooks_parquet_and_json_read_like_csv(tmp_path, suffix):
    table = pd.DataFrame({"time": quarters("2024-10-27").tz_localize(None), "power_kw": 1.125})
    path = tmp_path / f"meter.{suffix}"
    if suffix == "json":
        table.to_json(path, orient="records", date_format="iso")
    else:
        getattr(table, {"xlsx": "to_excel"}.get(suffix, "to_parquet"))(path, index=False)
    assert inspect(str(path), "load", Reading()).found["import_kwh"] == 25 * 1.125


def test_import_and_export_rows_with_an_interleaved_repeated_hour(read):
    times = quarters("2023-10-29")
    lines = ["From (date);From (time);Register;Volume;Unit;Status"]
    for place in np.argsort(times.tz_localize(None), kind="stable"):
        rate = "Day" if 7 <= times[place].hour < 22 else "Night"
        value, status = (f"0,{place:03}", "Read") if place else ("", "No consumption")
        lines.append(f"{times[place]:%d/%m/%Y;%H:%M};Offtake {rate};{value};kWh;{status}")
        lines.append(f"{times[place]:%d/%m/%Y;%H:%M};Injection {rate};0,01;kWh;Read")
    found = read(lines, values="interval")
    assert found["values"] == pytest.approx(0.004 * np.arange(100))
    assert found["export_kwh"] == 1


def test_registers_give_their_differences_and_lose_nothing_in_a_gap(read):
    rows = [
        f"{t:%F %R},{5000 + i / 4},{700 + i / 8},90.5" for i, t in enumerate(quarters("2024-06-01"))
    ]
    found = read(["time,Import T1 kWh,Import T2 kWh,Export kWh", *rows[:10], *rows[14:]])
    assert (found["import_kwh"], found["export_kwh"], found["peak_kw"]) == (95 * 0.375, 0, 1.5)
    assert "filled a gap at 2024-06-01 00:15 UTC" in found["notes"][0]


@pytest.mark.parametrize("layout", ["columns", "rows"])
def test_one_of_many_homes_is_chosen_by_name_and_never_guessed(read, layout):
    times, homes = quarters("2024-06-01").strftime("%F %R"), {"1": 0.5, "12": 1.5, "7": 2.5}
    lines = [
        "time;meter id;power (kW)",
        *(f"{t};{h};{kw}" for t in times for h, kw in homes.items()),
    ]
    if layout == "columns":
        lines = [
            "time;House 1 (kW);House 12 (kW);House 7 (kW)",
            *(f"{t};0.5;1.5;2.5" for t in times),
        ]
    assert {name: read(lines, column=name)["peak_kw"] for name in homes} == homes
    with pytest.raises(feederlab.InputError, match=r"Set column.*12"):
        read(lines)


def test_a_short_gap_is_bridged_with_a_note(read):
    rows = [f"{t:%F %R},{2 if t.hour < 6 else 4}" for t in quarters("2024-06-01")]
    found = read(["time,kW", *rows[:24], *rows[28:]])
    assert found["import_kwh"] == 6 * 2 + 3 + 17 * 4
    assert "60 minutes" in found["notes"][0]


def day_of(
    form="%F %R", value="1.5", header="time;power [kW]", day="2024-06-01", times=slice(None)
):
    return [header, *(f"{time:{form}};{value}" for time in quarters(day)[times])]


SPRING = pd.date_range("2024-03-31", periods=24, freq="h")


@pytest.mark.parametrize(
    ("lines", "words", "remedy"),
    [
        (day_of("%d/%m/%Y %R"), "line 2.*date_order", {"date_order": "dmy"}),
        (day_of(value="1,500"), "line 2.*decimal", {"decimal": ","}),
        (day_of(header="time;value"), "'value' names no unit", {"unit": "kW"}),
        (day_of(value="1.5;9.5", header="time;a kW;b kW"), "a kW; b kW", {"column": "a"}),
        (day_of()[:20] + day_of()[40:], "02:45 UTC to .* 07:45.*max_gap", {"max_gap_minutes": 300}),
        ([*day_of(times=slice(1, None)), "2024-06-02 00:00;1.5"], "stamps", {"stamps": "end"}),
        (["time,kW", *(f"{t},1.5" for t in SPRING)], "line 4.*timezone", {"timezone": "utc"}),
    ],
)
def test_what_is_open_is_refused_with_the_setting_that_settles_it(read, lines, words, remedy):
    with pytest.raises(feederlab.InputError, match=rf"file-0\.csv: .*{words}"):
        read(lines)
    assert read(lines, **remedy)["import_kwh"] == 36


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("2024-06-01 12:00;oops", "line 50: 'oops' under 'power"),
        ("2024-06-41 12:00;1.5", "line 50: .* is not a date"),
        ("soon;1.5", "line 50: 'soon' is not a date"),
        ("2024-06-01 11:45;2.5", "line 50: a second, different value"),
        ("2024-06-01 12:00;1,5", "line 50: .* no decimal point"),
        ("2024-06-01 12:00;-9999", "gives -9999 at 2024-06-01 10:00 UTC"),
        ("2024-06-01 12:00;65535", "gives 65535 kW at 2024-06-01 10:00 UTC"),
    ],
)
def test_a_broken_line_is_named(read, line, words):
    with pytest.raises(feederlab.InputError, match=words):
        read([*day_of()[:49], line, *day_of()[50:]])


@settings(deadline=None, derandomize=True, max_examples=150)
@given(
    st.integers(0, 300),
    st.integers(0, 40),
    st.binary(max_size=12),
    st.sampled_from(["load", "prices", "weather", "grid"]),
)
def test_a_damaged_file_is_read_or_refused_and_nothing_else(tmp_path_factory, at, cut, junk, kind):
    header = "time;kW;price EUR/MWh;temperature;ghi"
    raw = "\n".join(day_of(value="1.5;80;9;0", header=header, times=slice(8))).encode()
    (path := tmp_path_factory.mktemp("damaged") / "file.csv").write_bytes(
        raw[:at] + junk + raw[at + cut :]
    )
    try:
        answer = json.dumps(inspect(str(path), kind, Reading()).found, allow_nan=False)
    except feederlab.InputError as error:
        answer = str(error)
    assert answer.startswith(("{", str(path)))


def test_smard_with_an_hourly_price_in_every_fourth_row_and_later_in_each(read):
    lines = ["Datum von;Datum bis;Deutschland/Luxemburg [€/MWh];Belgien [€/MWh]"]
    for time in quarters("2025-09-30", 2):
        price = "1.020,50" if time.day == 1 else "-" if time.minute else "-20,5"
        lines.append(f"{time:%d.%m.%Y %R};{time + pd.Timedelta('15min'):%d.%m.%Y %R};{price};9")
    found = read(lines, "prices", column="deutschland")
    assert (found["mean_eur_per_kwh"], found["end"], found["notes"]) == (
        0.5,
        "2025-10-01T22:00:00Z",
        ["left out the columns Belgien [€/MWh]"],
    )


def test_entsoe_with_an_empty_row_for_the_hour_that_spring_skips(read):
    ends = (SPRING + pd.Timedelta("1h")).strftime("%d.%m.%Y %R")
    rows = [f'"{t:%d.%m.%Y %R} - {ends[t.hour]}","{t.hour if t.hour != 2 else ""}"' for t in SPRING]
    found = read(['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","BZN|FR"', *rows], "prices")
    assert found["values"] * 1e3 == pytest.approx([0, 1, *range(3, 24)])
    assert (found["start"], found["end"]) == ("2024-03-30T23:00:00Z", "2024-03-31T22:00:00Z")


def test_energy_charts_with_a_wrong_offset(read):
    rows = [f"2022-02-27T{hour:02}:00+0{int(hour != 3)}:00,9,{hour}" for hour in range(24)]
    header = ["Date (GMT+1),Nuclear,Day Ahead Auction", ',Power (MW),"Price (EUR/MWh, EUR/tCO2)"']
    found = read([*header, *rows], "prices")
    assert found["values"] * 1e3 == pytest.approx(np.arange(24))
    assert "1 rows have a wrong UTC offset" in found["notes"][0]


def test_awattar(read):
    first = int(datetime(2024, 5, 1, tzinfo=UTC).timestamp()) * 1000
    data = [
        {"start_timestamp": first + 3_600_000 * h, "marketprice": 10.125 * h, "unit": "Eur/MWh"}
        for h in range(3)
    ]
    found = read([json.dumps({"object": "list", "data": data})], "prices")
    assert (found["end"], found["mean_eur_per_kwh"]) == ("2024-05-01T03:00:00Z", 0.010125)


@pytest.mark.parametrize(("unit", "words"), [("EUR/kWh", "set unit"), ("GBP/MWh", "GBP")])
def test_prices_in_a_wrong_unit_or_another_currency_are_refused(read, unit, words):
    with pytest.raises(feederlab.InputError, match=words):
        read(day_of(value="85.5", header=f"time;price {unit}"), "prices")


def rows_of(header, row, times=None):
    """`row` is formatted with each interval's start and end."""
    times = quarters("2024-06-13") if times is None else times
    return [header, *(row.format(time, time + (times[1] - times[0])) for time in times)]


@pytest.mark.parametrize(
    ("header", "row", "import_kwh", "export_kwh", "note"),
    [
        ("Datum;kWh;kW", "{0:%F %R};0,5;2", 48, 0, "left out the columns kW"),
        ("Zeit;1-1:1.29.0 [kWh];1-1:2.29.0 [kWh]", "{0:%F %R};0,5;0,25", 48, 24, ""),
        ("Van;Register;Volume;Eenheid", "{0:%F %R};Injectie Dag;0,5;kWh", 0, 48, "as feed-in"),
        ("MPRN,Value,Read Type,Time", "100123,2,Active Import (kW),{0:%F %R}", 48, 0, ""),
        ("time,Haus A-1 [kW]", "{0:%F %R},2", 48, 0, ""),
        ("time,Station W 12 [kWh]", "{0:%F %R},0.5", 48, 0, ""),
        ("time,power", "{0:%F %R},2.0 kW", 48, 0, ""),
        ("Datum;Uhrzeit;kW", "{0:%F};{1:%R};2", 48, 0, ""),
        ("Year,Month,Day,Hour,Minute,kW", "{0:%Y,%m,%d,%H,%M},2", 48, 0, ""),
        ("time,meter id,kW", "{0:%F %R},{0:%p},2", 48, 0, "joined the rows of 'meter id' AM; PM"),
    ],
)
def test_layouts_of_meter_operators(read, header, row, import_kwh, export_kwh, note):
    found = read(rows_of(header, row))
    assert (found["import_kwh"], found["export_kwh"]) == (import_kwh, export_kwh)
    assert (found["start"], found["end"]) == ("2024-06-12T22:00:00Z", "2024-06-13T22:00:00Z")
    assert note in " ".join(found["notes"]) if note else not found["notes"]


@pytest.mark.parametrize(
    ("header", "row", "column", "words"),
    [
        ("time,H10 kW,H2 kW", "{0:%F %R},1,2", "H1", "no single column 'H1'"),
        ("time,T1 kW,T2 kW", "{0:%F %R},1,2", None, "T1 kW; T2 kW"),
        ("time,import (a) kW,export (b) kW", "{0:%F %R},1,2", None, "several columns"),
        ("time,kWh", "{0:%F %R},0,125", None, "line 2: has more cells than the header"),
        ("Datum;Zeit;kW", "{0:%F;%H.%M};2", "kW", "as in 06:15"),
    ],
)
def test_columns_are_neither_mixed_up_nor_added_by_chance(read, header, row, column, words):
    with pytest.raises(feederlab.InputError, match=words):
        read(rows_of(header, row), column=column)


def test_a_name_above_two_columns_holds_for_both(read):
    header = "time,House A,,House B,\n,Import kW,Export kW,Import kW,Export kW"
    found = read(rows_of(header, "{0:%F %R},1,2,3,4"), column="House B")
    assert (found["import_kwh"], found["export_kwh"]) == (72, 96)


def test_a_rate_is_zero_while_the_other_one_counts(read):
    rows = [f"{t:%F %R};{'2;' if t.hour else ';1'}" for t in quarters("2024-06-13", 2)]
    found = read(["Zeit;Bezug HT kW;Bezug NT kW", *rows])
    assert (found["import_kwh"], found["notes"]) == (2 * (23 * 2 + 1), [])


@pytest.mark.parametrize(("day", "periods"), [("2024-03-31", 46), ("2024-10-27", 50)])
def test_settlement_periods_count_on_through_a_clock_change(read, day, periods):
    rows = [f"{day},{period},{period}" for period in range(1, periods + 1)]
    found = read(["Date,Settlement Period,kW", *rows], timezone="Europe/London")
    assert found["values"] == pytest.approx(range(1, periods + 1))
    assert found["start"] == f"{pd.Timestamp(day, tz='Europe/London').tz_convert(UTC):%FT%TZ}"


def test_the_repeated_hour_as_2a_and_2b(read):
    hours = ["1", "2A", "2B", "3"]
    found = read(["Datum;Zeit;kW", *(f"27.10.2024;{h}:00;{h[0]}" for h in hours)], stamps="start")
    assert (found["end"], found["import_kwh"]) == ("2024-10-27T03:00:00Z", 8)


def test_points_mark_thousands_beside_quoted_decimal_commas(read):
    cells = ["1.250", "750,5", "999,5"]
    rows = [f'2024-06-13 0{hour}:00,"{cell}"' for hour, cell in enumerate(cells)]
    assert read(["time,W", *rows])["import_kwh"] == 3


def test_json_as_a_list_of_rows(read):
    rows = [["time", "kW"], ["2024-06-13 00:00", 1], ["2024-06-13 01:00", 2]]
    assert read([json.dumps(rows)])["import_kwh"] == 3


def test_a_row_for_each_day_and_a_column_for_each_time(read):
    header = "MPAN,Date," + ",".join(f"{hour:02}:00" for hour in range(24))
    rows = [f"12,2024-06-{day}," + ",".join(str(day + h) for h in range(24)) for day in (13, 14)]
    found = read([header, *rows], unit="kW", timezone="UTC")
    assert found["values"].tolist() == [*range(13, 37), *range(14, 38)]


def test_stamps_at_the_end_when_the_resolution_changes(read):
    ends = quarters("2024-06-13", 2) + pd.Timedelta("15min")
    hours, later = (f"{t:%F %R},1" for t in ends[3:96:4]), (f"{t:%F %R},0.25" for t in ends[96:])
    found = read(["until,kWh", *hours, *later])
    assert (found["start"], found["peak_kw"]) == ("2024-06-12T22:00:00Z", 1)


def test_stamps_that_might_be_ends_are_noted(read):
    assert "set stamps" in read(day_of(times=slice(1, 50)))["notes"][0]


def test_a_workbook_with_cells_of_dates_and_of_times(tmp_path):
    book = Workbook()
    book.active.append(["Datum", "Uhrzeit", "kW"])
    for hour in range(1, 25):  # the last is a whole day, which Excel shows as 00:00
        book.active.append([date(2024, 6, 13), hour / 24 - 1e-9 * (hour < 24), hour])
        book.active.cell(hour + 1, 2).number_format = "hh:mm"
    book.save(path := tmp_path / "meter.xlsx")
    found = inspect(str(path), "load", Reading()).found
    assert (found["start"], found["import_kwh"]) == ("2024-06-12T22:00:00Z", 300)


def test_a_registers_lone_wrong_reading_adds_no_energy(read):
    times = quarters("2024-06-13")
    rows = [f"{t:%F %R},{12.5 if i == 50 else 5000 + i / 4}" for i, t in enumerate(times)]
    found = read(["time,Zählerstand kWh", *rows])
    assert (found["import_kwh"], found["peak_kw"]) == (95 / 4, 1)


def test_a_counter_that_begins_anew_each_day_is_not_taken_for_consumption(read):
    rows = [f"{t:%F %R},{t.hour + 0.5}" for t in quarters("2024-06-13", 3)[::4]]
    with pytest.raises(feederlab.InputError, match="could be a running register"):
        read(["time,today kWh", *rows])


def test_many_homes_parse_their_file_once(tmp_path, monkeypatch):
    (path := tmp_path / "all.csv").write_text("\n".join(rows_of("t,a kW,b kW", "{0:%F %R},1,2")))
    assert read_meter(str(path), Reading(column="a"), ZONE).energy_kwh(1) == 24
    monkeypatch.delattr("feederlab.inputs.files.channels.read_cells")
    assert read_meter(str(path), Reading(column="b"), ZONE).energy_kwh(1) == 48


def test_a_column_of_time_zones_places_the_prices(read):
    header = "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh"
    found = read(rows_of(header, "{0:%d.%m.%Y;%R};UTC;{1:%R};UTC;8,5"), "prices")
    assert (found["start"], found["mean_eur_per_kwh"]) == ("2024-06-13T00:00:00Z", 0.085)


def test_a_header_that_says_gmt_plus_1_above_local_times(read):
    lines = rows_of("Date (GMT+1),Load (MW),EUR/MWh", "{0:%F %R},9,80", quarters("2024-03-31"))
    found = read(lines, "prices")
    assert (found["clock"], found["end"]) == (ZONE, "2024-03-31T22:00:00Z")
    assert "set timezone" in found["notes"][0]
    assert found["notes"][1] == "left out the columns Load (MW)"


def test_entsoe_with_sequences_and_the_zone_after_each_time(read):
    header = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday (EUR/MWh)"'
    row = '"{0:%d/%m/%Y %T (%Z)} - {1:%d/%m/%Y %T (%Z)}","BZN|DE-LU","Sequence #","#0.00",""'
    both = f"{row.replace('#', '1')}\n{row.replace('#', '2')}"
    found = read(rows_of(header, both, quarters("2025-10-26")), "prices", column="Sequence 2")
    assert found["values"] == pytest.approx([0.02] * 100)
