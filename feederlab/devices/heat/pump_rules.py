"""Which store a heat pump must serve, by rule (Dengiz, Jochem and Fichtner 2019, table 2)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.arrays import Moment, Values
from feederlab.devices.heat.roles import HeatSource, Stock

FULL, TANK_LOW, TANK_LOW_WHILE_TAPPING, FLOOR_LOW = 0.95, 0.25, 0.40, 0.10
TANK, FLOOR, NONE = 0, 1, -1


class Levels(NamedTuple):
    """A pump's stores as shares of their capacity: a row for the tank, and one for a floor.

    `unheated` is after this step without heating, and `per_kw` what the pump adds in it. It is
    `running` for the store `last`. `urgent` is the store that it must serve, or `NONE`.
    """

    pump: HeatSource
    now: Floats
    unheated: Floats
    per_kw: Floats
    running: Any
    last: Any
    urgent: Any

    @classmethod
    def of(cls, pump: HeatSource, moment: Moment, stocks: Sequence[Stock]) -> "Levels":
        rows = [
            np.array(
                [
                    s.level_kwh,
                    s.unheated_kwh,
                    o.heat_per_kw * s.store.charge_efficiency * moment.hours,
                ]
            )
            / s.store.capacity_kwh
            for s in stocks
            for o in s.offers
            if o.source is pump
        ]
        now, unheated, per_kw = np.stack(rows, axis=1)
        # Rules 1, 4 and 5. They look at the step's end, so that they hold at any step length.
        tapping = (stocks[TANK].demand_kw > 0) & (has_floor := len(rows) > FLOOR)
        urgent = np.where((unheated[-1] < FLOOR_LOW) & has_floor, FLOOR, NONE)
        urgent[unheated[TANK] < np.where(tapping, TANK_LOW_WHILE_TAPPING, TANK_LOW)] = TANK
        running, last = pump.switch(moment.state).on, pump.serving(moment.state)
        return cls(pump, now, unheated, per_kw, running, last, urgent)

    def is_full(self, store: Any) -> Any:
        return np.choose(store, self.now) >= FULL

    def pumping(self, store: Any, power_kw: Floats) -> Values:
        """The set-points for this power into this store."""
        names = self.pump.feeds.values()
        return {name: power_kw * (store == place) for place, name in enumerate(names)}


def two_point(levels: Levels) -> Values:
    """Full power from when a store runs low until it is full."""
    is_urgent = levels.urgent != NONE
    on = is_urgent | (levels.running & ~levels.is_full(levels.last))
    return levels.pumping(np.where(is_urgent, levels.urgent, levels.last), levels.pump.max_kw * on)
