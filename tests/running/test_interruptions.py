"""Runs in real processes that are stopped, and the limits that keep a run from starting."""

import resource
import signal
import subprocess
import sys

import pytest
import tomli_w
from builders import small_study
from processes import wait_for

import feederlab

pytestmark = pytest.mark.usefixtures("without_reports")
VALUES = {"time.days": 6, "time.step_minutes": 60, "time.warmup_days": 0.5}
VALUES |= {"manager.strategy": "admm"}
VALUES |= {"tariff.peak_eur_per_kw_month": 2, "control.horizon_hours": 3, "homes.all.count": 0}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    case = feederlab.run(small_study(VALUES), tmp_path_factory.mktemp("whole"))["base"]
    (scenario := case.folder.parent / "study.toml").write_text(tomli_w.dumps(case.scenario))
    return scenario, case


def start(scenario, out, *more, **options):
    command = [sys.executable, "-m", "feederlab", "run", str(scenario), "--out", str(out), *more]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )


def assert_resumes_to(whole, scenario, out):
    part = feederlab.Results(out)["base"]
    steps = part.summary["steps"]
    assert not part.summary["complete"]
    assert len(part.table("feeder")) == steps < whole.summary["steps"]
    finished = feederlab.run(scenario, out, resume=True)["base"]
    for table in ("feeder", "homes", "events", "diagnostics"):
        assert finished.table(table).equals(whole.table(table))
    assert finished.summary["net_cost_eur"] == pytest.approx(whole.summary["net_cost_eur"])


@pytest.mark.xdist_group("interruptions")
@pytest.mark.parametrize(
    ("stop", "after", "status"),
    [
        (signal.SIGINT, "homes.parquet", 130),
        pytest.param(signal.SIGKILL, "summary.json", -9, marks=pytest.mark.slow),
        (signal.SIGKILL, "homes.parquet/part-00002.parquet", -9),
    ],
)
def test_a_stopped_run_opens_and_resumes_to_the_same_results(
    unbroken, tmp_path, stop, after, status
):
    scenario, whole = unbroken
    with start(scenario, tmp_path, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)) as process:
        wait_for(tmp_path / "base" / after, process)
        process.send_signal(signal.SIGSTOP)  # or it might end meanwhile
        try:
            with pytest.raises(feederlab.InputError, match="another run is writing"):
                feederlab.run(scenario, tmp_path, resume=True)
        finally:
            process.send_signal(stop)
            process.send_signal(signal.SIGCONT)
        output = process.communicate()[0]
    assert (process.returncode, "Traceback" in output) == (status, False)
    assert_resumes_to(whole, scenario, tmp_path)


@pytest.mark.xdist_group("interruptions")
@pytest.mark.slow
def test_so_does_one_that_could_write_no_more(unbroken, tmp_path):
    scenario, whole = unbroken
    largest = (whole.folder / "homes.parquet/part-00001.parquet").stat().st_size - 1
    with start(
        scenario,
        tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (largest, largest)),
    ) as process:
        output = process.communicate()[0]
    assert (process.returncode, "Traceback" in output, "--resume" in output) == (1, False, True)
    assert_resumes_to(whole, scenario, tmp_path)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"homes.plain.count": 15_000, "homes.heated.count": 15_000}, "the limit is 20,000"),
        ({"time.days": 3000, "time.step_minutes": 1}, "the limit is 1,200,000"),
        ({"time.days": 1000, "homes.plain.count": 5000}, "homes times steps"),
        ({"time.step_minutes": 1, "control.horizon_hours": 100}, "the limit is 3000"),
        ({"cases": {f"c{number}": {} for number in range(201)}}, "the limit is 200"),
    ],
)
def test_a_study_beyond_the_limits_is_refused(values, words):
    with pytest.raises(feederlab.InputError, match=words):
        small_study(values).cases()


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(600_000_000)
    with pytest.raises(feederlab.InputError, match="the limit is 500 MB"):
        small_study({"tariff.file": tmp_path / "huge.csv"}).cases()


@pytest.mark.report
def test_a_groups_name_stays_text_in_the_report_and_the_tables(tmp_path):
    name = "=<script>alert(1)</script>"
    values = {
        f'homes."{name}"': {"count": 1, "pv": {"peak_kw": 1}},
        "time.days": 0.02,
        "name": name,
    }
    results = feederlab.run(small_study(values), tmp_path)
    assert name not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ",=" not in (tmp_path / "base/homes.csv").read_text()
    assert results["base"].homes["group"].iloc[-1] == name
