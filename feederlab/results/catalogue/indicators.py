"""The keys of a summary that no device declares, in the order in which tables show them.

One that names its `column` needs nothing more. The others are worked out in `tally`, or by the run.
"""

from dataclasses import replace

from feederlab.results.catalogue.columns import BILL_PARTS, LIMIT_NAMES
from feederlab.results.catalogue.entries import Highest, Indicator, Lowest, Mean, Topic, Total

# Peaks, and the keys of their times.
TIMES = {
    "peak_import_kw": "peak_import_time",
    "peak_export_kw": "peak_export_time",
    "max_trafo_loading_percent": "max_trafo_loading_time",
    "max_limit_use_percent": "max_limit_use_time",
}
_CSV = ". In `summary.csv` only"
_BOUND = "With `--bound`: what no controller could beat"
_LOW = "Over the low-voltage buses"
_AGAINST = "  simulated against it"
_BY_TOPIC: dict[Topic, list[Indicator]] = {}
_BY_TOPIC["power"] = [
    *(
        Highest(
            f"peak_{way}_kw",
            f"{way.capitalize()} peak",
            "At the upstream connection; 0 or more",
            column="feeder.p_kw",
            part="positive" if way == "import" else "negative",
            digits=1,
            relative=True,
        )
        for way in ("import", "export")
    ),
    *(Indicator(own, "", f"The start of the step of `{key}`") for key, own in TIMES.items()),
    Indicator("least_peak_import_kw", "Least possible import peak", _BOUND, digits=1),
    Indicator("least_peak_export_kw", "Least possible export peak", _BOUND, digits=1),
    Indicator("measured_peak_kw", "Measured peak", "With `[measured]`", digits=1),
    Indicator("simulated_peak_kw", "", "At the place of the measurement"),
    Indicator("peak_error_percent", _AGAINST, "Simulated against measured", digits=1),
    Indicator("measured_export_peak_kw", "", "Of a measured series that feeds in"),
    Indicator("simulated_export_peak_kw", "", "At the place of the measurement"),
    Indicator("export_peak_error_percent", "", "Simulated against measured"),
    Indicator("measured_energy_kwh", "Measured energy", "Of a measured series"),
    Indicator("simulated_energy_kwh", "", "At the place of the measurement"),
    Indicator("energy_error_percent", _AGAINST, "Simulated against measured", digits=1),
    Indicator("mean_absolute_error_kw", "", "Error to the measurement, on average"),
    Indicator("root_mean_square_error_kw", "Error to the measurement, rms", digits=1),
    Indicator("compared_steps", "", "Steps with both a measurement and a power flow"),
    Total(
        "outside_band_kwh",
        "Energy outside the band",
        f"Beyond the band of the first case that has one{_CSV}",
        relative=True,
    ),
]
_BY_TOPIC["grid"] = [
    Total("losses_kwh", "", "Of lines and transformers", column="feeder.losses_kw"),
    Total("no_load_losses_kwh", "", "The part that remains with no home connected"),
    Total(
        "load_losses_kwh",
        "Load losses",
        f"What the homes add; below 0 if they relieve a grid with generators of its own{_CSV}",
        digits=1,
        relative=True,
        needs="losses_kwh",
    ),
    Total("surplus_kwh", "Fed upstream", column="feeder.p_kw", part="negative", relative=True),
    Lowest("min_voltage_pu", "Lowest voltage", _LOW, column="buses.vm_pu", digits=3),
    Highest("max_voltage_pu", "Highest voltage", _LOW, column="buses.vm_pu", digits=3),
    Highest(
        "max_rise_pu", "Highest voltage rise", column="buses.rise_pu", digits=3, needs="max_rise_pu"
    ),
    Highest("max_drop_pu", "Highest voltage drop", column="buses.drop_pu", digits=3),
    Highest(
        "max_generation_rise_pu",
        "Highest rise by generation",
        column="buses.generation_rise_pu",
        digits=3,
    ),
    Highest(
        "max_unbalance_percent", "Highest unbalance", column="buses.unbalance_percent", digits=2
    ),
    Highest("max_line_loading_percent", "Highest line loading", column="lines.loading_percent"),
    Highest(
        "max_trafo_loading_percent", "Transformer loading", column="transformers.loading_percent"
    ),
    Highest(
        "max_trafo3w_loading_percent",
        "Three-winding transformer",
        column="transformers3w.loading_percent",
    ),
]
_BY_TOPIC["limits"] = [
    Indicator("holds", "", "`yes`, `no` or `unknown`"),
    Indicator("doubts", "", "Why a feeder with no broken limit cannot be shown to hold, as texts"),
    Total(
        "outside_limits_hours",
        "Time outside the limits",
        digits=2,
        needs="losses_kwh",
        side_effect="Beyond a limit",
    ),
    Total(
        "broken_limits_hours",
        meaning="The part of that time which is not tolerated",
        column="feeder.limits_broken",
        part="hours",
    ),
    *(
        indicator
        for kind, label in LIMIT_NAMES.items()
        for indicator in (
            Total(
                f"{kind}_outside_hours",
                f"  {label}",
                "Time beyond this kind of limit",
                column=f"feeder.{kind}_outside",
                part="hours",
                digits=2,
                needs=f"{kind}_outside_hours",
            ),
            Highest(
                f"{kind}_outside_elements",
                f"  {label}, elements",
                "Elements that were ever beyond this kind of limit",
                column=f"feeder.{kind}_elements",
                needs=f"{kind}_outside_hours",
            ),
        )
    ),
    Highest(
        "max_limit_use_percent",
        "Use of the nearest limit",
        "The nearest that any element came to breaking a limit",
        column="feeder.limit_use_percent",
    ),
    Indicator("binding_limit", "", "The kind of that limit"),
    Indicator("binding_element", "", "The index of that element"),
    Indicator("unsettled_steps", "", "Steps in which inverters or taps did not rest", how="count"),
    Indicator(
        "external_stale_steps",
        "",
        "Steps in which an external simulator had long given no new value, summed over them",
        how="count",
    ),
]
_BY_TOPIC["remedies"] = [
    Indicator("investment_eur", "Investment", needs="investment_eur", side_effect="Investment"),
    Total(
        "curtailed_kwh",
        "PV curtailed",
        column="homes.curtailed_kw",
        needs="curtailed_kwh",
        side_effect="PV curtailed",
    ),
    Total(
        "inverter_kvarh",
        "Inverters' reactive energy",
        column="homes.pv_kvar",
        part="absolute",
        needs="inverter_kvarh",
        side_effect="Reactive",
    ),
    Total(
        "dimming_interventions",
        "Dimming: interventions",
        "Unbroken stretches in which the operator dims any home",
    ),
    Total("dimming_days", "  days", "Local days on which it dims any home"),
    Total("dimming_hours", "  the feeder's time", "The time in which it dims any home", digits=2),
    Total(
        "deferred_kwh",
        "  energy deferred",
        "What dimmed homes wanted beyond their caps. Energy that is put off twice counts twice",
        column="homes.deferred_kw",
        digits=1,
    ),
    Indicator("dimmed_homes", "Homes dimmed"),
    Indicator(
        "dimmed_hours_per_home",
        "  each on average",
        "The mean over the homes that were dimmed",
        unit="h",
        digits=2,
        side_effect="Dimmed, h a home",
    ),
    Indicator("max_dimmed_hours", "  at most", "The longest that any home was dimmed", digits=2),
    *(
        Indicator(
            f"{side}_{key}",
            f"{label}, {where}",
            f"{meaning} {homes} from their transformer{_CSV}",
            digits=2,
            needs=needs,
        )
        for key, label, meaning, needs in (
            ("curtailed_percent", "PV curtailed", "Of the PV of", "curtailed_kwh"),
            ("dimmed_hours", "Dimmed", "The mean over", "dimmed_homes"),
        )
        for side, where, homes in (
            ("far", "far end", "the third of the homes that lie farthest"),
            ("near", "elsewhere", "the other homes, less far"),
        )
    ),
    Indicator("tap_changes", "Tap changes", how="count"),
    Total(
        "unconverged_steps",
        "Steps without a power flow",
        "Steps without a power flow, which the grid's figures leave out",
        needs="unconverged_steps",
    ),
]
_BY_TOPIC["costs"] = [
    Total("energy_cost_eur", "Bills", digits=2, relative=True),
    *(
        Total(
            key,
            f"  {label}",
            f"The part of the bills for {label}",
            digits=2,
            needs=key if key == "bill_other_eur" else "bill_grid_fee_eur",
        )
        for key, label in BILL_PARTS.items()
    ),
    Total(
        "grid_revenue_eur",
        "Operator's revenue",
        "The grid fee and the operator's fixed charges, less its rebates, before tax",
        digits=2,
        relative=True,
        needs="bill_grid_fee_eur",
    ),
    Total(
        "net_cost_eur",
        "Net cost",
        "The bills less `store_gain_eur`. Compare cases by this",
        digits=2,
        relative=True,
        side_effect="Homes' cost",
    ),
    Indicator(
        "fee_revenue_eur",
        "Grid fee",
        "What a published fee took in, before tax",
        how="count",
        digits=2,
    ),
    Indicator(
        "flat_fee_revenue_eur",
        "  at the flat rate",
        "What the flat fee would have taken in",
        how="count",
        digits=2,
    ),
    Indicator(
        "fee_refunds_eur",
        "  refunded",
        "What the fee took in beyond that, and paid back",
        how="count",
        digits=2,
    ),
    Indicator(
        "homes_worse_off", "Homes worse off", f"By their net cost, against the first case{_CSV}"
    ),
    Indicator("worst_off_eur", "  the worst, by", f"What any home loses at most{_CSV}", digits=2),
    Indicator("make_whole_eur", "  to make them whole", f"What they lose together{_CSV}", digits=2),
    Indicator(
        "make_whole_eur_per_kw",
        "  for each kW of peak avoided",
        f"That, and what a fee takes in too little, over the fall of the larger peak{_CSV}",
        unit="EUR/kW",
        digits=2,
    ),
    Total("co2_kg", "CO2", "Of the power from upstream, and of gas", relative=True),
    Total("co2_avoided_kg", "  avoided by feed-in", "At the same factor", needs="co2_avoided_kg"),
    Indicator("groups", "", "For each group, its number of `homes` and both costs"),
    Total("imported_kwh", "", "What the homes' meters count from the grid"),
    Total("exported_kwh", "", "What they count into it"),
    Total("generated_kwh", "", "What the homes' plants generate"),
    Indicator(
        "self_consumption",
        "Self-consumption",
        "The share of the homes' generation that they do not export, where a group's exports count "
        "up to its generation",
        digits=1,
        percent=True,
    ),
    Indicator(
        "self_sufficiency",
        "Self-sufficiency",
        "That energy's share of itself plus the homes' imports",
        digits=1,
        percent=True,
    ),
]
_BY_TOPIC["methods"] = [
    Mean("mean_rounds", "Rounds a step", column="feeder.rounds", digits=2, needs="messages"),
    Total("messages", "Messages", column="feeder.messages", needs="messages"),
    Indicator("lost_messages", "  lost", "Messages that never arrived", how="count"),
    Indicator("late_messages", "  late", "Messages that missed their step", how="count"),
    Indicator("binding_requests", "Requests that no user could decline", how="count"),
    Indicator("market_messages", "Messages within homes", how="count"),
    Indicator(
        "corrections",
        "Corrections of the plan",
        "Steps in which Storage Correction overruled a home's plan",
        how="count",
    ),
    Indicator(
        "proven_gap_percent",
        "Gap to the proven bound",
        "How far the central plans' objective is above the solver's bound, as a share of it",
        digits=2,
    ),
    Indicator("verified_plans", "", "With `--verify`: the plans that the solver made again"),
    Indicator(
        "verified_gap_percent",
        "Planner's gap to the solver",
        "What they cost more than the solver's, as a share of their turnover",
        digits=2,
    ),
    Indicator("verified_mean_gap_eur", "", "What one of them costs more on average"),
    Indicator("verified_worst_gap_eur", "", "What one of them costs more at worst"),
]
_BY_TOPIC["run"] = [
    Indicator("wall_s", "Run time", digits=1),
    *(
        Indicator(name, "", meaning)
        for name, meaning in {
            "format_version": "Of the result files",
            "complete": "Whether the run has ended",
            "start": "The time of the first step",
            "timezone": "That of the local clock",
            "step_minutes": "The length of a step",
            "planned_steps": "The steps of the whole period",
            "steps": "The steps that are on record",
            "seed": "Of all random draws",
            "homes": "The number of homes",
            "events": "The rows of `events.parquet`",
            "unbalanced": "Whether the power flow has three phases",
            "consumers": "The columns of `homes.parquet` that add to `p_kw`",
            "generators": "The columns of `homes.parquet` that take from `p_kw`",
            "weather": "The period's mean and lowest temperature, and its sun",
            "notes": "Remarks on the inputs",
            "close_calls": "Doubts that count near a limit, and the share of a peak each may hide",
            "stations": "In a run by station: each one's transformers, homes, peaks and effort",
            "versions": "Of feederlab and its libraries",
            "input_sha256": "The hashes of the input files",
            "parts": "The sizes and checksums of the tables' parts",
            "case": f"The case's name{_CSV}",
            "outdated": f"Whether the case is left from an earlier run{_CSV}",
            "homes_differing": f"Homes that are not as in the first case{_CSV}",
        }.items()
    ),
]
INDICATORS = tuple(replace(i, topic=topic) for topic, own in _BY_TOPIC.items() for i in own)
