"""A baseline without communication: each home flattens its own net power."""

import numpy as np

from feederlab import HomeSide, Message, Signal, Strategy
from feederlab.toolkit import FlatnessSettings


class OwnSquare(HomeSide):
    def open(self, step: int) -> list[Message]:
        signal = Signal(pull_eur_per_kw2h=np.array(self.settings.flatness_eur_per_kwh))
        for agent in self.homes.values():
            agent.hear(signal)
        return []


class Local(Strategy):
    name = "local"
    needs_link, flattens = False, True
    settings_class = FlatnessSettings
    home_side = OwnSquare
