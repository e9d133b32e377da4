"""What the strategies that advise heat pumps share. Nothing flows back from the homes."""

from abc import abstractmethod

from feederlab.agents.home.control.advised import Advised, Modulation
from feederlab.agents.manager.strategy import Strategy, Turn
from feederlab.core.messages import Message


class Advising(Strategy):
    """Sends all heat pumps the same advice. Users are asked anew on each local day."""

    sees = ()
    controller = Advised

    @abstractmethod
    def degree(self, turn: Turn) -> float | None: ...

    def advise(self, turn: Turn) -> list[Message]:
        advice = Modulation(
            request=self.context.clock.local_day(turn.step), degree=self.degree(turn)
        )
        if advice.degree is not None:
            self.context.journal.diagnostic("advised_modulation", advice.degree)
        return [self.to(c.home, advice) for c in self.context.connections if c.heat_pump_kw]
