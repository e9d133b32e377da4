"""What a device tells the planners, and what its plant does, are two statements of one thing."""

import numpy as np
import pytest
from builders import BATTERY, HOUSEHOLD, PV, fleet_of, one_home

from benchmarks.one_home import apply
from feederlab.agents.home.agent import decide
from feederlab.agents.home.control.mpc import decision_at
from feederlab.devices.arrays import Moment, mapped
from feederlab.devices.home import BUILT_IN
from feederlab.devices.plant import Plant
from feederlab.devices.snapshots import Snapshot

HEAT = {"space_kwh_per_year": 14000, "hot_water_kwh_per_year": 2000}
TANK = {"capacity_kwh": {"min": 15, "max": 25}, "charge_efficiency": 0.95}
PUMP = {"min_kw": 1, "max_kw": 4, "min_on_minutes": 60, "flow_c": 45, "derating_per_k": 0.02}
HEATED = {"heat": HEAT, "tank": TANK, "heat_pump": PUMP}
CHP = {"min_kw": 1, "max_kw": 3, "lag_minutes": 10, "block_minutes": 60, "start_cost_eur": 0.1}
SUNLIT = {"preset": "one-node", "nodes": {"zone": {"gains_kw": 7}}}
# A home in which each type of device has work to do. A new type needs a line here.
HOMES = {
    "household": {"battery": BATTERY},
    "pv": {"pv": PV, "battery": BATTERY | {"charge_from_grid": False}},
    "wind": {"wind": {"rated_kw": 5}, "battery": BATTERY},
    "battery": {"battery": BATTERY | {"loss_per_hour": 0.01}},
    "ev": {"ev": {"trip_share": 1}},
    "heat": HEATED,
    "tank": HEATED | {"tank": TANK | {"discharge_efficiency": 0.9}},
    "heat_pump": HEATED | {"heat_pump": PUMP | {"min_kw": 4}},
    "chp": {"heat": HEAT, "tank": TANK, "chp": CHP},
    "boiler": {"heat": HEAT, "tank": TANK, "boiler": {"min_kw": 2, "max_kw": 15}},
    "heater": {"heat": HEAT, "tank": TANK, "heater": {"max_kw": 12, "efficiency": 0.9}},
    "floor": HEATED | {"floor": {"heater_kw": 3}},
    "water_heater": HEATED | {"water_heater": {"capacity_kwh": 8, "max_kw": 2, "cop": 2.5}},
    "building": HEATED | {"heat": {}, "building": {"preset": "two-node", "band_k": 1}},
    "appliance": {"appliance": {"run_minutes": 100}},
    "cooling": HEATED
    | {
        "building": SUNLIT,
        "heat": {"hot_water_kwh_per_year": 2000},
        "cooling": {"set_point_c": 22, "band_k": 1},
    },
}
UNPLANNED = {"external", "grid_battery"}  # by a home
VALUES = {
    "time.start": "2024-03-11T05:00",
    "time.step_minutes": 30,
    "control.forecast": "perfect",
    "tariff.import_eur_per_kwh": {"01:00": 0.15, "07:00": 0.45, "12:00": 0.2, "16:00": 0.4},
}


def homes_with(device, count):
    fleet, _ = fleet_of(one_home({"count": count, "household": HOUSEHOLD, **HOMES[device]}, VALUES))
    fleet.open(0)
    decide(agents := list(fleet.homes.values()))
    return agents


@pytest.mark.parametrize("device", sorted(BUILT_IN.keys() - UNPLANNED))
def test_the_plant_does_what_a_plan_says(device):
    (agent,) = homes_with(device, 1)
    schedule, outlook = agent.controller.followed[1], agent.situation.outlook()
    state, net_kw, unmet_kw = agent.situation.state, [], []
    for step in range(len(schedule.net_kw)):
        asked = decision_at(schedule, step).set_points
        state, flows = apply(agent.spec.home, state, asked, outlook.at(step), 0.5)
        net_kw.append(flows.p_kw)
        unmet_kw.append(flows.unmet_heat_kw + flows.ev_missed_kwh + flows.too_cold_c)
    assert any(power_kw.any() for power_kw in (*schedule.power_kw.values(), *schedule.rooms_kw))
    assert net_kw == pytest.approx(schedule.net_kw, abs=1e-5)
    assert max(unmet_kw) < 1e-5


@pytest.mark.parametrize("device", sorted(BUILT_IN.keys() - UNPLANNED))
def test_a_step_changes_nothing_and_treats_each_home_as_if_it_were_alone(device):
    agents = homes_with(device, 3)
    cohort = agents[0].cohort
    wanted = Snapshot.stacked([agent.set_points for agent in agents], cohort.plant.set_points)
    for values in (cohort.state, cohort.now, wanted):
        for value in values.values():
            mapped(lambda array: array.setflags(write=False) or array, value)
    together = cohort.plant.step(cohort.moment, wanted).flows
    for row, agent in enumerate(agents):
        state, now, own = (
            {k: mapped(lambda array, row=row: array[..., [row]], v) for k, v in values.items()}
            for values in (cohort.state, cohort.now, wanted)
        )
        alone = Plant([agent.spec.home]).step(Moment(state, now, 0.5), own).flows
        for name, values in together.items():
            assert alone[name] == pytest.approx(np.atleast_1d(values[row]), abs=1e-12), name
