"""Methods in order, by their figures on the same cases."""

from collections.abc import Iterable

import pandas as pd

from feederlab.results.stored import Results

BASELINE = "rules"
CRITERIA = {
    "peak": "peak_ratio",
    "losses": "losses_ratio",
    "limits": "limit_use_percent",
    "cost": "extra_eur_per_home_day",
}
TOLERATED_SHORTFALL = 0.01  # of a case's demand, beyond the baseline's
FIGURES = [
    "peak_import_kw",
    "peak_export_kw",
    "load_losses_kwh",
    "max_limit_use_percent",
    "net_cost_eur",
    "unconverged_steps",
]


def figures_of(results: Results, method: str) -> pd.DataFrame:
    """A row for each case."""
    summary = results.summary

    short = {key: own.demand for key, own in results.indicators.items() if own.demand}

    def total(keys: Iterable[str]) -> pd.Series:
        return summary.filter(list(keys)).sum(axis=1)

    table = summary[FIGURES].assign(
        short_kwh=total(short),
        demand_kwh=total(key for keys in short.values() for key in keys if key not in short),
        home_days=summary["homes"] * summary["steps"] * summary["step_minutes"] / 1440,
    )
    return table.round(3).reset_index().assign(method=method)[["method", "case", *table]]


def ranking(figures: pd.DataFrame, by: str) -> pd.DataFrame:
    """Means over the cases, which count alike. A method that is not `sound` in all comes last.

    It could lower any peak by leaving homes cold, or by a power flow that fails.
    """
    own = figures.set_index(["method", "case"])
    base = own.loc[BASELINE].reindex(own.index, level="case")
    peak_kw, base_kw = (t[["peak_import_kw", "peak_export_kw"]].max(axis=1) for t in (own, base))
    short = (own["short_kwh"] - base["short_kwh"]) / base["demand_kwh"]
    by_case = {
        "peak_ratio": peak_kw / base_kw,
        "losses_ratio": own["load_losses_kwh"] / base["load_losses_kwh"],
        "limit_use_percent": own["max_limit_use_percent"],
        "extra_eur_per_home_day": (own["net_cost_eur"] - base["net_cost_eur"]) / own["home_days"],
        "sound": (short <= TOLERATED_SHORTFALL) & (own["unconverged_steps"] == 0),
    }
    groups = pd.DataFrame(by_case).groupby("method", sort=False)
    table = groups.mean().round(3).assign(sound=groups["sound"].all())
    places = pd.Series(list(zip(~table["sound"], table[CRITERIA[by]], strict=True)), table.index)
    table.insert(0, "rank", places.rank(method="min").astype(int))
    return table.sort_values("rank", kind="stable")
