"""What a three-phase power flow needs, where a network does not say it or says it otherwise."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from feederlab.core.errors import InputError, Problem
from feederlab.core.notes import Note, doubt, harmless
from feederlab.grids.power_flow.branches import DYN, NEUTRAL_RETURN, unlike_lines
from feederlab.grids.tables import REGULATING, in_service, listed, low_voltage, numbers, words

STIFF_MVA = 1e4
STIFF_SOURCE = {"s_sc_max_mva": STIFF_MVA, "rx_max": 0.1, "r0x0_max": 0.1, "x0x_max": 1.0}
EARTHED = ("dyn", "ynyn", "yyn", "yzn", "dzn", "ynzn", "znyn")  # on the low side
ZIGZAG = 1.1547  # pandapower's factor on the zero-sequence admittance of Yzn
LEAST_PERCENT = 1e-6  # pandapower takes a vkr0_percent of 0 for none


def complete(net: Any) -> Iterator[Note]:
    """Fill in `net`, and yield a note for each assumption. Raises InputError if it cannot be."""
    if unfit := list(unlike_lines(net)):
        message = (
            f"a three-phase flow cannot calculate {'; '.join(unfit)}. Take that out of service, "
            'or set grid.flow = "balanced".'
        )
        raise InputError("grid", [Problem("grid.flow", message)])
    yield from _lines(net)
    yield from _transformers(net)
    yield from _three_windings(net)
    yield from _sources(net)
    for name in REGULATING:
        if len(used := in_service(net, name)):
            yield harmless(
                f"{listed(name, used.index)} has the power that it would have in a balanced flow, "
                "alike on all phases"
            )


def _lines(net: Any) -> Iterator[Note]:
    line = net.line
    given = {x: numbers(line, f"{x}0_ohm_per_km") for x in "rx"}
    lacking = given["r"].isna() | given["x"].isna() | ((given["r"] == 0) & (given["x"] == 0))
    for x, own in given.items():
        usual = NEUTRAL_RETURN * line[f"{x}_ohm_per_km"]
        line[f"{x}0_ohm_per_km"] = own.mask(lacking & ~(own > 0), usual)
    line["c0_nf_per_km"] = numbers(line, "c0_nf_per_km").fillna(line["c_nf_per_km"])
    impedances = in_service(net, "impedance")
    for name, rows in (
        ("line", line.index[lacking]),
        ("impedance", impedances.index[numbers(impedances, "rft0_pu").isna()]),
    ):
        if len(rows):
            yield harmless(
                f"{listed(name, rows)} has no zero-sequence data, and gets four times its "
                "resistance and reactance"
            )


def _transformers(net: Any) -> Iterator[Note]:
    """All but YNyn become a Dyn with the same zero-sequence impedance at its low side."""
    trafo = net.trafo
    group = words(trafo, "vector_group").str.rstrip("0123456789")  # the angle is in shift_degree
    lacking = ~(numbers(trafo, "vk0_percent") > 0)
    by_core = numbers(trafo, "mag0_percent") > 0
    for own, like in (("vk0_percent", "vk_percent"), ("vkr0_percent", "vkr_percent")):
        trafo[own] = numbers(trafo, own).where(numbers(trafo, own) > 0, trafo[like])
    trafo["vkr0_percent"] = trafo["vkr0_percent"].clip(LEAST_PERCENT, trafo["vk0_percent"])
    trafo["mag0_percent"] = numbers(trafo, "mag0_percent").where(by_core, DYN["mag0_percent"])
    for column in ("mag0_rx", "si0_hv_partial"):
        trafo[column] = numbers(trafo, column).fillna(DYN[column])
    trafo["si0_hv_partial"] = trafo["si0_hv_partial"].clip(1e-6, 1 - 1e-6)  # pandapower divides

    leakage, core = _impedances(trafo)
    low_part = (1 - trafo["si0_hv_partial"]) * leakage
    for kind, z0 in (("yyn", leakage + core), ("yzn", (low_part + core) / ZIGZAG)):
        rows = ((group == kind) & by_core & ~lacking).to_numpy()
        trafo.loc[rows, "vk0_percent"] = np.abs(z0)[rows]
        trafo.loc[rows, "vkr0_percent"] = np.real(z0)[rows]
        trafo.loc[rows, "mag0_percent"] = DYN["mag0_percent"]
    trafo["vector_group"] = np.where((group == "ynyn") & ~lacking, "YNyn", "Dyn").astype(object)

    feeding = trafo["in_service"] & trafo["lv_bus"].isin(low_voltage(net))
    unearthed = feeding & ~group.isin(["", *EARTHED])
    two_stars = feeding & lacking & group.isin(["yyn", "ynyn"])
    if unearthed.any():
        yield doubt(
            f"the vector_group of {listed('trafo', trafo.index[unearthed])} gives the low side no "
            "neutral, yet it counts as Dyn",
            "Give its vector_group with the neutral, such as Dyn, Yzn or Yyn.",
        )
    assumed = (
        "has no zero-sequence data, and counts as Dyn with the same impedance in all sequences"
    )
    if two_stars.any():
        yield doubt(
            f"{listed('trafo', trafo.index[two_stars])} {assumed}, although without a delta "
            "winding it may have many times that",
            "Give its vk0_percent and vkr0_percent.",
        )
    if (others := lacking & ~two_stars & ~unearthed & trafo["in_service"]).any():
        yield harmless(f"{listed('trafo', trafo.index[others])} {assumed}")


def _impedances(trafo: pd.DataFrame) -> tuple[Any, Any]:
    """The zero-sequence leakage and magnetising impedances, in percent."""
    vk0, vkr0, ratio, rx = (
        trafo[column].to_numpy(float)
        for column in ("vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx")
    )
    return vkr0 + 1j * np.sqrt(vk0**2 - vkr0**2), vk0 * ratio / 100 * (rx + 1j) / np.hypot(rx, 1)


def low_side_percent(trafo: pd.DataFrame) -> Any:
    """Each completed transformer's zero-sequence impedance, seen from its low side."""
    leakage, core = _impedances(trafo)
    high_part = trafo["si0_hv_partial"].to_numpy(float) * leakage
    return leakage - high_part + high_part * core / (high_part + core)


def _three_windings(net: Any) -> Iterator[Note]:
    used = in_service(net, "trafo3w")
    group = words(used, "vector_group")
    stated = used.filter(regex="^vk0_").notna().any(axis=1)
    unlike = stated | ((group != "") & ~group.str.contains("d"))
    assumed = "counts as earthed stars behind a delta, with the same impedance in all sequences"
    if unlike.any():
        yield doubt(
            f"{listed('trafo3w', used.index[unlike])} {assumed}, whatever the file says",
            "Enter it as two-winding transformers.",
        )
    if not unlike.all():
        yield harmless(f"{listed('trafo3w', used.index[~unlike])} {assumed}")


def _sources(net: Any) -> Iterator[Note]:
    slack = net.ext_grid
    unknown = ~(numbers(slack, "s_sc_max_mva") > 0) & slack["in_service"]
    for column, default in STIFF_SOURCE.items():
        own = numbers(slack, column)
        usable = (own > 0) if column in ("s_sc_max_mva", "x0x_max") else (own >= 0)
        slack[column] = own.where(usable & np.isfinite(own), default)
    if (unknown := unknown & slack["bus"].isin(low_voltage(net))).any():
        slacks = listed("ext_grid", slack.index[unknown])
        yield harmless(f"{slacks} has no s_sc_max_mva, and keeps its three phases balanced")
