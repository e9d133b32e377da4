"""The same work in this process, in local workers and on a Dask cluster."""

import time
from collections import Counter

import pandapower as pp
import pandas as pd
import psutil
import pytest
import tomli_w
from builders import PRICES, assert_same, radial_grid, small_study
from processes import Processes, free_ports, kill, wait_for

import feederlab
from feederlab.running import case_run

pytestmark = [pytest.mark.xdist_group("executors"), pytest.mark.usefixtures("without_reports")]
CASES = {"rules": {"control": {"controller": "rules"}}, "admm": {"manager": {"strategy": "admm"}}}
VALUES = {"time.days": 0.25, "control.horizon_hours": 3, "homes.all.count": 0, "cases": CASES}
VARY = {"homes.battery.battery.capacity_kwh": [5, 10]}
# Each run notes its process. While the file `hold` is there, the first to see it stays in its run.
METHOD = """
import os, time, feederlab
from {module}_helper import FOLDER as folder

class Noted(feederlab.Strategy):
    def advise(self, turn):
        if turn.step == 3:
            with (folder / "begun").open("a") as file:
                print(self.context.seed, file=file)
            try:
                (folder / "hold").rename(folder / f"held-{{os.getpid()}}")
            except FileNotFoundError:
                return []
            (folder / "held").touch()
            time.sleep(600)
        return []
"""


class Cluster:
    """Each process has a folder of its own."""

    def __init__(self, processes, folders):
        self._processes, self._folders, port = processes, folders, free_ports(1)[0]
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("scheduler", "--port", port)
        self.workers = {}

    def _start(self, *command):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        return self._processes.start("dask", *command, *local, cwd=self._folders.mktemp("dask"))

    def with_workers(self, count, memory=0):
        for _ in range(count - sum(own.poll() is None for own in self.workers.values())):
            options = "--nthreads", 1, "--no-nanny", "--memory-limit", memory
            worker = self._start("worker", self.address, *options)
            self.workers[worker.pid] = worker
        return self.address


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Processes() as processes:
        yield Cluster(processes, tmp_path_factory)


def assert_same_sweep(one, other):
    assert other.complete
    pd.testing.assert_frame_equal(*(own.runs.drop(columns="wall_s") for own in (one, other)))
    for folder in one.runs["folder"]:
        assert_same(one.run(folder), other.run(folder))


def noted_study(folder, module):
    """With a method and a file that lie beside it."""
    (folder / f"{module}.py").write_text(METHOD.format(module=module))
    (folder / f"{module}_helper.py").write_text(f"from pathlib import *\nFOLDER = {folder!r}\n")
    (folder / "prices.csv").write_text(PRICES)
    tables = small_study(VALUES).cases("rules")[0].to_tables() | {"tariff": {"file": "prices.csv"}}
    tables["cases"] = CASES | {"noted": {"manager": {"strategy": f"{module}:Noted"}}}
    tables["control"] = {"horizon_hours": 3}
    (folder / "study.toml").write_text(tomli_w.dumps(tables))
    return folder / "study.toml"


def sweep_and_kill(folder, module, **where):
    """A worker is killed in the middle of a run."""
    study, killed = noted_study(folder, module), []
    here = feederlab.sweep(study, VARY, folder / "here", seeds=2)
    (folder / "begun").unlink()
    (folder / "hold").touch()
    with Processes() as processes:
        options = [f"--{key}={value}" for key, value in where.items()]
        vary = "homes.battery.battery.capacity_kwh=5,10"
        command = "feederlab", "sweep", study, "--vary", vary, "--seeds", 2, *options
        sweep = processes.start(*command, "--out", folder / "there")
        wait_for(folder / "held", sweep)
        killed += [int(path.name.partition("-")[2]) for path in folder.glob("held-*")]
        psutil.Process(*killed).kill()
        output = sweep.communicate()[0]
    assert (sweep.returncode, "Traceback" in output) == (0, False), output
    assert_same_sweep(here, feederlab.SweepResults(folder / "there"))
    return killed[0], Counter((folder / "begun").read_text().split())


def test_a_cluster_that_loses_a_worker_loses_and_doubles_nothing(cluster, tmp_path):
    killed, begun = sweep_and_kill(tmp_path, "on_a_cluster", scheduler=cluster.with_workers(2))
    assert cluster.workers[killed].wait() == -9
    assert sorted(begun.values()) == [2, 3]  # for each seed two runs, and one begun again


@pytest.mark.slow
def test_nor_do_local_workers(tmp_path):
    begun = sweep_and_kill(tmp_path, "in_a_worker", workers=2)[1]
    assert 5 <= begun.total() <= 6  # the pool takes its other worker with it


@pytest.mark.slow
def test_a_case_that_kills_its_workers_stops_no_other(tmp_path):
    values = VALUES | {"time.days": 3, "cases.deadly.manager.strategy": "own_methods:Deadly"}
    with pytest.raises(feederlab.RunError, match=r"^Case deadly failed: .* dying.*\nWhat was"):
        feederlab.run(small_study(values), tmp_path, workers=2)
    assert feederlab.Results(tmp_path).summary.loc[list(CASES), "complete"].all()


def test_a_changed_helper_or_file_is_mixed_into_no_sweep(tmp_path):
    study, out = noted_study(tmp_path, "changing"), tmp_path / "out"

    def change(title, done, total):
        if done == 1:
            (tmp_path / "prices.csv").write_text(PRICES.replace(",100", ",99"))

    with pytest.raises(feederlab.RunError, match="has changed since the sweep began"):
        feederlab.sweep(study, out=out, seeds=2, cases="noted", progress=change)
    (tmp_path / "prices.csv").write_text(PRICES)
    assert feederlab.sweep(study, out=out, seeds=2, cases="noted", resume=True).complete
    assert (out / "runs/seed-1/noted-1/changing_helper.py").exists()
    (tmp_path / "changing_helper.py").write_text("FOLDER = None")
    with pytest.raises(feederlab.InputError, match="other settings or files"):
        feederlab.sweep(study, out=out, seeds=3, cases="noted", resume=True)


def test_a_long_case_comes_back_from_a_cluster_in_stretches(cluster, tmp_path, monkeypatch):
    study = small_study(VALUES | {"time.days": 2.2, "time.warmup_days": 0.2})
    here = feederlab.run(study, tmp_path / "here", cases="admm")
    monkeypatch.setattr(case_run, "STRETCH_HOME_STEPS", 1)
    steps = []
    there = feederlab.run(
        study,
        tmp_path / "there",
        cases="admm",
        scheduler=cluster.with_workers(1),
        progress=lambda case, done, total: steps.append(total - done),
    )
    assert sorted(set(steps)) == [0, 19, 19 + 96]
    assert_same(here["admm"], there["admm"])
    assert sorted(path.name for path in there["admm"].folder.rglob("*")) == sorted(
        path.name for path in here["admm"].folder.rglob("*")
    )


def test_a_case_that_fails_on_a_cluster_stops_no_other(cluster, tmp_path):
    study = small_study(VALUES | {"cases.admm": {"control": {"controller": "own_methods:Broken"}}})
    study = study.set({"cases.admm.manager.strategy": "none"})
    with pytest.raises(
        feederlab.RunError, match=r"Case admm failed: .*ZeroDivisionError.*, line"
    ) as caught:
        feederlab.run(study, tmp_path, scheduler=cluster.with_workers(1))
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert "own_methods.py" in (tmp_path / "admm/error.txt").read_text()
    assert feederlab.Results(tmp_path)["rules"].summary["complete"]


@pytest.mark.slow
def test_a_portfolio_on_a_cluster_takes_its_grids_and_meters_along(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(radial_grid(), "street.json")
    times = pd.date_range("2024-10-01", "2024-10-12", freq="h", tz="UTC")
    pd.DataFrame({"time": times, "power in kW": 80.0 + times.hour}).to_csv("meter.csv", index=False)
    rows = {"works": {"bus": 5, "household": {"file": "meter.csv"}}}
    study = small_study({"time.days": 0.05, "homes.own.rows": rows, "control.controller": "rules"})
    here, there = (
        feederlab.portfolio(study, "street.json", name, reinforce=True, period="study", **options)
        for name, options in (
            ("here", {"workers": 1}),
            ("there", {"scheduler": cluster.with_workers(1)}),
        )
    )
    assert here.table.loc[0, ["holds", "plan_holds"]].tolist() == ["no", "yes"]
    pd.testing.assert_frame_equal(here.table, there.table)


def test_a_class_from_a_function_runs_on_a_cluster(cluster, tmp_path):
    class Charging(feederlab.Controller):
        def decide(self, situation):
            return feederlab.Decision(feederlab.SetPoints(battery_kw=0.25))

    study = small_study({"time.days": 0.03, "control.controller": Charging})
    case = feederlab.run(study, tmp_path, scheduler=cluster.with_workers(1))["base"]
    assert case.table("homes")["battery_kw"].max() == 0.25


def test_workers_that_are_all_paused_end_the_sweep(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setattr("feederlab.running.execution.cluster.PAUSED_S", 1.0)
    with Processes() as processes:
        address = Cluster(processes, tmp_path_factory).with_workers(1, memory="20MB")
        with pytest.raises(feederlab.RunError, match=r"are paused.* 0\.02 GB.*--memory-limit 0"):
            feederlab.sweep(small_study(VALUES), out=tmp_path, scheduler=address)


@pytest.mark.slow
def test_local_workers_end_with_their_parent(tmp_path):
    study = noted_study(tmp_path, "orphaned")
    (tmp_path / "hold").touch()
    with Processes() as processes:
        run = processes.start("feederlab", "run", study, "--workers", 2, "--out", tmp_path / "out")
        wait_for(tmp_path / "held", run)
        worker = psutil.Process(int(next(tmp_path.glob("held-*")).name.partition("-")[2]))
        run.kill()
        run.stdout.read()  # which ends when no process holds the pipe
        assert not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE


def test_a_scheduler_that_dies_ends_the_run(tmp_path, tmp_path_factory):
    with Processes() as processes:
        own = Cluster(processes, tmp_path_factory)

        def progress(*_):
            kill(own.scheduler)
            time.sleep(0.2)

        with pytest.raises(feederlab.RunError, match=r"scheduler at .* is gone"):
            feederlab.sweep(
                small_study(VALUES), out=tmp_path, scheduler=own.address, progress=progress
            )


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ({"workers": 0}, "1 or more"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "cannot go with"),
        ({"scheduler": "what://"}, "no address"),
    ],
)
def test_a_wrong_executor_is_refused_before_anything_is_written(tmp_path, where, words):
    with pytest.raises(feederlab.InputError, match=words):
        feederlab.run(small_study(VALUES), tmp_path / "out", **where)
    assert not (tmp_path / "out").exists()
