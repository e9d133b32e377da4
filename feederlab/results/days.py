"""A case's feeder by day and time of day."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from feederlab.results.stored import CaseResults


def _by_local_time(case: "CaseResults", column: str) -> pd.Series:
    feeder = case.table("feeder")
    wall = pd.DatetimeIndex(feeder["time"]).tz_convert(case.summary["timezone"]).tz_localize(None)
    return pd.Series(np.asarray(feeder.get(column, np.nan), float), wall)


def mean_day(case: "CaseResults") -> pd.Series:
    p_kw = _by_local_time(case, "p_kw")
    return p_kw.groupby(p_kw.index.hour + p_kw.index.minute / 60).mean().rename_axis("hour")


def use_by_hour(case: "CaseResults") -> pd.DataFrame:
    use = _by_local_time(case, "limit_use_percent")
    table = use.groupby([use.index.normalize(), use.index.hour]).max().unstack()
    return table.reindex(columns=range(24)).rename_axis(index="date", columns="hour")
