"""What the devices of several homes did in one step."""

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.arrays import Values
from feederlab.devices.device import Device


class Outcome:
    """The new `state`, the result columns as `flows`, and each device's power at the meter."""

    def __init__(self, state: Values, homes: int) -> None:
        self.state = dict(state)
        self.flows: Values = {"p_kw": np.zeros(homes), "q_kvar": np.zeros(homes)}
        self.metered_kw: dict[Device, Floats] = {}

    @property
    def net_kw(self) -> Floats:
        net_kw: Floats = self.flows["p_kw"]
        return net_kw

    def add(self, device: Device, state: Values, flows: Values) -> None:
        """A column that several devices write is their sum."""
        self.state.update(state)
        for name, value in flows.items():
            self.flows[name] = self.flows[name] + value if name in self.flows else value
            if sign := device.meter_signs.get(name):
                power_kw = value if sign > 0 else -value
                self.flows["p_kw"] = self.flows["p_kw"] + power_kw
                before_kw = self.metered_kw.get(device)
                self.metered_kw[device] = power_kw if before_kw is None else before_kw + power_kw
