"""All homes of a case, taken through the rounds of a step."""

from collections.abc import Sequence
from typing import Any

from feederlab.agents.choices import Preferences
from feederlab.agents.home.agent import HomeAgent, decide
from feederlab.agents.home.billing.accounts import Accounts
from feederlab.agents.home.billing.meter import COLUMNS, columns_of
from feederlab.agents.home.control.controller import CONTROLLERS, ControllerContext
from feederlab.agents.home.dimming_messages import Dim, ReadingWanted
from feederlab.agents.home.forecaster import Forecaster
from feederlab.agents.home.responder import HomeSide
from feederlab.agents.home.spec import HomeSpec
from feederlab.agents.returned import Refusal, messages_of, saved
from feederlab.agents.users import UserSettings
from feederlab.core.clock import Clock
from feederlab.core.events import Journal
from feederlab.core.messages import MANAGER, Message, decode, encode
from feederlab.core.methods.saved_state import with_arrays
from feederlab.core.randomness import stream
from feederlab.core.types import Json
from feederlab.devices.dimming import Dimming
from feederlab.inputs.sky import Weather


class Fleet:
    """Call `open`, then `answer` once for each round, then `close`."""

    def __init__(
        self,
        specs: Sequence[HomeSpec],
        weather: Weather,
        clock: Clock,
        seed: int,
        journal: Journal,
        side: type[HomeSide] = HomeSide,
        side_settings: Any = None,
        users: UserSettings | None = None,
        verify: int = 0,
        dimming: Dimming | None = None,
    ) -> None:
        """`verify` is how many of the run's plans to solve again with the reference planner."""
        users, self._journal = users or UserSettings(), journal
        alike: dict[str, list[HomeSpec]] = {}
        for spec in specs:
            alike.setdefault(repr(spec.control), []).append(spec)
        self.surroundings = [Forecaster(group, weather, clock, seed) for group in alike.values()]
        agents = {}
        for surroundings in self.surroundings:
            for row, spec in enumerate(surroundings.specs):
                home = spec.believed or spec.home
                context = ControllerContext(spec.id, spec.name, home, clock, seed, journal)
                controller = CONTROLLERS[spec.control.controller](spec.control, context)
                allowance = dimming.allowance(spec.home) if dimming else None
                agents[spec.id] = HomeAgent(
                    spec, controller, surroundings, row, users.tariffs, allowance
                )
                if reason := spec.home.sizing_note(clock.hours / controller.substeps):
                    journal.event(spec.id, "sizing", reason)
        self.homes = {spec.id: agents[spec.id] for spec in specs}
        self._columns = columns_of([spec.home for spec in specs], bool(dimming))
        self._side = side(side_settings, self.homes, clock, seed)
        self._addresses = {MANAGER, *self.homes}
        self._passing: list[Message] = []
        self._accounts = Accounts(users, list(self.homes.values()), clock)
        flexible = [agent for agent in self.homes.values() if agent.listens]
        self._sample: dict[int, list[HomeAgent]] = {}
        plans = clock.steps * len(flexible)
        for plan in (
            stream(seed, "verify").choice(plans, min(verify, plans), replace=False).tolist()
        ):
            self._sample.setdefault(plan % clock.steps, []).append(flexible[plan // clock.steps])

    def open(self, step: int) -> list[Message]:
        """Measure, but do not plan: a signal may still come."""
        for surroundings in self.surroundings:
            for spec, now in zip(surroundings.specs, surroundings.conditions(step), strict=True):
                self.homes[spec.id].begin(step, now)
        self._step = step
        return self._send(
            self._accounts.statements(step) + self._mail(self._side.open(step), "open")
        )

    def answer(self, inbox: Sequence[Message]) -> list[Message]:
        """Mail that asks for readings comes with the strategy's last, which needs no answer."""
        own = self._receive(inbox)
        if not (
            read := [self.homes[m.recipient] for m in inbox if isinstance(m.payload, ReadingWanted)]
        ):
            return self._send(self._mail(self._side.answer(own), "answer"))
        decide(read)
        return [Message(agent.spec.id, MANAGER, agent.reading()) for agent in read]

    def close(self, inbox: Sequence[Message]) -> dict[str, list[float]]:
        """Act on the latest signals. Returns a value for each home, by result column."""
        self._receive(inbox)
        decide(self.homes.values())
        for agent in self._sample.get(self._step, ()):
            if agent.decision and (row := agent.controller.verify(agent.decision)):
                self._journal.add("verification", **row)
        rows = [agent.act() for agent in self.homes.values()]
        columns = dict(zip(COLUMNS, zip(*rows, strict=True), strict=True))
        meters = {name: list(columns[name]) for name in self._columns}
        self._accounts.add(self._step, meters)
        return meters

    def _receive(self, inbox: Sequence[Message]) -> list[Message]:
        own = []
        for message in inbox:
            if message.recipient == MANAGER:
                self._passing.append(message)  # the ring has one direction
            elif isinstance(message.payload, Preferences):
                self.homes[message.recipient].prefer(message.payload)
            elif isinstance(message.payload, Dim):
                self.homes[message.recipient].dim(message.payload.steps)
            elif not isinstance(message.payload, ReadingWanted):
                own.append(message)
        self._side.receive(own)
        return own

    def _mail(self, returned: object, function: str) -> list[Message]:
        """What this function of the home side returned."""
        try:
            return messages_of(returned, self.homes, self._addresses)
        except Refusal as refusal:
            raise refusal.of(self._side, function, self._step) from None

    def _send(self, messages: list[Message]) -> list[Message]:
        passing, self._passing = self._passing, []
        return passing + messages

    def save(self) -> Json:
        return {
            "homes": {home: agent.save() for home, agent in self.homes.items()},
            "forecasts": [surroundings.save() for surroundings in self.surroundings],
            "accounts": self._accounts.save(),
            "side": saved(self._side),
            "passing": encode(self._passing),
        }

    def restore(self, state: Json) -> None:
        for home, agent in self.homes.items():
            agent.restore(state["homes"][home])
        for surroundings, own in zip(self.surroundings, state["forecasts"], strict=True):
            surroundings.restore(own)
        self._accounts.restore(state["accounts"])
        self._side.restore(with_arrays(state["side"]))
        self._passing = decode(state["passing"])
