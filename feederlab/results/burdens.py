"""Who pays: each home's cost against the first case, and what falls on the feeder's far end."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from feederlab.core.types import Floats, Json
from feederlab.results.bills import ITEMISED, bills_eur, parts_eur
from feederlab.results.catalogue.by_name import ADOPTERS, ADOPTERS_COST, ADOPTERS_GAIN, OTHERS
from feederlab.results.catalogue.columns import BILL_PARTS

if TYPE_CHECKING:
    from feederlab.results.stored import CaseResults

NOTICED_EUR, NOTICED_KW = 0.005, 0.05  # half of the last digit that tables show
FAR_SHARE = 1 / 3  # of the homes, by their distance from the transformer
POWERS = {"pv_kwh": "pv_kw", "curtailed_kwh": "curtailed_kw", "dimmed_hours": "dimmed"}
POWERS |= {"deferred_kwh": "deferred_kw"}
AMOUNTS = ["bill_eur", "net_cost_eur", *POWERS, *BILL_PARTS, "grid_revenue_eur"]
SAME_PERIOD = ("start", "steps", "step_minutes", "seed", "weather")


def totals_by_home(case: "CaseResults") -> pd.DataFrame:
    """A row for each home, by its name. Its distance is along the cables."""
    homes = case.homes.filter(["name", "group", "adopters"])
    distance_m = (
        case.homes["bus"].map(case.topology.tree["distance_m"]) if case.topology else np.nan
    )
    totals = pd.DataFrame(amounts_by_home(case), homes.index, AMOUNTS)
    return homes.assign(distance_m=distance_m).join(totals).set_index("name")


def amounts_by_home(case: "CaseResults") -> Floats:
    """A row for each home, and a column for each of the `AMOUNTS`."""
    homes, hours = sum(own["homes"] for own in case.summary["groups"].values()), case.hours
    totals = np.zeros((len(AMOUNTS), homes))
    for part in case.parts("homes", [*ITEMISED, "store_gain_eur", *POWERS.values()]):
        own = {name: part[name].to_numpy().reshape(-1, homes) for name in part.columns[1:]}
        amounts = {"bill_eur": (bill_eur := bills_eur(own, hours))} | parts_eur(own, hours)
        amounts["net_cost_eur"] = bill_eur - own["store_gain_eur"]
        amounts |= {name: own.get(column, 0.0) * hours for name, column in POWERS.items()}
        totals += [np.broadcast_to(amounts[name], bill_eur.shape).sum(axis=0) for name in AMOUNTS]
    return totals.T


def by_home(cases: Mapping[str, "CaseResults"]) -> pd.DataFrame:
    """A row for each case and home. A change is NaN unless the first case has the same home, and
    both have run through the same period and weather with the same seed.
    """
    tables, first = dict[str, pd.DataFrame](), next(iter(cases.values()))
    for name, case in cases.items():
        tables[name] = with_changes(case.totals, first.totals if are_alike(case, first) else None)
    return pd.concat(tables, names=["case"])


def are_alike(case: "CaseResults", first: "CaseResults") -> bool:
    """Whether the bills of their homes can be compared."""
    same = (case.summary.get(key) == first.summary.get(key) for key in SAME_PERIOD)
    return bool(case.summary["complete"]) and all(same)


def with_changes(homes: pd.DataFrame, before: pd.DataFrame | None) -> pd.DataFrame:
    """Each home's bill and net cost against those `before`, if there are any to compare with."""
    changes = {
        f"change_{key}": np.nan if before is None else homes[key] - before[key].reindex(homes.index)
        for key in ("bill_eur", "net_cost_eur")
    }
    return homes.assign(**changes)


def of_adopters(homes: pd.DataFrame, is_compared: bool) -> Json:
    """For each `[adopters]` table with any homes and for the others, from rows `with_changes`."""
    if "adopters" not in homes or not homes["adopters"].fillna("").any():
        return {}
    names = homes["adopters"].fillna("").replace("", OTHERS).str.split("+")
    figures: Json = {}
    for name, own in homes.assign(adopters=names).explode("adopters").groupby("adopters"):
        figures[f"{ADOPTERS}{name}"] = len(own)
        figures[f"{ADOPTERS_COST}{name}"] = float(own["net_cost_eur"].mean())
        gain_eur = 0.0 - float(own["change_net_cost_eur"].mean())
        figures[f"{ADOPTERS_GAIN}{name}"] = gain_eur if is_compared else np.nan
    return figures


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
