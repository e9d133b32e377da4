"""HiGHS and SCIP when they are cut short, by a time limit or by Ctrl-C."""

import signal
import subprocess
import sys
import threading
from _thread import interrupt_main

import numpy as np
import pyomo.environ as pyo
import pytest
import tomli_w
from builders import BATTERY, fleet_of, one_home, small_study, step_through
from highspy import Highs, HighsModelStatus
from processes import wait_for

import feederlab
from feederlab.core import interruption
from feederlab.core.interruption import run_on_thread, uninterrupted
from feederlab.planning.solver.highs import NoSolutionError, PersistentHighs
from feederlab.planning.solver.scip import Scip

HOUR_S, PATIENCE_S = 3600, 120


def market_split():
    """Few binaries, and hours of branching (Cornuéjols and Dawande 1999)."""
    weights, model = np.random.default_rng(1).integers(0, 100, (6, 50)), pyo.ConcreteModel()
    model.x = pyo.Var(range(50), domain=pyo.Binary)
    model.slack = pyo.Var(range(6), bounds=(0, None))
    model.rules = pyo.ConstraintList()
    for row, slack in zip(weights.tolist(), model.slack.values(), strict=True):
        model.rules.add(pyo.sum_product(row, model.x, index=range(50)) + slack == sum(row) // 2)
    model.objective = pyo.Objective(expr=sum(model.slack.values()))
    return model


@pytest.fixture
def ctrl_c():
    """Also where the tests were started with it switched off, as in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield interrupt_main
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("kind", [PersistentHighs, Scip])
def test_ctrl_c_stops_a_solver_whose_result_nobody_gets(kind, ctrl_c):
    solver, ended, results = kind(market_split(), 0.0, HOUR_S), threading.Event(), []

    def solve():
        threading.Timer(0.5, ctrl_c).start()
        try:
            results.append(solver.solve())
        finally:
            ended.set()

    with pytest.raises(KeyboardInterrupt):
        run_on_thread(solve)
    assert ended.wait(PATIENCE_S)
    assert results == []


def test_work_that_does_not_hear_ctrl_c_is_left_behind_and_writes_nothing(ctrl_c):
    go_on, ended, written = threading.Event(), threading.Event(), []

    def work():
        ctrl_c()
        go_on.wait(PATIENCE_S)
        try:
            with uninterrupted():
                written.append("a result")
        finally:
            ended.set()

    with pytest.raises(KeyboardInterrupt):
        run_on_thread(work)
    assert interruption.is_work_left_behind()
    go_on.set()
    assert ended.wait(PATIENCE_S)
    assert written == []


def test_a_point_that_breaks_the_constraints_is_no_solution(monkeypatch):
    """One iteration of the dual simplex method ends as a time limit does, at such a point."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(9), bounds=(0, 9))
    model.rules = pyo.Constraint(range(8), rule=lambda m, k: m.x[k] + m.x[k + 1] >= 1 + k)
    model.objective = pyo.Objective(expr=sum(model.x.values()))
    stop_after_one_iteration(monkeypatch)
    with pytest.raises(NoSolutionError, match="iteration limit"):
        PersistentHighs(model, 0.0, HOUR_S).solve()
    assert [x.value for x in model.x.values()] == [None] * 9


def stop_after_one_iteration(monkeypatch):
    run = Highs.run

    def cut_short(highs):
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_iteration_limit", 1)
        run(highs)
        assert highs.getModelStatus() == HighsModelStatus.kIterationLimit

    monkeypatch.setattr(Highs, "run", cut_short)


def test_a_home_without_a_feasible_point_follows_the_rules_and_says_so(monkeypatch):
    home = {"household": {"kwh_per_year": 4000}, "battery": BATTERY}
    (planned, journal), (ruled, _) = (
        fleet_of(one_home(home, {"control.planner": "solver", "control.controller": name}))
        for name in ("mpc", "rules")
    )
    stop_after_one_iteration(monkeypatch)
    one, other = (step_through(fleet, range(2))["battery_kw"] for fleet in (planned, ruled))
    assert one.tolist() == other.tolist()
    assert [event["kind"] for event in journal.drain()["events"]] == ["fallback"] * 2


def test_highs_prints_nothing_when_a_coefficient_becomes_zero(capfd):
    model = pyo.ConcreteModel()
    model.gain, model.x = pyo.Param(mutable=True, initialize=2.0), pyo.Var(bounds=(0, 1))
    model.rule = pyo.Constraint(expr=model.gain * model.x <= 1)
    model.objective = pyo.Objective(expr=-model.x)
    solver, found = PersistentHighs(model, 0.0, HOUR_S), []
    for model.gain.value in (2.0, 0.0, 1e-12):
        solver.solve()
        found.append(model.x.value)
    assert found == [0.5, 1, 1]
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_ctrl_c_in_a_solve_of_an_hour_ends_the_command(tmp_path):
    values = {"manager.strategy": "central", "manager.gap": 0, "manager.time_limit_s": HOUR_S}
    scenario, out = tmp_path / "study.toml", tmp_path / "out"
    scenario.write_text(tomli_w.dumps(small_study(values).cases()[0].to_tables()))
    with subprocess.Popen(
        [sys.executable, "-m", "feederlab", "run", str(scenario), "--out", str(out)],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_for(out / "base/summary.json", process)
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(15)  # in which it gets into the solve
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=PATIENCE_S)[1]
        finally:
            process.kill()
    assert (process.returncode, "--resume" in errors, "Traceback" in errors) == (130, True, False)
    assert feederlab.Results(out)["base"].summary["steps"] == 0
