"""A home in the simulation: a plant and its controller."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from feederlab.agents.choices import OWN_TARIFF, Preferences
from feederlab.agents.home.billing.meter import Meter
from feederlab.agents.home.control.controller import Controller, Decision, Situation
from feederlab.agents.home.control.mpc import Mpc
from feederlab.agents.home.control.rules import expected_devices_kw
from feederlab.agents.home.dimming_messages import PowerReading
from feederlab.agents.home.forecaster import Forecaster
from feederlab.agents.home.spec import HomeSpec
from feederlab.agents.home.validation import decision_of, set_points_of
from feederlab.agents.returned import Refusal, saved
from feederlab.core.errors import RunError
from feederlab.core.messages import Advice, Signal
from feederlab.core.methods.saved_state import with_arrays
from feederlab.core.types import Floats, Json
from feederlab.devices import plant
from feederlab.devices.dimming import Allowance
from feederlab.devices.home import Home
from feederlab.devices.state import Conditions, SetPoints, State
from feederlab.inputs.tariff import Tariff
from feederlab.planning.outlook import Outlook
from feederlab.planning.problem import NO_LIMIT_KW, Schedule

IDLE = Decision(SetPoints())


class HomeAgent:
    situation: Situation

    def __init__(
        self,
        spec: HomeSpec,
        controller: Controller,
        surroundings: Forecaster,
        row: int,
        offers: Mapping[str, Tariff],
        allowance: Allowance | None = None,
    ) -> None:
        self.spec, self.controller = spec, controller
        self.flexible = bool(spec.home.controllable_kw or spec.home.tank)
        self.listens = spec.home.controllable_kw > 0 and controller.follows_signals
        self.state, self.preferences = surroundings.initial_state(row), Preferences()
        self.decision: Decision | None = None
        self.price_delay_steps, self._allowance = 0, allowance
        self._surroundings, self._row, clock = surroundings, row, controller.context.clock
        self._substeps, self._hours = controller.substeps, clock.hours / controller.substeps
        tariffs = {OWN_TARIFF: spec.tariff, **offers}
        self._prices = {name: surroundings.prices(tariff) for name, tariff in tariffs.items()}
        self.meter = Meter(spec.home, self._prices, clock)

    def begin(self, step: int, now: Conditions) -> None:
        self.situation = Situation(
            step, self._hours, self.state, now, self._outlook, self.preferences
        )
        self.decision = None if self.flexible else IDLE
        self._dispatched = self._dimmed = False

    def prefer(self, preferences: Preferences) -> None:
        """Take the user's new choices, which arrive before the step's first plan."""
        self.preferences = preferences
        self.situation = self.situation._replace(preferences=preferences)

    def _outlook(self) -> Outlook:
        step, horizon = self.situation.step, self._surroundings.horizon
        tariff = self._prices[self.preferences.tariff]
        prices = tariff.over(step - self.price_delay_steps, horizon)
        outlook = self._surroundings.outlook(self._row, step, prices)
        if not (peak := self.meter.peak):
            return outlook
        return outlook._replace(peak=peak.ahead(step, horizon, tariff.peak_eur_per_kw_month))

    def hear(self, signal: Signal) -> None:
        """Take a signal for this step. The home decides again when it next has to."""
        if self.listens:
            self.situation, self.decision = self.situation._replace(signal=signal), None

    def take_advice(self, advice: Advice) -> None:
        if self.flexible and isinstance(advice, self.controller.hears):
            self.situation, self.decision = self.situation._replace(advice=advice), None

    def follow(self, schedule: Schedule) -> None:
        """Take up a plan that a strategy made for this home's MPC."""
        assert isinstance(self.controller, Mpc)
        self.obey(self.controller.follow(self.situation.step, schedule), "follow")
        self._dispatched = True

    def obey(self, decision: object, function: str) -> None:
        """Take what this function of the controller returned."""
        try:
            self.decision = decision_of(decision, self.spec.home, self._surroundings.horizon)
        except Refusal as refusal:
            raise self._error(refusal, function) from None

    def _error(self, refusal: Refusal, function: str) -> RunError:
        return refusal.of(self.controller, function, self.situation.step, self.spec.name)

    def reading(self) -> PowerReading:
        flows, allowance = self.expected_flows(self.spec.home), self._allowance
        excess_kw = allowance.excess_kw(flows) if allowance else 0.0
        return PowerReading(p_kw=flows.p_kw, q_kvar=flows.q_kvar, excess_kw=excess_kw)

    def dim(self, steps: int) -> None:
        """The plant is held to its allowance. A home that makes its own plan makes it anew."""
        assert self._allowance
        self._dimmed = True
        if self._dispatched or not self.plans_now:
            return
        signal, fixed_kw = self.situation.signal or Signal(), self.situation.outlook().fixed_kw
        flows = self.expected_flows()
        free_kw = flows.p_kw - fixed_kw.item(0) - sum(self._allowance.drawn_kw(flows).values())
        most_kw = np.full(len(fixed_kw), NO_LIMIT_KW)
        most_kw[:steps] = self._allowance.kw + np.maximum(fixed_kw[:steps] + max(free_kw, 0.0), 0.0)
        if (own_kw := signal.max_net_kw) is not None:
            covered = slice(len(own_kw) if own_kw.ndim else None)
            most_kw[covered] = np.minimum(
                most_kw[covered], own_kw[: len(most_kw)] if own_kw.ndim else own_kw
            )
        self.hear(signal.model_copy(update={"max_net_kw": most_kw}))

    @property
    def plans_now(self) -> bool:
        return self.listens and self.controller.plans_in(self.situation.step)

    def expected_net_kw(self) -> Floats:
        """The plan or, from a home that makes none, its forecast with the set-points of now."""
        assert self.decision is not None
        if (net_kw := self.decision.net_kw) is not None:
            missing = self._surroundings.horizon - len(net_kw)  # of a plan that ends early
            return np.pad(net_kw, (0, missing), "edge") if missing > 0 else net_kw
        if not self.flexible:
            return self._surroundings.fixed_kw(self._row, self.situation.step)
        home, outlook = self.controller.home, self.situation.outlook()
        net_kw = outlook.fixed_kw + expected_devices_kw(home, self.state, outlook, self.meter.hours)
        net_kw[0] = self.expected_flows().p_kw
        return net_kw

    def expected_flows(self, home: Home | None = None) -> plant.Flows:
        """What the home would do now under its decision, as its controller knows it by default."""
        assert self.decision is not None
        home, now = home or self.controller.home, self.situation.now
        return plant.apply(home, self.state, self.decision.set_points, now, self._hours)[1]

    def act(self) -> tuple[float, ...]:
        """Run the plant through the step. Returns the meter's reading."""
        assert self.decision is not None
        home, situation = self.spec.home, self.situation
        asked = decided = self.decision.set_points
        if not math.isfinite(sum(asked[:-1]) + sum(asked.rooms_kw)):  # set past `obey`
            raise RunError(f"{self.spec.name} was told {asked} in step {situation.step}")
        before, parts = self.state, []
        apply = self._allowance.apply if self._dimmed and self._allowance else plant.apply
        for substep in range(self._substeps):
            if substep and self.flexible:
                asked = self._adjusted(
                    situation._replace(state=self.state, substep=substep), decided
                )
            self.state, flows = apply(home, self.state, asked, situation.now, self._hours)
            parts.append(flows)
        read = self.meter.read(self.preferences.tariff, situation.step, parts, before, self.state)
        return *read, float(self._dimmed)

    def _adjusted(self, situation: Situation, decided: SetPoints) -> SetPoints:
        asked = self.controller.adjust(situation, decided)
        try:
            return set_points_of(asked, self.spec.home)
        except Refusal as refusal:
            raise self._error(refusal, "adjust") from None

    def save(self) -> Json:
        return {
            "plant": self.state.to_json(),
            "controller": saved(self.controller),
            "peak": self.meter.peak and self.meter.peak.save(),
            "preferences": self.preferences.model_dump(),
        }

    def restore(self, state: Json) -> None:
        self.state = State.from_json(state["plant"])
        self.preferences = Preferences(**state["preferences"])
        if self.meter.peak:
            self.meter.peak.restore(state["peak"])
        self.controller.restore(with_arrays(state["controller"]))


def decide(agents: Iterable[HomeAgent]) -> None:
    """Let those homes decide that have not yet under their latest signal."""
    waiting: dict[type[Controller], list[HomeAgent]] = {}
    for agent in agents:
        if agent.decision is None:
            waiting.setdefault(type(agent.controller), []).append(agent)
    for kind, batch in waiting.items():
        decisions = kind.decide_all([(agent.controller, agent.situation) for agent in batch])
        decisions = list(decisions) if isinstance(decisions, Iterable) else []
        if len(decisions) != len(batch):
            refusal = Refusal(f"gave {len(decisions)} decisions. Give {len(batch)}, one a case.")
            raise refusal.of(batch[0].controller, "decide_all", batch[0].situation.step)
        for agent, decision in zip(batch, decisions, strict=True):
            agent.obey(decision, "decide")
