"""The ratings and limits that a network states for its own elements."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from feederlab.core.errors import Problem
from feederlab.core.notes import Note, doubt, harmless
from feederlab.grids.tables import append, in_service, listed, low_voltage, numbers, words

LIMITS = {
    **dict.fromkeys(("line", "trafo", "trafo3w"), ("max_loading_percent",)),
    "bus": ("min_vm_pu", "max_vm_pu"),
    "switch": ("in_ka", "z_ohm"),
}
PLAUSIBLE = {
    "max_loading_percent": (2, np.inf, "in per cent"),
    "min_vm_pu": (0, 1.5, "per unit"),
    "max_vm_pu": (0.5, 20, "per unit"),
}
# Assumptions: no busbar is rated above the first, and no cable in amperes below the second.
LARGEST_KA, LEAST_AMPERES = 6.3, 20
NO_LIMIT_KA = 99_999.0
SWITCH_KM = 0.001
CONTACT_OHM_PER_KV = 2.5e-5  # too little to matter, and enough for the power flow to converge


def read_limits(net: Any) -> Iterator[Problem]:
    """Make them numbers, with NaN for none. In a spreadsheet they may have been typed as text."""
    for name, columns in LIMITS.items():
        for column in (c for c in columns if c in net[name]):
            typed = words(net[name], column).str.replace(",", ".").str.rstrip("% ")
            values = numbers(net[name], column).fillna(pd.to_numeric(typed, errors="coerce"))
            if (wrong := values.isna() & ~typed.isin(["", "-"])).any():
                message = f"{column} must be a number. Mend it, or leave it empty."
                yield Problem(listed(name, values.index[wrong]), message)
            net[name][column] = values.astype(float).where(np.isfinite(values) & (values > 0))
            low, high, unit = PLAUSIBLE.get(column, (0, np.inf, ""))
            given = net[name][column]
            if (wrong := given.notna() & ~given.between(low, high)).any():
                message = f"{column} is {unit}, so {given[wrong].iloc[0]:g} cannot be meant."
                yield Problem(listed(name, given.index[wrong]), f"{message} Mend it.")
    net.switch["z_ohm"] = numbers(net.switch, "z_ohm").fillna(0.0)
    rated_ka = numbers(net.switch, "in_ka")
    net.switch["in_ka"] = rated_ka.mask(_stands_for_no_limit(rated_ka))


def in_amperes(net: Any) -> Iterator[Problem]:
    for name, table, column in (
        ("line", in_service(net, "line"), "max_i_ka"),
        ("switch", net.switch, "in_ka"),
    ):
        rated = numbers(table, column)
        if len(wrong := rated[(rated > LEAST_AMPERES) & ~_stands_for_no_limit(rated)]):
            message = (
                f"a rated current of {wrong.iloc[0]:g} kA would never be reached. {column} is in "
                "kA: if these are amperes, divide them by 1000."
            )
            yield Problem(listed(name, wrong.index), message)


def _stands_for_no_limit(rated_ka: pd.Series) -> pd.Series:
    """What converters write for an element without a rating."""
    return rated_ka.isin([99, 999, 9999]) | (rated_ka >= 10_000)


def unrated(net: Any) -> Iterator[Note]:
    """What can never count as overloaded. Above low voltage that is not the feeder's concern."""
    lines, low = in_service(net, "line"), low_voltage(net)
    lines = lines[(lines["max_i_ka"] > LARGEST_KA) & numbers(lines, "of_switch").isna()]
    switches = net.switch[numbers(net.switch, "in_ka") > LARGEST_KA]
    for name, buses, remedy in (
        ("line", lines["from_bus"], "Give its max_i_ka, in kA."),
        ("switch", switches["bus"], "Give its in_ka in kA, or leave that empty."),
        ("impedance", in_service(net, "impedance")["from_bus"], "Enter it as a line."),
    ):
        lacks = "has no real rating, so it never counts as overloaded"
        if (is_low := buses.isin(low)).any():
            yield doubt(f"{listed(name, buses.index[is_low])} {lacks}", remedy)
        if not is_low.all():
            yield harmless(f"{listed(name, buses.index[~is_low])}, above low voltage, {lacks}")


def switches_as_lines(net: Any, rx_ratio: float) -> Iterator[Note]:
    """A switch between buses has no current and no losses of its own in the results.

    So one with a rating or an impedance becomes a line, and the switch of that line.
    """
    switch = net.switch
    own = switch[(switch["et"] == "b") & (switch["in_ka"].notna() | (switch["z_ohm"] > 0))]
    if own.empty:
        return
    contact_ohm = CONTACT_OHM_PER_KV * own["bus"].map(net.bus["vn_kv"])
    x_ohm = own["z_ohm"].where(own["z_ohm"] > 0, contact_ohm) / np.hypot(1, rx_ratio)
    impedance = {"r": x_ohm * rx_ratio / SWITCH_KM, "x": x_ohm / SWITCH_KM}
    rows = {
        "name": [f"switch {index}" for index in own.index],
        "of_switch": own.index.astype(float),
        "from_bus": own["bus"],
        "to_bus": own["element"],
        "length_km": SWITCH_KM,
        "max_i_ka": own["in_ka"].fillna(NO_LIMIT_KA),
        **{f"{x}{zero}_ohm_per_km": ohm for x, ohm in impedance.items() for zero in ("", "0")},
        **dict.fromkeys(("c_nf_per_km", "c0_nf_per_km", "g_us_per_km"), 0.0),
        "df": 1.0,
        "parallel": 1,
        "in_service": True,
    }
    lines = append(net, "line", pd.DataFrame(rows, own.index))
    switch["element"] = switch["element"].astype("int64")
    switch.loc[own.index, "element"] = lines
    switch.loc[own.index, ["et", "z_ohm"]] = "l", 0.0
    yield harmless(
        f"{listed('switch', own.index)} has a rating or an impedance, and shows in the results "
        f"as {listed('line', lines)}"
    )
