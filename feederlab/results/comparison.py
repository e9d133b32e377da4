"""The comparison of a study's cases, as text for the terminal and the report."""

from typing import NamedTuple

import pandas as pd

from feederlab.results.likeness import differing_homes, unlike_limits
from feederlab.results.stored import PER_HOME, CaseResults, Results


class Indicator(NamedTuple):
    key: str
    label: str
    unit: str
    digits: int = 0
    relative: bool = True  # whether a change in per cent means anything
    scale: float = 1.0


LIMIT_NAMES = {
    "voltage": "voltage band",
    "rise": "voltage rise",
    "drop": "voltage drop",
    "generation_rise": "rise by generation",
    "unbalance": "unbalance",
    "line": "line loading",
    "trafo": "transformer loading",
    "trafo3w": "three-winding transformer loading",
}
INDICATORS = (
    Indicator("peak_import_kw", "Import peak", "kW", 1),
    Indicator("peak_export_kw", "Export peak", "kW", 1),
    Indicator("least_peak_import_kw", "Least possible import peak", "kW", 1, False),
    Indicator("least_peak_export_kw", "Least possible export peak", "kW", 1, False),
    Indicator("measured_peak_kw", "Measured peak", "kW", 1, False),
    Indicator("peak_error_percent", "  simulated against it", "%", 1, False),
    Indicator("measured_energy_kwh", "Measured energy", "kWh", 0, False),
    Indicator("energy_error_percent", "  simulated against it", "%", 1, False),
    Indicator("root_mean_square_error_kw", "Error to the measurement, rms", "kW", 1, False),
    Indicator("outside_band_kwh", "Energy outside the band", "kWh"),
    Indicator("load_losses_kwh", "Load losses", "kWh", 1),
    Indicator("surplus_kwh", "Fed upstream", "kWh"),
    Indicator("min_voltage_pu", "Lowest voltage", "pu", 3, False),
    Indicator("max_voltage_pu", "Highest voltage", "pu", 3, False),
    Indicator("max_rise_pu", "Highest voltage rise", "pu", 3, False),
    Indicator("max_drop_pu", "Highest voltage drop", "pu", 3, False),
    Indicator("max_generation_rise_pu", "Highest rise by generation", "pu", 3, False),
    Indicator("max_unbalance_percent", "Highest unbalance", "%", 2, False),
    Indicator("max_line_loading_percent", "Highest line loading", "%", 0, False),
    Indicator("max_trafo_loading_percent", "Transformer loading", "%", 0, False),
    Indicator("max_trafo3w_loading_percent", "Three-winding transformer", "%", 0, False),
    Indicator("outside_limits_hours", "Time outside the limits", "h", 2, False),
    *(
        Indicator(f"{kind}_outside_{what}", f"  {label}{more}", unit, digits, False)
        for kind, label in LIMIT_NAMES.items()
        for what, more, unit, digits in (("hours", "", "h", 2), ("elements", ", elements", "", 0))
    ),
    Indicator("investment_eur", "Investment", "EUR", 0, False),
    Indicator("curtailed_kwh", "PV curtailed", "kWh", 0, False),
    Indicator("inverter_kvarh", "Inverters' reactive energy", "kvarh", 0, False),
    Indicator("dimmed_homes", "Homes dimmed", "", 0, False),
    Indicator("dimmed_hours_per_home", "  each on average", "h", 2, False),
    Indicator("max_dimmed_hours", "  at most", "h", 2, False),
    Indicator("tap_changes", "Tap changes", "", 0, False),
    Indicator("unconverged_steps", "Steps without a power flow", "", 0, False),
    Indicator("energy_cost_eur", "Bills", "EUR", 2),
    Indicator("net_cost_eur", "Net cost", "EUR", 2),
    Indicator("self_consumption", "Self-consumption", "%", 1, False, 100),
    Indicator("self_sufficiency", "Self-sufficiency", "%", 1, False, 100),
    Indicator("unmet_heat_kwh", "Unmet heat", "kWh", 1, False),
    Indicator("comfort_error_c", "Comfort error", "K", 2, False),
    Indicator("too_cold_c", "  of which too cold", "K", 2, False),
    Indicator("ev_kwh", "Cars charged", "kWh"),
    Indicator("ev_missed_kwh", "Missed at departure", "kWh", 1, False),
    Indicator("gas_kwh", "Gas", "kWh"),
    Indicator("wind_kwh", "Wind power", "kWh"),
    Indicator("chp_kwh", "CHP power", "kWh"),
    Indicator("chp_starts", "CHP starts", "", 0, False),
    Indicator("heat_dumped_kwh", "Dumped heat", "kWh", 1, False),
    Indicator("battery_losses_kwh", "Battery losses", "kWh"),
    Indicator("heat_losses_kwh", "Heat stores' losses", "kWh"),
    Indicator("mean_rounds", "Rounds a step", "", 2, False),
    Indicator("messages", "Messages", "", 0, False),
    Indicator("market_messages", "Messages within homes", "", 0, False),
    Indicator("corrections", "Corrections of the plan", "", 0, False),
    Indicator("proven_gap_percent", "Gap to the proven bound", "%", 2, False),
    Indicator("verified_gap_percent", "Planner's gap to the solver", "%", 2, False),
    Indicator("wall_s", "Run time", "s", 1, False),
)

TOLD = (*(f"{kind}_limit" for kind in LIMIT_NAMES), "not_converged")  # by the verdict
# Rows that are left out where every case has a zero in the column that decides.
NEEDS = {
    **dict.fromkeys(("load_losses_kwh", "outside_limits_hours"), "losses_kwh"),
    **dict.fromkeys(("unmet_heat_kwh", "heat_losses_kwh"), "heat_demand_kwh"),
    **dict.fromkeys(("mean_rounds", "messages"), "messages"),
    **{key: key for key in ("battery_losses_kwh", "unconverged_steps", "heat_dumped_kwh")},
    **{
        f"{k}_outside_{x}": f"{k}_outside_hours" for k in LIMIT_NAMES for x in ("hours", "elements")
    },
    "investment_eur": "investment_eur",
}


def indicator_of(key: str) -> Indicator:
    return next((own for own in INDICATORS if own.key == key), Indicator(key, key, "", 2))


class Cell(NamedTuple):
    value: str
    change: str = ""


def comparison(results: Results) -> list[tuple[Indicator, list[Cell]]]:
    """A row for each indicator that some case has, with changes against the first case."""
    table, rows = results.summary, []
    sound = table["complete"] & (table["unconverged_steps"] == 0)
    comparable = sound & sound.iloc[0] & (table["steps"] == table["steps"].iloc[0])
    table = table.drop(
        columns=[k for k, by in NEEDS.items() if k in table and by in table and not table[by].any()]
    )
    if "max_rise_pu" in table and not (table["max_rise_pu"] > 0).any():
        table = table.drop(columns="max_rise_pu")
    groups = [
        Indicator(key, f"  per home: {key.removeprefix(PER_HOME)}", "EUR", 2)
        for key in table
        if key.startswith(PER_HOME)
    ]
    after = 1 + [indicator.key for indicator in INDICATORS].index("net_cost_eur")
    for indicator in (*INDICATORS[:after], *groups, *INDICATORS[after:]):
        if indicator.key not in table or table[indicator.key].isna().all():
            continue
        values = table[indicator.key].astype(float) * indicator.scale
        first, cells = values.iloc[0], []
        for place, value in enumerate(values):
            change = ""
            if place and indicator.relative and comparable.iloc[place] and abs(first) > 1e-6:
                change = f"{100 * (value - first) / abs(first):+z.1f} %"
            cells.append(
                Cell("-") if pd.isna(value) else Cell(f"{value:z,.{indicator.digits}f}", change)
            )
        rows.append((indicator, cells))
    return rows


def _shown(case: CaseResults, key: str) -> str:
    if key != "start":
        return str(case.summary[key])
    return f"{pd.Timestamp(case.summary[key]).tz_convert(case.summary['timezone']):%Y-%m-%d %H:%M}"


def caveats(results: Results) -> list[str]:
    """What a reader must know before comparing the cases."""
    notes, first = [], next(iter(results.cases.values()))
    for key in ("start", "step_minutes", "planned_steps", "seed"):
        if results.summary[key].nunique() > 1:
            values = ", ".join(f"{name} {_shown(c, key)}" for name, c in results.cases.items())
            notes.append(
                f"The cases differ in {key} ({values}), so they do not compare like with like."
            )
    notes += [f"{name} has no results yet." for name in results.order if name not in results.cases]
    notes += [f"{name} {why}." for name, why in results.outdated.items()]
    notes += unlike_limits({name: case.scenario for name, case in results.cases.items()})
    for name, case in results.cases.items():
        summary = case.summary
        if (differing := differing_homes(first, case)).total:
            count = f"{differing.total} home{'s' * (differing.total > 1)}"
            notes.append(f"{name} differs from {first.name} in {count}: {differing}.")
        if summary.get("verified_plans") == 0:
            notes.append(
                f"{name}: nothing was verified: no home used the fast planner, or the case had "
                "already ended and needs --overwrite."
            )
        if (summary["peak_import_kw"] or 0) < (summary.get("least_peak_import_kw") or 0) - 0.01:
            notes.append(
                f"{name} is below the least possible peak, which assumes that all heat is served."
            )
        if summary["events"]:
            kinds = case.table("events", ["kind"])["kind"].value_counts()
            if counted := [f"{count} {kind}" for kind, count in kinds.items() if kind not in TOLD]:
                notes.append(f"{name} has events: {', '.join(counted)}.")
    return notes
