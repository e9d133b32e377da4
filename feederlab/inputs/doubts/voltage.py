"""Extremes of the upstream voltage that its file or the study's step may hide."""

from collections.abc import Iterator

import numpy as np

from feederlab.core.notes import Note, doubt
from feederlab.inputs.doubts.period import FILL_THE_GAPS, SHORTER_STEPS, Period, first_long_gap
from feederlab.inputs.files.series import Series, when

LONGEST_GAP_MINUTES, LONGEST_GAP_AT_NIGHT_MINUTES, MOST_FILLED_SHARE = 60, 180, 0.25
HIDDEN_PU = 0.005


def voltage_doubts(series: Series, period: Period) -> Iterator[Note]:
    """The voltage counts when the feeder peaks, which may be at any time of the day."""
    if hours := period.coarse_hours(series):
        yield doubt(
            f"a value every {hours:.0f} hours cannot show the highest and the lowest voltage",
            "Give values by the hour or shorter, or state upstream.voltage_pu.",
        )
    starts, minutes = period.quarters
    shares = series.filled_shares(starts, minutes)
    gaps = (
        first_long_gap(shares * ~period.is_night(starts), LONGEST_GAP_MINUTES),
        first_long_gap(shares, LONGEST_GAP_AT_NIGHT_MINUTES),
        int(shares.argmax()) if shares.mean() > MOST_FILLED_SHARE else None,
    )
    if (gap := next((gap for gap in gaps if gap is not None), None)) is not None:
        text = f"gaps are filled where the voltage may be extreme, as at {when(starts[gap])}"
        yield doubt(text, FILL_THE_GAPS)
    true_pu, shown_pu = series.means(starts, minutes), series.means(*period.steps)
    for extreme in (np.min, np.max):
        if abs((true := extreme(true_pu)) - (shown := extreme(shown_pu))) > HIDDEN_PU:
            averaged = f"{true:.3f} pu in a quarter hour to {shown:.3f} pu"
            text = f"steps of {period.step_minutes:g} minutes average {averaged}"
            yield doubt(text, SHORTER_STEPS)
