"""The grid manager: it takes a strategy through the rounds of each step."""

import math
from collections.abc import Generator, Sequence
from typing import Any

from feederlab.agents.manager.dimmer import Dimmer
from feederlab.agents.manager.strategy import Rounds, Strategy, Turn
from feederlab.agents.returned import Refusal, messages_of, saved, shown
from feederlab.core.messages import MANAGER, Message, Signal
from feederlab.core.methods.saved_state import with_arrays
from feederlab.core.types import Json
from feederlab.grids.power_flow.flow import Flow


class Manager:
    """`open` and `carry_on` return the messages to send, and whether they end the step."""

    _turn: Turn
    _negotiation: Rounds

    def __init__(self, strategy: Strategy, dimmer: Dimmer | None = None) -> None:
        self.strategy, self._dimmer, self._reading = strategy, dimmer, False
        self.rounds = self.messages = 0
        self._homes = {connection.home for connection in strategy.context.connections}

    def open(
        self, step: int, grid: Flow | None, inbox: Sequence[Message]
    ) -> tuple[list[Message], bool]:
        self.rounds = self.messages = 0
        mine, passing = self._sort(inbox)
        self._turn = Turn(step, grid, mine)
        self._negotiation = self.strategy.negotiate(self._turn)
        if not isinstance(self._negotiation, Generator):
            refusal = Refusal(
                f"returned {shown(self._negotiation)}. Write it as a generator, with "
                "`answers = yield messages` for each round."
            )
            raise refusal.of(self.strategy, "negotiate", step)
        return self._send(self._next_round(None), passing)

    def carry_on(self, inbox: Sequence[Message]) -> tuple[list[Message], bool]:
        mine, passing = self._sort(inbox)
        if self._dimmer and self._reading:
            self._reading, orders = False, self._dimmer.order(self._turn, inbox)
            self.messages += len(orders)
            return orders, True
        return self._send(self._next_round(mine), passing)

    def _next_round(self, answers: Any) -> list[Message] | None:
        """The messages of the negotiation's next round, if it has one."""
        try:
            asks = self._negotiation.send(answers)
        except StopIteration as end:
            if isinstance(end.value, list | tuple) and end.value:
                refusal = Refusal("returned a list, which nobody gets. Send it with yield.")
                raise refusal.of(self.strategy, "negotiate", self._turn.step) from None
            return None
        return self._mail(asks, "negotiate")

    def _mail(self, returned: object, function: str) -> list[Message]:
        """What this function of the strategy gave."""
        try:
            messages = messages_of(returned, {MANAGER}, self._homes)
            for message in messages:
                if isinstance(message.payload, Signal):
                    _check_terms(message.payload)
        except Refusal as refusal:
            raise refusal.of(self.strategy, function, self._turn.step) from None
        return messages

    def _sort(self, inbox: Sequence[Message]) -> tuple[list[Message], list[Message]]:
        """What the strategy may read, and what passes unread from home to home."""
        self.messages += sum(message.payload.message_count() for message in inbox)
        sees = self.strategy.sees
        mine = [m for m in inbox if m.recipient == MANAGER and isinstance(m.payload, sees)]
        return mine, [m for m in inbox if m.recipient != MANAGER]

    def _send(
        self, asks: list[Message] | None, passing: list[Message]
    ) -> tuple[list[Message], bool]:
        strategy = self.strategy
        if asks is not None and self.rounds >= strategy.round_limit(strategy.settings):
            self._negotiation.close()
            detail = f"No agreement in {self.rounds} rounds; the last plans apply"
            strategy.context.journal.event(MANAGER, "round_limit", detail)
            asks = None
        final = asks is None
        messages = self._mail(strategy.advise(self._turn), "advise") if asks is None else asks
        if final and self._dimmer:
            messages, final, self._reading = messages + self._dimmer.ask(), False, True
        self.rounds += not final
        self.messages += len(messages)
        return messages + passing, final

    def save(self) -> Json:
        return {"strategy": saved(self.strategy), "dimmer": self._dimmer and self._dimmer.save()}

    def restore(self, state: Json) -> None:
        self.strategy.restore(with_arrays(state["strategy"]))
        if self._dimmer:
            self._dimmer.restore(state["dimmer"])


def _check_terms(signal: Signal) -> None:
    """Its series are finite already. These are the terms that no planner can take."""
    if not math.isfinite(signal.end_adder_eur_per_kwh):
        raise Refusal(
            f"end_adder_eur_per_kwh is {signal.end_adder_eur_per_kwh}. Give a finite number."
        )
    pull = signal.pull_eur_per_kw2h
    if pull is not None and (pull.min(initial=0.0) if pull.ndim else pull.item()) < 0:
        raise Refusal("pull_eur_per_kw2h is negative. Give 0 or more.")
