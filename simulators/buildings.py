"""The buildings simulator."""

from feederlab.agents.home.fleet import Fleet
from feederlab.agents.home.spec import HomeSpec
from feederlab.agents.manager.strategy import strategy_of
from feederlab.agents.users import UserSettings
from feederlab.core.errors import RunError
from feederlab.core.types import Json
from feederlab.devices.device import reactive_kvar
from feederlab.devices.dimming import Dimming
from feederlab.devices.home import home_columns
from feederlab.inputs.weather import WeatherSettings
from feederlab.simulators.base import Adapter, as_lists


class BuildingsSimulator(Adapter):
    """Opens each step, answers each round, and acts on the mail that is marked final.

    With `alone` in its config it needs no manager and no users, and acts at once.
    """

    model = "Buildings"
    inputs = ("external",)
    outputs = ("power", "meters")
    in_ring = True
    child_model, child_attrs = "Home", ("P_load[MW]", "Q_load[MVar]")
    _open_step: int | None = None

    def build(self, config: Json) -> None:
        self._alone = config.get("alone", False)
        for row, home in enumerate(config["homes"] if self.has_children else ()):
            self.children[home["id"]] = {"row": row} | {
                k: home[k] for k in ("name", "group", "bus")
            }
        strategy, settings = strategy_of(config.get("manager", {}))
        dimming = Dimming.model_validate(config.get("dimming", {}))
        specs = [HomeSpec.from_json(home) for home in config["homes"]]
        households = (spec.home.household for spec in specs)
        self._kvar_per_kw = [
            float(reactive_kvar(1.0, h.power_factor)) if h else 0.0 for h in households
        ]
        self._has_external = any(spec.home.external for spec in specs)
        self._phased = {device for spec in specs for device in spec.home.phases}
        columns = home_columns((spec.home for spec in specs), dimming=False)
        self._other_plants = [
            c.name for c in columns if c.meter == "generator" and c.name != "pv_kw"
        ]
        self.fleet = Fleet(
            specs,
            WeatherSettings.model_validate(config.get("weather", {})).load(self.clock.timezone),
            self.clock,
            self.seed,
            self.journal,
            strategy.home_side,
            settings,
            UserSettings.model_validate(config.get("users", {})),
            config.get("verify", 0),
            dimming if dimming.enabled else None,
            strategy.flattens,
        )

    def advance(self, step: int, inputs: Json) -> None:
        if step == self._open_step:
            inbox, final = self.collect(inputs)
            if not final:
                self.post(self.fleet.answer(inbox))
                return
        else:
            if self._has_external and "external" not in inputs:
                raise RunError("homes have external simulators, which only feederlab.run starts")
            self._open_step, opening, inbox = (
                step,
                self.fleet.open(step, inputs.get("external")),
                [],
            )
            if not self._alone:
                self.post(opening)
                return
        meters = self.fleet.close(inbox)
        power = {name: meters.pop(name) for name in ("p_kw", "q_kvar")}
        power |= {
            f"{device}_kw": meters[f"{device}_kw"] for device in sorted({"pv", *self._phased})
        }
        power |= {name: meters[name] for name in ("curtailed_kw", "pv_kvar")}
        if plants := [meters[name] for name in self._other_plants]:
            power["other_plants_kw"] = sum(plants)
        if "household" in self._phased:
            power["household_kvar"] = meters["household_kw"].clip(0.0) * self._kvar_per_kw
        self.values |= {"power": as_lists(power), "meters": self.sendable(meters)}
        self.finish(step)

    def child_values(self, child: Json) -> Json:
        power = self.values["power"]
        kilos = (power[name][child["row"]] if power else 0.0 for name in ("p_kw", "q_kvar"))
        return {name: value / 1e3 for name, value in zip(self.child_attrs, kilos, strict=True)}

    def save(self) -> Json:
        return self.fleet.save() | {"power": self.values["power"]}

    def restore(self, state: Json) -> None:
        self.fleet.restore(state)
