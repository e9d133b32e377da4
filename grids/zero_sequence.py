"""What a three-phase power flow needs, where a network does not say it."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from feederlab.core.notes import Note, harmless
from feederlab.grids.tables import listed

# A cable with four like cores, whose neutral returns all of the zero-sequence current.
LINES = {
    "r0_ohm_per_km": ("r_ohm_per_km", 4.0),
    "x0_ohm_per_km": ("x_ohm_per_km", 4.0),
    "c0_nf_per_km": ("c_nf_per_km", 1.0),
}
TRAFOS = {"vk0_percent": ("vk_percent", 1.0), "vkr0_percent": ("vkr_percent", 1.0)}
TRAFO_VALUES = {"vector_group": "Dyn", "mag0_percent": 1e6, "mag0_rx": 0.0, "si0_hv_partial": 0.9}
STIFF_SOURCE = {"s_sc_max_mva": 1e4, "rx_max": 0.1, "r0x0_max": 0.1, "x0x_max": 1.0}


def complete(net: Any) -> Iterator[Note]:
    """Fill in `net`, and yield a note for each assumption."""
    if len(lacking := _fill(net.line, {c: f * net.line[like] for c, (like, f) in LINES.items()})):
        yield harmless(
            f"{listed('line', lacking)} has no zero-sequence data, and gets four times its "
            "resistance and reactance"
        )
    own = {column: factor * net.trafo[like] for column, (like, factor) in TRAFOS.items()}
    lacking = _fill(net.trafo, own | TRAFO_VALUES)
    if len(lacking):
        net.trafo.loc[lacking, "vector_group"] = TRAFO_VALUES["vector_group"]
        assumed = "and counts as Dyn with the same impedance in all sequences"
        yield harmless(f"{listed('trafo', lacking)} has no zero-sequence data, {assumed}")
    # The angle is in shift_degree, and pandapower refuses a clock number here.
    net.trafo["vector_group"] = net.trafo["vector_group"].str.rstrip("0123456789")
    # A delta winding turns the phases, and power-grid-model insists on that.
    delta = net.trafo["vector_group"].str.match("Dy|Yz", case=False)
    net.trafo.loc[delta & (net.trafo["shift_degree"] % 60 == 0), "shift_degree"] = 150.0
    _fill(net.ext_grid, STIFF_SOURCE)


def _fill(table: pd.DataFrame, values: dict[str, Any]) -> Any:
    """Returns the rows that lacked the first of the columns."""
    given = table.reindex(columns=list(values))
    for column, value in values.items():
        table[column] = [
            default if pd.isna(own) else own
            for own, default in zip(given[column], pd.Series(value, table.index), strict=True)
        ]
        table[column] = table[column].astype(object if isinstance(value, str) else float)
    return table.index[given.iloc[:, 0].isna()]
