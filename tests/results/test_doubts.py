"""A yes needs no broken limit and no doubt, and every command tells the doubts."""

import pandapower as pp
import pandas as pd
import pytest
import tomli_w
from builders import HEATING, on_street, radial_grid, simulated
from typer.testing import CliRunner

import feederlab
from feederlab.cli.main import app
from feederlab.devices.home import Home, home_columns
from feederlab.results.catalogue import Catalogue
from feederlab.results.verdicts.judgement import judged

SOUND = {
    "complete": True,
    "unconverged_steps": 0,
    "broken_limits_hours": 0.0,
    "peak_import_kw": 100.0,
    "peak_export_kw": 80.0,
    "max_limit_use_percent": 50.0,
    "binding_limit": "trafo",
    "max_trafo_loading_percent": 50.0,
    "max_line_loading_percent": 20.0,
    "heat_demand_kwh": 1000.0,
    "unmet_heat_kwh": 0.0,
}
EQUIPPED = HEATING | {"heat": None, "building": {"preset": "two-room"}, "ev": {}}
CATALOGUE = Catalogue.of(home_columns([Home(**EQUIPPED)], dimming=False))
STATION = {"measured_peak_kw": 35.0, "simulated_peak_kw": 31.0}  # one of several


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({}, None),
        ({"unmet_heat_kwh": 9.9}, None),
        ({"unmet_heat_kwh": 11.0}, "1.1 % of the heat is unmet"),
        ({"ev_kwh": 99.1, "ev_missed_kwh": 0.9}, None),
        ({"ev_kwh": 98.0, "ev_missed_kwh": 2.0}, "without 2.0 % of their charge"),
        ({"ev_kwh": 0.0, "ev_missed_kwh": 2.0}, "without 100.0 %"),
        ({"too_cold_c": 1.5}, "1.5 K too cold"),
        ({"close_calls": {"long steps": 0.08}, "max_limit_use_percent": 92.0}, None),
        ({"close_calls": {"long steps": 0.08}, "max_limit_use_percent": 97.0}, "long steps"),
        ({"unconverged_steps": 2}, "no solution in 2 steps"),
        ({"unsettled_steps": 3.0}, "no rest in 3 steps"),
        ({"measured_peak_kw": 50.0, "simulated_peak_kw": 100.0}, None),
        ({"measured_peak_kw": 115.0, "simulated_peak_kw": 100.0}, None),
        ({"measured_peak_kw": 125.0, "simulated_peak_kw": 100.0}, "measured peak of 125 kW"),
        (
            {"measured_peak_kw": 115.0, "simulated_peak_kw": 100.0, "max_limit_use_percent": 90.0},
            "measured peak of 115 kW",
        ),
        (STATION | {"max_limit_use_percent": 96.0}, "measured peak of 35 kW"),
        (STATION | {"max_limit_use_percent": 96.0, "binding_limit": "generation_rise"}, None),
        ({"measured_export_peak_kw": 60.0, "simulated_export_peak_kw": -5.0}, "feed-in of 60 kW"),
    ],
)
def test_what_a_run_leaves_in_doubt(figures, words):
    found = judged(SOUND | figures, True, CATALOGUE)
    assert found["holds"] == ("unknown" if words else "yes")
    assert [words in text for text in found["doubts"]] == [True] * bool(words)


def test_a_broken_limit_is_a_no_whatever_the_doubts_and_a_single_bus_never_a_yes():
    assert (
        judged(SOUND | {"broken_limits_hours": 1, "doubts": ["x"]}, True, CATALOGUE)["holds"]
        == "no"
    )
    assert judged(SOUND, False, CATALOGUE)["holds"] == "unknown"


def test_cold_homes_withhold_the_verdict_and_the_doubt_says_what_would_help(tmp_path):
    home = {"heat": {"space_kwh_per_year": 30_000}, "tank": {"capacity_kwh": 1}}
    study = on_street(radial_grid(), home | {"heat_pump": {"max_kw": 0.3}})
    found = feederlab.verdict(simulated(study.set({"time.start": "2024-01-15"}), tmp_path))
    assert (found.holds, found.headline) == ("unknown", "The feeder cannot be shown to hold.")
    assert "of the heat is unmet" in found.findings[-1]
    assert "larger heat sources" in found.findings[-1]


@pytest.mark.parametrize(("limit", "holds"), [(100, "yes"), (37, "unknown")])
def test_a_little_averaging_is_a_doubt_only_near_a_limit(tmp_path, limit, holds):
    times = pd.date_range("2024-05-14", periods=96, freq="15min", tz="Europe/Berlin")
    power_kw = [22.0 if time.minute == 0 else 19.5 for time in times]  # 9 % above the hour's mean
    pd.DataFrame({"time": times, "power (kW)": power_kw}).to_csv(tmp_path / "m.csv", index=False)
    homes = {"count": 4, "household": {"file": str(tmp_path / "m.csv")}}
    limits = {"max_trafo_loading_percent": limit, "max_drop_pu": False}
    study = on_street(radial_grid(), homes, {"time.step_minutes": 60, "limits": limits})
    assert simulated(study.set({"limits.min_voltage_pu": 0.8}), tmp_path).summary["holds"] == holds


@pytest.fixture
def doubtful(tmp_path, monkeypatch):
    """A CHP at constant power, and a second case that overloads the transformer."""
    monkeypatch.chdir(tmp_path)
    net = radial_grid()
    pp.create_sgen(net, 5, 0.005, type="CHP")
    pp.to_json(net, "grid.json")
    tables = on_street("grid.json", {"household": {"kwh_per_year": 4000}}).tables
    tables["hosting"] = {"placements": 1, "warmup_days": 0, "step_minutes": 60}
    tables["cases"] = {"today": {}, "tight": {"limits": {"max_trafo_loading_percent": 0.1}}}
    (tmp_path / "s.toml").write_text(tomli_w.dumps(tables))


@pytest.mark.usefixtures("doubtful")
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("check", ["no problems, but doubts"]),
        (
            "run --out out",
            ["today: The feeder cannot be shown to hold", "tight: The feeder does not"],
        ),
        ("sweep --seeds 2 --out out", ["Unknown", "% of the transformer loading"]),
        ("hosting --add ev --case today --out out", ["today: Unknown, because of the doubts"]),
    ],
)
def test_every_command_and_its_report_tell_the_doubts(tmp_path, command, words):
    name, *options = command.split()
    said = CliRunner().invoke(app, [name, "s.toml", *options], env={"COLUMNS": "120"}).stdout
    doubt = "Doubt: grid.json: sgen 0, of 5.0 kW, stays at that power in every step"
    assert [
        text
        for text in (doubt, "Note: grid.json: without a household of the study", *words)
        if text not in said
    ] == []
    assert name == "check" or doubt in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    if name == "sweep":
        counts = feederlab.SweepResults("out").verdicts[["case", "yes", "no", "unknown"]]
        assert counts.to_numpy().tolist() == [["today", 0, 0, 2], ["tight", 0, 2, 0]]


@pytest.mark.parametrize(("reading_kw", "doubts"), [(1, 0), (100, 1)])
def test_hosting_compares_a_reading_with_the_studys_own_period(tmp_path, reading_kw, doubts):
    hosting = {"placements": 1, "warmup_days": 0, "step_minutes": 60}
    values = {"hosting": hosting, "measured.peak_kw": reading_kw, "grid.other_loads": "drop"}
    study = on_street(radial_grid(), {"household": {"kwh_per_year": 20_000}}, values)
    found = feederlab.hosting(study, "pv", tmp_path, workers=1).doubts["base"]
    assert [text[:27] for text in found] == ["the measured peak of 100 kW"] * doubts
