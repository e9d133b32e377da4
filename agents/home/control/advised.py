"""A heat pump that takes a manager's advice (Dengiz, Jochem and Fichtner 2019, tables 2 and 3)."""

from feederlab.agents.home.control.controller import ControlSettings, Decision, Situation
from feederlab.agents.home.control.pump_rules import (
    FULL,
    TANK,
    Level,
    Pumping,
    levels_of,
    urgent_store,
)
from feederlab.agents.home.control.rules import Rules, follow_rules
from feederlab.core.messages import Advice
from feederlab.core.settings import Fraction

KEPT_FLOOR, KEPT_TANK = 0.25, 0.35


class Modulation(Advice):
    """The share of its power at which a pump should run. Without one, it keeps its levels."""

    degree: Fraction | None = None


class AdvisedSettings(ControlSettings):
    may_rest: bool = True


class Advised(Rules):
    """The pump follows the advice as far as its stores allow, and all else the rules."""

    name = "advised"
    settings_class = AdvisedSettings
    hears = (Modulation,)

    def decide(self, situation: Situation) -> Decision:
        _, hours, state, now, *_ = situation
        advice, pumping = situation.advice, None
        if (pump := self.home.heat_pump) and isinstance(advice, Modulation):
            levels = levels_of(self.home, state, now, hours)
            last = int(state.to_floor)
            if (urgent := urgent_store(levels, now)) is not None:
                pumping = Pumping(urgent, pump.max_kw)
            elif all(level.now >= FULL for level in levels):
                pumping = Pumping(levels.index(min(levels)), 0.0)
            elif advice.degree is None:
                pumping = _keep_levels(levels, last, state.heat_pump.on, pump.max_kw)
            else:
                store = last if levels[last].now < FULL else 1 - last
                pumping = Pumping(store, advice.degree * pump.max_kw)
            if not self.settings.may_rest:
                pumping = pumping._replace(kw=max(pumping.kw, pump.min_kw))
        return Decision(follow_rules(self.home, state, now, hours, pumping))


def _keep_levels(levels: list[Level], last: int, running: bool, max_kw: float) -> Pumping:
    """Keep-SOC, equations 26 and 27. Where there is only a tank, that is held at its own level."""
    store, held = len(levels) - 1, levels[-1]
    if store != TANK and last == TANK and running and levels[TANK].now < KEPT_TANK:
        return Pumping(TANK, max_kw)
    if held.now >= FULL:
        return Pumping(TANK, 0.0)
    target = KEPT_TANK if store == TANK else KEPT_FLOOR
    return Pumping(store, min(max((target - held.unheated) / held.per_kw, 0.0), max_kw))
