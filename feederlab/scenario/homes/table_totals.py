"""The rows of a home table that sum up others, and are no homes themselves."""

import numpy as np
import pandas as pd

from feederlab.core.notes import Note, doubt, harmless
from feederlab.core.types import Floats
from feederlab.inputs.files.table import listed, plain

AFTER_A_LABEL = r":?(?: \(.*\))?"
# No home has such a name.
TOTAL = (
    rf"(?:totals?|gesamt){AFTER_A_LABEL}"
    r"|.*\b(?:(?:gesamt|zwischen|teil)?summe|(?:sub-? ?|grand )totals?|(?:sum|total) of|insgesamt"
    r"|(?:gesamt|teil)ergebnis|mittelwert|durchschnitt)\b.*"
)
AT_THE_END = rf"(?:sum|average|mean){AFTER_A_LABEL}"  # elsewhere it may be a family, or a size
# A home may have such a name, as Total Garage has. Its numbers tell.
PERHAPS = r".*\b(?:totals?|sum|gesamt|ergebnis|alle?)\b.*"
ROUNDING = 0.005


def without_totals(
    body: pd.DataFrame, names: list[int], numeric: list[int], notes: list[Note]
) -> pd.DataFrame:
    """`names` and `numeric` are the columns with the homes' names, and with their numbers."""
    first_texts = body[[*names, *body.columns.difference(names)]].to_numpy().tolist()
    labels = pd.Series([plain(next(filter(None, row))) for row in first_texts], dtype=object)
    is_total = labels.str.fullmatch(TOTAL).to_numpy(bool, copy=True)
    closing = is_total | labels.str.fullmatch(AT_THE_END).to_numpy(bool)
    is_total |= np.logical_and.accumulate(closing[::-1])[::-1]

    worded = labels.str.fullmatch(PERHAPS).to_numpy(bool) & ~is_total
    nameless = (body[names] == "").any(axis=1).to_numpy(bool) & ~is_total & ~worded
    unsure = np.zeros(len(body), bool)
    if numeric and (worded | nameless).any():
        summed = _rows_summed(body[numeric], is_total | worded | nameless)
        is_total |= worded & (summed > 1)
        unsure = (worded & (summed == 1)) | (nameless & (summed > 1))
    if is_total.any():
        notes.append(harmless(f"left out the total in line {_lines(body, is_total)}"))
    if unsure.any():
        text = f"took line {_lines(body, unsure)} for a home, though it may be the total of others"
        notes.append(doubt(text, "Remove it if it is, or else give it a home's name."))
    return body[~is_total]


def _lines(body: pd.DataFrame, chosen: np.ndarray) -> str:
    return listed([str(line) for line in body.index[chosen]])


def _rows_summed(texts: pd.DataFrame, suspects: np.ndarray) -> np.ndarray:
    """Of how many rows each suspect is the sum: of the block above it, that below, or all."""
    summed, places = np.zeros(len(texts), int), np.flatnonzero(suspects)
    edges = np.array([0, *places, len(texts)])
    blocks = (edges[:-2], places), (places, edges[2:]), (0 * places, 0 * places + len(texts))
    homes = np.append(0, np.cumsum(~suspects))
    for decimal, thousands in (".,", ",."):
        values = _numbers(texts, decimal, thousands)
        sums = np.cumsum(np.vstack([0 * values[:1], values * ~suspects[:, None]]), axis=0)
        own = values[places]
        for first, stop in blocks:
            agrees = np.isclose(own, sums[stop] - sums[first], rtol=ROUNDING) | (own == 0)
            count = (homes[stop] - homes[first]) * (agrees.all(axis=1) & own.any(axis=1))
            summed[places] = np.maximum(summed[places], count)
    return summed


def _numbers(texts: pd.DataFrame, decimal: str, thousands: str) -> Floats:
    """0 where a cell has none."""

    def of(column: pd.Series) -> pd.Series:
        digits = column.str.replace(rf"[{thousands}](?=\d{{3}})|[\s'a-zA-Z/]", "", regex=True)
        return pd.to_numeric(digits.str.replace(decimal, "."), errors="coerce")

    return np.asarray(texts.astype(object).apply(of).fillna(0), float)
