"""Market prices: SMARD, ENTSO-E, energy-charts, aWATTar, or any table of times and prices."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from feederlab.core.notes import Note, harmless
from feederlab.core.table_file import Reading
from feederlab.core.text import Version, version_of
from feederlab.inputs.files.channels import max_gap, time_table
from feederlab.inputs.files.choice import choice_notes, matching, which_column
from feederlab.inputs.files.series import Series, when, widths_of
from feederlab.inputs.files.table import plain
from feederlab.inputs.files.units import OTHER_MONEY, price_unit

HIGHEST_MEAN_EUR_PER_KWH, HIGHEST_EUR_PER_KWH = 2.0, 20.0
PRICE_WORDS = r"pri[cx]|preis|prijs|spot|auction|auktion|day.?ahead"


class PriceFile(NamedTuple):
    """`understood` says in words how the file was read."""

    eur_per_kwh: Series
    understood: dict[str, str]
    notes: list[Note]


def read_prices(path: str, reading: Reading, zone: str) -> PriceFile:
    return _read(version_of(path), reading.reading, zone)


@lru_cache(maxsize=16)
def _read(version: Version, reading: Reading, zone: str) -> PriceFile:
    found = time_table(version[0], reading)
    every, error = found.channels(), found.table.cells.error
    if reading.column:
        chosen = matching(reading.column, [(channel.name, channel) for channel in every])
    else:
        chosen = every
    chosen = (
        [channel for channel in chosen if price_unit(channel.heading)]
        or [channel for channel in chosen if re.search(PRICE_WORDS, plain(channel.heading))]
        or chosen
    )
    if len(chosen) != 1:
        raise which_column(found, [channel.name for channel in chosen or every], reading.column)
    (channel,) = chosen
    currencies = found.table.sample[found.table.named("currency|währung|^unit$")].to_numpy().ravel()
    money = re.search(OTHER_MONEY, plain(" ".join([channel.name, *set(currencies)])))
    if money and reading.unit is None:
        raise error(f"its prices are in {money[0].upper()}. Convert them to euros.")
    unit = found.unit_for(channel, reading, price_unit, '"EUR/MWh", "EUR/kWh" or "ct/kWh"')
    rows = found.rows(channel, reading, zone)
    # An hourly price may stand in the first of four rows, so only rows with a value count.
    starts, values = (part[np.isfinite(rows.values)] for part in (rows.starts, rows.values))
    values = values * unit.factor
    worst = np.abs(values).argmax()
    if abs(values.mean()) > HIGHEST_MEAN_EUR_PER_KWH or abs(values[worst]) > HIGHEST_EUR_PER_KWH:
        message = (
            f"in {unit.name}, the price at {when(starts[worst])} is {values[worst]:g} EUR/kWh."
        )
        raise error(f"{message} Mend it, or set unit or decimal.")
    source = found.table.cells.source
    series = Series.of(source, channel.name, starts, widths_of(starts), values, max_gap(reading))
    understood = {
        "column": channel.name,
        "unit": unit.name,
        "clock": rows.clock,
        "stamps": rows.marks,
    }
    notes = [*found.table.notes, *rows.notes, *series.notes]
    left_out = [] if reading.column else found.other_columns([channel.column])
    notes += choice_notes(reading.column, [channel.name], left_out)
    if money:
        notes.append(harmless(f"took its prices in {money[0].upper()} as {unit.name}, unconverted"))
    return PriceFile(series, understood, notes)
