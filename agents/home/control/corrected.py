"""Corrections to a plan while it is followed (Dengiz, Jochem and Fichtner 2019b, section IV)."""

from bisect import bisect
from collections.abc import Sequence
from typing import Literal, Self

from feederlab.agents.home.control.controller import ControlSettings, Decision, Situation
from feederlab.agents.home.control.mpc import Mpc
from feederlab.agents.home.control.pump_rules import FLOOR, TANK, Pumping, levels_of
from feederlab.devices.heat.modulating import SLACK_KW

# Algorithm 2: from each of these ratios on, the factor is a tenth above the one before.
RATIOS, LEAST_FACTOR = (0.1, 0.3, 0.5, 0.7, 0.9, 1.2, 1.4, 1.6, 1.8, 2.0), 0.5
PLANNED_WITHIN = 0.01  # of a store; a plan itself may touch its limits


class CorrectedSettings(ControlSettings):
    correction: Literal["storage", "storage-pv"] = "storage-pv"


def pv_factor(real_kw: float, expected_kw: float) -> float:
    """From the measured and the forecast balance of generation and household."""
    ratio = abs(real_kw / expected_kw) if expected_kw else float("inf") if real_kw else 1.0
    return LEAST_FACTOR + bisect(RATIOS, ratio) / 10


class Corrected(Mpc):
    """Between its plans, it corrects the heat pump's power from what it measures."""

    name = "corrected"
    settings_class = CorrectedSettings

    _counted: int | None = None

    @classmethod
    def decide_all(cls, cases: Sequence[tuple[Self, Situation]]) -> list[Decision]:
        planned = super().decide_all(cases)
        return [c._correct(s, decision) for (c, s), decision in zip(cases, planned, strict=True)]

    def _correct(self, situation: Situation, decision: Decision) -> Decision:
        pump, asked = self.home.heat_pump, decision.set_points
        if not (pump and self._followed) or self._followed[0] == situation.step:
            return decision
        planned = Pumping(TANK, asked.heat_pump_kw)
        if asked.floor_pump_kw:
            planned = Pumping(FLOOR, asked.floor_pump_kw)
        if self.settings.correction == "storage-pv" and planned.kw:
            kw = planned.kw * pv_factor(*self._balances_kw(situation))
            planned = planned._replace(kw=min(max(kw, pump.min_kw), pump.max_kw))
        safe = self._within_limits(situation, planned, pump.max_kw)
        changed = safe.store != planned.store or abs(safe.kw - planned.kw) > SLACK_KW
        if self._counted != situation.step:  # a negotiation asks several times
            self._counted = situation.step
            self.context.journal.count("corrections", changed)
        return decision._replace(set_points=safe.within(asked))

    def _balances_kw(self, situation: Situation) -> tuple[float, float]:
        """The plan's net power less its devices is the forecast that it was made with."""
        assert self._followed
        (first, schedule), now = self._followed, situation.now
        expected_kw = schedule.fixed_kw[situation.step - first]
        return now.household_kw - now.pv_kw - now.wind_kw, float(expected_kw)

    def _within_limits(self, situation: Situation, planned: Pumping, max_kw: float) -> Pumping:
        """Algorithm 1, at the limits that the plan was made with. The tank comes first."""
        levels = levels_of(self.home, situation.state, situation.now, situation.hours)
        margins = self.margins(situation)
        for store, level in enumerate(levels):
            heated = level.unheated + (planned.store == store) * planned.kw * level.per_kw
            if heated < max(margins.reserve - PLANNED_WITHIN, 0.0):
                return Pumping(store, max_kw)
        too_full = levels[planned.store].now > 1 - margins.headroom + PLANNED_WITHIN
        return planned._replace(kw=0.0) if too_full else planned
