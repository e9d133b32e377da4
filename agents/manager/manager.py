"""The grid manager: it takes a strategy through the rounds of each step."""

import math
from collections.abc import Generator, Sequence
from typing import Any

from feederlab.agents.manager.interventions.last_round import LastRound
from feederlab.agents.manager.links import Links
from feederlab.agents.manager.strategy import Rounds, Strategy, Turn
from feederlab.agents.returned import Refusal, messages_of, saved, shown
from feederlab.core.messages import MANAGER, Message, Signal
from feederlab.core.methods.saved_state import with_arrays
from feederlab.core.types import Json
from feederlab.grids.power_flow.flow import Flow


class Manager:
    """After `begin`, `open` and `carry_on` return the messages to send, and whether they end the
    step.

    Without `links`, every message arrives at once.
    """

    _turn: Turn
    _negotiation: Rounds
    _passing: list[Message]
    _further: Sequence[Message]

    def __init__(
        self, strategy: Strategy, last_round: LastRound | None = None, links: Links | None = None
    ) -> None:
        self._links = links
        self.strategy, self._last_round, self._reading = strategy, last_round, False
        self.rounds = self.messages = 0
        self._homes = {connection.home for connection in strategy.context.connections}

    def begin(self, step: int, grid: Flow | None, inbox: Sequence[Message]) -> Turn:
        """Read the mail with which the homes open a step."""
        self.rounds = self.messages = 0
        late = self._links.begin(step) if self._links else []
        _, mine, self._passing = self._sort(inbox, late)
        self._turn = Turn(step, None if self._links and self._links.manager_is_out else grid, mine)
        return self._turn

    def open(self, further: Sequence[Message] = ()) -> tuple[list[Message], bool]:
        """The `further` messages will follow the strategy's advice."""
        self._further = further
        self._negotiation = self.strategy.negotiate(self._turn)
        if not isinstance(self._negotiation, Generator):
            refusal = Refusal(
                f"returned {shown(self._negotiation)}. Write it as a generator, with "
                "`answers = yield messages` for each round."
            )
            raise refusal.of(self.strategy, "negotiate", self._turn.step)
        return self._send(self._next_round(None), self._passing)

    def carry_on(self, inbox: Sequence[Message]) -> tuple[list[Message], bool]:
        arrived, mine, passing = self._sort(inbox)
        if self._last_round and self._reading:
            self._reading, orders = False, self._last_round.order(self._turn, arrived)
            self.messages += len(orders)
            return self._carried(orders), True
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

    def checked(self, returned: object) -> list[Message]:
        """As messages that the manager can send. Raises Refusal."""
        messages = messages_of(returned, {MANAGER}, self._homes)
        for message in messages:
            if isinstance(message.payload, Signal):
                _check_terms(message.payload)
        return messages

    def _mail(self, returned: object, function: str) -> list[Message]:
        """What this function of the strategy gave."""
        try:
            return self.checked(returned)
        except Refusal as refusal:
            raise refusal.of(self.strategy, function, self._turn.step) from None

    def _carried(self, messages: list[Message]) -> list[Message]:
        return self._links.carry(messages) if self._links else messages

    def _sort(
        self, inbox: Sequence[Message], late: Sequence[Message] = ()
    ) -> tuple[list[Message], list[Message], list[Message]]:
        """What reaches the manager, what the strategy may read of that, and what passes unread."""
        self.messages += sum(message.payload.message_count() for message in inbox)
        arrived = [*late, *self._carried([m for m in inbox if m.recipient == MANAGER])]
        mine = [m for m in arrived if isinstance(m.payload, self.strategy.sees)]
        return arrived, mine, self._carried([m for m in inbox if m.recipient != MANAGER])

    def _send(
        self, asks: list[Message] | None, passing: list[Message]
    ) -> tuple[list[Message], bool]:
        if asks is not None and (reason := self._why_to_end(bool(asks or passing))):
            self._negotiation.close()
            self.strategy.context.journal.event(MANAGER, *reason)
            asks = None
        final = asks is None
        own = asks or []
        if final:
            own = [*self._mail(self.strategy.advise(self._turn), "advise"), *self._further]
        self.messages += len(own)
        messages = self._carried(own)
        if final and self._links:
            messages = self._links.completed(messages)
        if final and self._last_round:
            self.messages += len(questions := self._last_round.ask())
            if questions := self._carried(questions):
                messages, final, self._reading = messages + questions, False, True
        self.rounds += not final
        return messages + passing, final

    def _why_to_end(self, has_mail: bool) -> tuple[str, str] | None:
        """The event that ends a negotiation which wants another round, if any."""
        if self.rounds >= self.strategy.round_limit(self.strategy.settings):
            return "round_limit", f"No agreement in {self.rounds} rounds; the last plans apply"
        if self._links and self._links.out_of_touch and not has_mail:
            return "stalled", "The negotiation waits for a lost message; the last plans apply"
        return None

    def save(self) -> Json:
        return {
            "strategy": saved(self.strategy),
            "last_round": self._last_round and self._last_round.save(),
            "links": self._links and self._links.save(),
        }

    def restore(self, state: Json) -> None:
        self.strategy.restore(with_arrays(state["strategy"]))
        if self._last_round:
            self._last_round.restore(state["last_round"])
        if self._links:
            self._links.restore(state["links"])


def _check_terms(signal: Signal) -> None:
    """Its series are finite already. These are the terms that no planner can take."""
    if not math.isfinite(signal.end_adder_eur_per_kwh):
        raise Refusal(
            f"end_adder_eur_per_kwh is {signal.end_adder_eur_per_kwh}. Give a finite number."
        )
    pull = signal.pull_eur_per_kw2h
    if pull is not None and (pull.min(initial=0.0) if pull.ndim else pull.item()) < 0:
        raise Refusal("pull_eur_per_kw2h is negative. Give 0 or more.")
