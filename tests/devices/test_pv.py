"""PV takes set-points, and planners curtail it where feed-in costs money or is capped."""

import numpy as np
import pytest
from builders import BATTERY, fleet_of, on_street, one_home, radial_grid, simulated, step_through

import feederlab
from feederlab.agents.home.agent import decide
from feederlab.agents.home.expectations import expected_net_kw

ROOF = {"pv": {"peak_kw": 9, "azimuth_deg": 180, "tilt_deg": 30}}
HOME = ROOF | {"household": {"kwh_per_year": 3000}}
SUMMER = {"time.start": "2024-06-20", "time.step_minutes": 60, "control.forecast": "perfect"}
GLUT = SUMMER | {"tariff.export_eur_per_kwh": {"00:00": 0.08, "11:00": -0.05, "14:00": 0.08}}
NOON = slice(11, 14)


def day_of(parts, values):
    read = step_through(fleet_of(one_home(parts, values))[0], range(24))
    return {name: column[:, 0] for name, column in read.items()}


class Steering(feederlab.Controller):
    asked_for_pv = "always"

    def decide(self, situation):
        return feederlab.Decision(feederlab.SetPoints(curtailed_kw=1, pv_kvar=50))


def test_set_points_hold_within_the_yield_and_the_inverter():
    free_kw = day_of(ROOF, SUMMER)["pv_kw"]
    read = day_of(ROOF, SUMMER | {"control.controller": Steering})
    assert read["pv_kw"] == pytest.approx(np.maximum(free_kw - 1, 0))
    assert read["curtailed_kw"] == pytest.approx(np.minimum(free_kw, 1))
    assert np.hypot(read["p_kw"], read["q_kvar"]) == pytest.approx(np.full(24, 9 / 0.9))


def test_a_controller_that_counts_on_a_battery_is_not_asked_for_pv_alone():
    class NeedsBattery(feederlab.Controller):
        def decide(self, situation):
            return feederlab.Decision(feederlab.SetPoints(battery_kw=self.home.battery.power_kw))

    assert not day_of(HOME, GLUT | {"control.controller": NeedsBattery})["curtailed_kw"].any()


@pytest.mark.parametrize("planner", ["auto", "solver"])
@pytest.mark.parametrize("parts", [HOME, HOME | {"battery": BATTERY | {"capacity_kwh": 2}}])
def test_nothing_is_fed_in_at_a_negative_price_and_nothing_else_is_curtailed(parts, planner):
    ruled = day_of(parts, GLUT | {"control.controller": "rules"})
    planned = day_of(parts, GLUT | {"control.planner": planner})
    assert ruled["p_kw"][NOON].max() < -1
    assert planned["p_kw"][NOON] == pytest.approx([0, 0, 0], abs=1e-4)
    assert not np.delete(planned["curtailed_kw"], NOON).any()
    assert planned["pv_kw"] + planned["curtailed_kw"] == pytest.approx(ruled["pv_kw"])


def test_an_old_plan_curtails_the_true_surplus_and_not_the_expected_one():
    values = {"control.forecast": "noisy", "control.replan_minutes": 1440}
    assert day_of(HOME, GLUT | values)["p_kw"][NOON] == pytest.approx([0, 0, 0], abs=1e-4)


def test_a_signal_alone_curtails_nothing():
    fleet = fleet_of(one_home(HOME | {"battery": BATTERY}, SUMMER))[0]
    fleet.open(12)
    (home,) = fleet.homes.values()
    home.hear(feederlab.Signal(adder_eur_per_kwh=-0.2))
    decide([home])
    assert home.set_points.curtailed_kw == 0


@pytest.mark.parametrize("parts", [HOME, HOME | {"battery": BATTERY | {"capacity_kwh": 2}}])
def test_plans_show_no_feed_in_beyond_the_cap(parts):
    fleet = fleet_of(one_home(parts, SUMMER | {"inverters.feed_in_cap_fraction": 0.2}))[0]
    fleet.open(0)
    (net_kw,) = expected_net_kw(list(fleet.homes.values()))
    assert net_kw.min() == pytest.approx(-1.8, abs=1e-4)


def test_a_battery_is_kept_for_what_the_cap_would_take(tmp_path):
    values = SUMMER | {"inverters.feed_in_cap_fraction": 0.3}
    ruled, planned = (
        simulated(one_home(HOME | {"battery": BATTERY}, values | own), tmp_path / str(place))
        for place, own in enumerate([{"control.controller": "rules"}, {}])
    )
    assert planned.summary["peak_export_kw"] <= 2.7 + 1e-6
    assert planned.summary["curtailed_kwh"] < ruled.summary["curtailed_kwh"] - 3


def on_the_street(folder, values, parts=ROOF):
    values = {"control.controller": Steering, "grid.other_loads": "drop"} | values
    return simulated(on_street(radial_grid(), parts | {"bus": 5}, values), folder)


def test_the_operators_curves_have_the_last_word(tmp_path):
    curves = {"reactive": "cos-phi-p", "cos_phi_by_power": [[0, 0.8], [1, 0.8]]}
    own = on_the_street(tmp_path / "own", {}).table("homes")
    held = on_the_street(tmp_path / "held", {"inverters": curves | {"feed_in_cap_fraction": 0.05}})
    homes = held.table("homes")
    assert homes["pv_kw"].tolist() == pytest.approx([0.45] * 4)
    assert homes["q_kvar"].tolist() == homes["pv_kvar"].tolist() == pytest.approx([0.3375] * 4)
    yields = [(table["pv_kw"] + table["curtailed_kw"]).tolist() for table in (homes, own)]
    assert yields[0] == pytest.approx(yields[1])


def test_a_single_phase_inverter_absorbs_on_its_own_phase(tmp_path):
    roof = {"pv": ROOF["pv"] | {"phase": "b", "peak_kw": 4}}
    night = {"time.start": "2024-05-14T01:00:00"}
    bus = on_the_street(tmp_path, night, roof).table("buses").query("bus == 5").iloc[0]
    assert bus["vm_b_pu"] < min(bus["vm_a_pu"], bus["vm_c_pu"]) - 0.003


def test_under_a_cap_a_plan_counts_on_no_curtailment_that_will_not_happen():
    parts = HOME | {"battery": {"capacity_kwh": 30, "power_kw": 2, "initial_fraction": 0}}
    fleet = fleet_of(one_home(parts, SUMMER | {"inverters.feed_in_cap_fraction": 0.3}))[0]
    fleet.open(12)
    (home,) = fleet.homes.values()
    home.hear(feederlab.Signal(min_net_kw=[-1]))
    (planned_kw,) = expected_net_kw([home])
    assert planned_kw[0] == pytest.approx(max(fleet.close([])["p_kw"][0], -2.7))


def test_the_cap_does_not_hold_a_chp_back_at_night():
    parts = HOME | {
        "heat": {"space_kwh_per_year": 40000},
        "tank": {"capacity_kwh": 20},
        "chp": {"min_kw": 1, "max_kw": 3},
        "boiler": {"max_kw": 30},
    }
    values = {"tariff.export_eur_per_kwh": 0.25, "inverters.feed_in_cap_fraction": 0}
    read = step_through(fleet_of(one_home(parts, values))[0], range(12))
    assert read["chp_kw"].mean() > 2.5
