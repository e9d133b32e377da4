"""What draws or feeds in power in a network: brought into a form that homes can join, and named."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import pandas as pd

from feederlab.core.errors import Problem
from feederlab.core.notes import Note, doubt, harmless
from feederlab.grids.power_flow.solving import solved_copy
from feederlab.grids.tables import (
    ASYMMETRIC,
    BUS_COLUMNS,
    DIRECT_CURRENT,
    GENERATORS,
    P_BY_PHASE,
    POWERS,
    Q_BY_PHASE,
    append,
    flags,
    in_service,
    listed,
    low_voltage,
    numbers,
)

SHARES = [f"const_{kind}_{part}_percent" for kind in "zi" for part in "pq"]
NOTABLE_PU = 0.01  # an assumption: a tenth of the way from rated voltage to its limit


def active_mw(net: Any, name: str) -> pd.Series:
    """What each element in service of one of the `POWERS` draws at rated voltage."""
    used = in_service(net, name)
    scaling = numbers(used, "scaling").fillna(1.0)
    if name in ("ward", "xward"):
        return used["ps_mw"] + used["pz_mw"]
    if name == "motor":
        return used["pn_mech_mw"] * used["loading_percent"] / used["efficiency_percent"] * scaling
    if name == "shunt":
        return used["p_mw"] * used["step"]
    return numbers(used, "p_mw").fillna(0.0) * scaling * (-1 if name in ("sgen", "gen") else 1)


def join_asymmetric(net: Any) -> Iterator[Note]:
    """They become rows of `load` and `sgen`, which keep the power of each phase beside the sum."""
    for name, target in ASYMMETRIC.items():
        if (own := net[name]).empty:
            continue
        rows = own.reindex(columns=["name", "bus", "scaling", "in_service", "type", "sn_mva"])
        rows[[*P_BY_PHASE, *Q_BY_PHASE]] = own[[*P_BY_PHASE, *Q_BY_PHASE]].astype(float)
        rows["p_mw"], rows["q_mvar"] = rows[P_BY_PHASE].sum(axis=1), rows[Q_BY_PHASE].sum(axis=1)
        rows = rows.assign(**dict.fromkeys(SHARES if target == "load" else (), 0.0))
        added, net[name] = append(net, target, rows), own.iloc[:0]
        yield harmless(f"{listed(name, own.index)} is now {listed(target, added)}")


def read_shunt_steps(net: Any) -> Iterator[Problem]:
    """A shunt with a table of steps gets the power of the step that it is at."""
    shunt = net.shunt
    shunt["vn_kv"] = numbers(shunt, "vn_kv").fillna(shunt["bus"].map(net.bus["vn_kv"]))
    table = net.get("shunt_characteristic_table", pd.DataFrame())
    powers = pd.DataFrame({column: numbers(table, column) for column in ("p_mw", "q_mvar")})
    for index in shunt.index[flags(shunt, "step_dependency_table") & shunt["in_service"]]:
        own = (
            numbers(table, "id_characteristic") == numbers(shunt, "id_characteristic_table")[index]
        )
        found = powers[own & (numbers(table, "step") == shunt.at[index, "step"])].dropna()
        if found.empty:
            message = "shunt_characteristic_table has no row for its step. Add it."
            yield Problem(f"shunt {index}", message)
        else:
            shunt.loc[index, ["p_mw", "q_mvar", "step"]] = *found.iloc[0], 1
    shunt["step_dependency_table"] = False


def separate_voltage_dependence(net: Any, applies: bool) -> Iterator[Note]:
    """pandapower spreads a load's dependence on voltage over all the power at its bus.

    So the load keeps its whole power as a constant, and a ward, which names it in `of_load`,
    adds what changes with the voltage. Near 1 pu, u is (1 + u²) / 2, so half of a constant
    current counts as an impedance.
    """
    load = net.load
    shares = pd.DataFrame({column: numbers(load, column).fillna(0.0) / 100 for column in SHARES})
    load[SHARES] = 0.0
    shares = shares[shares.any(axis=1) & load["in_service"]]
    if shares.empty or not applies:
        return
    own = load.loc[shares.index]
    p_mw, q_mvar = (
        own[column]
        * own["scaling"]
        * (shares[f"const_z_{x}_percent"] + shares[f"const_i_{x}_percent"] / 2)
        for x, column in (("p", "p_mw"), ("q", "q_mvar"))
    )
    rows = {"bus": own["bus"], "of_load": own.index.astype(float), "in_service": True}
    rows |= {"ps_mw": -p_mw, "pz_mw": p_mw, "qs_mvar": -q_mvar, "qz_mvar": q_mvar}
    append(net, "ward", pd.DataFrame(rows, own.index))
    yield harmless(f"{listed('load', own.index)} depends on the voltage; homes do not")


def leave_out_upstream(net: Any) -> Iterator[Note]:
    """Power at a slack above low voltage changes nothing in the feeder, and is no part of it."""
    slacks = set(in_service(net, "ext_grid")["bus"]) - set(low_voltage(net))
    for name in POWERS:
        there, drawn_mw = net[name]["bus"].isin(slacks), active_mw(net, name)
        if len(gone := drawn_mw[there[drawn_mw.index]]):
            yield harmless(
                f"left out {listed(name, gone.index)} of {1e3 * abs(gone.sum()):.1f} kW, which "
                "the external grid supplies directly, at medium voltage or above"
            )
        net[name] = net[name][~there].copy()


def medium_voltage(net: Any) -> Iterator[Note]:
    """Power between the slack and the stations stays, since it moves the stations' voltage."""
    low = low_voltage(net)
    buses = {name: _own(net, name)["bus"] for name in POWERS}
    above = {name: own.index[~own.isin(low)] for name, own in buses.items()}
    if not (found := {name: rows for name, rows in above.items() if len(rows)}):
        return
    total_kw = 1e3 * sum(active_mw(net, name)[rows].sum() for name, rows in found.items())
    text = (
        f"the feeder's power and losses include the medium-voltage grid, with "
        f"{total_kw:.1f} kW at all times from "
        f"{'; '.join(listed(name, rows) for name, rows in found.items())}"
    )
    if _shift_pu(net, low) <= NOTABLE_PU:
        yield harmless(text)
    else:
        yield doubt(
            f"{text}, which moves the low voltage by more than {NOTABLE_PU:.0%}",
            "Put the external grid at the station, and give its voltage under [upstream].",
        )


def _shift_pu(net: Any, low: pd.Index) -> float:
    """How far the demand at medium voltage moves the low voltage."""
    loaded, idle = deepcopy(net), deepcopy(net)
    for name in POWERS:
        idle[name] = net[name].iloc[:0]
        loaded[name] = net[name][~net[name]["bus"].isin(low) & (name not in GENERATORS)]
    one, other = solved_copy(loaded), solved_copy(idle)
    if one is None or other is None:
        return float("inf")
    return float((one.res_bus["vm_pu"] - other.res_bus["vm_pu"])[low].abs().fillna(0.0).max())


def _own(net: Any, name: str) -> pd.DataFrame:
    """The elements in service, without the wards that belong to loads."""
    used = in_service(net, name)
    return used[numbers(used, "of_load").isna()]


def constant(net: Any) -> Iterator[Note]:
    """The elements that no setting of a study reaches."""
    as_plant = "Enter its generation as a static generator, or remove it."
    loads_mw = active_mw(net, "load")
    if len(negative := loads_mw.index[loads_mw < 0]):
        text = f"{listed('load', negative)} feeds in, but counts as a load and follows no weather"
        yield doubt(text, as_plant)
    for name in ("motor", "ward", "xward", "shunt"):
        drawn_mw = active_mw(net, name)[_own(net, name).index]
        if len(feeding := drawn_mw[drawn_mw < 0]):
            text = f"{listed(name, feeding.index)} feeds in {-1e3 * feeding.sum():.1f} kW"
            yield doubt(f"{text} at all times", as_plant)
        if len(drawing := drawn_mw.index[drawn_mw >= 0]):
            yield harmless(f"{listed(name, drawing)} keeps the file's power at all times")
    for name in ("xward", "svc", "ssc", "tcsc"):
        if len(used := in_service(net, name)):
            yield doubt(
                f"{listed(name, used.index)} regulates the grid, and has no rating that is checked",
                "Take it out of service to see whether the feeder holds without it.",
            )
    direct = {name: in_service(net, name).index for name in ("dcline", *DIRECT_CURRENT)}
    if parts := [listed(name, rows) for name, rows in direct.items() if len(rows)]:
        yield doubt(
            f"its direct-current part ({'; '.join(parts)}) keeps the file's set-points at all "
            "times, and the results leave out its limits and losses",
            "Enter what it exchanges as loads and static generators.",
        )


def drop_unknown(net: Any) -> Iterator[Note]:
    """Tables of elements that the installed pandapower does not calculate."""
    known = {"bus", "controller", *BUS_COLUMNS, *DIRECT_CURRENT}
    for name in [n for n in net if n not in known and not n.startswith(("res_", "_"))]:
        table = net[name]
        at_a_bus = isinstance(table, pd.DataFrame) and any("bus" in str(c) for c in table)
        if at_a_bus and len(used := in_service(net, name)):
            del net[name]
            yield doubt(
                f"left out {listed(name, used.index)}, of a kind that is unknown here",
                "Enter it as an element of another kind, or take it out of service.",
            )
