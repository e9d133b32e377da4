"""Impedances and three-winding transformers, as lines and two-winding transformers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from feederlab.core.types import Json
from feederlab.grids.control import taps
from feederlab.grids.tables import (
    DIRECT_CURRENT,
    SIDES,
    append,
    flags,
    in_service,
    listed,
    numbers,
    words,
)

# For each impedance of a three-winding transformer, the two windings that it lies between.
PAIRS = {"hv": ("hv", "mv"), "mv": ("mv", "lv"), "lv": ("hv", "lv")}
NEUTRAL_RETURN = 4.0  # zero-sequence over positive-sequence impedance, of four like cores
DYN = {"vector_group": "Dyn", "mag0_percent": 1e9, "mag0_rx": 0.0, "si0_hv_partial": 0.9}


def unlike_lines(net: Any) -> Iterator[str]:
    """The branches that only pandapower's balanced flow calculates."""
    for name in ("tcsc", *DIRECT_CURRENT):
        if len(used := in_service(net, name)):
            yield listed(name, used.index)
    used, kv = in_service(net, "impedance"), net.bus["vn_kv"]
    odd = used["from_bus"].map(kv) != used["to_bus"].map(kv)
    for one, other in (("rft", "rtf"), ("xft", "xtf"), ("gf", "gt"), ("bf", "bt")):
        forth, back = (numbers(used, f"{x}_pu").fillna(0.0) for x in (one, other))
        odd |= ~np.isclose(forth, back, atol=0)
    if odd.any():
        yield f"{listed('impedance', used.index[odd])}, whose two ends differ"


def impedances_as_lines(net: Any) -> None:
    """Each becomes a line of 1 km."""
    used, net.impedance = in_service(net, "impedance"), net.impedance.iloc[:0]
    if used.empty:
        return
    base_ohm = used["from_bus"].map(net.bus["vn_kv"]) ** 2 / used["sn_mva"]
    rows = used[["from_bus", "to_bus", "in_service"]].copy()
    rows = rows.assign(length_km=1.0, max_i_ka=np.inf, df=1.0, parallel=1)
    for x in "rx":
        own = rows[f"{x}_ohm_per_km"] = used[f"{x}ft_pu"] * base_ohm
        rows[f"{x}0_ohm_per_km"] = (numbers(used, f"{x}ft0_pu") * base_ohm).fillna(
            NEUTRAL_RETURN * own
        )
    g_s, b_s, b0_s = (
        2 * numbers(used, f"{x}_pu").fillna(0.0) / base_ohm for x in ("gf", "bf", "bf0")
    )
    rows["g_us_per_km"], nf_per_s = 1e6 * g_s, 1e9 / (2 * np.pi * net.f_hz)
    rows["c_nf_per_km"], rows["c0_nf_per_km"] = nf_per_s * b_s, nf_per_s * b0_s
    append(net, "line", rows)


def windings_as_transformers(net: Any) -> None:
    """Each winding becomes a transformer to a star point. They are added side by side."""
    whole = net.trafo3w
    if whole.empty:
        return
    points = pd.DataFrame({"vn_kv": whole["hv_bus"].map(net.bus["vn_kv"]), "in_service": True})
    stars = append(net, "bus", points)
    found = [_windings(net, index, star) for index, star in zip(whole.index, stars, strict=True)]
    switch = net.switch
    switch["element"] = switch["element"].astype("int64")
    for side in SIDES:
        rows = pd.DataFrame([windings[side] for windings in found])
        for added, (index, bus) in zip(
            append(net, "trafo", rows), whole[f"{side}_bus"].items(), strict=True
        ):
            own = (switch["et"] == "t3") & (switch["element"] == index) & (switch["bus"] == bus)
            switch.loc[own, ["et", "element"]] = "t", added
    net.trafo3w = whole.iloc[:0]


def _windings(net: Any, index: int, star: int) -> dict[str, Json]:
    """The same equivalent as pandapower's. In the zero sequence, each lies behind a delta."""
    table = net.trafo3w
    own, ratio = taps.three_winding_tap(net, index)
    per_mva = {}  # in percent
    for pair, sides in PAIRS.items():
        vk, vkr = own[f"vk_{pair}_percent"], own[f"vkr_{pair}_percent"]
        smaller_mva = min(own[f"sn_{side}_mva"] for side in sides)
        per_mva[pair] = complex(vkr, np.sqrt(vk**2 - vkr**2)) / smaller_mva
    at_star = flags(table, "tap_at_star_point")[index]
    iron_side = words(table, "loss_side")[index] or "hv"
    windings = {}
    for side in SIDES:
        sn_mva = own[f"sn_{side}_mva"]
        z = sn_mva * sum(per_mva[p] * (1 if side in PAIRS[p] else -1) for p in PAIRS) / 2
        z0 = sn_mva * per_mva["lv" if side == "lv" else "hv"]
        turns = ratio if own["tap_side"] == side else 1.0
        windings[side] = DYN | {
            "hv_bus": own["hv_bus"] if side == "hv" else star,
            "lv_bus": star if side == "hv" else own[f"{side}_bus"],
            "sn_mva": sn_mva,
            "vn_hv_kv": own["vn_hv_kv"],
            "vn_lv_kv": own[f"vn_{side}_kv"],
            "vk_percent": np.copysign(abs(z), z.imag),
            "vkr_percent": z.real,
            "vk0_percent": abs(z0),
            "vkr0_percent": z0.real,
            "pfe_kw": own["pfe_kw"] * (side == iron_side),
            "i0_percent": own["i0_percent"] * (side == iron_side),
            "shift_degree": own.get(f"shift_{side}_degree", 0.0),
            "tap_side": "hv" if (side == "hv") != at_star else "lv",
            "tap_step_percent": 100 * ((1 / turns if at_star else turns) - 1),
            **{"tap_pos": 1.0, "tap_neutral": 0.0, "tap_step_degree": 0.0},
            **{"tap_changer_type": "Ratio", "tap_dependency_table": False},
            **{"parallel": 1, "df": 1.0, "in_service": own["in_service"]},
        }
    return windings
