"""Dispatches a battery of the operator's: by a plan that flattens, and within the grid's limits."""

from functools import cached_property

import numpy as np

from feederlab.agents.home.operator_messages import Order
from feederlab.agents.manager.strategy import StrategyContext, Turn
from feederlab.core.messages import MANAGER, Message
from feederlab.core.methods.registry import Stateful
from feederlab.core.types import Floats, Json
from feederlab.devices.arrays import Moment
from feederlab.devices.electric.grid_battery import ORDER, GridBattery, GridBatterySettings
from feederlab.devices.horizon import Horizon
from feederlab.grids.power_flow.sensitivities import LinearLimits
from feederlab.grids.stations import areas_of
from feederlab.planning.problem import HomeProblem, Terms

KEPT_DAYS = 7
# Chosen by the cut in the peak over eight weeks of the reference feeder.
FADING_HOURS = 2.0  # for which a departure from the expected load lasts
SHAVING_SHARE = 0.4  # of the capacity, with which the days before are shaved to a threshold
MARGIN = 0.03  # of the room up to a limit. More than dimming's, which would otherwise set in too
CORRECTIONS = 3


class Dispatcher(Stateful):
    """It knows what it has read in the last days: the *load* that the battery is to flatten.

    A plan for the worst of those days makes room in time. The load with the battery then stays
    within a threshold, so that a wrong forecast cannot make a peak. The grid's limits come last.
    """

    def __init__(self, home: str, settings: GridBatterySettings, context: StrategyContext) -> None:
        self.home, self.row, self._settings = home, context.rows[home], settings
        self._battery, self._context = GridBattery([settings]), context
        self._flow = context.own_flow() if context.network else None
        self._loads_kw: list[float] = []

    def power_kw(self, turn: Turn, p_kw: Floats, q_kvar: Floats, state: Json | None) -> float:
        """For this step, in which the homes draw `p_kw`. Without its `state`, it rests."""
        clock = self._context.clock
        kept = self._loads_kw[-KEPT_DAYS * clock.steps_per_day :]
        self._loads_kw = [*kept, float(self._weights @ p_kw)]
        if state is None:
            return 0.0
        from feederlab.planning.auto import plan_any  # slow to import

        levels = {name: np.array([value]) for name, value in state.items()}
        (schedule,) = plan_any([self.problem(levels, self.expected_kw())])
        threshold_kw, load_kw = self.threshold_kw(), self._loads_kw[-1]
        asked_kw = min(max(schedule.net_kw.item(0), -threshold_kw), threshold_kw) - load_kw
        asked_kw = self._within_limits(turn, asked_kw, p_kw.copy(), q_kvar)
        _, flows = self._battery.exchange(Moment(levels, {}, clock.hours), np.array([asked_kw]))
        return float(flows["grid_battery_kw"].item())

    def order(self, power_kw: float) -> Message:
        return Message(MANAGER, self.home, Order(inputs={ORDER: power_kw}))

    @cached_property
    def _weights(self) -> Floats:
        """Of each home in the load: 1 within the station, or by its effect on the bus's voltage."""
        context = self._context
        if context.network is None:
            return np.ones(len(context.connections))
        if self._settings.flattens == "voltage":
            drops = context.sensitivities.loss_per_kw2[self.row]
            return np.asarray(drops / drops[self.row])
        buses = [own.bus for own in context.connections if own.bus is not None]
        _, stations = areas_of(context.network, buses)
        return np.asarray(stations == stations[self.row], float)

    def _days_kw(self) -> Floats:
        """A row for each whole day before now. On the first, the mean so far stands for it."""
        day, loads_kw = self._context.clock.steps_per_day, np.array(self._loads_kw)
        if days := (len(loads_kw) - 1) // day:
            return loads_kw[-1 - days * day : -1].reshape(days, day)
        return np.full((1, day), loads_kw.mean())

    def expected_kw(self) -> Floats:
        """Over the horizon: the largest load at each time of day, and a departure that fades."""
        days_kw, leads = self._days_kw(), np.arange(self._context.horizon_steps)
        highest_kw, lowest_kw = days_kw.max(axis=0), days_kw.min(axis=0)
        worst_kw = np.where(highest_kw > -lowest_kw, highest_kw, lowest_kw).take(leads, mode="wrap")
        fading = np.exp(-leads * self._context.clock.hours / FADING_HOURS)
        return np.asarray(worst_kw + (self._loads_kw[-1] - worst_kw[0]) * fading)

    def threshold_kw(self) -> float:
        """The least to which it could have held each of the days, in both directions."""
        hours, days_kw, settings = self._context.clock.hours, self._days_kw(), self._settings
        falling_kw = -np.sort(np.vstack([days_kw, -days_kw]), axis=1)
        above_kwh = falling_kw.cumsum(axis=1) * hours - SHAVING_SHARE * settings.capacity_kwh
        levels_kw = above_kwh / (hours * np.arange(1, falling_kw.shape[1] + 1))
        return float(max(levels_kw.max(), falling_kw.max() - settings.power_kw, 0.0))

    def problem(self, state: Json, load_kw: Floats) -> HomeProblem:
        """The least sum of squares of the load around its mean."""
        hours, zero = self._context.clock.hours, np.zeros(len(load_kw))
        stores = self._battery.describe(Horizon(state, {"outdoor_c": zero[:, None]}, hours))
        pull = zero + 1 / self._settings.power_kw
        terms = Terms.of_tariff(zero, zero).pulled(pull, zero + load_kw.mean())
        return HomeProblem(hours, load_kw, terms, tuple(stores))

    @cached_property
    def _limits(self) -> LinearLimits:
        """In kW of this battery."""
        context = self._context
        assert context.network
        movable = np.arange(len(context.connections)) == self.row
        return LinearLimits.of(context.sensitivities, context.network, context.limits, movable)

    def _within_limits(self, turn: Turn, power_kw: float, p_kw: Floats, q_kvar: Floats) -> float:
        """The nearest power at which the limits hold that it can affect.

        Where one of them calls for more and another for less, it does as little as either allows.
        """
        if not self._flow:
            return power_kw
        self._flow.follow(turn.grid)
        limits, rated_kw = self._limits, self._settings.power_kw
        power_kw = min(max(power_kw, -rated_kw), rated_kw)
        effects = limits.rows[:, self.row]
        for _ in range(CORRECTIONS):
            p_kw[self.row] = power_kw
            used_kw = limits.rows @ p_kw
            if flow := self._flow.solve(p_kw, q_kvar):
                used_kw = np.where(used_kw > 0, limits.used_kw(flow), used_kw)
            spare_kw = (1 - MARGIN) * limits.room_kw - used_kw
            if spare_kw.min(initial=0.0) >= 0:
                break
            most_kw = power_kw + spare_kw[effects > 0].min(initial=np.inf)
            least_kw = power_kw - spare_kw[effects < 0].min(initial=np.inf)
            aim_kw = power_kw if least_kw <= most_kw else 0.0
            power_kw = float(
                np.clip(np.clip(aim_kw, *sorted([least_kw, most_kw])), -rated_kw, rated_kw)
            )
        return power_kw

    def save(self) -> Json:
        return {"loads_kw": self._loads_kw, "flow": self._flow and self._flow.save()}

    def restore(self, state: Json) -> None:
        self._loads_kw = list(state["loads_kw"])
        if self._flow:
            self._flow.restore(state["flow"])
