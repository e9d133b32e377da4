"""Methods as a user would write them, named in tests as `own_methods:Class`."""

import os
import sys
import time
from typing import ClassVar

import numpy as np

from feederlab.agents.home.control.controller import Controller, ControlSettings, Decision
from feederlab.agents.manager.strategy import ManagerSettings, Strategy
from feederlab.core.messages import Plan, Signal
from feederlab.devices.snapshots import SetPoints


class SteadySettings(ControlSettings):
    steady_kw: float = 0.5


class Steady(Controller):
    settings_class = SteadySettings

    def decide(self, situation):
        return Decision(SetPoints(battery_kw=self.settings.steady_kw))


class Broken(Controller):
    def decide(self, situation):
        return Decision(SetPoints(battery_kw=1 / (situation.step - 3) ** 2))


class Leaving(Strategy):
    def advise(self, turn):
        sys.exit()


class Deadly(Strategy):
    def advise(self, turn):
        os._exit(9)


class SlowSettings(ManagerSettings):
    sleep_s: float = 0.0
    compute_s: float = 0.0


class Slow(Strategy):
    settings_class = SlowSettings

    def advise(self, turn):
        time.sleep(self.settings.sleep_s)
        until = time.monotonic() + self.settings.compute_s
        while time.monotonic() < until:
            pass
        return []


class HagglingSettings(ManagerSettings):
    rounds: int = 3


class Haggling(Strategy):
    """Pulls all homes to another target in each round, and notes what it sees."""

    settings_class = HagglingSettings
    seen: ClassVar[list] = []

    @classmethod
    def round_limit(cls, settings):
        return 5

    def negotiate(self, turn):
        steps = self.context.horizon_steps
        for number in range(self.settings.rounds):
            signal = Signal(
                binding=True, pull_eur_per_kw2h=np.full(steps, 5), target_kw=np.full(steps, number)
            )
            answers = yield [self.to(c.home, signal) for c in self.context.connections]
            planned_kw = sum(a.payload.net_kw[0] for a in answers if isinstance(a.payload, Plan))
            self.seen.append((turn.step, number, planned_kw, turn.grid and turn.grid.p_kw))
