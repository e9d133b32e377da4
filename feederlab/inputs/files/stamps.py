"""A table's time stamps, as its clock showed them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from feederlab.core.clock import YEARS
from feederlab.core.daily import MINUTES_PER_DAY
from feederlab.core.dates import ZONE_HOURS, Spelled, spelled as spelled_out
from feederlab.core.errors import suggest
from feederlab.core.notes import harmless
from feederlab.core.table_file import Reading
from feederlab.core.types import Floats
from feederlab.inputs.files.table import Table, plain

END_WORDS = (
    r"(?<![a-z])(bis|until|to|till|tot|end|ende|ending|einde?|fin)(?![a-z])|end(time|dat|zeit)"
    r"|(period|interval|time|date)end"
)
START_WORDS = r"(?<![a-z])(von|from|van|ab)(?![a-z])|start|begin|début"
HOUR_WORDS = r"^(hour|hr|stunde|hh|uur|heure|hora|ora)\b"
PERIOD_WORDS = r"^(settlement.?)?period$|^viertelstunde$|^(ptu|isp)$"
RANGE = r":\d\d.* [-\u2013] |^\d\d?:\d\d[-\u2013]"  # as in "06:00 - 06:15"
ZONE_WORDS = r"time.?zone|zeitzone|^tz$"
PERIOD_MINUTES = {range(23, 26): 60, range(46, 51): 30, range(92, 101): 15}  # by a day's last
NOTHING = Spelled(None)


class Stamps(NamedTuple):
    """Minutes since 1970 for each row of the body. `offsets` is NaN where a row states none.

    `marks` is start, end or middle, if the table says so. Where a day's intervals are numbered,
    `midnights` are the times that they count from.
    """

    wall: Floats
    offsets: Floats
    marks: str | None
    heading: str
    columns: list[int]  # all that hold dates or times
    midnights: Floats | None = None


def read_stamps(
    table: Table, reading: Reading, year: int | None = None, instants: bool = False
) -> Stamps:
    """With `year`, all dates are taken to lie in it. `instants` mark no intervals."""
    kinds = {column: kind for column in table.names if (kind := _kind(table, column))}
    if not (choices := _choices(kinds)):
        raise table.cells.error("has no column of dates. Give each row a date and time.")
    headings = {c: " ".join(table.names[column] for column in dict.fromkeys(c)) for c in choices}
    ends = {c: bool(re.search(END_WORDS, plain(table.names[c[1]]))) for c in choices}
    if wanted := reading.time_column:
        choices = [choice for choice in choices if plain(wanted) in plain(headings[choice])]
        if not choices:
            message = f"no time_column {wanted!r}. {suggest(wanted, headings.values())}"
            raise table.cells.error(message)
    # An export's date, which is the same in all rows, comes last.
    choice = min(choices, key=lambda c: (len(table.sample[list(c)].drop_duplicates()) < 2, ends[c]))
    date, time = choice
    starts = (
        len(choices) > 1
        or re.search(START_WORDS, plain(headings[choice]))
        or re.search(RANGE, table.body[time].iloc[0])
    )
    marks = table.marks or ("end" if ends[choice] else "start" if starts else None)

    codes, dates = _parsed(table, date, "date")
    if kinds[time] == "number":
        minutes, offsets = _numbered_minutes(table, time), np.full(len(codes), np.nan)
    else:
        places, times = (codes, dates) if date == time else _parsed(table, time, "time")
        minutes = np.array([stamp.minutes or 0.0 for stamp in times])[places]
        offsets = np.array([stamp.offset_minutes for stamp in times], float)[places]
    if zones := [column for column, kind in kinds.items() if kind == "zone"]:
        own = next((column for column in zones if column > time), zones[-1])
        hours = table.body[own].str.lower().map(ZONE_HOURS).to_numpy(float, na_value=np.nan)
        offsets = np.where(np.isnan(offsets), 60 * hours, offsets)

    named_order = "mdy" if table.named(r"\bmm\Wdd\Wyy", [date]) else None
    order = reading.date_order or named_order
    midnights = MINUTES_PER_DAY * _days(table, date, codes, dates, order, year)
    if instants:
        return Stamps(midnights + minutes, offsets, None, headings[choice], list(kinds))
    if marks != "start":
        minutes[_closing_midnights(midnights + minutes, marks == "end")] = MINUTES_PER_DAY
    if (np.round(60 * minutes) % 60 == 59).all():  # an interval that ends at 00:14:59
        minutes, marks = np.round(minutes), marks or "end"
    periods = kinds[time] == "number" and table.named(PERIOD_WORDS, [time]) and minutes.min() > 0
    if periods or minutes.max() >= MINUTES_PER_DAY:
        marks = marks or "end"
    counted_from = midnights if kinds[time] == "number" and minutes.min() > 0 else None
    return Stamps(midnights + minutes, offsets, marks, headings[choice], list(kinds), counted_from)


def _closing_midnights(wall: Floats, ends: bool) -> np.ndarray:
    """The rows that say 00:00 for 24:00, since they adjoin the last hour of the same date.

    Unless the stamps are known to be `ends`, every midnight must do so.
    """
    changes = np.diff(wall, prepend=np.nan) != 0
    own = wall[changes]
    midnight = own % MINUTES_PER_DAY == 0
    apart = np.diff(own, prepend=own[0], append=own[-1])
    closing = midnight & ((-apart[:-1] // 60 == 23) | (apart[1:] // 60 == 23))
    closing &= ends or closing.sum() == midnight.sum()
    return np.asarray(closing[np.cumsum(changes) - 1])


def _numbered_minutes(table: Table, column: int) -> Floats:
    """Of hours or shorter periods. Those that count from 1 give their ends."""
    counts = table.body[column].astype(float).to_numpy()
    if table.named(HOUR_WORDS, [column]):
        return np.asarray(60 * counts)
    for lasts, minutes in PERIOD_MINUTES.items():
        if int(counts.max()) in lasts:
            return np.asarray(minutes * counts)
    message = f"{table.names[column]!r} counts no whole day. Give times of day, such as 06:15."
    raise table.cells.error(message)


def _kind(table: Table, column: int) -> str | None:
    texts = table.sample[column].iloc[:: 1 + len(table.sample) // 60]
    parse = (
        table.parse_date
        if table.named("time|zeit|dat|start|stamp|unix|epoch|^ts?$", [column])
        else spelled_out
    )
    found = [stamp for text in texts if (stamp := parse(text))]
    if 2 * len(found) > len(texts):
        if not found[0].date:
            return "time"
        return "both" if any(stamp.minutes for stamp in found) else "date"
    if table.named(ZONE_WORDS, [column]) and texts.str.lower().isin(ZONE_HOURS).all():
        return "zone"
    numbered = table.named(f"{HOUR_WORDS}|{PERIOD_WORDS}", [column])
    return "number" if numbered and table.body[column].str.fullmatch(r"1?\d?\d").all() else None


def _choices(kinds: dict[int, str]) -> list[tuple[int, int]]:
    """Each way to a stamp: the column of its date, and that of its time."""
    dates = [column for column, kind in kinds.items() if kind == "date"]
    choices = [(column, column) for column, kind in kinds.items() if kind == "both"]
    times = [column for column, kind in kinds.items() if kind == "time"]
    times = times or [column for column, kind in kinds.items() if kind == "number"]
    for place, column in enumerate(times if dates else ()):
        choices.append((dates[min(place, len(dates) - 1)], column))
    return sorted(choices) or [(column, column) for column in dates]


def _parsed(table: Table, column: int, what: str) -> tuple[np.ndarray, list[Spelled]]:
    codes, texts = pd.factorize(table.body[column])
    parse = table.parse_date if what == "date" else spelled_out
    found = [parse(text) or NOTHING for text in texts]
    for code, stamp in enumerate(found):
        if (stamp.date if what == "date" else stamp.minutes) is None:
            line = table.body.index[codes == code][0]
            raise table.cells.error(f"{texts[code]!r} is not a {what}. Mend that line.", line)
    return codes, found


def _days(
    table: Table,
    column: int,
    codes: np.ndarray,
    stamps: list[Spelled],
    order: str | None,
    year: int | None,
) -> Floats:
    """Days since 1970. Of day first and month first, one must be impossible or leave gaps."""
    parts = np.array([stamp.date for stamp in stamps])
    swappable = np.array([stamp.swappable for stamp in stamps])
    if order == "mdy":  # only then may a date with points have its month first
        swappable |= [bool(re.match(r"\d\d?\.\d", text)) for text in table.body[column].unique()]
    days = {}
    for name in [order] if order else ("dmy", "mdy")[: 1 + swappable.any()]:
        swapped = np.where((swappable & (name == "mdy"))[:, None], parts[:, [0, 2, 1]], parts)
        dates = pd.DataFrame(swapped, columns=["year", "month", "day"])
        dates["year"] = year or dates["year"].where(dates["year"].isin(YEARS), 0)
        since = pd.to_datetime(dates, errors="coerce") - pd.Timestamp(0)
        days[name] = since.dt.days.to_numpy(float)
    possible = {name: found for name, found in days.items() if not np.isnan(found).any()}
    if not possible:
        wrong = np.isnan(min(days.values(), key=lambda found: np.isnan(found).sum()))[codes]
        texts = table.body[column][wrong]
        message = f"{texts.iloc[0]!r} is not a date from {YEARS[0]} to {YEARS[-1]}."
        raise table.cells.error(f"{message} Mend that line, or set date_order.", texts.index[0])
    if len(possible) == 2 and not np.array_equal(*possible.values()):
        possible = {n: d for n, d in possible.items() if 0 < np.ptp(d) < len(np.unique(d))}
        if len(possible) != 1:
            message = (
                f"in {table.body[column].iloc[0]!r}, the day or the month could come first. "
                'Set date_order to "dmy" or "mdy".'
            )
            raise table.cells.error(message, table.body.index[0])
        first = "day" if "dmy" in possible else "month"
        reason = "since only then do they follow on"
        table.notes.append(harmless(f"dates have the {first} first, {reason}"))
    return np.asarray(next(iter(possible.values()))[codes])
