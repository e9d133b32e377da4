"""The public Python names, and the scripts that build on them."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import small_study

import feederlab
from feederlab.scenarios.own_controller import Midday
from feederlab.scenarios.own_strategy import Brake

SCRIPTS = Path(__file__).parents[1] / "scenarios"


def python(*arguments, cwd):
    """mosaik's `World` closes its thread's event loop, so scripts get a process of their own."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("script", sorted(SCRIPTS.glob("[a-z]*.py")), ids=lambda path: path.name)
def test_scripts_use_public_names_only(script):
    for node in ast.walk(ast.parse(script.read_text(encoding="utf-8"))):
        assert not (isinstance(node, ast.ImportFrom) and node.module.startswith("feederlab."))
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "feederlab":
            assert node.attr in (*feederlab.__all__, "rl", "toolkit")


def test_every_public_name_exists():
    assert all(getattr(feederlab, name) for name in feederlab.__all__)


def test_two_runs_leave_logging_and_warnings_as_they_were_and_print_nothing(tmp_path):
    code = """
import logging, warnings
def state():
    root = logging.getLogger()
    return list(warnings.filters), warnings.showwarning, root.level, list(root.handlers)
before = state()
import feederlab
study = feederlab.Study.load("reference-week").set({"time.days": 0.05, "time.warmup_days": 0})
study = study.set({"homes.plain.household.profile": "g0", "homes.pv.demand.profiles": "vdi-4655"})
one, other = (feederlab.run(study, cases="admm") for _ in range(2))
feederlab.figures.feeder_map(one, "admm")
assert one["admm"].table("homes").equals(other["admm"].table("homes"))
assert state() == before, (state(), before)
"""
    done = python("-c", code, cwd=tmp_path)
    assert done.stdout + done.stderr == ""


def test_mistakes_raise_the_projects_own_error(tmp_path):
    results = feederlab.run(small_study({"time.days": np.float64(0.05)}), tmp_path)
    case, figures = results["base"], feederlab.figures
    for mistake in (
        lambda: feederlab.Study("reference-week"),
        lambda: feederlab.Results(tmp_path / "base"),
        lambda: results["bass"],
        lambda: case.table("home"),
        lambda: case.table("homes", ["p_mw"]),
        lambda: case.day("homes", "2020-01-01"),
        lambda: case.worst("line"),
        lambda: figures.feeder_map(results, "base"),
        lambda: figures.home_day(results, "base", "nobody"),
    ):
        with pytest.raises(feederlab.InputError):
            mistake()


def test_a_class_that_is_defined_again_brings_its_new_settings(tmp_path, monkeypatch):
    for limit in (1.0, 2.0):
        settings = type(
            "S", (feederlab.ControlSettings,), {"__annotations__": {"kw": float}, "kw": limit}
        )
        own = type(
            "Own", (feederlab.Rules,), {"settings_class": settings, "__module__": "__main__"}
        )
        monkeypatch.setattr(sys.modules["__main__"], "Own", own, raising=False)
        assert small_study({"control.controller": own}).cases()[0].control.kw == limit


def test_a_strategy_of_ones_own_lowers_the_import_above_its_threshold(tmp_path):
    values = {"cases.none": {}, "cases.own.manager": {"strategy": Brake, "threshold_kw": 12}}
    values["tariff.import_eur_per_kwh"] = {"01:00": 0.15, "07:00": 0.45}  # all charge at once
    results = feederlab.run(small_study(values | {"time.start": "2024-01-15"}), tmp_path)
    none, own = (
        (c.table("feeder")["p_kw"] - 12).clip(lower=0).sum() for c in results.cases.values()
    )
    assert own < 0.9 * none


def test_a_controller_of_ones_own_lowers_the_export_peak(tmp_path):
    values = {"cases.rules.control.controller": "rules", "cases.own.control.controller": Midday}
    values |= {"time.start": "2024-06-17", "homes.heated.count": 0, "control.forecast": "perfect"}
    for group in ("battery", "all"):
        values |= {f"homes.{group}.pv.peak_kw": 6, f"homes.{group}.battery.initial_fraction": 0.1}
    peaks = feederlab.run(small_study(values), tmp_path).summary["peak_export_kw"]
    assert peaks["own"] < 0.9 * peaks["rules"]


@pytest.mark.parametrize(
    ("script", "case"), [("own_strategy", "brake"), ("own_controller", "midday")]
)
@pytest.mark.slow
def test_those_two_run_as_scripts(script, case, tmp_path):
    assert case in python(SCRIPTS / f"{script}.py", "out", cwd=tmp_path).stdout


def summary_of(script, folder):
    python(SCRIPTS / f"{script}.py", "out", cwd=folder)
    return feederlab.Results(folder / "out").summary


@pytest.mark.slow
def test_the_script_of_a_device_pumps_what_is_used_and_plans_it_cheaper(tmp_path):
    table = summary_of("own_device", tmp_path)
    homes = feederlab.Results(tmp_path / "out")["rules"].homes["group"].eq("plain").sum()
    assert table.at["rules", "pumped_kwh"] == pytest.approx(24 * 1.0 * homes)
    assert table.at["mpc", "net_cost_eur"] < table.at["rules", "net_cost_eur"]


@pytest.mark.slow
def test_the_script_of_further_devices_shows_what_each_changes(tmp_path):
    table = summary_of("further_devices", tmp_path)
    cost_eur, export_kw = table["net_cost_eur"], table["peak_export_kw"]
    assert cost_eur["cars-feed-the-grid"] < cost_eur["as-it-is"] < cost_eur["wear"]
    assert export_kw["cars-feed-the-grid"] > export_kw["as-it-is"]
    assert table.at["dishwashers", "appliance_kwh"] == pytest.approx(16 * 2 * 1.0, rel=0.1)
    assert table.at["operators-battery", "peak_import_kw"] < table.at["as-it-is", "peak_import_kw"]


@pytest.mark.slow
def test_the_script_of_a_loop_lowers_the_peak_and_records_it(tmp_path):
    printed = python(SCRIPTS / "own_loop.py", "out", cwd=tmp_path).stdout.splitlines()
    rules_kw, steered_kw = (float(line.split()[-2]) for line in printed)
    homes = feederlab.Results(tmp_path / "out")["rules"].table("homes")
    assert homes.groupby("time")["p_kw"].sum().max() == pytest.approx(steered_kw, abs=0.06)
    assert steered_kw < rules_kw


@pytest.mark.slow
def test_the_script_of_other_simulators_records_their_energy(tmp_path):
    summary_of("with_own_simulators", tmp_path)
    case = feederlab.Results(tmp_path / "out")["rules"]
    drawn_kwh = case.table("homes").groupby("home")["external_load_kw"].sum() / 4
    groups = case.homes["group"]
    assert drawn_kwh[groups == "pv_battery"].tolist() == pytest.approx([8.0] * 17)
    assert 0.5 * 30 * 24 < drawn_kwh[groups == "plant"].item() < 30 * 24


@pytest.mark.slow
def test_the_trained_policy_beats_doing_nothing(tmp_path):
    printed = python(SCRIPTS / "trained_policy.py", "out", cwd=tmp_path).stdout.splitlines()
    idle, trained = (float(line.split()[-1]) for line in printed[:2])
    ranks = {line.split()[0]: int(line.split()[1]) for line in printed[-3:]}
    assert trained > idle
    assert ranks["yours"] < ranks["none"]


@pytest.mark.slow
def test_simulators_started_by_hand_give_what_a_run_gives(tmp_path):
    printed = python(SCRIPTS / "plain_mosaik.py", cwd=tmp_path).stdout.splitlines()[:-1]
    study = feederlab.Study.load("reference-week").set({"time.days": 0.1, "time.warmup_days": 0})
    feeder = feederlab.run(study, tmp_path, cases="admm")["admm"].table("feeder")
    assert [float(line.split()[1]) for line in printed] == pytest.approx(
        feeder["p_kw"].tolist(), abs=0.051
    )


@pytest.mark.slow
def test_mosaik_pandapower_gives_the_voltages_of_our_own_grid(tmp_path):
    printed = python(SCRIPTS / "with_mosaik_pandapower.py", cwd=tmp_path).stdout.splitlines()
    figures = {line.split()[0]: float(line.split()[-1]) for line in printed[1:-1]}
    assert figures["count"] == 4 * 167
    assert figures["max"] - figures["min"] > 0.003
    assert float(printed[-1].split()[-2]) < 1e-5


@pytest.mark.slow
def test_a_mosaik_csv_series_adds_its_load_to_the_feeder(tmp_path):
    printed = python(SCRIPTS / "with_mosaik_csv.py", cwd=tmp_path).stdout.splitlines()
    table = pd.DataFrame(
        [line.split()[1:] for line in printed[1:]], columns=printed[0].split(), dtype=float
    )
    study = feederlab.Study.load("reference-week").set({"time.days": 1 / 24, "time.warmup_days": 0})
    without_kw = feederlab.run(study, tmp_path, cases="rules")["rules"].table("feeder")["p_kw"]
    added_kw = (1e3 * table["P[MW]"] - without_kw).tolist()
    assert added_kw == pytest.approx([0, 22, 44, 0], rel=0.05, abs=0.01)  # and its losses
