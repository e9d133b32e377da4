"""What goes into a home's plant in a step, and what carries over to the next."""

from typing import NamedTuple

from feederlab.core.types import Json
from feederlab.devices.heat.chp import ChpState
from feederlab.devices.heat.switch import Switch
from feederlab.devices.home import Home
from feederlab.devices.rooms.thermal import thermal


class Conditions(NamedTuple):
    """What weather and people do to a home in one step.

    `heat_kw` is asked of the tank, besides the rooms of a `building`, `floor_kw` of a floor and
    `water_kw` of a water heater. `driving_kw` is 0 while the car is at home.
    """

    household_kw: float = 0.0
    pv_kw: float = 0.0
    heat_kw: float = 0.0
    outdoor_c: float = 2.0
    sun_kw_per_m2: float = 0.0
    set_point_c: float = 20.0
    driving_kw: float = 0.0
    floor_kw: float = 0.0
    water_kw: float = 0.0
    wind_kw: float = 0.0


class SetPoints(NamedTuple):
    """The power that a controller asks of each device: electric, but heat of the boiler.

    Without `rooms_kw`, the heat for each room of a building, its thermostat decides. The
    pump serves one store at a time: asked for both, it heats the tank.
    """

    heat_pump_kw: float = 0.0
    battery_kw: float = 0.0
    ev_kw: float = 0.0
    chp_kw: float = 0.0
    boiler_kw: float = 0.0
    heater_kw: float = 0.0
    floor_pump_kw: float = 0.0
    floor_boiler_kw: float = 0.0
    floor_heater_kw: float = 0.0
    water_heater_kw: float = 0.0
    rooms_kw: tuple[float, ...] = ()


class State(NamedTuple):
    """`to_floor` says which store the pump served last."""

    battery_kwh: float = 0.0
    tank_kwh: float = 0.0
    heat_pump: Switch = Switch()
    chp: ChpState = ChpState()
    ev_kwh: float = 0.0
    ev_away: bool = False
    nodes_c: tuple[float, ...] = ()
    floor_kwh: float = 0.0
    to_floor: bool = False
    water_kwh: float = 0.0
    water_on: bool = False

    @classmethod
    def initial(cls, home: Home, room_c: float = 20.0, outdoor_c: float = 10.0) -> "State":
        """The car is at its target, and a building has long been at these temperatures."""
        stores = (home.battery, home.tank, home.floor, home.water_heater)
        kwh = [store.capacity_kwh * store.initial_fraction if store else 0.0 for store in stores]
        ev_kwh = home.ev.target_kwh if home.ev else 0.0
        state = cls(kwh[0], kwh[1], ev_kwh=ev_kwh, floor_kwh=kwh[2], water_kwh=kwh[3])
        if not home.building:
            return state
        nodes_c = thermal(home.building, 1.0).settled_c(room_c, outdoor_c)
        return state._replace(nodes_c=tuple(nodes_c.tolist()))

    def to_json(self) -> Json:
        chp = [list(self.chp.switch), *self.chp[1:]]
        lists = {"heat_pump": list(self.heat_pump), "chp": chp, "nodes_c": list(self.nodes_c)}
        return self._asdict() | lists

    @classmethod
    def from_json(cls, saved: Json) -> "State":
        switch, *engine = saved["chp"]
        parts: Json = {
            "heat_pump": Switch(*saved["heat_pump"]),
            "chp": ChpState(Switch(*switch), *engine),
            "nodes_c": tuple(saved["nodes_c"]),
        }
        return cls(**saved | parts)
