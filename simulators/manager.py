"""The grid manager simulator."""

from feederlab.agents.manager.interventions.batteries import Dispatcher
from feederlab.agents.manager.interventions.dimmer import Dimmer
from feederlab.agents.manager.interventions.last_round import LastRound
from feederlab.agents.manager.links import Communication, Links
from feederlab.agents.manager.manager import Manager
from feederlab.agents.manager.strategy import Connection, StrategyContext, Turn, strategy_of
from feederlab.core.messages import Message
from feederlab.core.types import Json
from feederlab.devices.dimming import Dimming
from feederlab.devices.electric.grid_battery import GridBatterySettings
from feederlab.grids.limits.settings import Limits
from feederlab.grids.power_flow.flow import Flow
from feederlab.inputs.tariff import Tariff
from feederlab.inputs.weather import WeatherSettings
from feederlab.simulators.base import Adapter


class ManagerSimulator(Adapter):
    model = "Manager"
    inputs = ("flow",)
    outputs = ("effort",)
    in_ring = True
    _open_step: int | None = None

    def build(self, config: Json) -> None:
        strategy, settings = strategy_of(config["manager"])
        context = StrategyContext(
            clock=self.clock,
            seed=self.seed,
            horizon_steps=config["horizon_steps"],
            connections=[Connection(**connection) for connection in config["connections"]],
            journal=self.journal,
            grid_json=config.get("net"),
            limits=Limits.model_validate(config.get("limits", {})),
            tariff=Tariff.model_validate(config.get("tariff", {})),
            regulated_pu=config.get("regulated_pu"),
            price_weather=(own := config.get("price_weather")) and WeatherSettings(**own),
        )
        dimming = Dimming.model_validate(config.get("dimming", {}))
        dimmer = Dimmer(dimming, context) if dimming.enabled else None
        dispatchers = [
            Dispatcher(home, GridBatterySettings.model_validate(own), context)
            for home, own in config.get("batteries", {}).items()
        ]
        last_round = LastRound(context, dispatchers, dimmer) if dimmer or dispatchers else None
        communication = Communication.model_validate(config.get("communication", {}))
        links = None if communication.is_perfect else Links(communication, context)
        self.manager = Manager(strategy(settings, context), last_round, links)

    def begin(self, step: int, inputs: Json) -> Turn:
        flow = Flow.from_json(inputs["flow"]) if inputs.get("flow") else None
        return self.manager.begin(step, flow, self.collect(inputs)[0])

    def open(self, step: int, inputs: Json) -> tuple[list[Message], bool]:
        self.begin(step, inputs)
        return self.manager.open()

    def advance(self, step: int, inputs: Json) -> None:
        if step != self._open_step:
            self._open_step = step
            messages, final = self.open(step, inputs)
        else:
            messages, final = self.manager.carry_on(self.collect(inputs)[0])
        self.post(messages, final)
        if final:
            self.values["effort"] = {
                "rounds": self.manager.rounds,
                "messages": self.manager.messages,
            }
            self.finish(step)

    def save(self) -> Json:
        return self.manager.save()

    def restore(self, state: Json) -> None:
        self.manager.restore(state)
