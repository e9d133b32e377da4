"""The stored series of a network's elements against their limits."""

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from feederlab.results import extremes

if TYPE_CHECKING:
    from feederlab.results.stored import CaseResults


class Check(NamedTuple):
    """A column whose values, times `sign`, must stay below a key of `[limits]`."""

    table: str
    element: str
    column: str
    sign: int
    limit: str


CHECKS = {
    "trafo": Check("transformers", "trafo", "loading_percent", 1, "max_trafo_loading_percent"),
    "line": Check("lines", "line", "loading_percent", 1, "max_line_loading_percent"),
    "low": Check("buses", "bus", "vm_pu", -1, "min_voltage_pu"),
    "high": Check("buses", "bus", "vm_pu", 1, "max_voltage_pu"),
    "rise": Check("buses", "bus", "rise_pu", 1, "max_rise_pu"),
    "drop": Check("buses", "bus", "drop_pu", 1, "max_drop_pu"),
    "unbalance": Check("buses", "bus", "unbalance_percent", 1, "max_unbalance_percent"),
}


def applying(case: "CaseResults") -> list[str]:
    limits = case.scenario["limits"] if case.topology else {}
    skipped = () if case.summary["unbalanced"] else ("unbalance",)
    return [name for name, check in CHECKS.items() if check.limit in limits and name not in skipped]


def worst_elements(case: "CaseResults", check: str) -> pd.DataFrame:
    assert case.topology
    table, element, column, sign, key = CHECKS[check]
    stored, limit = column, case.scenario["limits"][key]
    if column == "vm_pu" and case.summary["unbalanced"]:
        stored = "max_vm_pu" if sign > 0 else "min_vm_pu"
    parts = (p.rename(columns={stored: column}) for p in case.parts(table, [element, stored]))
    found = extremes.worst(parts, element, column, sign, limit, case.hours)
    if element == "bus":
        found = found[found.index.isin(case.topology.low_voltage_buses)]
    return found.sort_values(column, ascending=sign < 0, kind="stable")
