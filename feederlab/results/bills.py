"""A home's bill, from its columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

BILLED = ["p_kw", "import_eur_per_kwh", "export_eur_per_kwh", "other_cost_eur"]


def bills_eur(homes: Mapping[str, Any], hours: float) -> Any:
    """For each entry of the `BILLED` columns, which may be arrays or a table's."""
    price = np.where(homes["p_kw"] > 0, homes["import_eur_per_kwh"], homes["export_eur_per_kwh"])
    return homes["p_kw"] * price * hours + homes["other_cost_eur"]
