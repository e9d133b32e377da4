"""Who pays: each home's cost against the first case, and what falls on the feeder's far end."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from feederlab.core.types import Json
from feederlab.results.bills import BILLED, bills_eur

if TYPE_CHECKING:
    from feederlab.results.stored import CaseResults

NOTICED_EUR, NOTICED_KW = 0.005, 0.05  # half of the last digit that tables show
FAR_SHARE = 1 / 3  # of the homes, by their distance from the transformer
AMOUNTS = ["bill_eur", "net_cost_eur", "pv_kwh", "curtailed_kwh", "dimmed_hours"]
SAME_PERIOD = ("start", "steps", "step_minutes", "seed", "weather")


def totals_by_home(case: "CaseResults") -> pd.DataFrame:
    """A row for each home, by its name. Its distance is along the cables."""
    homes, hours = case.homes, case.hours
    totals = pd.DataFrame(0.0, homes.index, AMOUNTS)
    columns = ["home", *BILLED, "store_gain_eur", "pv_kw", "curtailed_kw", "dimmed"]
    for part in case.parts("homes", columns):
        bill_eur = bills_eur(part, hours)
        others = (part.get(name, 0.0) * hours for name in ("pv_kw", "curtailed_kw", "dimmed"))
        amounts = zip(AMOUNTS, [bill_eur, bill_eur - part["store_gain_eur"], *others], strict=True)
        totals += pd.DataFrame(dict(amounts)).groupby(part["home"]).sum()
    distance_m = homes["bus"].map(case.topology.tree["distance_m"]) if case.topology else np.nan
    return homes[["name", "group"]].assign(distance_m=distance_m).join(totals).set_index("name")


def by_home(cases: Mapping[str, "CaseResults"]) -> pd.DataFrame:
    """A row for each case and home. A change is NaN unless the first case has the same home, and
    both have run through the same period and weather with the same seed.
    """
    tables, first = {}, next(iter(cases.values()))
    for name, case in cases.items():
        own = tables[name] = totals_by_home(case)
        alike = all(case.summary.get(key) == first.summary.get(key) for key in SAME_PERIOD)
        for key in ("bill_eur", "net_cost_eur"):
            change = own[key] - tables[next(iter(cases))][key].reindex(own.index)
            own[f"change_{key}"] = change if alike and case.summary["complete"] else np.nan
    return pd.concat(tables, names=["case"])


def against_the_first(homes: pd.DataFrame, row: Json, first: Json) -> Json:
    """From a case's rows of `by_home`, and the summaries of that case and of the first."""
    if (change_eur := homes["change_net_cost_eur"].dropna()).empty:
        return {}
    lost_eur = change_eur[change_eur > NOTICED_EUR]
    figures = {"homes_worse_off": len(lost_eur), "make_whole_eur": float(lost_eur.sum())}
    figures["worst_off_eur"] = float(lost_eur.max()) if len(lost_eur) else 0.0
    if not (row["unconverged_steps"] or first["unconverged_steps"] or row["homes_differing"]):
        peaks_kw = [max(own["peak_import_kw"], own["peak_export_kw"]) for own in (first, row)]
        if (avoided_kw := peaks_kw[0] - peaks_kw[1]) > NOTICED_KW:
            lacking_eur = max(fee_shortfall_eur(row) - fee_shortfall_eur(first), 0.0)
            figures["make_whole_eur_per_kw"] = (
                figures["make_whole_eur"] + lacking_eur
            ) / avoided_kw
    return figures


def fee_shortfall_eur(summary: Json) -> float:
    """What a published fee took in less than the flat one would have."""
    return float(summary.get("flat_fee_revenue_eur", 0.0) - summary.get("fee_revenue_eur", 0.0))


def far_and_near(homes: pd.DataFrame) -> Json:
    """Curtailment as a share of what the PV could have given, and the mean time of being dimmed."""
    distance_m, figures = homes["distance_m"], {}
    is_far = distance_m > distance_m.quantile(1 - FAR_SHARE, interpolation="lower")
    for side, own in {"far": homes[is_far], "near": homes[~is_far]}.items() if is_far.any() else ():
        if (possible_kwh := (own["pv_kwh"] + own["curtailed_kwh"]).sum()) > 0:
            figures[f"{side}_curtailed_percent"] = 100 * own["curtailed_kwh"].sum() / possible_kwh
        if homes["dimmed_hours"].any():
            figures[f"{side}_dimmed_hours"] = own["dimmed_hours"].mean()
    return figures
