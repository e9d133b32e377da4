"""Many stations, ranked."""

import json
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import HEATING, radial_grid, simulated
from processes import Processes
from typer.testing import CliRunner

import feederlab
from feederlab.cli.main import app
from feederlab.grids.feeders import feeders_of
from feederlab.grids.network import Network
from feederlab.grids.reading.collection import grids_among
from feederlab.grids.reading.sources import GridSettings
from feederlab.questions.portfolio import station
from feederlab.questions.portfolio.allotting import allot
from feederlab.questions.portfolio.cutting import Station
from feederlab.questions.portfolio.drawing import with_drawn_homes
from feederlab.questions.portfolio.screen import PASSING_USE, Screen
from feederlab.questions.portfolio.template import Listed, Template
from feederlab.questions.profiles import as_stated
from feederlab.questions.stock import Stock
from feederlab.results.storage import files

slow = pytest.mark.slow
pytestmark = pytest.mark.usefixtures("without_reports")
COMMUTER = {"power_kw": 11, "trip_share": 1, "km_per_day": 60, "arrival_hour": 17}
COMMUTER |= {"arrival_spread_hours": 0.1, "ready_hour": 7, "departure_spread_hours": 0.1}
HOUSEHOLD = {"kwh_per_year": 3000}
NASTY = "=<script>alert(1)</script>"
STUDY = """
[time]
start = 2024-01-15T12:00:00
days = 0.5
step_minutes = 60
warmup_days = 0
[control]
controller = "rules"
[homes.own]
"""


def study_of(homes, values=None):
    time = {"start": "2024-01-15T12:00:00", "days": 0.5, "step_minutes": 60, "warmup_days": 0}
    tables = {"time": time, "control": {"controller": "rules"}, "homes": homes}
    return feederlab.Study(tables).set(values or {})


def with_cars(values=None):
    return study_of({"cars": {"count": 50, "household": HOUSEHOLD, "ev": COMMUTER}}, values)


def grid(kva, name="station"):
    """Four connections on short lines."""
    net = radial_grid()
    net.line["length_km"] = 0.01
    net.trafo[["sn_mva", "pfe_kw", "i0_percent", "name"]] = kva / 1e3, 0.0, 0.0, name
    return net


def saved(folder, **kva):
    folder.mkdir(exist_ok=True)
    for name, own in kva.items():
        pp.to_json(grid(own), folder / f"{name}.json")
    return folder


def two_stations(with_medium_voltage=False):
    """North has the buses 1 to 5, and South has 6 and 7."""
    net = grid(250, "North")
    busbar, house = pp.create_buses(net, 2, 0.4, name=["busbar", "Mill Lane 1"])
    above = pp.create_bus(net, 20) if with_medium_voltage else 0
    if with_medium_voltage:
        pp.create_line(net, 0, above, 3, "NA2XS2Y 1x95 RM/25 12/20 kV")
        pp.create_load(net, above, 1.0)
    pp.create_transformer(net, above, busbar, "0.25 MVA 20/0.4 kV", name="South")
    pp.create_line(net, busbar, house, 0.05, "NAYY 4x150 SE")
    pp.create_load(net, house, 0.001)
    return net


def ranked(study, grids, out, **options):
    return feederlab.portfolio(study, grids, out, **{"period": "study", "workers": 1} | options)


def homes_of(results, name):
    (entry,) = (e for e in results.record["stations"] if name in (e["station"], e["grid"]))
    (case,) = feederlab.Study.load(results.place(entry) / "scenario.toml").cases()
    return case


def test_stations_are_ranked_and_a_bad_grid_stops_nothing(tmp_path):
    grids = saved(tmp_path / "grids", roomy=250, tight=50, weak=40, collapsing=3)
    pp.to_json(grid(30, NASTY), grids / "weakest.json")
    (grids / "cut-off.json").write_text('{"_module": "pandapower')
    (grids / "readme.txt").write_text("Our grids")
    results = ranked(with_cars(), [grids, tmp_path / "missing.json"], out := tmp_path / "out")
    table = files.read_csv(out / "portfolio.csv")
    assert list(table)[:6] == [
        "grid",
        "station",
        "holds",
        "max_limit_use_percent",
        "fails_in_year",
        "error",
    ]
    names = table["grid"].str.extract(r"([\w-]+)\.json")[0].tolist()
    assert names == ["collapsing", "weakest", "weak", "tight", "roomy", "cut-off", "missing"]
    assert table["holds"][1:].tolist() == ["no", "no", "yes", "yes", "unknown", "unknown"]
    assert table["method"][3:5].tolist() == ["simulation", "screen"]
    assert table["fails_in_year"].fillna(0).tolist() == [2024] * 3 + [0] * 4
    assert table["error"].notna().tolist() == [True, False, False, False, False, True, True]
    assert "no solution" in table.at[0, "error"]
    alone = simulated(with_cars({"grid.source": grid(40), "homes.cars.count": 4}), tmp_path)
    assert table.at[2, "max_limit_use_percent"] == pytest.approx(
        alone.summary["max_limit_use_percent"], abs=0.01
    )
    assert any("readme.txt" in note for note in results.remarks.notes)

    assert table.at[1, "station"] == NASTY
    assert f"'{NASTY}" in (out / "portfolio.csv").read_text()
    links = re.findall(r'href="(stations/[^"]+)"', (out / "report.html").read_text())
    assert links == table["page"].dropna().tolist()
    for page in ("report.html", *links):
        assert "<script>alert" not in (out / page).read_text()
    assert (out / links[0]).stat().st_size < 100_000
    assert CliRunner().invoke(app, ["report", str(out)]).exit_code == 0
    assert feederlab.figures.stations_by_use(results).data


@slow
def test_resume_keeps_what_is_done_and_takes_a_mended_grid(tmp_path, monkeypatch):
    grids, out, asked = saved(tmp_path / "grids", a=250, b=400), tmp_path / "out", []
    (grids / "c.json").write_text("")

    def stopping(**arguments):
        if len(asked) == 1:
            asked.append(None)
            raise KeyboardInterrupt
        asked.append(arguments["tables"]["grid"]["source"])
        return station.assessed(**arguments)

    monkeypatch.setattr("feederlab.questions.portfolio.judging.assessed", stopping)
    with pytest.raises(KeyboardInterrupt):
        ranked(with_cars(), grids, out)
    assert feederlab.PortfolioResults(out).table["holds"].tolist() == ["yes", "unknown", "unknown"]
    with pytest.raises(feederlab.InputError, match="add --resume"):
        ranked(with_cars(), grids, out)
    with pytest.raises(feederlab.InputError, match="other settings"):
        ranked(with_cars({"seed": 2}), grids, out, resume=True)
    saved(grids, c=630)
    assert ranked(with_cars(), grids, out, resume=True).table["holds"].tolist() == ["yes"] * 3
    assert len(asked) == len(set(asked)) == 4


@slow
def test_a_killed_portfolio_goes_on_to_the_same_table(tmp_path):
    saved(tmp_path / "grids", **{f"g{kva}": kva for kva in range(10, 18)})
    (tmp_path / "s.toml").write_text(STUDY + "count = 9\nhousehold.kwh_per_year = 20000\n")
    command = (
        "feederlab",
        "portfolio",
        "s.toml",
        "grids",
        "--period",
        "study",
        "--workers",
        2,
        "--out",
    )
    with Processes() as processes:
        killed = processes.start(*command, "killed", cwd=tmp_path)
        while not list(tmp_path.glob("killed/stations/*/station.json")):
            assert killed.poll() is None
        killed.kill()
        killed.wait()
        for more in (("killed", "--resume"), ("whole",)):
            assert processes.start(*command, *more, cwd=tmp_path).wait() == 0
    assert len({(tmp_path / out / "portfolio.csv").read_text() for out in ("killed", "whole")}) == 1


def test_each_station_gets_its_own_rows_and_drawn_homes_for_the_rest(tmp_path):
    (tmp_path / "homes.csv").write_text(
        "name;address;Station;bus;kwh_per_year;battery_kwh\n"
        "a;Elm 1;;2;1000;5\nb;;;Mill Lane 1;2000;\nc;;north;;3000;\nd;Elm 1;;;4000;\n"
        "stray;;North;77;1;\nfar;;East;;1;\n"
    )
    homes = {
        "table": {"file": tmp_path / "homes.csv"},
        "rest": {"count": 9, "household": HOUSEHOLD},
    }
    results = ranked(study_of(homes, {"grid.source": two_stations()}), (), tmp_path / "out")
    north, south = (homes_of(results, name) for name in ("North", "South"))
    assert sorted(north.siting.buses) == ["a", "c", "d", "rest-1", "rest-2"]
    assert (north.siting.buses["a"], north.siting.buses["d"], south.siting.buses) == (
        2,
        2,
        {"b": 7},
    )
    assert north.groups[0].homes["a"].battery.power_kw == 2.5
    table = results.table.set_index("station")
    assert table["holds"].to_dict() == {"North": "unknown", "South": "yes"}
    assert "the rows of stray fit no station" in table.at["North", "doubts"]
    assert "name no grid or station here: far" in results.remarks.doubts[-1]


@slow
def test_among_several_grids_a_row_names_its_own(tmp_path):
    grids = saved(tmp_path / "grids", east=250, west=400)
    (tmp_path / "homes.csv").write_text("Netz,bus,kwh_per_year\nEast.json,2,1000\neast,3,2000\n")
    homes = {"table": {"file": tmp_path / "homes.csv", "columns": {"Netz": "grid"}}}
    results = ranked(study_of(homes), grids, tmp_path / "out")
    assert homes_of(results, str(grids / "east.json")).groups[0].homes.keys() == {
        "table-1",
        "table-2",
    }
    assert results.table["holds"].tolist() == ["unknown", "yes"]
    assert "no row of the study's homes is for this station" in results.table.at[0, "doubts"]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"homes.cars.bus": 2}, {}, "has the index of a bus, but there are 2 grids"),
        ({"homes.more.rows.x.household": HOUSEHOLD}, {}, "x fits 2 stations"),
        ({"grid.cables": [{"to_bus": 5, "parallel": 2}]}, {}, "names elements of one grid"),
        ({"measured.peak_kw": 10}, {}, "is of one station"),
        ({"homes.cars.ev.power": 11}, {}, "Did you mean power_kw"),
        ({"homes.cars.count": -1}, {}, "homes.cars.count"),
        ({"grid.enigne": "fast"}, {}, "Did you mean engine"),
        ({"reinforce.cable_types": ["x"]}, {"reinforce": True}, "no type 'x'"),
        ({}, {"cases": ["base", "base"]}, "a portfolio has one case"),
        ({}, {"cases": "other"}, "no such case"),
        ({}, {"period": "winter"}, "no such period"),
    ],
)
def test_bad_input_is_refused_before_any_station_is_judged(values, options, message, tmp_path):
    with pytest.raises(feederlab.InputError, match=message):
        ranked(
            with_cars(values), saved(tmp_path / "grids", a=250, b=400), tmp_path / "out", **options
        )
    assert not (tmp_path / "out/stations").exists()


@pytest.mark.parametrize(
    ("counts", "drawn"),
    [
        ((50, 30, 20, 25), [2, 1, 1, 1]),
        ((1, 0, 0, 1), [4, 0, 0, 4]),
        ((1, "all", 0, 1), [1, 3, 0, 1]),
        ((9, "all", 0, 0), [4, 0, 0, 0]),
        ((90, 0, 10, 1), [3, 0, 1, 1]),
        ((0, 0, 0, 2), [0, 0, 0, 2]),
    ],
)
def test_the_counts_of_groups_are_shares_of_a_stations_connections(counts, drawn, tmp_path):
    groups = {
        name: {"count": n, "household": HOUSEHOLD} for name, n in zip("abc", counts, strict=False)
    }
    template = Template.of(
        study_of(groups | {"roofs": {"count": counts[3], "pv": {"peak_kw": 5}}}), ()
    )
    tables = template.tables | {"grid": {"source": str(saved(tmp_path, a=250) / "a.json")}}
    assert [
        own["count"] for own in with_drawn_homes(tables, template.mix)["homes"].values()
    ] == drawn


@slow
def test_drawn_devices_join_the_households_of_a_table(tmp_path):
    rows = {str(bus): {"bus": bus, "household": HOUSEHOLD} for bus in range(2, 6)}
    study = study_of({"own": {"rows": rows}, "cars": {"count": 4, "ev": COMMUTER}})
    table = ranked(study, saved(tmp_path / "grids", a=30), tmp_path / "out").table
    assert table.loc[0, ["holds", "homes"]].tolist() == ["no", 8]
    assert ",2024,," in (tmp_path / "out/portfolio.csv").read_text()


@slow
def test_a_station_whose_loads_are_all_large_is_judged_by_them(tmp_path):
    net = grid(100)
    net.load["p_mw"] = 0.03
    table = ranked(with_cars({"grid.source": net}), (), tmp_path / "out").table
    assert table.at[0, "max_limit_use_percent"] == pytest.approx(120, rel=0.03)


@slow
def test_devices_that_are_too_small_for_their_demand_are_a_doubt_despite_the_screen(tmp_path):
    homes = {"count": 4, "household": HOUSEHOLD} | HEATING
    study = study_of({"own": homes}, {"homes.own.heat.space_kwh_per_year": 2e5})
    table = ranked(study, saved(tmp_path / "grids", a=630), tmp_path / "out").table
    assert table.at[0, "holds"] == "unknown"
    assert "of the heat is unmet" in table.at[0, "doubts"]


def test_a_row_names_a_grid_by_any_end_of_its_path_and_a_stray_one_is_a_doubt():
    stations = [Station(f"/all/{name}/net.json", "", {0: ""}, {2: "Elm"}, []) for name in "ab"]
    places = {"by path": {"grid": "a\\net.json"}, "by folder": {"grid": "B"}}
    rows = [Listed("g", name, {"bus": 2}, place) for name, place in places.items()]
    found = allot([*rows, Listed("g", "slip", {"bus": "Elk"}, {})], stations, "")
    assert (found.rows, found.strays) == ({0: rows[:1], 1: rows[1:]}, {0: ["slip"], 1: ["slip"]})


def test_what_is_cut_off_stays_with_its_own_station():
    net = two_stations()
    pp.create_switch(net, 7, 4, "l", closed=False)
    north, south = feeders_of(Network(net))[0]
    assert (len(north.network.net.load), south.network.net.load["bus"].tolist()) == (4, [7])


def test_a_medium_voltage_grid_falls_into_its_stations(tmp_path):
    pp.to_json(two_stations(with_medium_voltage=True), tmp_path / "town.json")
    feeders, is_cut = feeders_of(GridSettings(source=str(tmp_path / "town.json")).load())
    assert is_cut
    assert [(own.transformers, list(own.buses)) for own in feeders] == [
        ({0: "North"}, [1, 2, 3, 4, 5]),
        ({1: "South"}, [6, 7]),
    ]
    assert all(own.network.solved is not None for own in feeders)
    assert sum(len(own.network.net.load) for own in feeders) == 5
    study = with_cars({"upstream.voltage_pu": 1.02})
    table = ranked(study, tmp_path / "town.json", tmp_path / "out").table
    assert (
        table["doubts"].str.contains("the grid above the station is left out").tolist()
        == [True] * 2
    )


def test_a_folder_is_one_grid_or_holds_many(tmp_path):
    for name in (
        "a/nodes.csv",
        "a/cables.csv",
        "b/c/d.json",
        "b/lines.dss",
        "b/homes.xlsx",
        "~$x.xlsx",
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).touch()
    others = "a/more.json", "b/Buschweg.xlsx", "b/Karolinenplatz.xlsx"
    for name in (*others, "b/meta.xml"):
        (tmp_path / name).touch()
    (tmp_path / "b/master.dss").write_text("redirect lines.dss")
    (tmp_path / "b/back").symlink_to(tmp_path / "b")
    listed = [str(tmp_path), str(tmp_path / "a"), "lv_schutterwald"]
    found, _ = grids_among(listed, [tmp_path / "b/homes.xlsx"])
    assert found == [
        *(str(tmp_path / n) for n in ("a", *others, "b/c/d.json", "b/master.dss")),
        listed[2],
    ]


GROWING = {"homes.cars.ev": False, "hosting.adoption.ev": {"2026": 0, "2046": 1}}
GROWING |= {"hosting.adds.ev.ev": COMMUTER, "reinforce.forbid": ["control"]}


@slow
def test_each_station_fails_in_its_year_and_the_budget_sums_the_plans(tmp_path):
    """A car comes in 2029, 2034, 2039 and 2044. 20 kVA carry one, and 30 two."""
    grids = saved(tmp_path / "grids", a=250, b=30, c=20, d=21)
    results = ranked(with_cars(GROWING), grids, tmp_path / "out", reinforce=True)
    assert results.table["fails_in_year"].tolist() == [2034, 2034, 2039, pd.NA]
    assert set(results.table["holds"]) == {"yes"}
    budget = pd.read_csv(tmp_path / "out/budget.csv")
    assert budget[["year", "stations", "investment_eur"]].to_numpy().tolist() == [
        [2034, 2, 2 * 12_000],
        [2039, 1, 12_000],
    ]
    plans = tmp_path / "out" / results.table.at[0, "page"].replace("report.html", "plan")
    assert set(feederlab.run(plans / "reinforced.toml", tmp_path / "runs").summary["holds"]) == {
        "yes"
    }
    assert json.loads((plans / "plans.json").read_text())["cases"]["base"]["years"][0] == 2026


@slow
def test_homes_that_react_are_simulated_for_the_year(tmp_path):
    """Dimmed, 17 kVA carry three cars."""
    study = with_cars(GROWING | {"dimming.enabled": True})
    table = ranked(study, saved(tmp_path / "grids", a=17), tmp_path / "out").table
    assert table["fails_in_year"].tolist() == [2044]


def random_station(seed):
    random, net = np.random.default_rng(seed), radial_grid()
    net.line["length_km"] = random.uniform(0.02, 0.25, 4)
    net.trafo["sn_mva"] = random.choice([0.05, 0.1, 0.25])
    devices = {
        "pv": {"pv": {"peak_kw": random.uniform(5, 25)}},
        "ev": {"ev": COMMUTER},
        "battery": {"battery": {"capacity_kwh": 20, "power_kw": random.uniform(3, 12)}},
        "pump": {"heat": HEATING["heat"], "heat_pump": {}},
        "chp": {"heat": HEATING["heat"], "tank": {"capacity_kwh": 20}, "chp": {"max_kw": 5}},
        "wind": {"wind": {"rated_kw": 10}},
    }
    rows = {}
    for bus in range(2, 6):
        rows[str(bus)] = {"bus": bus, "household": {"kwh_per_year": random.uniform(2e3, 2e4)}}
        for name in random.choice(list(devices), 3).tolist():
            rows[str(bus)] |= devices[name] if "heat" not in rows[str(bus)] else {}
    controls = [
        {"control.controller": "mpc"},
        {},
        {"control.controller": "mpc", "manager.strategy": "admm"},
        {"inverters.reactive": "q-u", "dimming.enabled": True},
        {"inverters": {"reactive": "cos-phi-p", "feed_in_cap_fraction": 0.6}},
    ]
    values = {
        "grid.source": net,
        "time.start": f"2024-{random.integers(1, 13):02}-10",
        "time.days": 1,
    }
    values["tariff.import_eur_per_kwh"] = {"03:00": 0.01, "04:00": 0.3, "12:00": 0.6, "13:00": 0.3}
    values |= {
        "tariff.export_eur_per_kwh": {"03:00": 0.0, "12:00": 0.5, "13:00": 0.0},
        "seed": seed,
    }
    return study_of({"own": {"rows": rows}}, values | controls[seed % len(controls)])


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=slow) for n in range(2, 60))])
def test_the_screen_passes_no_station_that_a_simulation_fails(seed, tmp_path):
    """It holds for any size of the limits, since the screen's use bounds the run's."""
    (case,) = (study := random_station(seed)).cases()
    bound = Screen(Stock(as_stated(case), [None]), [case]).highest_uses(0).max()
    use = simulated(study, tmp_path).summary["max_limit_use_percent"] / 100
    assert use <= bound / (PASSING_USE if case.inverters.act else 1) + 1e-6


def ring():
    net = grid(250)
    pp.create_line(net, 1, 5, 0.01, "NAYY 4x50 SE")
    return net


@pytest.mark.parametrize(
    "values", [{"homes.cars.ev.phase": "a"}, {"grid.tap_changer": {}}, {"grid.source": ring()}]
)
def test_what_the_screen_cannot_bound_is_simulated(values):
    (case,) = with_cars({"grid.source": grid(250), "homes.cars.count": 4} | values).cases()
    assert not Screen(Stock(as_stated(case), [None]), [case]).applies
