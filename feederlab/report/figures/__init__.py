"""Plotly figures of stored results. A case has the same colour in all of them."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, ParamSpec

from feederlab.core.process_state import process_state_kept
from feederlab.report.figures import (
    burdens,
    days,
    homes,
    hosting,
    negotiation,
    network,
    portfolio,
    power,
    reinforcement,
    room,
    sweep,
    unbalance,
)
from feederlab.report.figures.chart import Chart
from feederlab.report.figures.saving import save

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Arguments = ParamSpec("Arguments")


def _as_figure(draw: Callable[Arguments, Chart]) -> Callable[Arguments, "Figure"]:
    @wraps(draw)
    def figure(*arguments: Arguments.args, **named: Arguments.kwargs) -> "Figure":
        chart = draw(*arguments, **named)
        with process_state_kept():  # plotly adds filters of warnings when it is imported
            from plotly.graph_objects import Figure

            return Figure(chart.data, chart.layout)

    return figure


bill_parts = _as_figure(burdens.bill_parts)
budget_by_year = _as_figure(portfolio.budget_by_year)
cost_changes = _as_figure(burdens.cost_changes)
cumulative_losses = _as_figure(power.cumulative_losses)
curtailment_by_distance = _as_figure(burdens.curtailment_by_distance)
dimming_by_distance = _as_figure(burdens.dimming_by_distance)
duration_curve = _as_figure(power.duration_curve)
failure_by_year = _as_figure(hosting.failure_by_year)
feeder_map = _as_figure(network.feeder_map)
feeder_power = _as_figure(power.feeder_power)
group_costs = _as_figure(homes.group_costs)
home_day = _as_figure(homes.home_day)
hosting_capacity = _as_figure(hosting.hosting_capacity)
limit_calendar = _as_figure(days.limit_calendar)
mean_day = _as_figure(days.mean_day)
phases = _as_figure(unbalance.phases)
plan_map = _as_figure(reinforcement.plan_map)
present_values = _as_figure(reinforcement.present_values)
power_distribution = _as_figure(power.power_distribution)
residuals = _as_figure(negotiation.residuals)
room_by_distance = _as_figure(room.room_by_distance)
room_map = _as_figure(room.room_map)
rounds = _as_figure(negotiation.rounds)
simultaneity = _as_figure(hosting.simultaneity)
stations_by_use = _as_figure(portfolio.stations_by_use)
sweep_means = _as_figure(sweep.sweep_means)
transformer_loading = _as_figure(power.transformer_loading)
use_by_year = _as_figure(reinforcement.use_by_year)
voltage_profile = _as_figure(network.voltage_profile)
year_days = _as_figure(days.year_days)

__all__ = [
    "bill_parts",
    "budget_by_year",
    "cost_changes",
    "cumulative_losses",
    "curtailment_by_distance",
    "dimming_by_distance",
    "duration_curve",
    "failure_by_year",
    "feeder_map",
    "feeder_power",
    "group_costs",
    "home_day",
    "hosting_capacity",
    "limit_calendar",
    "mean_day",
    "phases",
    "plan_map",
    "power_distribution",
    "present_values",
    "residuals",
    "room_by_distance",
    "room_map",
    "rounds",
    "save",
    "simultaneity",
    "stations_by_use",
    "sweep_means",
    "transformer_loading",
    "use_by_year",
    "voltage_profile",
    "year_days",
]
