"""The power-flow options that a network carries in `user_pf_options`."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from feederlab.core.notes import Note, doubt, harmless
from feederlab.grids.tables import CONVERTERS, FLAG_WORDS, flags, in_service, listed, numbers

# These stay with the network, so that pandapower applies them.
KEPT = (
    "calculate_voltage_angles",
    "consider_line_temperature",
    "distributed_slack",
    "enforce_p_lims",
    "enforce_q_lims",
)
# These choose a solver, or a detail of a model that moves no limit.
IDLE = (
    *("algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "tolerance_mva"),
    *("numba", "lightsim2grid", "use_umfpack", "permc_spec", "recycle", "v_debug", "delta_q"),
    *("check_connectivity", "only_v_results", "neglect_open_switch_branches", "run_control"),
    *("trafo_model", "trafo_loading", "trafo3w_losses", "mode", "ac"),
)
RESISTANCE_AT_C, ALPHA_PER_K = 20.0, 0.004  # as in pandapower


class Options(NamedTuple):
    """Those that are worked into the tables, with pandapower's defaults."""

    voltage_depend_loads: bool = True
    switch_rx_ratio: float = 2.0


def read_options(net: Any, notes: list[Note]) -> Options:
    """Leaves only the `KEPT` ones in `net`."""
    given = dict(net.user_pf_options)
    states = {name: FLAG_WORDS.get(str(value).strip().lower()) for name, value in given.items()}
    net.user_pf_options = {name: states[name] for name in KEPT if states.get(name) is not None}
    options = Options(states.get("voltage_depend_loads") is not False)
    if isinstance(ratio := given.get("switch_rx_ratio"), int | float) and 0 <= ratio < 1e3:
        options = options._replace(switch_rx_ratio=float(ratio))
    if applied := [name for name in given if name in (*KEPT, *Options._fields)]:
        notes.append(harmless(f"its power-flow options {', '.join(applied)} apply"))
    if idle := [name for name in given if name in IDLE]:
        notes.append(harmless(f"pandapower's defaults replace its options {', '.join(idle)}"))
    if others := [n for n in given if n not in (*applied, *idle) and states[n] is not False]:
        text = f"left out its power-flow options {', '.join(map(str, others))}"
        notes.append(doubt(text, "Remove them from user_pf_options if they do not matter."))
    notes += [*_without_capability_curves(net), *_without_angles(net)]
    return options


def _without_angles(net: Any) -> Iterator[Note]:
    """With FACTS devices pandapower starts at angles of 0, too far from a transformer's shift."""
    has_facts = any(len(in_service(net, name)) for name in ("svc", "ssc", "tcsc", *CONVERTERS))
    if has_facts and net.trafo["shift_degree"].any():
        if "calculate_voltage_angles" not in net.user_pf_options:
            yield harmless("its FACTS devices are calculated without the transformers' phase shift")
        net.user_pf_options.setdefault("calculate_voltage_angles", False)


def _without_capability_curves(net: Any) -> Iterator[Note]:
    """They are objects, and count only where reactive limits are enforced."""
    for name in ("gen", "sgen"):
        used = in_service(net, name)
        if len(curved := used.index[flags(used, "reactive_capability_curve")]):
            net[name]["reactive_capability_curve"] = False
            if net.user_pf_options.get("enforce_q_lims"):
                text = f"left out the reactive capability curve of {listed(name, curved)}"
                yield doubt(text, "Give min_q_mvar and max_q_mvar in its place.")


def complete_temperatures(net: Any) -> None:
    """A line without a temperature keeps its resistance."""
    if net.user_pf_options.get("consider_line_temperature"):
        for column, default in (
            ("temperature_degree_celsius", RESISTANCE_AT_C),
            ("alpha", ALPHA_PER_K),
        ):
            net.line[column] = numbers(net.line, column).fillna(default)


def warm_resistance(net: Any) -> pd.Series:
    """Each line's `r_ohm_per_km` as the power flow takes it."""
    line = net.line
    if not net.user_pf_options.get("consider_line_temperature"):
        return line["r_ohm_per_km"]
    rise_k = line["temperature_degree_celsius"] - RESISTANCE_AT_C
    return line["r_ohm_per_km"] * (1 + line["alpha"] * rise_k)
