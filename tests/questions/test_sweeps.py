from itertools import count

import pandas as pd
import pytest
from builders import assert_same, small_study
from scipy import stats
from typer.testing import CliRunner

import feederlab
from feederlab.cli.main import app
from feederlab.questions.sweep.axes import parse_axes, parse_seeds

pytestmark = pytest.mark.xdist_group("sweeps")
KEY = "homes.battery.battery.capacity_kwh"
CASES = {"rules": {"control": {"controller": "rules"}}, "mpc": {}}
STUDY = small_study({"time.days": 0.25, "time.start": "2024-10-07T14:00:00", "cases": CASES})


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    return feederlab.sweep(STUDY, {KEY: [2, 10]}, tmp_path_factory.mktemp("sweep"), seeds=3)


def test_each_run_is_that_of_the_study_with_its_value_and_seed(swept, tmp_path):
    alone = feederlab.run(STUDY.set({KEY: 2, "seed": 3}), tmp_path, cases="mpc")["mpc"]
    runs = swept.runs.set_index([KEY, "case", "seed"])
    assert (len(runs), runs.index.is_unique) == (12, True)
    assert_same(alone, swept.run(runs.at[(2, "mpc", 3), "folder"]))
    assert runs.at[(2, "mpc", 3), "net_cost_eur"] == alone.summary["net_cost_eur"]


def test_intervals_are_students_and_differences_are_paired_by_seed(swept):
    runs = pd.read_csv(swept.folder / "runs.csv").set_index([KEY, "case", "seed"]).sort_index()
    table = pd.read_csv(swept.folder / "summary.csv").set_index([KEY, "case", "indicator"])
    for value in (2, 10):
        mpc, rules = (runs.loc[(value, name), "net_cost_eur"] for name in ("mpc", "rules"))
        row = table.loc[(value, "mpc", "net_cost_eur")]
        own, paired = stats.ttest_1samp(mpc, 0), stats.ttest_rel(mpc, rules)
        assert (row["n"], row["pairs"], row["baseline"]) == (3, 3, "rules")
        assert (row["ci_low"], row["ci_high"]) == pytest.approx(tuple(own.confidence_interval()))
        assert (row["difference_ci_low"], row["difference_ci_high"]) == pytest.approx(
            tuple(paired.confidence_interval())
        )
    assert table.xs("rules", level="case")["difference"].isna().all()


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/*/*/summary.json")}


def test_resuming_repeats_no_finished_run_and_may_add_some(swept, tmp_path):
    def stop(title, done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        feederlab.sweep(STUDY, {KEY: [10]}, tmp_path, seeds=2, progress=stop)
    part, before = feederlab.SweepResults(tmp_path), stamps(tmp_path)
    assert part.caveats == ["Only 3 of 4 runs have ended."]
    assert part.summary.query("case == 'mpc'")["pairs"].eq(1).all()
    with pytest.raises(feederlab.InputError, match="add --resume"):
        feederlab.sweep(STUDY, {KEY: [10]}, tmp_path, seeds=2)
    with pytest.raises(feederlab.InputError, match="other settings"):
        feederlab.sweep(STUDY.set({"time.days": 0.3}), {KEY: [10]}, tmp_path, seeds=2, resume=True)
    whole = feederlab.sweep(STUDY, {KEY: [2, 10]}, tmp_path, seeds=3, resume=True)
    assert before.items() < stamps(tmp_path).items()
    pd.testing.assert_frame_equal(
        *(s.summary.query("indicator != 'wall_s'") for s in (whole, swept))
    )


def test_a_case_that_a_value_leaves_alone_runs_once(tmp_path):
    vary = {"cases.mpc.control.forecast": ["persistence", "perfect"]}
    results = feederlab.sweep(STUDY, vary, tmp_path, seeds=[7])
    assert (len(results.runs), len(stamps(tmp_path))) == (4, 3)
    assert results.summary["ci_low"].isna().all()
    assert results.caveats == ["One seed gives no confidence interval."]


def test_the_band_of_one_case_judges_all(tmp_path):
    band = {"strategy": "band", "max_import_kw": 3, "max_export_kw": 1}
    results = feederlab.sweep(STUDY.set({"cases.mpc.manager": band}), out=tmp_path, seeds=1)
    rules = results.runs.iloc[0]
    p_kw = results.run(rules["folder"]).table("feeder")["p_kw"]
    assert 0 < rules["outside_band_kwh"] == pytest.approx((p_kw - p_kw.clip(-1, 3)).abs().sum() / 4)


def test_a_run_without_any_power_flow_has_no_losses_to_average(tmp_path):
    values = {"grid.source": "rural-13", "homes.plain.household.kwh_per_year": 9e7}
    study = STUDY.set(values | {"time.days": 0.02})
    results = feederlab.sweep(study, out=tmp_path, seeds=1, cases="rules")
    assert results.runs["load_losses_kwh"].isna().all()
    assert "power flow has no solution" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_run_that_fails_stops_no_other(tmp_path):
    vary = {"control.controller": ["own_methods:Broken", "rules"]}
    with pytest.raises(feederlab.RunError, match=r"seed-1/mpc-1 failed.*\n.*seed-2/mpc-1 failed"):
        feederlab.sweep(STUDY, vary, tmp_path, seeds=2, cases="mpc")
    assert feederlab.SweepResults(tmp_path).runs["control.controller"].tolist() == ["rules"] * 2


def test_the_command_builds_its_report_again(swept):
    (swept.folder / "report.html").unlink()
    result = CliRunner().invoke(app, ["report", str(swept.folder)])
    mean = swept.runs.query(f"case == 'mpc' and `{KEY}` == 2")["peak_import_kw"].mean()
    assert f"{mean:.1f} ±" in result.output
    assert f"{mean:.1f} ±" in (swept.folder / "report.html").read_text(encoding="utf-8")


def test_the_figure_draws_the_table(swept):
    rows = swept.summary.query("case == 'mpc' and indicator == 'net_cost_eur'")
    (trace,) = feederlab.figures.sweep_means(swept, "net_cost_eur", paired=True).data
    assert list(trace.y) == rows["difference"].tolist()
    assert list(trace.y + trace.error_y.array) == pytest.approx(rows["difference_ci_high"].tolist())


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("k=1,2.5", [1, 2.5]),
        ("k=[1, 2]", [1, 2]),
        ("k=none, admm", ["none", "admm"]),
        ("k={min=1,max=2},3", [{"min": 1, "max": 2}, 3]),
    ],
)
def test_values_are_listed_as_one_would(text, values):
    assert parse_axes([text]) == {"k": values}


def test_so_are_seeds():
    assert [parse_seeds(text) for text in ("4", "4,", "1-3,7")] == [4, [4], [1, 2, 3, 7]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--vary", "time.days"], "not KEY=A,B,C"),
        (["--vary", "time.days=1,1"], "a value twice"),
        (["--vary", "time.day=1,2"], "Did you mean days"),
        (["--vary", "time.days=1,-1"], "with time.days = -1"),
        (["--vary", "cases.adm.time.days=1,2"], "Did you mean admm"),
        (["--vary", "seed=1,2"], "--seeds"),
        (["--seeds", "0"], "one seed or more"),
        (["--seeds", "3-1"], "not allowed"),
        (["--seeds", "1,1"], "twice"),
        (["--seeds", "100000"], "too many runs"),
    ],
)
def test_a_wrong_sweep_is_refused_before_it_begins(tmp_path, options, words):
    out = tmp_path / "out"
    result = CliRunner().invoke(app, ["sweep", "three-homes", "--out", str(out), *options])
    assert (result.exit_code, words in result.output, out.exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("vary", "seeds"),
    [
        ({"no.such.key": range(101)}, 100),  # times two cases
        ({"no.such.key": count()}, 1),
        ({}, count()),
    ],
)
def test_an_oversized_sweep_is_refused_before_any_point_is_validated(tmp_path, vary, seeds):
    with pytest.raises(feederlab.InputError, match="too many runs"):
        feederlab.sweep(STUDY, vary, tmp_path, seeds=seeds)
