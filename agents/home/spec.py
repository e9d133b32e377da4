"""One home of a study, as it is handed to the simulators."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import create_model

from feederlab.agents.home.control.controller import CONTROLLERS, ControlSettings
from feederlab.core.settings import Settings
from feederlab.core.types import Json
from feederlab.devices.dimming import Dimming
from feederlab.devices.home import Home, home_class
from feederlab.inputs.forecasts.base import FORECASTS
from feederlab.inputs.tariff import Tariff


@dataclass(frozen=True)
class HomeSpec:
    """`id` addresses the home. `name` keys its random draws, and stays when others come or go."""

    id: str
    name: str
    group: str
    bus: int | None
    home: Home
    control: ControlSettings
    tariff: Tariff
    believed: Home | None = None  # the home as its controller knows it, if that differs
    max_export_kw: float | None = None  # beyond which the grid curtails its PV

    def to_json(self) -> Json:
        return {
            key: value.model_dump(mode="json") if isinstance(value, Settings) else value
            for key, value in vars(self).items()
        }

    @classmethod
    def from_json(cls, data: Json) -> "HomeSpec":
        control = data["control"]
        kind = control_settings_class(control["controller"], control["forecast"])
        home = home_class(data["home"])
        parts = {
            "home": home.model_validate(data["home"]),
            "believed": data.get("believed") and home.model_validate(data["believed"]),
            "control": kind.model_validate(control),
            "tariff": Tariff.model_validate(data["tariff"]),
        }
        return cls(**{**data, **parts})


def tariff_for(home: Home, tariff: Tariff) -> Tariff:
    """A module of §14a is only for a home with a device that the operator may dim."""
    return tariff.with_its_module(bool(tariff.section_14a) and Dimming().covers(home))


def control_settings_class(controller: str, forecast: str) -> type[ControlSettings]:
    """The common keys of `[control]`, with those of this controller and this forecast."""
    return _joined(CONTROLLERS[controller].settings_class, FORECASTS[forecast].settings_class)


@cache  # by class and not by name, which a notebook may give to a new one
def _joined(*own: type[Settings]) -> type[ControlSettings]:
    kinds: list[type[Settings]] = list(dict.fromkeys([*own, ControlSettings]))
    bases: Any = tuple(k for k in kinds if not any(o is not k and issubclass(o, k) for o in kinds))
    return create_model("ControlSettings", __base__=bases)
