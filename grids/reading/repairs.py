"""What is wrong with a network: repaired where there is one obvious way, and otherwise named."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from feederlab.core.errors import InputError, Problem
from feederlab.core.notes import Note, harmless
from feederlab.grids.control import tap_control, taps
from feederlab.grids.reading import options, powers, ratings
from feederlab.grids.tables import (
    ASYMMETRIC,
    BUS_COLUMNS,
    DIRECT_CURRENT,
    FLAG_WORDS,
    GENERATORS,
    LOW_VOLTAGE_KV,
    P_BY_PHASE,
    Q_BY_PHASE,
    SIDES,
    SWITCHED,
    flags,
    in_service,
    listed,
    numbers,
    words,
)

MOST_BUSES = 50_000
SHORTEST_KM = 0.001
LEAST_OHM_PER_KM = 0.001
LONGEST_LOW_VOLTAGE_KM, LARGEST_STATION_MVA = 10, 20
SAME_LEVEL = 0.25  # two rated voltages further apart than this belong to different levels
MOST_TIMES_RATING, LARGEST_LOW_VOLTAGE_MW = 10, 2.5
WARD_POWERS = ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar")
# Each must be a number, and above 0 if marked so.
NUMBERS = {
    "bus": {"vn_kv": True},
    "line": {"length_km": True, "r_ohm_per_km": False, "x_ohm_per_km": False, "max_i_ka": True},
    "trafo": {
        **dict.fromkeys(("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent"), True),
        "vkr_percent": False,
    },
    "trafo3w": {
        **{
            f"{x}_{side}_{unit}": True
            for x, unit in (("sn", "mva"), ("vn", "kv"))
            for side in SIDES
        },
        **{f"{x}_{side}_percent": x == "vk" for x in ("vk", "vkr") for side in SIDES},
    },
    "impedance": dict.fromkeys(("rft_pu", "xft_pu", "rtf_pu", "xtf_pu"), False) | {"sn_mva": True},
    "ext_grid": {"vm_pu": True},
    **{name: {"p_mw": False} for name in ("load", "sgen", "storage", "dcline")},
    "gen": {"p_mw": False, "vm_pu": True},
    "motor": {"pn_mech_mw": False, "cos_phi": True},
    "shunt": {"q_mvar": False},
}
EMPTY_MEANS: dict[str, dict[str, float]] = {
    "line": {"c_nf_per_km": 0, "g_us_per_km": 0, "parallel": 1, "df": 1},
    "trafo": {"pfe_kw": 0, "i0_percent": 0, "shift_degree": 0, "parallel": 1, "df": 1},
    "trafo3w": dict.fromkeys(("pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree"), 0),
    "ext_grid": {"va_degree": 0},
    "gen": {"scaling": 1},
    **{name: {"q_mvar": 0, "scaling": 1} for name in ("load", "sgen", "storage")},
    **{name: dict.fromkeys((*P_BY_PHASE, *Q_BY_PHASE), 0) | {"scaling": 1} for name in ASYMMETRIC},
    **{name: dict.fromkeys(WARD_POWERS, 0) for name in ("ward", "xward")},
    "motor": {"efficiency_percent": 100, "loading_percent": 100, "scaling": 1},
    "shunt": {"p_mw": 0, "step": 1},
}
FLAGS = dict.fromkeys(("bus", *BUS_COLUMNS, *DIRECT_CURRENT), "in_service") | {"switch": "closed"}


def repair(net: Any, source: str, notes: list[Note]) -> None:
    """Change `net` in place into the network that is simulated.

    Raises InputError with every fault that remains.
    """

    def refuse(*problems: Problem) -> None:
        if problems:
            raise InputError(source, list(problems))

    if len(net.bus) > MOST_BUSES:
        raise InputError.of(source, f"has {len(net.bus)} buses; the limit is {MOST_BUSES:,}.")
    refuse(*_missing_columns(net))
    refuse(*_read_flags(net))
    notes += _mend(net)
    refuse(*_read_numbers(net), *_loose_ends(net), *ratings.read_limits(net))
    notes += [*_slacks_as_external_grids(net), *powers.join_asymmetric(net), *taps.mend_taps(net)]
    refuse(
        *_senseless(net),
        *_wrong_sizes(net),
        *ratings.in_amperes(net),
        *taps.missing_table_rows(net),
        *powers.read_shunt_steps(net),
    )
    chosen = options.read_options(net, notes)
    notes += ratings.switches_as_lines(net, chosen.switch_rx_ratio)
    options.complete_temperatures(net)
    notes += [*tap_control.carry_over(net), *powers.drop_unknown(net)]
    notes += powers.leave_out_upstream(net)
    notes += powers.separate_voltage_dependence(net, chosen.voltage_depend_loads)
    notes += [*powers.medium_voltage(net), *powers.constant(net), *cautions(net)]


def cautions(net: Any) -> list[Note]:
    """The notes that a case's new cables or taps can make untrue."""
    return [*ratings.unrated(net), *taps.idle_taps(net), *tap_control.described(net)]


def _missing_columns(net: Any) -> list[Problem]:
    problems = []
    for name in {**NUMBERS, **BUS_COLUMNS}:
        wanted = [*NUMBERS.get(name, ()), *BUS_COLUMNS.get(name, ())]
        wanted += ["closed", "et", "element"] if name == "switch" else ["in_service"]
        lacking = [column for column in wanted if column not in net[name]]
        if lacking and net[name].empty:
            net[name] = net[name].reindex(columns=[*net[name].columns, *lacking])
        elif lacking:
            problems.append(Problem(name, f"the table has no column {', '.join(lacking)}. Add it."))
        elif net[name].index.has_duplicates or (
            len(net[name]) and net[name].index.dtype.kind not in "iu"
        ):
            problems.append(Problem(name, "each row needs a whole number of its own as its index."))
    return problems


def _read_flags(net: Any) -> list[Problem]:
    """In a spreadsheet, true and false may have been typed as words."""
    problems = []
    for name, column in FLAGS.items():
        states = words(net[name], column).map(FLAG_WORDS)
        if (wrong := states.isna()).any():
            message = f"{column} must be true or false. Fill it in."
            problems.append(Problem(listed(name, states.index[wrong]), message))
        else:
            net[name][column] = states.astype(bool)
    return problems


def _mend(net: Any) -> Iterator[Note]:
    if (short := net.line["length_km"] == 0).any():
        net.line["length_km"] = net.line["length_km"].where(~short, SHORTEST_KM)
        lines = listed("line", net.line.index[short])
        yield harmless(f"{lines} had a length of 0, and now has 1 m")
    if (ideal := net.line["x_ohm_per_km"] == 0).any():  # pandapower divides by it
        net.line["x_ohm_per_km"] = net.line["x_ohm_per_km"].where(~ideal, LEAST_OHM_PER_KM)
        lines = listed("line", net.line.index[ideal])
        yield harmless(f"{lines} had no reactance, and now has {LEAST_OHM_PER_KM:g} ohm/km")
    for name, defaults in EMPTY_MEANS.items():
        for column, default in defaults.items():
            if column not in net[name]:
                net[name][column] = default
            elif (empty := words(net[name], column) == "").any():
                net[name][column] = net[name][column].astype(object).where(~empty, default)
                yield harmless(f"empty cells of {name}.{column} count as {default}")


def _slacks_as_external_grids(net: Any) -> Iterator[Note]:
    import pandapower as pp  # slow to import

    if len(slack := net.gen[net.gen["in_service"] & flags(net.gen, "slack")]):
        for bus, vm_pu in zip(slack["bus"], slack["vm_pu"], strict=True):
            pp.create_ext_grid(net, bus, vm_pu)
        net.gen = net.gen.drop(slack.index)
        yield harmless(f"the slack {listed('gen', slack.index)} is now an external grid")


def _loose_ends(net: Any) -> Iterator[Problem]:
    for name, columns in BUS_COLUMNS.items():
        if (loose := ~net[name][list(columns)].isin(net.bus.index.tolist()).all(axis=1)).any():
            message = "connects to a bus that does not exist. Mend or remove it."
            yield Problem(listed(name, net[name].index[loose]), message)
    net.switch["et"], kinds = words(net.switch, "et"), SWITCHED | {"b": "bus"}
    if (unknown := ~net.switch["et"].isin(kinds)).any():
        message = f"et must be one of {', '.join(kinds)}. Mend it."
        yield Problem(listed("switch", net.switch.index[unknown]), message)
    for kind, name in kinds.items():
        own = net.switch[net.switch["et"] == kind]
        if (loose := ~own["element"].isin(net[name].index.tolist())).any():
            message = f"belongs to a {name} that does not exist. Mend or remove it."
            yield Problem(listed("switch", own.index[loose]), message)


def _read_numbers(net: Any) -> Iterator[Problem]:
    """In a spreadsheet, they may have been typed as text."""
    for name in {**NUMBERS, **EMPTY_MEANS}:
        optional = {column: column in ("parallel", "df") for column in EMPTY_MEANS.get(name, ())}
        for column, positive in (NUMBERS.get(name, {}) | optional).items():
            values = numbers(net[name], column)
            wrong = (~np.isfinite(values) | (positive & (values <= 0))) & net[name]["in_service"]
            if wrong.any():
                message = f"{column} must be a number{' above 0' * positive}. Fill it in."
                yield Problem(listed(name, values.index[wrong]), message)
            elif net[name][column].dtype == object:
                net[name][column] = values


def _senseless(net: Any) -> list[Problem]:
    problems, live = [], net.bus[net.bus["in_service"]]
    low = live.index[live["vn_kv"] <= LOW_VOLTAGE_KV]
    if not (net.ext_grid["in_service"] & net.ext_grid["bus"].isin(live.index)).any():
        message = "the network has no slack. Add an external grid, or put one in service."
        problems.append(Problem("ext_grid", message))
    if low.empty:
        message = (
            f"the network has no low-voltage level: its lowest vn_kv is {live['vn_kv'].min():g}. "
            f"Homes need buses of {LOW_VOLTAGE_KV:g} kV or less."
        )
        problems.append(Problem("bus", message))
    rating_mva = (net.trafo["sn_mva"] * net.trafo["parallel"])[net.trafo["lv_bus"].isin(low)].sum()
    most_mw = MOST_TIMES_RATING * (rating_mva or 1)
    for name in ("load", *GENERATORS):
        used = net[name][net[name]["in_service"] & net[name]["bus"].isin(low)]
        p_mw = (used["p_mw"] * used["scaling"]).abs()
        if p_mw.max() > LARGEST_LOW_VOLTAGE_MW or p_mw.sum() > most_mw:
            message = (
                f"{p_mw.max():g} MW, and {p_mw.sum():g} MW with the others, is too large for low "
                "voltage. p_mw is in MW: if these are kW, divide them by 1000."
            )
            problems.append(Problem(f"{name} {p_mw.idxmax()}", message))
    return problems


def _wrong_sizes(net: Any) -> Iterator[Problem]:
    """Numbers in another unit than pandapower's, and voltages that do not fit together."""
    line, trafo, slack = (in_service(net, name) for name in ("line", "trafo", "ext_grid"))
    bus_kv = pd.to_numeric(net.bus["vn_kv"], errors="coerce")
    from_kv, to_kv = (line[end].map(bus_kv) for end in BUS_COLUMNS["line"])
    hv_kv, lv_kv = (trafo[end].map(bus_kv) for end in BUS_COLUMNS["trafo"])

    def apart(one: Any, other: Any) -> Any:
        return (one.astype(float) / other - 1).abs() > SAME_LEVEL

    long = (from_kv <= LOW_VOLTAGE_KV) & (line["length_km"].astype(float) > LONGEST_LOW_VOLTAGE_KM)
    large = (lv_kv <= LOW_VOLTAGE_KV) & (trafo["sn_mva"].astype(float) > LARGEST_STATION_MVA)
    unfit = apart(trafo["vn_hv_kv"], hv_kv) | apart(trafo["vn_lv_kv"], lv_kv)
    for name, wrong, message in (
        ("line", long, "is too long for low voltage. If length_km holds metres, divide by 1000."),
        ("line", apart(from_kv, to_kv), "joins buses of different vn_kv. Mend the line or a bus."),
        ("trafo", large, "is too large for low voltage. If sn_mva holds kVA, divide by 1000."),
        ("trafo", unfit, "its voltages are not its buses' vn_kv. Give all in kV between phases."),
        ("ext_grid", apart(slack["vm_pu"], 1), "vm_pu is per unit. Give a value near 1."),
    ):
        if wrong.any():
            yield Problem(listed(name, wrong.index[wrong]), message)
