"""The cheapest plan for a feeder, today and over the years."""

import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import on_street, radial_grid, simulated
from exhaustive import YEARS, least_present_value, small_study
from planner import highest_use, street
from typer.testing import CliRunner

import feederlab
from feederlab.cli.main import app
from feederlab.questions.profiles import as_stated
from feederlab.questions.reinforcement import reactions
from feederlab.questions.reinforcement.measures import Measure, Plan, with_plan
from feederlab.questions.reinforcement.offering import kinds_for
from feederlab.questions.reinforcement.valuing import Discounting
from feederlab.questions.stock import Stock
from feederlab.scenario.costs import Costs
from feederlab.scenario.reinforce import KINDS

slow = pytest.mark.slow
pytestmark = pytest.mark.usefixtures("without_reports")
NO_ENERGY = {"costs.losses_eur_per_kwh": 0, "costs.curtailed_eur_per_kwh": 0}
SUNNY = {"count": 4, "household": {"kwh_per_year": 3000}, "pv": {"peak_kw": 25, "azimuth_deg": 180}}
COMMUTER = {"power_kw": 11, "trip_share": 1, "km_per_day": 60, "arrival_hour": 17}
COMMUTER |= {"arrival_spread_hours": 0.1, "ready_hour": 7, "departure_spread_hours": 0.1}
# Short lines behind a transformer of 40 kVA, which four chargers overload.
EVENING = {"time.start": "2024-01-15T12:00:00", "time.days": 1, "time.step_minutes": 60}


@pytest.fixture(autouse=True)
def judged_steps_for_the_year(request, monkeypatch):
    """Typical days take longer than all else in a small study."""
    if "typical" not in request.node.name:
        monkeypatch.setattr(
            "feederlab.questions.reinforcement.energy.days_of_a_year", lambda _: None
        )
    monkeypatch.setattr("feederlab.questions.reinforcement.energy._KNOWN", {})


def small_station(kva=40):
    net = radial_grid()
    net.line["length_km"], net.trafo["sn_mva"], net.trafo["pfe_kw"] = 0.01, kva / 1e3, 0.0
    net.trafo["i0_percent"] = 0.0
    return net


def with_cars(values=None, count=4, kva=40):
    homes = {"count": count, "household": {"kwh_per_year": 3000}, "ev": COMMUTER}
    return on_street(small_station(kva), homes, EVENING | NO_ENERGY | (values or {}))


def measures(results, plan="best"):
    own = results.measures[results.measures["plan"] == plan]
    return list(zip(own["measure"], own["year"], own["investment_eur"], strict=True))


@pytest.mark.parametrize("seed", [6, *(pytest.param(n, marks=slow) for n in range(20, 40))])
def test_the_search_finds_what_an_exhaustive_one_does(seed, tmp_path):
    study, metres = small_study(seed)
    found = feederlab.reinforce(study, tmp_path / "plans", workers=1).summary.loc["base"]
    run = simulated(study, tmp_path)
    least = [least_present_value(run, metres, *own) for own in ((1, 1), (0, 1), (1, 0))]
    assert found["present_value_eur"].fillna(np.inf).tolist() == pytest.approx(least, 0.05, 5)


def test_a_plan_comes_as_a_table_a_map_and_a_scenario_that_holds_in_pandapower(tmp_path):
    net = radial_grid()
    net.bus["geo"] = [
        json.dumps({"coordinates": [8, 48 + n / 1e3], "type": "Point"}) for n in range(6)
    ]
    net.line["name"], net.bus["name"] = "=1+1 <script>alert(1)</script>", "</script><b>x"
    study = street({'homes.own.rows."No. 5".household.kwh_per_year': 4e5, "time.days": 1 / 24}, net)
    results = feederlab.reinforce(study, tmp_path / "plans", workers=1)
    assert results.summary["holds"].tolist() == ["yes", "yes", "no"]
    plan = pd.read_csv(tmp_path / "plans/plan.csv")
    assert list(plan)[:6] == [
        "case",
        "measure",
        "element",
        "year",
        "investment_eur",
        "present_value_eur",
    ]
    before = simulated(study, tmp_path / "before")
    after = simulated(feederlab.Study.load(tmp_path / "plans/reinforced.toml"), tmp_path / "after")
    assert highest_use(after, {}) <= 1 < highest_use(before, {})
    assert after.summary["holds"] == "yes"
    assert after.summary["investment_eur"] == plan["investment_eur"].sum() > 0
    features = json.loads((tmp_path / "plans/base/map.geojson").read_text())["features"]
    marked = [f["properties"] for f in features if f["properties"]["measure"]]
    lines = [own["index"] for own in marked if own["element"] == "line"]
    assert sorted(lines) == sorted(map(int, " ".join(results.table["lines"]).split()))
    page = (tmp_path / "plans/report.html").read_text()
    assert "<script>alert" not in page
    assert "<b>x" not in page
    assert "With control alone, no plan was found." in page
    (tmp_path / "plans/report.html").unlink()
    assert CliRunner().invoke(app, ["report", str(tmp_path / "plans")]).exit_code == 0
    assert (tmp_path / "plans/report.html").read_text() == page
    assert feederlab.figures.plan_map(results, "base").data


def test_copper_is_weighed_against_dimming_at_the_prices_of_the_study(tmp_path):
    values = {"costs.transformer_eur": 30_000, "reinforce.forbid": ["Coordination"]}
    results = feederlab.reinforce(with_cars(values, kva=30), tmp_path, workers=1)
    assert measures(results) == measures(results, "control") == [("dimming", 2024, 5000 + 4 * 400)]
    assert measures(results, "copper") == [("transformer", 2024, 30_000 + 20 * 100)]
    renewed = 1 + 1.04**-15 + 1.04**-30 - 1.04**-40 / 3
    assert results.summary["present_value_eur"].tolist()[:2] == pytest.approx(
        [6600 * (renewed + 0.05 * YEARS), 32_000 * (1 + 0.01 * YEARS)]
    )
    assert feederlab.Study.load(tmp_path / "alternatives.toml").case_names == ["base-copper"]


def test_a_plan_that_fails_in_the_simulation_is_not_offered(tmp_path, monkeypatch):
    """Four cars at 4.2 kW are too much for 15 kVA, whatever the stored power promises."""

    def too_good(series, homes, dimming):
        return {"p_kw": 0 * series["p_kw"]}

    monkeypatch.setattr("feederlab.questions.reinforcement.flows.dimmed", too_good)
    values = {"reinforce.forbid": ["coordination", "copper"]}
    results = feederlab.reinforce(with_cars(values, kva=15), tmp_path, workers=1)
    assert results.of("base")["runs"] == 2  # and one as it is
    assert (results.holds("base"), len(results.table)) == ("no", 0)
    assert not (tmp_path / "reinforced.toml").exists()


@slow
def test_nor_is_one_that_holds_by_leaving_cars_short(tmp_path):
    values = {"reinforce.forbid": ["coordination"], "costs.transformer_eur": 1e5}
    values |= {"dimming.floor_kw": 0.2, "homes.own.ev.km_per_day": 200}
    results = feederlab.reinforce(with_cars(values, kva=9), tmp_path, workers=1)
    assert [kind for kind, *_ in measures(results)] == ["transformer"]
    assert results.holds("base", "control") == "no"


@slow
@pytest.mark.parametrize(
    ("allowed", "values"),
    [
        ("fixed-tap", {"upstream.voltage_pu": 1.08}),
        ("tap-changer", {}),
        ("larger-cable", {}),
        ("parallel-cable", {"grid.flow": "three-phase"}),
        ("split", {}),
        ("reactive-power", {}),
        ("feed-in-cap", {"grid.engine": "pandapower"}),
        ("coordination", {"limits": {"max_generation_rise_pu": False, "max_rise_pu": 0.02}}),
    ],
)
def test_each_measure_can_make_a_feeder_hold_alone(allowed, values, tmp_path):
    if allowed == "coordination":
        values = values | {"homes.own.battery": {"capacity_kwh": 100, "power_kw": 20}}
        values |= {"homes.own.battery.initial_fraction": 1, "control.forecast": "perfect"}
        values |= {"time.start": "2024-05-14T00:00:00", "time.days": 1, "time.step_minutes": 60}
        values |= {"users.participation_percent": 100, "time.warmup_days": 1}

    study = on_street(
        radial_grid(),
        SUNNY,
        values | {"reinforce.forbid": [own for own in KINDS if own != allowed]},
    )
    results = feederlab.reinforce(study, tmp_path / "plans", workers=1)
    assert set(results.table["measure"]) == {allowed}
    after = simulated(feederlab.Study.load(tmp_path / "plans/reinforced.toml"), tmp_path)
    assert after.summary["holds"] == "yes"
    assert after.summary["investment_eur"] == pytest.approx(results.table["investment_eur"].sum())


def test_coordination_is_not_tried_where_it_could_not_be_shown_to_hold():
    (case,) = with_cars().cases()
    kinds, notes = kinds_for(case, {"": {}}, "")
    assert "coordination" not in kinds
    assert "the warm-up is too short" in notes[0].text
    assert "coordination" in kinds_for(case, {"": {"time.warmup_days": 1}}, "")[0]


def test_a_feeder_that_holds_gets_nothing_and_one_in_doubt_no_yes(tmp_path):
    study = street(
        {"time.days": 1 / 96, "cases": {"sure": {}, "unsure": {"doubts": [["a", "B."]]}}}
    )
    results = feederlab.reinforce(study, tmp_path, workers=1)
    assert results.table.empty
    assert [results.holds(case) for case in results.order] == ["yes", "unknown"]
    assert results.finding("unsure").startswith("No limit breaks as it is")
    assert feederlab.Study.load(tmp_path / "reinforced.toml").case_names == ["sure", "unsure"]


@slow
def test_a_feeder_without_a_power_flow_gets_a_plan(tmp_path):
    study = street({'homes.own.rows."No. 5".household.kwh_per_year': 1.6e6, "time.days": 1 / 96})
    study = study.set({"reinforce.most_parallel": 6})
    results = feederlab.reinforce(study, tmp_path, workers=1)
    assert results.holds("base") == "yes"
    assert simulated(study, tmp_path / "before").summary["unconverged_steps"] == 1


@slow
def test_the_switch_of_a_cases_own_split_is_no_open_point(tmp_path):
    net = radial_grid()
    pp.create_switches(net, net.line["to_bus"], net.line.index, "l")
    values = {"grid.splits": [{"bus": 5, "open_line": 1, "type": "NAYY 4x50 SE"}]}
    values |= {'homes.own.rows."No. 3".household.kwh_per_year': 2e5, "time.days": 1 / 96}
    results = feederlab.reinforce(street(values, net), tmp_path, workers=1)
    assert results.holds("base") == "yes"
    assert len(results.table)


def test_a_plan_comes_on_top_of_what_a_case_changes_itself():
    own = {"grid.transformer_kva": 400, "grid.cables": [{"lines": [0], "parallel": 2}]}
    (case,) = street(own).cases()
    plan = Plan({Measure("transformer", 0, 630.0), Measure("parallel-cable", 1, (None, 2))})
    (planned,) = feederlab.Study(with_plan(as_stated(case), plan, case)).cases()
    net = planned.grid.load().net
    assert (net.trafo.at[0, "sn_mva"], net.line["parallel"].tolist()) == (0.63, [2, 2, 1, 1])
    assert planned.costs.of(planned.grid.works) == 10_000 + 20 * 630 + 300 * 150


GROWING = {"hosting.adoption.ev": {"2026": 0, "2046": 1}, "hosting.adds.ev.ev": COMMUTER}
GROWING |= {
    "homes.own.ev": False,
    "reinforce.transformer_kva": [30, 60],
    "reinforce.stage_years": 1,
}


def growing(values):
    """A car in 2029, 2034, 2039 and 2044. 20 kVA carry one, 30 two, and 60 all."""
    return with_cars(GROWING | values, kva=20)


def test_what_is_cheaper_built_large_is_built_once(tmp_path):
    study = growing({"reinforce.forbid": ["control"]})
    results = feederlab.reinforce(study, tmp_path / "plans", years=True, workers=1)
    assert measures(results) == [("transformer", 2034, 10_000 + 20 * 60)]
    left = 8 / 40 * 1.04**-40
    upkeep = 0.01 * sum(1.04**-year for year in range(8, 40))
    assert results.table.at[0, "present_value_eur"] == pytest.approx(
        11_200 * (1.04**-8 - left + upkeep)
    )
    assert [measures(results, pace)[0][1] for pace in ("slower", "faster")] == [2041, 2031]
    stages = feederlab.Study.load(tmp_path / "plans/reinforced.toml")
    assert stages.case_names == ["base-2033", "base-2046"]
    late = stages.set({'cases."base-2033".hosting.year': 2034})
    for name, own, holds in (("a", stages, ["yes", "yes"]), ("b", late, ["no", "yes"])):
        assert feederlab.run(own, tmp_path / name).summary["holds"].tolist() == holds
    assert feederlab.figures.use_by_year(results, "base").data


@slow
def test_and_what_is_cheaper_built_twice_is_built_twice(tmp_path):
    values = {"costs.transformer_eur": 0, "costs.rate_percent": 30, "reinforce.forbid": ["control"]}
    results = feederlab.reinforce(growing(values), tmp_path, years=True, workers=1)
    assert measures(results) == [("transformer", 2034, 600), ("transformer", 2039, 1200)]
    assert results.table["last_year"].tolist() == [2038, pd.NA]


@slow
def test_control_defers_the_copper_for_as_long_as_it_holds(tmp_path):
    """Dimmed, 15 kVA carry three cars beside the households, and not four."""
    values = {"reinforce.forbid": ["coordination"], "costs.transformer_eur": 60_000}
    study = with_cars(GROWING | values, kva=17)
    results = feederlab.reinforce(study, tmp_path, years=True, workers=1)
    assert [own[:2] for own in measures(results, "copper")] == [("transformer", 2034)]
    assert [own[:2] for own in measures(results)] == [("dimming", 2034), ("transformer", 2044)]
    values = results.summary.loc["base", "present_value_eur"]
    assert results.deferral("base") == (10, pytest.approx(values["copper"] - values["control"]))
    assert (
        "Control can defer the first copper by 10 years. That saves"
        in results.comparisons("base")[1]
    )


@slow
def test_a_stage_whose_homes_react_must_also_hold_before_their_batteries_come(tmp_path):
    values = {"time.start": "2024-05-14", "time.days": 1, "time.step_minutes": 60}
    values |= {"time.warmup_days": 1, "control.controller": "mpc", "control.forecast": "perfect"}
    values |= {"manager.strategy": "grid-aware", "users.participation_percent": 100}
    values |= {"limits": {"max_generation_rise_pu": False, "max_rise_pu": 0.02}}
    values |= {"hosting.adoption.battery": {"2026": 0, "2027": 1}, "homes.own.ev": COMMUTER}
    values["hosting.adds.battery.battery"] = {"capacity_kwh": 100, "power_kw": 20}
    study = on_street(radial_grid(), SUNNY, values | {"reinforce.forbid": ["copper", "control"]})
    first, last = (
        simulated(study.set({"hosting.year": y}), tmp_path / f"{y}") for y in (2026, 2027)
    )
    assert (first.summary["holds"], last.summary["holds"]) == ("no", "yes")
    results = feederlab.reinforce(study, tmp_path / "plans", years=True, workers=1)
    assert results.holds("base") == "no"
    assert f"{first.summary['max_limit_use_percent']:.0f} % used" in results.finding("base")


@slow
def test_a_plan_that_cannot_last_says_when_it_fails(tmp_path):
    study = growing({"reinforce.forbid": ["control"], "reinforce.transformer_kva": [30]})
    results = feederlab.reinforce(study, tmp_path, years=True, workers=1)
    assert results.holds("base") == "no"
    assert results.finding("base").endswith("No measure on offer carries it into 2039.")


@slow
def test_a_plan_for_the_critical_periods_holds_in_each_of_them(tmp_path):
    study = on_street(radial_grid(), SUNNY, {"time.start": "2024-01-15", "hosting.days": 1})
    assert feederlab.reinforce(study, tmp_path / "own", workers=1).table.empty
    assert len(feederlab.reinforce(study, tmp_path / "plans", critical=True, workers=1).table)
    runs = feederlab.run(tmp_path / "plans/reinforced.toml", tmp_path / "runs").summary
    assert runs["holds"].to_dict() == {
        f"base-{name}": "yes" for name in ("design-cold-spell", "coldest-week", "sunniest-week")
    }


@slow
def test_typical_days_give_about_the_curtailment_of_the_whole_year(tmp_path):
    values = {"reinforce.feed_in_cap_fractions": [0.5], "reinforce.reactive": []}
    study = on_street(radial_grid(), SUNNY, values | {"reinforce.forbid": ["copper"]})
    plan = feederlab.reinforce(study, tmp_path / "plans", workers=1).table
    year = {"time.start": "2024-01-01", "time.days": 365, "inverters.feed_in_cap_fraction": 0.5}
    whole_kwh = simulated(study.set(year), tmp_path).summary["curtailed_kwh"]
    assert plan.at[0, "curtailment_eur"] == pytest.approx(0.08 * YEARS * whole_kwh, rel=0.25)


def test_each_years_homes_in_one_run_are_those_of_a_run_of_that_year(tmp_path):
    study = growing({"hosting.adoption.pv": {"2026": 0.25, "2036": 1}})
    stored = Stock(as_stated(study.cases()[0]), range(2026, 2047)).stored({"": {}})
    homes = simulated(study.set({"hosting.year": 2034}), tmp_path).table("homes")
    assert stored.of(8)["p_kw"].ravel() == pytest.approx(homes["p_kw"].to_numpy())


def test_dimming_is_expected_to_leave_a_car_its_floor_and_the_sun():
    (case,) = with_cars(count=1).cases()
    zero, (home,) = np.zeros((2, 1)), case.groups[0].homes.values()
    series = {"household_kw": zero + 1, "pv_kw": np.array([[0.0], [4.0]]), "ev_kw": zero + 11}
    series |= {"other_plants_kw": zero, "p_kw": np.array([[12.0], [8.0]])}
    dimmed = reactions.dimmed(series, [home], case.dimming)
    assert dimmed["p_kw"].ravel() == pytest.approx([5.2, 4.2])


def test_an_asset_is_renewed_and_what_is_left_of_it_is_credited():
    money = Discounting(Costs(rate_percent=10.0, horizon_years=20), 1)
    assert money.bought(15, 2, 20) == pytest.approx(1.1**-2 + 1.1**-17 - 12 / 15 * 1.1**-20)
    assert money.bought(15, 2, 10) == money.bought(None, 2, 20) == pytest.approx(1.1**-2)
    assert Discounting(Costs(rate_percent=0.0), 1).yearly(0, 40) == 40


@pytest.mark.parametrize(
    ("values", "years", "message"),
    [
        ({"reinforce.forbid": ["transformers"]}, False, "Did you mean transformer"),
        ({"reinforce.cable_types": ["NAYY 4x24 SE"]}, False, "Did you mean NAYY 4x240 SE"),
        ({"reinforce.coordination.strategy": "adm"}, False, "Did you mean admm"),
        ({"reinforce.coordination.rounds": 3}, False, "manager.rounds: unknown key"),
        ({"grid.source": "none"}, False, "a single bus has no limits"),
        ({}, True, "--years needs shares by year"),
        (GROWING | {"hosting.added.ev": 1}, True, "hosting.added: the adoption says"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(values, years, message, tmp_path):
    with pytest.raises(feederlab.InputError, match=message):
        feederlab.reinforce(with_cars(values), tmp_path / "plans", years=years)
    assert not (tmp_path / "plans").exists()


@slow
def test_on_remedies_it_is_no_dearer_than_the_cheapest_case_that_holds(tmp_path):
    command = ["reinforce", "remedies", "--case", "rules", "--out", str(tmp_path / "plans")]
    assert CliRunner().invoke(app, command).exit_code == 0
    runs = feederlab.run("remedies", tmp_path / "runs").summary
    (after,) = feederlab.run(tmp_path / "plans/reinforced.toml", tmp_path / "after").cases.values()
    assert after.summary["holds"] == "yes"
    assert (
        after.summary["investment_eur"] <= runs.loc[runs["holds"] == "yes", "investment_eur"].min()
    )
