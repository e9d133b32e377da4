"""A share of the homes gets further keys."""

import tomllib

import pandas as pd
import pytest
from builders import BATTERY, HOUSEHOLD, PRICES, assert_same, radial_grid, small_study

import feederlab
from feederlab.running.folders.provenance import scenario_text
from feederlab.scenario.population import specs_of
from feederlab.scenarios.own_controller import Midday
from feederlab.scenarios.own_device import Cistern

NIGHT = {"import_eur_per_kwh": {"01:00": 0.1, "05:00": 0.3}}


def street(share, keys=None, values=None):
    homes = {
        "plain": {"count": 10, "household": HOUSEHOLD},
        "Cars": {"count": 14, "household": HOUSEHOLD, "ev": {"power_kw": {"min": 4, "max": 11}}},
        "heated": {"count": 6, "household": HOUSEHOLD, "heat_pump": {}},
    }
    adopters = {"New": {"groups": ["Cars", "heated"], "share_percent": share, **(keys or {})}}
    tables = {
        "time": {"start": "2024-01-15", "days": 1, "warmup_days": 0},
        "grid": {"source": "suburban-41", "other_loads": "drop"},
        "control": {"controller": "rules"},
        "homes": homes,
        "adopters": adopters,
    }
    return feederlab.Study(tables).set(values or {})


def adopters_of(study):
    return {name for group in study.cases()[0].groups for name in group.adopted}


def test_the_count_is_exact_and_a_larger_share_contains_a_smaller_one():
    sets = [adopters_of(street(share)) for share in (0, 10, 33, 50, 100)]
    assert list(map(len, sets)) == [0, 2, 7, 10, 20]
    assert sets[1] < sets[2] < sets[3] < sets[4]
    assert not any(name.startswith("plain") for name in sets[4])
    assert adopters_of(street(50, values={"seed": 2})) != sets[3]


def test_having_picks_homes_by_their_devices():
    study = street(100, {"groups": ["plain", "Cars", "heated"], "having": "heat-pump"})
    assert adopters_of(study) == {f"heated-{n}" for n in range(1, 7)}


def test_every_home_keeps_its_id_its_bus_and_its_draws():
    keys = {"battery": BATTERY, "tariff": NIGHT, "control": {"controller": "mpc"}}
    before, after = (specs_of(street(share, keys).cases()[0]) for share in (0, 50))
    chosen = adopters_of(street(50))
    for old, new in zip(before, after, strict=True):
        assert (new.id, new.name, new.bus, new.group) == (old.id, old.name, old.bus, old.group)
        assert new.home.model_dump(exclude={"battery"}) == old.home.model_dump(exclude={"battery"})
        changes = bool(new.home.battery), new.control != old.control, new.tariff != old.tariff
        assert changes == (new.name in chosen,) * 3


def test_all_adopting_is_the_same_as_changing_the_groups():
    keys = {"ev": {"power_kw": 22}, "pv": {"peak_kw": {"min": 3, "max": 9}}, "tariff": NIGHT}
    in_groups = {f"homes.{group}": keys for group in ("Cars", "heated")}
    assert specs_of(street(100, keys).cases()[0]) == specs_of(street(0, {}, in_groups).cases()[0])


def test_with_nothing_set_the_results_are_those_without_the_table(tmp_path):
    study = street(
        50, values={"time.days": 0.25, "cases.with": {}, "cases.without.adopters": False}
    )
    results = feederlab.run(study, tmp_path)
    for table in ("homes", "feeder", "buses"):
        pd.testing.assert_frame_equal(*(case.table(table) for case in results.cases.values()))
    assert results.summary["homes_differing"].tolist() == [0, 0]


def test_the_later_of_two_tables_wins_in_a_home_that_is_among_both():
    second = {"groups": "cars", "share_percent": 100, "tariff": {"import_eur_per_kwh": 0.5}}
    study = street(100, {"tariff": NIGHT, "battery": BATTERY}, {"adopters.second": second})
    homes = {spec.name: spec for spec in specs_of(study.cases()[0])}
    assert homes["Cars-1"].tariff.import_eur_per_kwh == 0.5
    assert homes["Cars-1"].home.battery
    assert homes["heated-1"].tariff.import_eur_per_kwh == NIGHT["import_eur_per_kwh"]


def test_a_stored_scenario_has_the_same_adopters_and_their_files(tmp_path):
    (tmp_path / "prices.csv").write_text(PRICES)
    keys = {"tariff": {"file": tmp_path / "prices.csv"}, "control": {"controller": "market"}}
    values = {"time.start": "2024-10-07", "time.days": 0.1, "control.cycle_minutes": 15}
    first = feederlab.run(street(50, keys, values), tmp_path / "first")["base"]
    (tmp_path / "prices.csv").unlink()
    assert_same(first, feederlab.run(first.folder / "scenario.toml", tmp_path / "again")["base"])
    assert first.scenario["adopters"]["New"]["control"]["cycle_minutes"] == 15


def test_they_may_get_a_controller_and_a_device_of_the_users_own(tmp_path):
    keys = {"control": {"controller": Midday}, "cistern": {"device": Cistern}}
    study = street(50, keys, {"time.days": 0.1})
    homes = feederlab.run(study, tmp_path)["base"].homes
    assert homes["controller"].str.endswith("Midday").equals(homes["cistern_power_kw"].notna())
    assert homes["cistern_power_kw"].count() == 10
    assert "@" not in str(tomllib.loads(scenario_text(study.cases()[0]))["adopters"])


def test_they_may_lose_their_heat_pump_with_what_it_brought():
    without = specs_of(street(0, {}, {"homes.heated.heat_pump": False}).cases()[0])
    assert specs_of(street(100, {"heat_pump": False}).cases()[0]) == without


def test_the_grids_own_households_may_adopt():
    own = {"groups": ["grid-households"], "share_percent": 100, "ev": {}}
    values = {"grid.source": radial_grid(), "homes": False, "adopters.cars": own}
    study = small_study(values).set({"homes.plain.household": HOUSEHOLD})
    assert [bool(spec.home.ev) for spec in specs_of(study.cases()[0])] == [False, True, True, True]


def test_results_show_adopters_and_the_others_apart(tmp_path):
    cheaper = {"tariff": {"import_eur_per_kwh": 0.2}}
    values = {"cases.today.adopters.New.share_percent": 0, "cases.half": {}}
    results = feederlab.run(street(50, cheaper, values), tmp_path)
    half, row = results["half"], results.summary.loc["half"]
    is_adopter = half.homes["adopters"] == "New"
    kwh = half.table("homes").groupby("home")["p_kw"].sum() / 4
    gained_eur = results.who_pays.loc["half", "change_bill_eur"].to_numpy()
    assert gained_eur == pytest.approx(-0.1 * kwh * is_adopter)
    assert (row["adopters_homes.New"], row["adopters_homes.others"]) == (10, 20)
    assert row["adopters_gain_eur.New"] == pytest.approx(0.1 * kwh[is_adopter].mean(), rel=0.1)
    assert row["adopters_gain_eur.others"] == 0
    assert half.groups.loc[["Cars (New)", "heated (New)"], "homes"].sum() == 10
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Adopters of New" in page
    assert any(f'"{name} (New)"' in page for name in half.homes.loc[is_adopter, "name"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"groups": ["car"]}, "no group 'car'. Did you mean Cars"),
        ({"share_percent": 101}, "share_percent"),
        ({"having": ["wallbox"]}, "no device 'wallbox'"),
        ({"bus": 3}, "keep their place"),
        ({"household": False}, "none gains or loses a household"),
        ({"batery": BATTERY}, "Did you mean battery"),
        ({"battery": {"power_kw": 3}}, "adopters.New.battery.capacity_kwh"),
        ({"tariff": {"vat": 19}}, "adopters.New.tariff.vat"),
        ({"control": {"controller": "mcp"}}, "Did you mean mpc"),
    ],
)
def test_a_mistake_is_named_even_at_a_share_of_nothing(keys, words):
    with pytest.raises(feederlab.InputError, match=words):
        street(0, keys).cases()
