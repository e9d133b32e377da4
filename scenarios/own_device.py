"""A device of one's own: a cistern, which a pump fills and from which water is drawn evenly.

Usage: python scenarios/own_device.py OUT
"""

import sys
from typing import Any

import numpy as np

import feederlab


class CisternSettings(feederlab.Settings):
    """Water counts by the energy that lifts it."""

    capacity_kwh: float = 12.0
    power_kw: float = 6.0
    use_kw: float = 1.0


class Cistern(feederlab.Device):
    name, settings_class, dimmed_as = "cistern", CisternSettings, "cistern"
    states = (feederlab.Variable("cistern_kwh", "The cistern's level"),)
    set_points = (feederlab.Variable("cistern_kw", "Of the pump", sign=1),)
    columns = (
        feederlab.Power(
            "cistern_kw",
            "Of the pump",
            meter="consumer",
            label="water pump",
            indicators=(feederlab.Total("pumped_kwh", "Water pumped"),),
        ),
        feederlab.Level("cistern_kwh", "In the cistern"),
    )

    def step(self, moment: feederlab.Moment, wanted: Any, net_kw: Any) -> tuple[Any, Any]:
        left_kwh = moment.state["cistern_kwh"] - self.use_kw * moment.hours
        fits_kw = np.minimum((self.capacity_kwh - left_kwh) / moment.hours, self.power_kw)
        power_kw = np.clip(wanted["cistern_kw"], 0, fits_kw)
        state = {"cistern_kwh": np.maximum(left_kwh + power_kw * moment.hours, 0)}
        return state, state | {"cistern_kw": power_kw}

    def describe(self, horizon: feederlab.Horizon) -> list[feederlab.Store]:
        return horizon.stores(
            "cistern_kwh",
            "cistern_kw",
            capacity_kwh=self.capacity_kwh,
            max_kw=self.power_kw,
            draw_kwh=self.use_kw * horizon.hours,
        )


if __name__ == "__main__":
    print(feederlab.check_device(Cistern))
    values = {"time.days": 1, "homes.plain.cistern.device": Cistern}
    values |= {"tariff.import_eur_per_kwh": {"02:00": 0.2, "06:00": 0.35}}
    study = feederlab.Study.load("reference-week").set(values)
    results = feederlab.run(study, sys.argv[1], cases=["rules", "mpc", "admm"])
    print(results.summary[["peak_import_kw", "pumped_kwh", "net_cost_eur"]])
