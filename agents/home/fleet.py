"""All homes of a case, taken through the rounds of a step."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from feederlab.agents.choices import Preferences
from feederlab.agents.home.agent import HomeAgent, adjusted, decide, decided
from feederlab.agents.home.billing.accounts import Accounts
from feederlab.agents.home.billing.meters import Meters
from feederlab.agents.home.cohort import Cohort
from feederlab.agents.home.control.controller import CONTROLLERS, Controller, ControllerContext
from feederlab.agents.home.expectations import readings_of
from feederlab.agents.home.forecaster import Forecaster
from feederlab.agents.home.operator_messages import Dim, Order, ReadingWanted
from feederlab.agents.home.responder import HomeSide
from feederlab.agents.home.spec import HomeSpec
from feederlab.agents.returned import Refusal, messages_of, saved
from feederlab.agents.users import UserSettings
from feederlab.core.clock import Clock
from feederlab.core.events import Journal
from feederlab.core.messages import (
    MANAGER,
    Envelope,
    Fee,
    Message,
    Signal,
    Withdrawn,
    decode,
    encode,
)
from feederlab.core.methods.saved_state import with_arrays
from feederlab.core.randomness import stream
from feederlab.core.types import Ints, Json
from feederlab.devices.arrays import Values
from feederlab.devices.dimming import Dimming
from feederlab.devices.home import Home, home_columns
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
        flattened: bool = False,
    ) -> None:
        """`verify` is how many of the run's plans to solve again with the reference planner."""
        users, self._journal = users or UserSettings(), journal
        self._flattened = flattened
        alike: dict[str, list[HomeSpec]] = {}
        for spec in specs:
            alike.setdefault(repr(spec.control), []).append(spec)
        days = side.history_days(side_settings)
        self.forecasters = [Forecaster(own, weather, clock, seed, days) for own in alike.values()]
        horizon = self.forecasters[0].horizon if specs else 0
        columns = [*home_columns([spec.home for spec in specs], bool(dimming)), *side.columns]
        self._meters = Meters(specs, users.tariffs, weather, clock, horizon, columns, journal)
        self._places = {spec.id: place for place, spec in enumerate(specs)}
        self._cohorts: dict[Cohort, list[HomeAgent]] = {}
        self._rows: dict[Cohort, Ints] = {}  # its homes' places in the fleet
        for forecaster, group in zip(self.forecasters, alike.values(), strict=True):
            controllers = [_controller(spec, clock, seed, journal) for spec in group]
            self._add_cohorts(group, controllers, forecaster, dimming)
        agents = {agent.spec.id: agent for own in self._cohorts.values() for agent in own}
        self.homes = {spec.id: agents[spec.id] for spec in specs}
        self.flexible = {home: agent for home, agent in self.homes.items() if agent.flexible}
        self._free_kw: dict[str, float] = {}  # of the devices that may not be dimmed
        self._excess_kw = np.zeros(len(specs))  # what dimming would take from each home
        self._side = side(side_settings, self.homes, clock, seed)
        self._addresses = {MANAGER, *self.homes}
        self._passing: list[Message] = []
        self._external: tuple[int, Json] = 0, {}  # the latest, on which forecasts rest
        self._accounts = Accounts(users, list(self.homes), self._meters, clock)
        flexible = [agent for agent in self.homes.values() if agent.listens]
        self._sample: dict[int, list[HomeAgent]] = {}
        plans = clock.steps * len(flexible)
        for plan in (
            stream(seed, "verify").choice(plans, min(verify, plans), replace=False).tolist()
        ):
            self._sample.setdefault(plan % clock.steps, []).append(flexible[plan // clock.steps])

    def _add_cohorts(
        self,
        specs: Sequence[HomeSpec],
        controllers: Sequence[Controller],
        forecaster: Forecaster,
        dimming: Dimming | None,
    ) -> None:
        kinds: dict[tuple[Hashable, bool, int, bool], list[int]] = {}
        for row, (spec, controller) in enumerate(zip(specs, controllers, strict=True)):
            flexible = self._is_needed(controller, spec.home)
            kind = spec.home.kind, controller.home.kind
            key = kind, controller.battery_is_held_back, controller.substeps, flexible
            kinds.setdefault(key, []).append(row)
        for (_, holds_back, substeps, flexible), rows in kinds.items():
            own = [specs[row] for row in rows]
            places = [self._places[spec.id] for spec in own]
            prices = partial(self._meters.answered, places, controllers[rows[0]].follows_prices)
            spread = self._flattened and controllers[rows[0]].follows_signals
            cohort = Cohort(
                own,
                forecaster,
                rows,
                substeps if flexible else 1,
                dimming,
                prices,
                spread,
                holds_back,
            )
            self._rows[cohort] = np.array(places)
            self._cohorts[cohort] = [
                HomeAgent(specs[row], controllers[row], cohort, at, self._meters, place, flexible)
                for at, (row, place) in enumerate(zip(rows, places, strict=True))
            ]

    def _is_needed(self, controller: Controller, home: Home) -> bool:
        if home.is_controlled or not any(kind.set_points for kind, _ in home.devices):
            return home.is_controlled
        when = controller.asked_for_pv
        return when == "always" or (when == "negative-prices" and self._meters.has_negative_prices)

    def open(self, step: int, external: Json | None = None) -> list[Message]:
        """Measure, but do not plan: a signal may still come.

        `external` has this step's inputs from other simulators, by home.
        """
        self._take(step, external or {})
        for cohort in self._cohorts:
            cohort.open(step)
        for agent in self.flexible.values():
            agent.begin()
        self._step = step
        return self._send(
            self._accounts.statements(step) + self._mail(self._side.open(step), "open")
        )

    def _take(self, step: int, external: Json) -> None:
        self._external = step, external
        for home, inputs in external.items():
            self.homes[home].cohort.write(step, self.homes[home].row, inputs)

    def answer(self, inbox: Sequence[Message]) -> list[Message]:
        """Mail that asks for readings comes with the strategy's last, which needs no answer."""
        own = self._receive(inbox)
        if not (asked := [m.recipient for m in inbox if isinstance(m.payload, ReadingWanted)]):
            return self._send(self._mail(self._side.answer(own), "answer"))
        decide(self.flexible.values())
        readings = {}
        for agents in self._cohorts.values():
            for agent, (reading, free_kw) in zip(agents, readings_of(agents), strict=True):
                readings[agent.spec.id], self._free_kw[agent.spec.id] = reading, free_kw
                self._excess_kw[self._places[agent.spec.id]] = reading.excess_kw
        return [Message(home, MANAGER, readings[home]) for home in asked]

    def close(self, inbox: Sequence[Message]) -> Values:
        """Act on the latest signals. Returns a value for each home, by result column."""
        self._receive(inbox)
        decide(self.flexible.values())
        for agent in self._sample.get(self._step, ()):
            if agent.decision and (row := agent.controller.verify(agent.decision)):
                self._journal.add("verification", **row)
        read = self._meters.blank()
        for cohort, agents in self._cohorts.items():
            before, places = cohort.state, self._rows[cohort]
            limits_kw = self._meters.envelopes.now(places)
            outcomes = cohort.act(decided(agents), partial(adjusted, agents), limits_kw)
            self._meters.enter(read, places, cohort.plant, before, outcomes)
            if cohort.allowance:
                read["dimmed"][places] = cohort.dimmed
                read["deferred_kw"][places] = cohort.dimmed * self._excess_kw[places]
        self._meters.bill(self._step, read)
        self._accounts.add(self._step, read)
        return read

    def _receive(self, inbox: Sequence[Message]) -> list[Message]:
        own = []
        for message in inbox:
            if message.recipient == MANAGER:
                self._passing.append(message)  # the ring has one direction
            elif isinstance(message.payload, Preferences):
                self.homes[message.recipient].prefer(message.payload)
            elif isinstance(message.payload, Envelope | Fee):
                self.homes[message.recipient].take_terms(message.payload)
            elif isinstance(message.payload, Withdrawn):
                self.homes[message.recipient].hear(Signal())
            elif isinstance(message.payload, Dim):
                self.homes[message.recipient].dim(
                    message.payload.steps, self._free_kw[message.recipient]
                )
            elif isinstance(message.payload, Order):
                self.homes[message.recipient].obey(message.payload.inputs)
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
            "plants": [cohort.save() for cohort in self._cohorts],
            "forecasts": [forecaster.save() for forecaster in self.forecasters],
            "meters": self._meters.save(),
            "accounts": self._accounts.save(),
            "side": saved(self._side),
            "passing": encode(self._passing),
            "external": list(self._external),
        }

    def restore(self, state: Json) -> None:
        for home, agent in self.homes.items():
            agent.restore(state["homes"][home])
        for cohort, own in zip(self._cohorts, state["plants"], strict=True):
            cohort.restore(own)
        for forecaster, own in zip(self.forecasters, state["forecasts"], strict=True):
            forecaster.restore(own)
        self._meters.restore(state["meters"])
        self._accounts.restore(state["accounts"])
        self._side.restore(with_arrays(state["side"]))
        self._passing = decode(state["passing"])
        self._take(*state["external"])


def _controller(spec: HomeSpec, clock: Clock, seed: int, journal: Journal) -> Controller:
    context = ControllerContext(
        spec.id, spec.name, spec.believed or spec.home, clock, seed, journal
    )
    controller = CONTROLLERS[spec.control.controller](spec.control, context)
    if reason := spec.home.sizing_note(clock.hours / controller.substeps):
        journal.event(spec.id, "sizing", reason)
    return controller
