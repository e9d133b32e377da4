"""The step's last round, in which the operator reads the homes and acts on what it finds."""

from collections.abc import Sequence

import numpy as np

from feederlab.agents.home.operator_messages import PowerReading, ReadingWanted
from feederlab.agents.manager.interventions.batteries import Dispatcher
from feederlab.agents.manager.interventions.dimmer import Dimmer
from feederlab.agents.manager.strategy import StrategyContext, Turn
from feederlab.core.messages import MANAGER, Message
from feederlab.core.methods.registry import Stateful
from feederlab.core.types import Json


class LastRound(Stateful):
    """An operator must act within minutes of a measurement, so it reads the homes as a step
    begins. Its own batteries act first, and homes are dimmed for what they leave.
    """

    def __init__(
        self, context: StrategyContext, dispatchers: Sequence[Dispatcher], dimmer: Dimmer | None
    ) -> None:
        self._rows, self._dispatchers, self._dimmer = context.rows, dispatchers, dimmer
        self._latest = np.zeros((2, len(self._rows)))  # which stands in for a lost reading

    def ask(self) -> list[Message]:
        return [Message(MANAGER, home, ReadingWanted()) for home in self._rows]

    def order(self, turn: Turn, answers: Sequence[Message]) -> list[Message]:
        relief_kw, states = np.zeros(len(self._rows)), {}
        for home, _, read in answers:
            if isinstance(read, PowerReading):
                row, states[home] = self._rows[home], read.state
                self._latest[:, row], relief_kw[row] = (read.p_kw, read.q_kvar), read.excess_kw
        (p_kw, q_kvar), orders = self._latest.copy(), []
        for own in self._dispatchers:
            p_kw[own.row] = own.power_kw(turn, p_kw, q_kvar, states.get(own.home))
            orders.append(own.order(p_kw.item(own.row)))
        if self._dimmer:
            orders += self._dimmer.order(turn, p_kw, q_kvar, relief_kw)
        return orders

    def save(self) -> Json:
        return {
            "latest": self._latest.tolist(),
            "dispatchers": [own.save() for own in self._dispatchers],
            "dimmer": self._dimmer and self._dimmer.save(),
        }

    def restore(self, state: Json) -> None:
        self._latest = np.array(state["latest"])
        for dispatcher, own in zip(self._dispatchers, state["dispatchers"], strict=True):
            dispatcher.restore(own)
        if self._dimmer:
            self._dimmer.restore(state["dimmer"])
