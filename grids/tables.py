"""pandapower's element tables, and ways to name and extend them."""

from typing import Any

import pandas as pd

LOW_VOLTAGE_KV = 1.0
GENERATORS = ("sgen", "gen", "storage")
# Whatever draws or feeds in power at one bus.
POWERS = ("load", *GENERATORS, "motor", "ward", "xward", "shunt", "svc", "ssc")
# Whatever sets its own power so as to hold a voltage.
REGULATING = ("gen", "xward", "svc", "ssc", "dcline")
ASYMMETRIC = {"asymmetric_load": "load", "asymmetric_sgen": "sgen"}
CONVERTERS = ("vsc", "vsc_stacked", "vsc_bipolar")
DIRECT_CURRENT = (*CONVERTERS, "bus_dc", "line_dc", "source_dc", "load_dc")
BUS_COLUMNS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("line", "impedance", "tcsc", "dcline"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    **dict.fromkeys((*POWERS, *ASYMMETRIC, *CONVERTERS, "ext_grid", "switch"), ("bus",)),
}
SIDES = ("hv", "mv", "lv")
SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
P_BY_PHASE = ["p_a_mw", "p_b_mw", "p_c_mw"]
Q_BY_PHASE = ["q_a_mvar", "q_b_mvar", "q_c_mvar"]
FLAG_WORDS = dict.fromkeys(("true", "wahr", "yes", "ja", "1", "1.0"), True)
FLAG_WORDS |= dict.fromkeys(("false", "falsch", "no", "nein", "0", "0.0"), False)


def listed(table: str, indices: Any) -> str:
    """Such as "line 3, 8 and 12 more"."""
    indices = list(indices)
    more = f" and {len(indices) - 5} more" if len(indices) > 5 else ""
    return f"{table} {', '.join(map(str, indices[:5]))}{more}"


def in_service(net: Any, name: str) -> pd.DataFrame:
    return net[name][flags(net[name], "in_service")]


def low_voltage(net: Any) -> pd.Index:
    return net.bus.index[net.bus["vn_kv"] <= LOW_VOLTAGE_KV]


def cells(table: pd.DataFrame, column: str) -> pd.Series:
    """A column that the table may lack, and which is then empty."""
    return table[column] if column in table else pd.Series(None, table.index, dtype=object)


def numbers(table: pd.DataFrame, column: str) -> pd.Series:
    """NaN where there is no number."""
    return pd.to_numeric(cells(table, column), errors="coerce").astype(float)


def words(table: pd.DataFrame, column: str) -> pd.Series:
    """In lower case, and "" where there is none, even if that was saved as text."""
    texts = (str(cell).strip().lower() for cell in cells(table, column).tolist())
    known = ["" if text in ("nan", "none", "<na>") else text for text in texts]
    return pd.Series(known, table.index, object, column)


def flags(table: pd.DataFrame, column: str) -> pd.Series:
    """False where there is none."""
    given = cells(table, column)
    return given if given.dtype == bool else words(table, column).map(FLAG_WORDS).eq(True)


def append(net: Any, name: str, rows: pd.DataFrame) -> pd.Index:
    """Add `rows` after the table's own, and return their new indices."""
    table = net[name]
    first = int(table.index.max()) + 1 if len(table) else 0
    index = pd.Index(list(range(first, first + len(rows))), dtype="int64")
    if len(rows):
        added = rows.set_axis(index).dropna(axis=1, how="all")
        whole = pd.concat([table.dropna(axis=1, how="all"), added]) if len(table) else added
        net[name] = whole.reindex(columns=table.columns.union(rows.columns, sort=False))
        texts = [c for c in table if table[c].dtype == object and c not in whole]
        net[name] = net[name].assign(**dict.fromkeys(texts))
    return index
