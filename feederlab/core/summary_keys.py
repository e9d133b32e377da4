"""The names that a case's summary uses or may use, which no method's count can take."""

LIMITS = ("voltage", "rise", "drop", "generation_rise", "unbalance", "line", "trafo", "trafo3w")
_BY_SUBJECT = {
    "run": """case complete events format_version groups homes homes_differing
        input_sha256 mean_rounds messages
        planned_steps seed start stations step_minutes steps timezone unbalanced unconverged_steps
        parts versions wall_s weather""",
    "verdict": """binding_element binding_limit broken_limits_hours close_calls doubts holds
        max_limit_use_percent notes outside_limits_hours""",
    "grid": """losses_kwh max_drop_pu max_generation_rise_pu max_line_loading_percent max_rise_pu
        max_trafo_loading_percent max_unbalance_percent max_voltage_pu min_voltage_pu
        max_trafo3w_loading_percent no_load_losses_kwh peak_export_kw peak_import_kw surplus_kwh""",
    "homes": """battery_losses_kwh chp_kwh chp_starts comfort_error_c energy_cost_eur ev_kwh
        ev_missed_kwh gas_kwh heat_demand_kwh heat_dumped_kwh heat_losses_kwh net_cost_eur
        self_consumption self_sufficiency too_cold_c unmet_heat_kwh wind_kwh""",
    "remedies": """curtailed_kwh dimmed_homes dimmed_hours_per_home inverter_kvarh investment_eur
        max_dimmed_hours""",
    "measurement": """compared_steps energy_error_percent mean_absolute_error_kw
        measured_energy_kwh measured_peak_kw peak_error_percent root_mean_square_error_kw
        simulated_energy_kwh simulated_peak_kw
        export_peak_error_percent measured_export_peak_kw simulated_export_peak_kw""",
    "checks": """least_peak_export_kw least_peak_import_kw proven_gap_percent verified_gap_percent
        verified_mean_gap_eur verified_plans verified_worst_gap_eur""",
}
SUMMARY_KEYS = frozenset(" ".join(_BY_SUBJECT.values()).split()) | {
    f"{limit}_outside_{unit}" for limit in LIMITS for unit in ("hours", "elements")
}
