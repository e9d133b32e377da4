"""A home's bill and its parts, from its columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from feederlab.results.catalogue.columns import BILLED_ITEMS

BILLED = ["p_kw", "import_eur_per_kwh", "export_eur_per_kwh", "other_cost_eur"]
ITEMISED = [*BILLED, *(own.name for own in BILLED_ITEMS)]


def bills_eur(homes: Mapping[str, Any], hours: float) -> Any:
    """For each entry of the `BILLED` columns, which may be arrays or a table's."""
    price = np.where(homes["p_kw"] > 0, homes["import_eur_per_kwh"], homes["export_eur_per_kwh"])
    return homes["p_kw"] * price * hours + homes["other_cost_eur"]


def parts_eur(homes: Mapping[str, Any], hours: float) -> dict[str, Any]:
    """The `BILL_PARTS`, which add up to the bills, and the operator's revenue.

    They are NaN for results that do not have the `ITEMISED` columns.
    """
    fee, levies, charges, fixed, grid_fixed, tax = (homes.get(c.name, np.nan) for c in BILLED_ITEMS)
    imported_kwh = np.maximum(homes["p_kw"], 0.0) * hours
    grid_fee_eur = imported_kwh * fee + charges
    return {
        "bill_energy_eur": imported_kwh * (homes["import_eur_per_kwh"] - fee - levies),
        "bill_grid_fee_eur": grid_fee_eur,
        "bill_levies_eur": imported_kwh * levies + tax,
        "bill_fixed_eur": fixed,
        "bill_feed_in_eur": np.minimum(homes["p_kw"], 0.0) * hours * homes["export_eur_per_kwh"],
        "bill_other_eur": homes["other_cost_eur"] - charges - fixed - tax,
        "grid_revenue_eur": grid_fee_eur + grid_fixed,
    }
