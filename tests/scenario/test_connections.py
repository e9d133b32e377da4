"""What becomes of a grid's own loads and plants, and where the homes of each case go."""

from collections import Counter

import pandapower as pp
import pandas as pd
import pytest
from builders import on_street, radial_grid, simulated
from hypothesis import given, settings, strategies as st

import feederlab
from feederlab.results.comparison import caveats
from feederlab.scenario.population import populate

pytestmark = pytest.mark.usefixtures("without_reports")
HOME = {"household": {"kwh_per_year": 3000}}


def checked(net, homes=HOME, **values):
    (case,) = on_street(net, homes, {f"grid.{k}": v for k, v in values.items()}).cases()
    return case, populate(case)


def doubts(case):
    return " ".join(str(note) for note in case.notes if note.is_doubt)


def of_group(population, group):
    return [spec for spec in population.homes if spec.group == group]


def test_a_connection_without_a_home_gets_a_household_or_keeps_a_large_load():
    net = radial_grid()
    net.load.loc[3, "p_mw"] = 0.04
    for seed in range(5):
        (case,) = on_street(net, HOME, {"seed": seed}).cases()
        population = populate(case)
        assert sorted(population.buses) == [2, 3, 4]
        assert population.network.net.load["p_mw"].to_dict() == {3: 0.04}
    others = of_group(population, "grid-households")
    assert [spec.home.household.kwh_per_year for spec in others] == [4000, 4000]
    assert not doubts(case)
    assert populate(*feederlab.Study(case.to_tables()).cases()).homes == population.homes


@pytest.mark.parametrize("place", [{}, {"bus": 3}])
@pytest.mark.parametrize(("choice", "loads", "households"), [("auto", 0, 4), ("keep", 4, 0)])
def test_a_home_without_a_household_deletes_no_load(place, choice, loads, households):
    _, population = checked(radial_grid(), {"ev": {}} | place, other_loads=choice)
    assert len(population.network.net.load) == loads
    assert len(of_group(population, "grid-households")) == households


@pytest.mark.parametrize("choice", ["auto", "keep", "drop"])
def test_small_homes_in_place_of_large_loads_are_a_doubt(choice):
    net = radial_grid()
    net.load["p_mw"] = 0.04
    small, _ = checked(net, HOME | {"count": 4}, other_loads=choice)
    assert "far smaller homes replace load 0, 1, 2, 3, of 160 kW" in doubts(small)
    shops = {"count": 4, "household": {"kwh_per_year": 100_000, "profile": "g1"}}
    assert not doubts(checked(net, shops, other_loads=choice)[0])
    assert not doubts(checked(net, HOME | {"count": 4}, largest_household_kw=40)[0])


def test_so_are_many_medium_loads_that_overload_the_grid():
    net = radial_grid()
    net.load["p_mw"], net.trafo["sn_mva"] = 0.014, 0.1
    assert not doubts(checked(net)[0])
    net.trafo["sn_mva"] = 0.05
    assert "far smaller homes replace load 0, 1, 2, 3, of 56 kW" in doubts(checked(net)[0])


def test_a_small_meter_proves_a_load_wrong_only_at_the_bus_that_it_names(tmp_path):
    times = pd.date_range("2024-05-14", periods=96, freq="15min", tz="Europe/Berlin")
    table = pd.DataFrame({"time": times, "power (kW)": 0.4 + times.hour % 3 / 10})
    table.to_csv(tmp_path / "m.csv", index=False)
    net, home = radial_grid(), {"household": {"file": str(tmp_path / "m.csv")}}
    net.load["p_mw"] = 0.04
    assert "far smaller homes replace" in doubts(checked(net, home)[0])
    assert not doubts(checked(net, home | {"bus": 2})[0])


def test_a_plants_reactive_power_that_would_raise_the_voltage_is_a_doubt():
    net = radial_grid()
    pp.create_sgens(net, [4, 5], 0.03, q_mvar=[-0.01, 0.01])
    assert doubts(checked(net)[0]).startswith("network.json: sgen 1 follows the weather without")


def test_customers_who_are_cut_off_are_a_doubt():
    net = radial_grid()
    pp.create_switch(net, 3, 2, "l")
    assert not doubts(checked(net)[0])
    assert "grid.switches cuts off load 2, 3" in doubts(checked(net, switches={"0": "open"})[0])
    pp.create_motor(net, 5, 0.01, 0.9)
    assert "grid.switches cuts off motor 0" in doubts(checked(net, switches={"0": "open"})[0])
    net.switch["closed"], net.motor["in_service"] = False, False
    assert "load 2, 3 at bus 4, 5 is unsupplied" in doubts(checked(net)[0])
    net.load.loc[2:, "in_service"] = False
    assert not doubts(checked(net)[0])


@pytest.mark.parametrize(
    ("plant", "group", "kw"),
    [
        ({}, "grid-pv", 30),
        ({"type": "PV", "name": "Wind Lane 3"}, "grid-pv", 30),
        ({"name": "Windmill Lane 3"}, "grid-pv", 30),
        ({"scaling": 0}, "grid-pv", 30),
        ({"scaling": 1.5}, "grid-pv", 45),
        ({"sn_mva": 0.1}, "grid-pv", 100),
        ({"type": "WP"}, "grid-wind", 30),
        ({"type": "CHP"}, None, 30),
        ({"name": "BHKW 1"}, None, 30),
        ({"name": "Biogasanlage Nord"}, None, 30),
        ({"name": "Windrad"}, None, 30),
    ],
)
def test_a_static_generator_follows_the_weather_unless_it_is_of_another_kind(plant, group, kw):
    net = radial_grid()
    pp.create_sgen(net, 5, 0.03, **plant)
    case, population = checked(net)
    assert any(f"sgen 0, of {kw:.1f} kW" in note.text for note in case.notes)
    assert len(population.network.net.sgen) == bool(doubts(case)) == (group is None)
    for spec in of_group(population, group):
        assert (spec.home.pv.peak_kw if spec.home.pv else spec.home.wind.rated_kw) == kw
    assert len(of_group(population, group)) == bool(group)


@pytest.mark.parametrize(
    ("values", "left", "doubted"),
    [
        ({}, (0, 1), True),
        ({"other_generators": "keep"}, (0, 1), False),
        ({"other_generators": "drop"}, (0, 0), False),
        ({"generators": "keep"}, (1, 1), False),
        ({"generators": "drop"}, (0, 0), False),
    ],
)
def test_constant_power_is_a_doubt_unless_it_was_asked_for(values, left, doubted):
    net = radial_grid()
    pp.create_sgen(net, 5, 0.03)
    pp.create_storage(net, 4, -0.01, 0.05)
    case, population = checked(net, **values)
    assert (len(population.network.net.sgen), len(population.network.net.storage)) == left
    assert bool(doubts(case)) == doubted


def test_at_night_the_grid_supplies_all_households_and_its_pv_none(tmp_path):
    net = radial_grid()
    pp.create_sgen(net, 5, 0.06)
    case = simulated(on_street(net, HOME, {"time.start": "2024-01-15T20:00:00"}), tmp_path)
    homes, feeder = case.table("homes"), case.table("feeder")
    assert (homes.groupby("home")["household_kw"].min() > 0).sum() == 4
    drawn_kw = homes.groupby("time")["household_kw"].sum().to_numpy()
    assert (feeder["p_kw"] - feeder["losses_kw"]).to_numpy() == pytest.approx(drawn_kw, abs=2e-3)
    assert case.summary["holds"] == "yes"


def test_a_meter_with_export_beside_the_grids_plant_is_refused(tmp_path):
    times = pd.date_range("2024-05-14", periods=96, freq="15min", tz="Europe/Berlin")
    power_kw = [-3.0 if 10 <= time.hour < 15 else 0.5 for time in times]
    pd.DataFrame({"time": times, "power (kW)": power_kw}).to_csv(tmp_path / "m.csv", index=False)
    net, home = radial_grid(), {"household": {"file": str(tmp_path / "m.csv")}}
    pp.create_sgen(net, 5, 0.004)
    assert not doubts(checked(net, home | {"bus": 4})[0])
    with pytest.raises(
        feederlab.InputError, match="sgen-0 at its bus would count that plant twice"
    ):
        checked(net, home | {"bus": 5})


def test_households_take_the_phases_of_the_loads_that_they_replace():
    net = radial_grid()
    net.load = net.load.iloc[:0]
    for bus, phase in ((2, "a"), (3, "b"), (4, "c")):
        pp.create_asymmetric_load(net, bus, **{f"p_{phase}_mw": 0.002})
    case, population = checked(net)
    assert case.three_phase
    assert {s.bus: s.home.household.phase for s in population.homes} == {2: "a", 3: "b", 4: "c"}


def places(case):
    return {spec.name: (spec.bus, spec.home) for spec in populate(case).homes}


DRAWN = {"household": {"kwh_per_year": {"min": 3000, "max": 6000}}}


def suburb(cases, seed=1):
    homes = {"a": DRAWN | {"count": 12}, "b": DRAWN | {"count": 18}}
    tables = {"seed": seed, "homes": homes, "cases": {"whole": {}} | cases}
    time = {"start": "2024-05-14", "days": 1 / 24, "warmup_days": 0}
    grid = {"source": "suburban-41", "other_loads": "drop"}
    return feederlab.Study(
        tables | {"time": time, "grid": grid, "control": {"controller": "rules"}}
    )


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 15), st.integers(0, 8), st.booleans(), st.integers(0, 99))
def test_a_case_moves_no_home_that_it_does_not_touch(kept, added, removed, seed):
    homes = {"a": False if removed else {"count": kept}, "c": DRAWN | {"count": added}}
    whole, other = suburb({"other": {"homes": homes}}, seed).cases()
    before, after = places(whole), places(other)
    assert all(after[name] == before[name] for name in before.keys() & after.keys())
    assert Counter(bus for bus, _ in after.values()) <= Counter(other.grid.load().net.load["bus"])
    assert places(*feederlab.Study(other.to_tables()).cases()) == after


def test_a_split_takes_no_large_load_while_ordinary_ones_are_free():
    split = {"homes": {"a": {"count": 2}, "c": DRAWN | {"count": 10}}}
    cases = suburb({"split": split}).set({"grid.other_loads": "auto"}).cases()
    kept = [populate(case).network.net.load["p_mw"].sum() for case in cases]
    assert kept == pytest.approx([0.052, 0.052])  # the grid's three loads above 15 kW


def test_a_home_with_a_bus_moves_only_the_one_that_was_there():
    bus, _ = places(*suburb({}).cases())["a-1"]
    whole, other = suburb({"other": {"homes": {"new": DRAWN | {"count": 1, "bus": bus}}}}).cases()
    after = places(other)
    assert [name for name, place in places(whole).items() if after[name] != place] == ["a-1"]


def test_a_count_that_is_set_or_swept_moves_no_other_home():
    before, after = (places(*s.cases()) for s in (suburb({}), suburb({}).set({"homes.a.count": 3})))
    assert all(before[name] == place for name, place in after.items())


def test_a_home_that_differs_in_a_table_differs(tmp_path):
    home = {"heat": {"taps_kwh": {"07:00": 2}}, "water_heater": {"capacity_kwh": 6, "max_kw": 2}}
    cases = {"one": {}, "other": {"homes": {"own": {"heat": {"taps_kwh": {"19:00": 2}}}}}}
    results = feederlab.run(on_street("none", home, {"cases": cases}), tmp_path)
    assert results.summary["homes_differing"].tolist() == [0, 1]


def test_a_comparison_says_how_many_homes_differ(tmp_path):
    split = {"homes": {"a": {"count": 10, "pv": {"peak_kw": 3}}, "c": DRAWN | {"count": 1}}}
    results = feederlab.run(
        suburb({"split": split, "mpc": {"control": {"controller": "mpc"}}}), tmp_path
    )
    assert results.summary["homes_differing"].to_dict() == {"whole": 0, "split": 13, "mpc": 0}
    assert caveats(results) == [
        "split differs from whole in 13 homes: 1 new, 2 gone, 10 with other devices or demands."
    ]
