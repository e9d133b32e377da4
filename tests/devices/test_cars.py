"""Cars by measured habits, as commuters and from a file."""

import numpy as np
import pandas as pd
import pytest
from builders import BATTERY, HOUSEHOLD, fleet_of, one_home, simulated, step_through

import feederlab
from feederlab.devices.electric import driver
from feederlab.devices.site import DemandShape, Period, Site

TIME_OF_USE = {"tariff.import_eur_per_kwh": {"01:00": 0.15, "07:00": 0.45}}
HABITS = {"ready_hour": 7, "arrival_hour": 18, "trip_share": 1}
RULES = {"control.controller": "rules"}
SESSIONS = """user,plug_in,plug_out,kwh
anna,2024-01-14 18:00,2024-01-15 07:00,11
anna,2024-01-15 17:30,2024-01-16 06:00,22
ben,2024-01-15 09:00,2024-01-15 15:00,70
anna,2024-01-16 12:00,2024-01-16 13:00,5.5
"""


def days_of(values, days=3, parts=None, **car):
    study = one_home({"ev": HABITS | car} | (parts or {}), {"time.days": days, **values})
    return {k: v[:, 0] for k, v in step_through(fleet_of(study)[0], range(96 * days)).items()}


def sessions_of(car, count=1, start="2023-01-02", days=364, minutes=15):
    """A table of all cars' sessions, in hours from the start."""
    values = {"time": {"start": start, "days": days, "step_minutes": minutes, "timezone": "UTC"}}
    (case,) = one_home({"count": count, "ev": car}, values).set({"time.start": start}).cases()
    period, tables = Period(case.clock, 0, case.clock.steps, case.weather.load(), 1), []
    for name, home in case.groups[0].homes.items():
        own = pd.DataFrame(driver.sessions(home.ev, Site(period, name, DemandShape()))._asdict())
        own[["plug_in", "ready", "plug_out"]] *= minutes / 60
        tables.append(own.assign(home=name, km_per_day=home.ev.km_per_day))
    return pd.concat(tables).query("0 <= plug_in < 24 * @days")


def test_default_drivers_charge_like_measured_ones():
    """The ranges are around those of Sørensen et al. (2024) for battery cars."""
    sessions = sessions_of({}, count=120)
    yearly_kwh = sessions.groupby("home")["kwh"].sum()
    assert yearly_kwh.mean() == pytest.approx(14_600 * 0.18 / 0.9, rel=0.1)
    assert 0.45 < yearly_kwh.std() / yearly_kwh.mean() < 0.7
    assert 3 < len(sessions) / 120 / 52 < 4.3
    assert 0.3 < (sessions["plug_in"] % 24).between(16, 20, inclusive="left").mean() < 0.42
    months = sessions.groupby(sessions["plug_in"] // (24 * 28))["kwh"].sum()
    assert 1.2 < (months[0] + months[12]) / (months[6] + months[7]) < 1.55


@pytest.mark.parametrize("car", [{}, {"power_kw": 3.7}, {"trip_share": 0.9}])
@pytest.mark.parametrize("km", [10, 100])
def test_km_per_day_is_what_the_car_charges(car, km):
    sessions = sessions_of(car | {"km_per_day": km}, count=20)
    assert sessions["kwh"].sum() / 20 / 364 == pytest.approx(km * 0.18 / 0.9, rel=0.13)


@pytest.mark.parametrize("car", [{}, HABITS])
def test_sessions_depend_neither_on_the_period_nor_much_on_the_step(car):
    whole = sessions_of(car, days=70).query("plug_in >= 24 * 35")
    later = sessions_of(car, start="2023-02-06", days=35)
    assert later["plug_in"].tolist() == (whole["plug_in"] - 24 * 35).tolist()
    assert later["kwh"].tolist() == whole["kwh"].tolist()
    hourly = sessions_of(car, start="2023-02-06", days=35, minutes=60)
    assert hourly["kwh"].sum() == pytest.approx(later["kwh"].sum(), rel=0.1)


def test_a_commuter_leaves_within_the_stated_hours_on_the_stated_share_of_days():
    sessions = sessions_of({"ready_hour": 7, "arrival_hour": 17.5}, days=1400)
    assert len(sessions) / 1400 == pytest.approx(0.85, abs=0.03)
    assert set(sessions["plug_out"][:-1] % 24) == set(np.arange(7, 8.6, 0.25))
    assert (sessions["plug_in"] % 24).median() == pytest.approx(17.5, abs=0.25)


def test_rules_charge_on_arrival_and_refill_what_was_driven():
    run = days_of(RULES)
    change = np.diff(run["ev_kwh"], prepend=48)
    arrivals = np.flatnonzero((change[:-1] < 0) & (change[1:] >= 0)) + 1
    assert len(arrivals) == 3
    assert (run["ev_kw"][arrivals] > 0).all()
    assert run["ev_kw"].sum() / 4 * 0.9 == pytest.approx(-change[change < 0].sum())


@pytest.mark.parametrize("forecast", ["persistence", "perfect"])
def test_mpc_charges_in_the_cheap_hours_and_meets_every_target(forecast):
    run = days_of({"control.forecast": forecast, **TIME_OF_USE})
    assert set(run["import_eur_per_kwh"][run["ev_kw"] > 1e-6]) == {0.15}
    assert run["ev_missed_kwh"].sum() == 0


@pytest.mark.parametrize("controller", ["rules", "mpc", "market"])
def test_no_measured_driver_leaves_short(controller):
    values = TIME_OF_USE | {"control.controller": controller, "control.substeps": 1}
    values |= {"control.cycle_minutes": 15} if controller == "market" else {}
    fleet, _ = fleet_of(one_home({"count": 8, "ev": {}}, values | {"time.days": 3}))
    run = step_through(fleet, range(288))
    assert run["ev_kw"].sum() / 4 > 100
    assert run["ev_missed_kwh"].sum() < 0.01


def test_a_commuters_weak_charger_misses_what_it_could_not_deliver():
    run = days_of(RULES, power_kw=0.1, km_per_day=100)
    steps = np.flatnonzero(run["ev_missed_kwh"])
    assert len(steps) == 3
    assert run["ev_missed_kwh"][steps] == pytest.approx(48 - run["ev_kwh"][steps - 1])


def test_a_departure_beyond_a_short_horizon_is_still_met():
    values = {"control.horizon_hours": 2, "tariff.import_eur_per_kwh": {"06:00": 0.2, "12:00": 0.4}}
    assert days_of(values, power_kw=3.7, km_per_day=60)["ev_missed_kwh"].sum() == 0


@pytest.mark.parametrize("car", [{}, HABITS])
@pytest.mark.parametrize("controller", ["rules", "mpc"])
@pytest.mark.parametrize("start", ["2024-01-17T00:00", "2024-01-17T02:00", "2024-01-17T19:00"])
def test_cars_charge_the_same_after_any_warm_up(car, controller, start):
    def charging_kw(warmup_days):
        time = {"start": start, "warmup_days": warmup_days, "step_minutes": 30}
        values = TIME_OF_USE | {"control.controller": controller}
        study = one_home({"count": 25, "ev": car}, values).set({"time": time})
        run = step_through(fleet_of(study)[0], range(-round(48 * warmup_days), 14))
        return run["ev_kw"][-14:].sum(axis=1)

    long = charging_kw(1.5)
    assert charging_kw(0) == pytest.approx(long, abs=0.1 * long.max())


@pytest.mark.parametrize("controller", ["rules", "mpc", "market"])
def test_the_battery_supplies_the_car_only_if_it_is_told_to(controller):
    def into_the_car_kwh(charges_car):
        battery = BATTERY | {"initial_fraction": 1, "charges_car": charges_car}
        values = {"control.controller": controller, "time.start": "2024-01-15T14:00"}
        values |= {"tariff.import_eur_per_kwh": {"14:00": 0.4, "08:00": 0.2}}
        run = days_of(values, 1, {"household": {"kwh_per_year": 1500}, "battery": battery})
        beyond_kw = -run["battery_kw"] - run["household_kw"]
        return beyond_kw[run["ev_kw"] > 0].clip(min=0).sum() / 4

    assert into_the_car_kwh(False) < 1e-9
    assert into_the_car_kwh(True) > 1


class Emptying(feederlab.Controller):
    def decide(self, situation):
        return feederlab.Decision(feederlab.SetPoints(battery_kw=-0.5, ev_kw=11))


def test_a_users_own_controller_may_send_the_battery_into_the_car():
    values = {"control.controller": Emptying, "time.start": "2024-01-15T14:00"}
    run = days_of(
        values, 1, {"battery": {"capacity_kwh": 50, "power_kw": 5, "initial_fraction": 1}}
    )
    assert (run["ev_kw"] > 0).any()
    assert run["battery_kw"] == pytest.approx(-0.5)


@pytest.mark.parametrize("planner", ["fast", "solver"])
def test_a_plan_does_not_count_on_the_battery_for_the_car(planner):
    parts = {"household": HOUSEHOLD, "battery": BATTERY | {"initial_fraction": 1}, "ev": HABITS}
    values = {"control": {"forecast": "perfect", "planner": planner, "horizon_hours": 14}}
    fleet, _ = fleet_of(one_home(parts, values | {"time.start": "2024-01-15T17:00"}))
    step_through(fleet, [0])
    plan = fleet.homes["h0001"].controller.followed[1]
    charging = plan.power_kw["ev_kw"] > 1e-6
    assert charging.any()
    assert (plan.net_kw >= plan.power_kw["ev_kw"] - 1e-6)[charging].all()


def test_a_manager_that_flattens_finds_the_nights_charging_still_under_way(tmp_path):
    def charged_kwh(warmup_days):
        values = {"manager.strategy": "local", "time.step_minutes": 60, "time.days": 0.5}
        study = one_home({"count": 20, "ev": HABITS}, values | {"time.warmup_days": warmup_days})
        summary = simulated(study, tmp_path / str(warmup_days)).summary
        assert any("warm-up" in text for text in summary["notes"]) == (warmup_days == 0)
        return summary["ev_kwh"]

    assert charged_kwh(0) == pytest.approx(charged_kwh(1), rel=0.15)


def test_blocks_of_steps_keep_the_battery_from_the_car_too(tmp_path):
    values = {"time.start": "2024-01-16T19:00", "time.step_minutes": 60, "time.days": 3 / 24}
    parts = {"household": HOUSEHOLD, "battery": BATTERY, "ev": HABITS}
    case = simulated(one_home(parts, values | {"manager.strategy": "time-scale-milp"}), tmp_path)
    assert case.summary["complete"]


def replayed(tmp_path, text=SESSIONS, values=None, **car):
    (file := tmp_path / "sessions.csv").write_text(text, encoding="utf-8")
    return one_home({"ev": {"file": str(file)} | car}, RULES | {"time.days": 2} | (values or {}))


def test_a_file_is_replayed_and_only_its_drivers_rows_are_stored(tmp_path):
    case = simulated(replayed(tmp_path, driver="Anna"), tmp_path)
    expected_kw = np.zeros(192)
    expected_kw[70:78] = expected_kw[144:146] = 11
    assert case.table("homes")["ev_kw"].to_numpy() == pytest.approx(expected_kw)
    assert "1 car charges as a file of sessions says" in case.summary["notes"]
    (stored,) = case.folder.rglob("sessions.csv")
    assert "ben" not in stored.read_text()
    again = simulated(feederlab.Study.load(case.folder / "scenario.toml"), tmp_path / "again")
    assert again.table("homes")["ev_kw"].to_numpy() == pytest.approx(expected_kw)


@pytest.mark.parametrize(
    "text",
    [
        "Beginn;Ende;Energie [kWh]\n15.01.2024 17:30;16.01.2024 06:00;22,0\n",
        "Start date,Start time,End date,End time,Energy (Wh)\n"
        "2024-01-15,17:30,2024-01-16,06:00,22000\n",
        "connected,disconnected,kWh\n2024-01-15T16:30:00Z,2024-01-16T05:00:00Z,22\n",
        "Start,End,Timezone,kWh,Meter (kWh)\n2024-01-15 16:30,2024-01-16 05:00,UTC,22,1153\n",
        "Start,End,Time zone,kWh\n2024-01-15 11:30,2024-01-16 00:00,America/New_York,22\n",
        "plug_in,plug_out,kwh\n2024-01-15 17:24,2024-01-15 17:25,0\n"
        "2024-01-15 17:26,2024-01-15 17:28,0.3\n2024-01-15 17:31,2024-01-16 06:00,21.7\n",
        "plug_in,plug_out,kwh\n2024-01-16 23:30,2024-01-17 05:00,0\n2024-01-15 17:30,,22\n",
    ],
)
def test_sessions_may_be_written_in_other_ways(tmp_path, text):
    run = step_through(fleet_of(replayed(tmp_path, text))[0], range(180))
    assert np.flatnonzero(run["ev_kw"] > 1e-6).tolist() == list(range(70, 78))
    assert run["ev_kw"].sum() / 4 == pytest.approx(22)


def test_a_large_session_gets_a_large_enough_battery(tmp_path):
    run = step_through(fleet_of(replayed(tmp_path, driver="ben", power_kw=22))[0], range(96))
    assert run["ev_kw"].sum() / 4 == pytest.approx(70)


@pytest.mark.parametrize(
    ("text", "car", "words"),
    [
        (SESSIONS, {}, "several drivers. Set driver to one of: anna; ben"),
        (SESSIONS, {"driver": "carl"}, "no driver 'carl'"),
        (SESSIONS, {"driver": "ben", "capacity_kwh": 40}, "70 kWh, which the car cannot take"),
        (SESSIONS.replace(",22", ",22000"), {"driver": "anna"}, "Check its column and unit"),
        (
            "start,end,Energy,Price per kWh\n2024-01-15 17:30,2024-01-16 06:00,22,0.3",
            {},
            "Set unit",
        ),
        (SESSIONS.replace("2024", "2019"), {"driver": "anna"}, "shift_days"),
        (SESSIONS.replace("user", "site").replace("15:00", "19:00"), {}, "line 3.*several cars"),
        (SESSIONS.replace("15 07:00", "14 07:00"), {"driver": "anna"}, "line 2.*ends before"),
        (SESSIONS.replace(",22", ","), {"driver": "anna"}, "line 3.*no energy"),
        (SESSIONS.replace("kwh", "energy"), {"driver": "anna"}, "Set unit"),
        (SESSIONS.replace("plug_out", "other"), {"driver": "anna"}, "no column .* plug-out"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_with_the_cause(tmp_path, text, car, words):
    with pytest.raises(feederlab.InputError, match=words):
        replayed(tmp_path, text, **car).cases()


@pytest.mark.parametrize(
    ("values", "car", "words"),
    [({"time.days": 9}, {}, "never charges"), ({}, {"power_kw": 3.7}, "faster than 3.7 kW")],
)
def test_sessions_that_would_understate_the_load_are_a_doubt(tmp_path, values, car, words):
    (case,) = replayed(tmp_path, values=values, driver="anna", **car).cases()
    assert [note for note in case.notes if note.is_doubt and words in note.text]


def test_the_notes_say_how_cars_charge_and_name_large_ones_on_one_phase():
    homes = {"homes.two": {"count": 2, "ev": {"arrival_hour": 18, "phase": "a", "power_kw": 7.4}}}
    texts = [note.text for note in one_home({"ev": {}}, homes).cases()[0].notes]
    assert "1 car charges by habits that were measured in Norway" in texts
    assert "2 cars charge after a daily commute, which is the worst case" in texts
    assert any("7.4 kW are on one phase in 2" in text for text in texts)


def test_a_run_begins_with_the_charging_that_plans_have_put_off_for_days():
    values = {"tariff.import_eur_per_kwh": {"00:00": 0.2, "06:00": 0.32}, "time.step_minutes": 60}
    levels_kwh = []
    for warmup_days in (0, 5):
        own = values | {"time.start": "2024-01-25T12:00", "time.warmup_days": warmup_days}
        fleet, _ = fleet_of(one_home({"count": 30, "ev": {}}, own))
        levels_kwh.append(step_through(fleet, range(-24 * warmup_days, 1))["ev_kwh"][-1])
    assert levels_kwh[0] == pytest.approx(levels_kwh[1], abs=3)
