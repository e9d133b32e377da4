"""Hosting capacity, and the year in which a feeder fails."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import HOUSEHOLD, radial_grid
from hypothesis import given, strategies as st
from typer.testing import CliRunner

import feederlab
from feederlab.cli.main import app
from feederlab.questions.hosting.ladder import last_confirmed, last_holding
from feederlab.questions.periods import critical_periods

pytestmark = pytest.mark.usefixtures("without_reports")
# Each battery draws 10 kW all day to get full, so the transformer takes so many.
GREEDY = {"battery": {"battery": {"capacity_kwh": 900, "power_kw": 10, "initial_fraction": 0}}}


def street(values=None):
    net = radial_grid()
    net.trafo["sn_mva"] = 0.055
    tables = {
        "time": {"start": "2024-01-15"},
        "grid": {"source": net, "other_loads": "drop"},
        "control": {"end_fraction": 1},
        "hosting": {
            "placements": 2,
            "days": 1,
            "warmup_days": 0,
            "step_minutes": 60,
            "adds": GREEDY,
        },
        "homes": {"street": {"count": 9, "bus": 2, "household": {"kwh_per_year": 100}}},
    }
    return feederlab.Study(tables).set(values or {})


@given(st.integers(0, 200), st.integers(-1, 210), st.integers(-5, 210), st.integers(1, 9))
def test_the_ladder_brackets_the_answer_from_any_guess(top, answer, guess, resolution):
    tried = []
    low, high = last_holding(
        lambda rung: tried.append(rung) or rung <= answer, top, guess, resolution
    )
    assert low <= min(answer, top) < high <= low + resolution
    assert (low == -1, low == top) == (answer < 0, answer >= top)
    assert len(tried) == len(set(tried)) <= 17


def test_the_periods_are_the_weathers_extremes():
    (case,) = street().cases()
    spell, coldest, sunniest = critical_periods(case).values()
    year = case.weather.load().temperature_c.mean(axis=1)
    day = pd.Timestamp(coldest["time.start"]).dayofyear - 1
    assert year[day - 1 : day + 1].min() < np.percentile(year, 2)
    assert 4 <= pd.Timestamp(sunniest["time.start"]).month <= 8
    assert spell == coldest | {"weather.design_c": -12}


def test_in_the_design_cold_spell_the_cop_falls_and_backups_run(tmp_path):
    home = {
        "heat": {"space_kwh_per_year": 19000},
        **{k: v for k, v in street().cases()[0].hosting.parts("heat_pump").items() if k != "heat"},
    }
    values = {
        "time.days": 1,
        "control.controller": "rules",
        "homes.street": home | {"count": 1},
        "grid.source": "none",
    }
    study = street(values | {"cases": {"usual": {}, "cold": {"weather": {"design_c": -12}}}})
    usual, cold = (
        c.table("homes").mean(numeric_only=True)
        for c in feederlab.run(study, tmp_path).cases.values()
    )
    cop = (cold["heat_supplied_kw"] - cold["heater_kw"]) / cold["heat_pump_kw"]
    assert cop == pytest.approx(0.85 * 0.917 * (6.08 - 0.09 * 64 + 0.0005 * 64**2), rel=0.02)
    assert cold["heat_demand_kw"] > 1.3 * usual["heat_demand_kw"]
    assert cold["heater_kw"] > 0.3 > usual["heater_kw"]


@given(st.integers(0, 60), st.integers(-1, 70), st.integers(0, 30), st.integers(1, 5))
def test_no_rung_counts_that_a_quick_trial_alone_has_passed(top, answer, blindness, resolution):
    def trial(most):
        return lambda rung: {"at": rung} if rung > most else None

    found, breach = last_confirmed(trial(answer + blindness), trial(answer), top, 0, resolution)
    assert min(answer, top) - resolution < found <= min(answer, top)
    assert breach is None if found == top else found < breach["at"] <= found + resolution


def homes_of(study):
    return study.cases()[0].adoption.households


def test_a_year_gives_every_command_the_homes_of_its_adoption(tmp_path):
    solar = {"count": 1, "household": {"kwh_per_year": 1}, "pv": {"peak_kw": 3}}
    adoption = {"ev": {"2020": 0.0, "2030": 1.0}, "pv": {"2024": 0.4}}
    study = street({"hosting.adoption": adoption, "homes.solar": solar, "time.days": 0.02})
    earlier, later = (homes_of(study.set({"hosting.year": year})) for year in (2023, 2027))
    assert all(later[name] == home for name, home in earlier.items() if home.ev)
    run = feederlab.run(study.set({"hosting.year": 2027}), tmp_path)["base"]
    assert run.homes[["ev_power_kw", "pv_peak_kw"]].count().tolist() == [7, 4]
    assert homes_of(feederlab.Study.load(run.folder / "scenario.toml")) == later


def test_the_grids_own_households_may_get_a_device_too():
    homes = homes_of(street({"grid.other_loads": "auto", "hosting.added.ev": 12}))
    assert [bool(home.ev) for home in homes.values()] == [True] * (9 + 3)


@pytest.mark.parametrize("others", ["auto", "drop"])
def test_a_placement_moves_only_homes_whose_place_was_drawn(others):
    drawn = {"count": 30, "household": HOUSEHOLD}
    flats = {name: {"address": "A 1", "household": HOUSEHOLD} for name in ("up", "down")}
    homes = {"drawn": drawn, "flats": {"rows": flats}, "fixed": drawn | {"count": 1, "bus": 13}}
    study = feederlab.Study({"time": {"start": "2024-01-15"}, "homes": homes})
    study = study.set({"grid.other_loads": others})
    own, other = (study.set({"hosting.placement": n}).cases()[0].siting.buses for n in (0, 1))
    assert (other["fixed-1"], other["up"]) == (13, other["down"])
    assert len(set(other.values())) == len(set(own.values())) == len(own) - 1
    assert sum(own[name] != other[name] for name in own) > 0.9 * len(own)
    assert (set(other.values()) == set(own.values())) == (others == "auto")


def village(values):
    """Twelve homes that plan, at the far ends of a thin cable and at its near end."""
    net = radial_grid()
    net.line["length_km"] = 0.3
    net.load = pd.concat([net.load] * 3, ignore_index=True)
    homes = {"count": 12, "household": HOUSEHOLD}
    tables = {"time": {"start": "2024-01-15"}, "grid": {"source": net}, "homes": {"all": homes}}
    few = {"hosting.placements": 20, "hosting.days": 2, "hosting.step_minutes": 30}
    return feederlab.Study(tables).set(few | values)


@pytest.mark.parametrize(
    ("device", "values"),
    [
        ("ev", {"tariff.import_eur_per_kwh": {"01:00": 0.1, "05:00": 0.3}}),
        ("pv", {"inverters.reactive": "cos-phi-p"}),
        pytest.param("heat_pump", {"control.controller": "rules"}, marks=pytest.mark.slow),
        pytest.param("pv", {"inverters.reactive": "q-u"}, marks=pytest.mark.slow),
        pytest.param(
            "ev",
            {"hosting.adds.ev.ev": {"phase": "seeded", "power_kw": 2.3}},
            marks=pytest.mark.slow,
        ),
    ],
    ids=str,
)
def test_the_written_placement_holds_with_the_safe_number_and_breaks_with_the_next(
    device, values, tmp_path
):
    results = feederlab.hosting(village(values), device, tmp_path / "search", workers=1)
    row, holding = results.summary.loc["base"], results.searches["holding"]
    assert 0 < row["safe"] < holding.max()
    assert (holding >= row["safe"]).mean() >= 0.95
    study = feederlab.Study.load(tmp_path / "search/placement-base.toml")
    assert study.cases()[0].hosting.added == {device: row["safe"]}
    assert set(feederlab.run(study, tmp_path / "a", workers=1).summary["holds"]) == {"yes"}
    more = study.set({f"hosting.added.{device}": int(row["safe"]) + 1})
    assert "no" in set(feederlab.run(more, tmp_path / "b", workers=1).summary["holds"])


def test_a_feeder_that_never_fails_has_no_median_year(tmp_path):
    values = {"hosting.adoption.ev": {"2030": 0, "2032": 0.2}, "control.controller": "rules"}
    results = feederlab.hosting(street(values), out=tmp_path, workers=1)
    table = pd.read_csv(tmp_path / "summary.csv")
    assert table[["median", "low", "high"]].isna().all(axis=None)
    assert table["safe"].tolist() == [2032]
    assert results.finding("base").startswith("No limit breaks up to 2032.")


def test_the_years_judge_the_winter_even_if_only_pv_is_adopted(tmp_path):
    values = {"hosting.placements": 1, "hosting.days": 1, "control.controller": "rules"}
    values |= {"homes.all.heat_pump": {}, "hosting.adoption.pv": {"2025": 0, "2026": 0.1}}
    results = feederlab.hosting(village(values), out=tmp_path, workers=1)
    assert results.finding("base").startswith("A limit is already broken in 2025: voltage drop")


def test_a_reacting_case_alone_gets_the_placements_that_it_gets_beside_others(tmp_path):
    cases = {"calm": {}, "dimming": {"dimming": {"enabled": True}}}
    values = {"cases": cases, "control.controller": "rules", "hosting.days": 1}
    study = village(values | {"hosting.reacting_placements": 1, "hosting.step_minutes": 60})
    both, alone = (
        feederlab.hosting(study, "ev", tmp_path / str(len(own)), cases=own, workers=1)
        for own in ([*cases], ["dimming"])
    )
    pd.testing.assert_frame_equal(both.searches.loc["dimming"], alone.searches.loc["dimming"])
    (placement,) = alone.searches.loc["dimming"].index
    assert both.searches.at[("calm", placement), "holding"] == both.summary.at["calm", "safe"]
    assert "Only 1 placement was tried, since the homes react" in alone.finding("dimming")


@pytest.mark.parametrize("device", ["heat-pump", "pv", "ev"])
def test_each_device_has_a_simultaneity_within_its_rating(device, tmp_path):
    few = {"homes.street.count": 2, "hosting.placements": 1, "control.controller": "rules"}
    shares = feederlab.hosting(street(few), device, tmp_path, workers=1).simultaneity["base"]
    assert shares.between(0, 1).all()
    assert device == "ev" or shares.min() > 0.2


def test_the_capacity_is_what_the_transformer_takes(tmp_path):
    cases = {
        "prices": {},
        "dimming": {"dimming": {"enabled": True}},
        "weak": {"limits": {"max_trafo_loading_percent": 0.1}},
    }
    results = feederlab.hosting(street({"cases": cases}), "battery", tmp_path, workers=1)
    assert results.summary[["low", "median", "high"]].to_numpy().tolist() == [
        [5] * 3,
        [9] * 3,
        [0] * 3,
    ]
    assert results.finding("prices").startswith(
        "It carries 5 more batteries in all 2 placements, and the median is 5. "
        "First to bind: transformer"
    )
    assert results.finding("dimming").startswith(
        "No limit breaks, even with all 9 further batteries."
    )
    assert results.baseline.endswith(
        "prices, in which each home plans for its own bill, and the operator does not steer."
    )
    assert results.finding("weak").startswith("A limit is already broken without any more")
    assert (
        results.headlines[0]
        == "dimming carries at least 4 more batteries than the baseline (+4 to +4), for 8,600 EUR."
    )
    assert results.simultaneity["prices"].to_numpy() == pytest.approx(1)
    assert 4.2 / 10 <= results.simultaneity["dimming"].iloc[-1] <= 55 / 90
    assert "dimming carries at least 4" in CliRunner().invoke(app, ["report", str(tmp_path)]).output


@pytest.mark.slow
def test_the_year_of_failure_and_the_years_that_a_remedy_buys(tmp_path):
    values = {
        "hosting.adoption.battery": {"2030": 0, "2039": 1},
        "hosting.placements": 1,
        "cases": {"today": {}, "copper": {"grid": {"transformer_kva": 76}}},
    }
    results = feederlab.hosting(street(values), out=tmp_path, workers=1)
    assert results.failure_by_year.to_dict("list") == {
        "today": [0] * 6 + [1] * 4,
        "copper": [0] * 8 + [1] * 2,
    }
    assert results.headlines == [
        "copper holds 2 more years than the baseline (+2 to +2), for 11,520 EUR."
    ]
    record = json.loads((tmp_path / "hosting.json").read_text())
    (tmp_path / "hosting.json").write_text(
        json.dumps(record | {"searches": record["searches"][:1]})
    )
    with pytest.raises(feederlab.InputError, match="add --resume"):
        feederlab.hosting(street(values), out=tmp_path)
    with pytest.raises(feederlab.InputError, match="other settings"):
        feederlab.hosting(street(values | {"seed": 5}), out=tmp_path, resume=True)
    assert feederlab.hosting(street(values), out=tmp_path, resume=True).record == record


@pytest.mark.slow
def test_workers_change_no_result(tmp_path):
    study = street({"cases": {"a": {}, "b": {"dimming": {"enabled": True}}}})
    one, two = (
        feederlab.hosting(study, "battery", tmp_path / str(n), workers=n).searches for n in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either --add"),
        (["--add", "cars"], "Choose from: pv, heat-pump, ev, battery"),
        (["--years"], "no shares by year"),
        (["--add", "ev", "--set", "hosting.year=2035"], "year needs shares by year"),
        (["--years", "--set", "hosting={year=2035,adoption.ev={2030=0.5}}"], "goes through all"),
        (["--add", "ev", "--set", "hosting.added.ev=2"], "a search chooses"),
        (["--add", "ev", "--set", "hosting.added.pv=200"], "households lack it"),
        (["--add", "ev", "--set", "grid.source=none"], "a single bus has no limits"),
        (["--add", "ev", "--set", "hosting.adds.ev.ev.power=3"], "Did you mean power_kw"),
        (["--years", "--set", "hosting.adoption.ev={2030=0.5,2040=0.2}"], "falls"),
    ],
)
def test_bad_input_is_refused_before_any_search(arguments, message, tmp_path):
    command = ["hosting", "reference-week", "--case", "rules", "--out", str(tmp_path / "out")]
    result = CliRunner().invoke(app, [*command, *arguments])
    assert (result.exit_code, message in result.output, (tmp_path / "out").exists()) == (
        2,
        True,
        False,
    )


def test_a_warm_up_that_begins_at_noon_knows_the_mornings_driving(tmp_path):
    cases = {name: {"time": {"warmup_days": days}} for name, days in (("noon", 0.5), ("night", 1))}
    values = {"time.days": 0.25, "homes.street.ev": {"trip_share": 1}, "cases": cases}
    values["tariff.import_eur_per_kwh"] = {"01:00": 0.1, "05:00": 0.3}
    charged = feederlab.run(street(values | {"control": {}}), tmp_path).summary["ev_kwh"]
    assert charged["noon"] == pytest.approx(charged["night"], rel=0.01)
    assert charged["night"] > 30
