"""Weather files: EPW, DWD test reference years, PVGIS, Open-Meteo, or any table of times."""

import io
import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from feederlab.core.errors import InputError
from feederlab.core.notes import Note, harmless
from feederlab.core.table_file import Reading
from feederlab.core.text import Version, version_of
from feederlab.core.types import Floats
from feederlab.inputs.files.cells import Cells, read_cells
from feederlab.inputs.files.channels import TimeTable, max_gap
from feederlab.inputs.files.choice import choice_notes
from feederlab.inputs.files.quantities import converted, quantity_columns, require_quantities
from feederlab.inputs.files.reference_year import read_reference_year
from feederlab.inputs.files.series import Series, usual_step, when, widths_of
from feederlab.inputs.files.stamps import Stamps, read_stamps
from feederlab.inputs.files.table import Table, dated_table, plain

HOURS = 8760
NOMINAL_YEAR, NOMINAL_START = 2001, (31 * 365 + 8) * 1440.0  # in minutes since 1970
PLAUSIBLE = {"temp_air": (-60, 60), "wind_speed": (0, 80)}
PLAUSIBLE_W_PER_M2 = (-20, 1500)
DIMMEST_W_PER_M2 = 2  # a brightest hour below this is in kW/m²
LONGEST_STEP_MINUTES = 180
EPW_FEWEST_COLUMNS = 20  # another table may have a title row Location
EPW_NO_VALUE = {"temp_air": 99.9, "ghi": 9999, "dhi": 9999, "wind_speed": 999}
USUAL_WIND_M_PER_S = 2.0


class WeatherFile(NamedTuple):
    """`series` holds some of the quantities. Those of a `typical` year lie in a nominal one."""

    series: dict[str, Series]
    place: tuple[float, float] | None
    typical: bool
    understood: dict[str, str]
    notes: list[Note]


def read_weather(path: str | Path, reading: Reading, zone: str) -> WeatherFile:
    return _read(version_of(path), reading.reading, zone)


@lru_cache(maxsize=32)
def _read(version: Version, reading: Reading, zone: str) -> WeatherFile:
    found = _any_layout(version[0], reading, zone)
    notes = list(found.notes)
    for name, series in found.series.items():
        _refuse_implausible(name, series)
        notes += series.notes
    if "wind_speed" not in found.series:
        notes.append(harmless(f"has no wind speed, so {USUAL_WIND_M_PER_S:g} m/s stands in"))
    if found.series.keys().isdisjoint({"dhi", "dni", "bhi"}):
        notes.append(harmless("has global radiation only, so its diffuse part is estimated (Erbs)"))
    unused = ["unit", "values"]
    if "layout" in found.understood:
        unused += ["column", "time_column", "stamps", "timezone", "date_order", "shift_days"]
    stated = [key for key in unused if getattr(reading, key)]
    notes += [harmless(f"the setting {key} does not apply to it") for key in stated]
    return found._replace(notes=list(dict.fromkeys(notes)))


def _any_layout(path: Path, reading: Reading, zone: str) -> WeatherFile:
    if year := read_reference_year(path):
        return _hourly(str(path), year.columns, year.place, 60, "DWD test reference year", reading)
    cells = read_cells(path, reading.sheet)
    top = cells.grid.iloc[:9, 0].str.upper()
    if top.eq("LOCATION").any() and cells.grid.shape[1] > EPW_FEWEST_COLUMNS:
        return _epw(cells, reading)
    return _table(dated_table(cells), reading, zone)


def _refuse_implausible(name: str, series: Series) -> None:
    low, high = PLAUSIBLE.get(name, PLAUSIBLE_W_PER_M2)
    if (wrong := np.flatnonzero((series.values < low) | (series.values > high))).size:
        value, time = series.values[wrong[0]], when(series.edges[wrong[0]])
        fault = f"is {value:g} at {time}, outside {low} to {high}. Empty that cell, or name"
    elif name == "ghi" and 0 < (most := np.nanmax(series.values)) < DIMMEST_W_PER_M2:
        fault = f"is at most {most:g}, as if in kW/m². Name"
    else:
        return
    raise InputError.of(series.source, f"{series.name!r} {fault} the unit in the header.")


def _hourly(
    source: str,
    columns: dict[str, Floats],
    place: tuple[float, float] | None,
    offset_minutes: float,
    layout: str,
    reading: Reading,
) -> WeatherFile:
    """The hours of a typical year, on a clock this far ahead of UTC."""
    if (count := len(columns["temp_air"])) not in (HOURS, HOURS + 24):
        raise InputError.of(source, f"has {count} rows, and a year has {HOURS} hours. Is it whole?")
    starts, series = NOMINAL_START - offset_minutes + 60.0 * np.arange(HOURS), {}
    for name, values in columns.items():
        values = np.delete(values, slice(59 * 24, 59 * 24 + count - HOURS))  # 29 February
        if np.isfinite(values).any():
            series[name] = Series.of(
                source, name, starts, starts * 0 + 60, values, max_gap(reading)
            )
    require_quantities(source, list(series), list(series))
    return WeatherFile(series, place, True, {"layout": layout}, [])


def _epw(cells: Cells, reading: Reading) -> WeatherFile:
    """pvlib reads it, once its separators and decimal marks are as the format wants them."""
    from pvlib.iotools import read_epw  # slow to import

    grid = cells.grid.reindex(columns=range(35), fill_value="")
    rows = grid.apply(lambda column: column.str.replace(",", "."))
    location = rows[rows[0].str.upper() == "LOCATION"].iloc[0, :10]
    hours = rows[rows[0].str.fullmatch(r"\d{4}") & rows[3].str.fullmatch(r"\d\d?")]
    text = ",".join(location) + "\n" + "header\n" * 7 + hours.to_csv(header=False, index=False)
    try:
        data, about = read_epw(io.StringIO(text), coerce_year=2000)
        data = data.sort_values(["month", "day", "hour"])  # a year may begin in any month
        given = {name: data[name].to_numpy(float) for name in EPW_NO_VALUE}
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise cells.error(f"is not valid EPW ({error}).") from error
    columns = {name: np.where(v < EPW_NO_VALUE[name], v, np.nan) for name, v in given.items()}
    place = about["latitude"], about["longitude"]
    return _hourly(cells.source, columns, place, 60 * about["TZ"], "EPW", reading)


def _table(table: Table, reading: Reading, zone: str) -> WeatherFile:
    table = replace(table, titles=_as_pairs(table.titles))
    if re.search(r"slope\W+0 deg", plain(table.title_text)):  # PVGIS's plane lies flat
        table = replace(table, names={c: n.replace("(i)", "(h)") for c, n in table.names.items()})
    stamps = read_stamps(table, reading)
    # PVGIS takes each month of its typical year from another year.
    jumps = np.abs(np.diff(stamps.wall)) > 300 * 1440
    if typical := bool(len(stamps.wall) == HOURS and jumps.any()):
        stamps = read_stamps(table, reading, NOMINAL_YEAR)
        stamps = stamps._replace(marks=stamps.marks or "start")
    found = TimeTable(table, stamps)
    if found.key_columns:
        raise table.cells.error("holds several places. Keep the rows of one.")
    columns = quantity_columns(found, reading.column)
    headings = [table.names[column] for column in columns.values()]
    if not typical:
        found = TimeTable(table, _as_its_provider_means(table, stamps, headings, reading))
    channels = {channel.column: channel for channel in found.channels()}
    series, notes, source = {}, list(table.notes), table.cells.source
    for (name, column), heading in zip(columns.items(), headings, strict=True):
        rows = found.rows(channels[column], reading, zone)
        if (step := usual_step(rows.starts)) > LONGEST_STEP_MINUTES:
            message = f"has a row every {step / 60:.0f} hours. Export it by the hour."
            raise table.cells.error(message)
        widths = widths_of(rows.starts)
        values = converted(heading, rows.values, widths)
        series[name] = Series.of(source, heading, rows.starts, widths, values, max_gap(reading))
        notes += rows.notes
    notes += choice_notes(reading.column, headings, found.other_columns(list(columns.values())))
    understood = {"column": "; ".join(headings), "clock": rows.clock, "stamps": rows.marks}
    return WeatherFile(series, _place(table), typical, understood, notes)


def _as_its_provider_means(
    table: Table, stamps: Stamps, headings: list[str], reading: Reading
) -> Stamps:
    """Open-Meteo's radiation is that of the hour before. PVGIS's is that of an instant, in UTC."""
    open_meteo = re.search("utc.offset.seconds", plain(table.title_text))
    pvgis = re.fullmatch(r"\d{8}:\d{4}", table.body[stamps.columns[0]].iloc[0])
    if pvgis and not reading.timezone:
        stamps = stamps._replace(offsets=np.zeros(len(stamps.wall)))
    instants = pvgis or (open_meteo and any("_instant" in plain(name) for name in headings))
    if instants and not reading.stamps and np.ptp(stamps.wall):
        return stamps._replace(wall=stamps.wall - usual_step(stamps.wall) / 2, marks="start")
    return stamps._replace(marks="end") if open_meteo else stamps


def _as_pairs(titles: list[list[str]]) -> list[list[str]]:
    """Open-Meteo names the place in one row and gives its values in the next."""
    for place, names in enumerate(titles):
        if {"latitude", "longitude"} <= set(map(plain, names)):
            values = next(
                (row for row in titles[place:] if re.search(r"\d[.,]\d", "".join(row))), names
            )
            return [list(pair) for pair in zip(names, values, strict=True)]
    return titles


def _place(table: Table) -> tuple[float, float] | None:
    angles = []
    for name, negative in (("latitude", "s"), ("longitude", "w")):
        pattern = rf"\b{name}[^\d\n-]*(-?\d+(?:[., ]\d+)?)[ °]*({negative}\b)?"
        if not (found := re.search(pattern, table.title_text, re.IGNORECASE)):
            return None
        degrees = float(re.sub("[, ]", ".", found[1]))
        angles.append(-abs(degrees) if found[2] else degrees)
    return angles[0], angles[1]
