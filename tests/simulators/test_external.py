"""Users' own mosaik simulators in an ordinary run."""

import shutil
import socket
import subprocess
import sys
from pathlib import Path

import mosaik_api_v3
import numpy as np
import pandas as pd
import psutil
import pytest
import tomli_w
from builders import (
    BATTERY,
    HOUSEHOLD,
    assert_same,
    on_street,
    one_home,
    radial_grid,
    run_case,
    simulated,
)

import feederlab
from feederlab.scenarios import own_simulator
from feederlab.scenarios.own_simulator import Electrolyser
from feederlab.simulators.external import _with_times

pytestmark = pytest.mark.usefixtures("without_reports")
STACK = {"model": "Stack", "params": {"rated_kw": 60}, "outputs": {"p_kw": "P_load[kW]"}}
STACK |= {"inputs": {"vm_pu": "Vm[pu]"}}
AS_A_PROCESS = {"command": "%(python)s %(file)s %(addr)s", "file": own_simulator.__file__}
HOURLY = {"time.step_minutes": 60, "time.warmup_days": 0.25, "control.controller": "rules"}


def from_csv(folder, load, **more):
    load.rename("Load").rename_axis("time").to_csv(folder / "Series.csv")
    start = {"sim_start": "{start}", "datafile": folder / "Series.csv"}
    table = {"simulator": "mosaik_csv:CSV", "start": start, "model": "Data"}
    return table | {"outputs": {"Load": "P_load[kW]"}} | more


def minutes(hours=24):
    return pd.date_range("2024-01-15", periods=60 * hours, freq="min")


def with_a_stack(where, values=None):
    values = {"homes.plant": {"count": 1, "bus": 5, "external": STACK | where}, **(values or {})}
    return on_street(
        radial_grid(), {"count": 4, "household": HOUSEHOLD}, {"time.days": 0.125} | values
    )


@pytest.mark.parametrize(
    ("meaning", "column", "factor"),
    [
        ("P_load[kW]", "external_load_kw", 1),
        ("P_gen[W]", "external_generation_kw", 1e-3),
        ("Q_gen[MVar]", "q_kvar", -1e3),
    ],
)
def test_a_series_counts_by_its_mean_over_each_step_from_the_studys_start(
    meaning, column, factor, tmp_path
):
    load = pd.Series(np.arange(1440.0), minutes())
    parts = {"external": from_csv(tmp_path, load, outputs={"Load": meaning})}
    case = simulated(one_home(parts, HOURLY), tmp_path)
    assert case.table("homes")[column].tolist() == pytest.approx(
        factor * (29.5 + 60 * np.arange(24))
    )
    assert case.summary["doubts"] == []


def test_behind_a_meter_it_is_billed_and_the_battery_covers_it(tmp_path):
    load = pd.Series(2.0 * (minutes().hour >= 20), minutes())
    parts = {
        "external": from_csv(tmp_path, load),
        "battery": BATTERY | {"initial_fraction": 0.5, "efficiency": 1},
    }
    case = simulated(one_home(parts, HOURLY | {"tariff.import_eur_per_kwh": 0.3}), tmp_path)
    assert case.table("homes")["p_kw"].tail(5).tolist() == pytest.approx([0, 0, 0, 1, 2])
    assert case.summary["energy_cost_eur"] == pytest.approx(3 * 0.3)
    assert case.summary["external_load_kwh"] == pytest.approx(8)


def test_a_series_that_ends_early_is_a_doubt(tmp_path):
    parts = {"external": from_csv(tmp_path, pd.Series(1.0, minutes(20)))}
    (doubt,) = simulated(one_home(parts, HOURLY), tmp_path).summary["doubts"]
    assert "its last value is held for 4 steps" in doubt


def test_it_answers_the_voltage_of_the_step_before(tmp_path):
    case = simulated(with_a_stack({"simulator": Electrolyser}), tmp_path)
    power_kw = case.table("homes").query("home == 'h0005'")["p_kw"].to_numpy()
    vm_pu = case.table("buses").query("bus == 5")["vm_pu"].to_numpy()
    assert power_kw[0] == pytest.approx((6 + 12 + 18) / 3)  # it ramps in each of its own steps
    assert power_kw[-1] == pytest.approx(60 * (vm_pu[-2] - 0.95) / 0.05, rel=0.02)


def test_it_does_the_same_here_as_a_command_and_at_an_address_and_no_process_stays(tmp_path):
    before = set(psutil.Process().children())
    here = simulated(with_a_stack({"simulator": Electrolyser}), tmp_path / "here")
    assert_same(here, simulated(with_a_stack(AS_A_PROCESS), tmp_path / "command"))
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    command = [sys.executable, own_simulator.__file__, "--remote", address]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL):
        assert_same(here, simulated(with_a_stack({"address": address}), tmp_path / "address"))
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize(
    "where", [{"simulator": Electrolyser}, AS_A_PROCESS], ids=["here", "process"]
)
def test_one_that_saves_its_state_is_resumed(where, tmp_path):
    (case,) = with_a_stack(
        where,
        {"manager.strategy": "admm", "homes.own.battery": BATTERY, "control.controller": "mpc"},
    ).cases()
    run_case(case, tmp_path / "whole")
    for stop in (2, None):
        run_case(case, tmp_path / "broken", stop)
    assert_same(*(own := [feederlab.CaseResults(tmp_path / name) for name in ("whole", "broken")]))
    assert own[0].summary["notes"] == own[1].summary["notes"]


def test_one_that_cannot_save_begins_again_with_a_note(tmp_path):
    (case,) = one_home(
        {"external": from_csv(tmp_path, pd.Series(np.arange(1440.0), minutes()))}, HOURLY
    ).cases()
    run_case(case, tmp_path / "whole")
    for stop in (5, None):
        run_case(case, tmp_path / "broken", stop)
    assert_same(
        feederlab.CaseResults(tmp_path / "whole"),
        broken := feederlab.CaseResults(tmp_path / "broken"),
    )
    note = "the run began again from its start, since the simulator of one-1 cannot save its state"
    assert note in broken.summary["notes"]


@pytest.mark.report
def test_its_module_and_its_data_are_stored_and_run_again_and_the_report_shows_it(tmp_path):
    (own := tmp_path / "own").mkdir()
    shutil.copy(own_simulator.__file__, own / "stacks.py")
    series = from_csv(own, pd.Series(1.0, minutes()))
    series["start"]["datafile"] = "Series.csv"
    homes = {
        "a": {"external": series},
        "b": {"external": STACK | {"simulator": "stacks:Electrolyser"}},
    }
    tables = {
        "time": {"start": "2024-01-15", "days": 0.1},
        "grid": {"source": "none"},
        "homes": homes,
    }
    (own / "study.toml").write_text(tomli_w.dumps(tables))
    first = feederlab.run(own / "study.toml", tmp_path / "first")["base"]
    shutil.rmtree(own)
    assert_same(first, feederlab.run(first.folder / "scenario.toml", tmp_path / "again")["base"])
    assert str(tmp_path) not in (first.folder / "homes.csv").read_text()
    assert "external load" in (tmp_path / "first/report.html").read_text(encoding="utf-8")


class Switch(mosaik_api_v3.Simulator):
    """It has no steps of its own, and gives a value only when that changes."""

    def __init__(self):
        super().__init__({"type": "event-based", "models": {"Switch": {"attrs": ["feeder", "kw"]}}})

    def create(self, num, model):
        return [{"eid": "switch", "type": model}]

    def step(self, time, inputs, max_advance):
        self.data = {
            0: {"kw": 1.0},
            7200: {"kw": 1e3 * sum(inputs.get("switch", {}).get("feeder", {}).values()) + 1},
        }.get(time, {})

    def get_data(self, outputs):
        return {"switch": self.data}


def test_an_event_based_one_is_stepped_by_its_inputs_and_its_last_value_holds(tmp_path):
    table = {
        "simulator": Switch,
        "model": "Switch",
        "outputs": {"kw": "P_load[kW]"},
        "inputs": {"feeder": "P[MW]"},
    }
    case = simulated(one_home({"external": table}, HOURLY | {"time.days": 1 / 6}), tmp_path)
    assert case.table("feeder")["p_kw"].tolist() == pytest.approx([1, 1, 2, 2])


SCRIPT = """
import os, sys, mosaik_api_v3
sys.path.insert(0, {folder!r})
from own_simulator import Electrolyser
class Own(Electrolyser):
    def step(self, time, inputs, max_advance):
        following = super().step(time, inputs, max_advance)
        if time == 1800:
            {fault}
        return following
{start}
"""


@pytest.mark.parametrize(
    ("fault", "start", "words"),
    [
        ("1 / 0", None, "of plant-1 raised ZeroDivisionError"),
        ("os._exit(1)", None, "of plant-1 has died"),
        ("self.p_kw['stack-0'] = float('nan')", None, "gives nan as p_kw at 2024-05-14 10:30 UTC"),
        ("following = time", None, "asks for the time 1800 after 1800"),
        ("pass", "sys.exit('no licence')", "ended with status 1. It wrote: no licence"),
    ],
)
def test_a_fault_in_another_process_ends_the_case_with_its_cause(fault, start, words, tmp_path):
    start, folder = (
        start or "mosaik_api_v3.start_simulation(Own())",
        str(Path(own_simulator.__file__).parent),
    )
    (script := tmp_path / "faulty.py").write_text(
        SCRIPT.format(folder=folder, fault=fault, start=start)
    )
    with pytest.raises(feederlab.RunError, match=words):
        feederlab.run(with_a_stack(AS_A_PROCESS | {"file": script}), tmp_path / "out")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"model": "Stak"}, "Did you mean Stack"),
        ({"outputs": {"P_kw": "P_load[kW]"}}, "Did you mean p_kw"),
        ({"params": {}}, "raised KeyError"),
    ],
)
def test_a_name_that_the_simulator_lacks_is_told(table, words, tmp_path):
    with pytest.raises(feederlab.RunError, match=words):
        feederlab.run(with_a_stack({"simulator": Electrolyser} | table), tmp_path)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({}, "say where it runs"),
        ({"simulator": "electrolyser"}, "names no class"),
        ({"simulator": "pathlib:Path"}, "is no simulator"),
        ({"simulator": "nowhere:Own"}, "cannot load nowhere:Own"),
        ({"command": "own"}, r"Add %\(addr\)s"),
        (AS_A_PROCESS | {"file": "gone.py"}, "gone.py: no such file"),
        (AS_A_PROCESS | {"outputs": {"p_kw": "P[MW]"}}, "say which power"),
        (AS_A_PROCESS | {"inputs": {"vm_pu": "voltage"}}, r"Vm\[pu\]"),
    ],
)
def test_a_mistake_in_its_table_is_named_before_anything_runs(table, words):
    with pytest.raises(feederlab.InputError, match=words):
        with_a_stack(table).cases()


def test_it_is_not_moved_to_other_periods(tmp_path):
    with pytest.raises(feederlab.InputError, match="made for the study's own period"):
        feederlab.room(with_a_stack({"simulator": Electrolyser}), tmp_path)


def test_the_start_is_filled_in_within_a_text():
    clock = one_home({"household": {"kwh_per_year": 1}}).cases()[0].clock
    filled = _with_times({"span": "from {start} or {utc_start}", "size": 2}, clock)
    assert filled == {"span": "from 2024-01-15 00:00:00 or 2024-01-14 23:00:00", "size": 2}
