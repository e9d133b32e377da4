"""The summary of a whole year, from those of the days that stand for it."""

import numpy as np
import pandas as pd

from feederlab.core.types import Floats, Json
from feederlab.results.catalogue.by_name import PER_HOME
from feederlab.results.catalogue.entries import Indicator
from feederlab.results.catalogue.indicators import TIMES

OF_ANY_DAY = ["format_version", "timezone", "step_minutes", "seed", "homes", "unbalanced"]
OF_ANY_DAY += ["investment_eur"]
AT_THE_PEAK = {peak: [time] for peak, time in TIMES.items()}
AT_THE_PEAK["max_limit_use_percent"] += ["binding_limit", "binding_element"]


def extremes_of(rows: pd.DataFrame, indicators: dict[str, Indicator]) -> Json:
    """The worst of these summaries, with when and where that was."""
    found: Json = {}
    for key in (key for key in rows if key in indicators and rows[key].notna().any()):
        if (how := indicators[key].how) in ("highest", "lowest"):
            values = rows[key].astype(float)
            worst = rows.iloc[values.argmax() if how == "highest" else values.argmin()]
            found |= worst.filter([key, *AT_THE_PEAK.get(key, ())]).to_dict()
    return found


def over_the_year(days: pd.DataFrame, weights: Floats, indicators: dict[str, Indicator]) -> Json:
    """Totals count by the `weights`, extremes are the worst, and shares follow from totals."""
    found: Json = dict.fromkeys(days.columns[days.isna().all()], np.nan)
    found |= days.iloc[0].filter(OF_ANY_DAY).to_dict() | extremes_of(days, indicators)
    for key in days.select_dtypes("number").columns.difference(list(found), sort=False):
        how, values = indicators[key].how if key in indicators else "total", days[key].to_numpy()
        if how in ("total", "count") or key == "events" or key.startswith(PER_HOME):
            found[key] = float(weights @ np.nan_to_num(values))
        elif how == "mean":
            found[key] = float(np.ma.average(np.ma.masked_invalid(values), weights=weights))
    used_kwh = float(weights @ (days["self_consumption"] * days["generated_kwh"]))
    return found | {
        "self_consumption": used_kwh / (found["generated_kwh"] or np.inf),
        "self_sufficiency": used_kwh / (used_kwh + found["imported_kwh"] or np.inf),
        "wall_s": float(days["wall_s"].sum()),
        "complete": bool(days["complete"].all()),
        # Even on a day without weight, what broke or failed is on record.
        **{k: max(found[k], days[k].sum()) for k in ("broken_limits_hours", "unconverged_steps")},
    }
