import pandas as pd
import pytest
from typer.testing import CliRunner

import feederlab
from feederlab.cli.main import app
from feederlab.questions.ranking import STORED, suite
from feederlab.results.questions.ranking import figures_of, ranking

FIGURES = pd.read_csv(STORED)


def test_each_stored_method_has_three_grids_in_three_seasons():
    names = [
        f"{g}-{s}" for g in ("rural", "suburban", "urban") for s in ("winter", "spring", "summer")
    ]
    assert [case.name for case in suite({}).cases()] == names
    assert all(own == names for own in FIGURES.groupby("method")["case"].agg(list))


@pytest.mark.parametrize(
    ("method", "values"),
    [
        ("rules", {"control.controller": "rules"}),
        pytest.param("admm", {"manager.strategy": "admm"}, marks=pytest.mark.slow),
    ],
)
def test_the_stored_figures_are_those_of_this_code(tmp_path, method, values):
    now = figures_of(feederlab.run(suite(values), tmp_path, cases="rural-summer"), method)
    stored = FIGURES.merge(now[["method", "case"]])
    pd.testing.assert_frame_equal(now, stored, check_dtype=False, rtol=0.03, atol=0.3)


def test_a_ranking_by_hand():
    def row(method, case, peak, export=0, short=0, cost=10):
        given = {"peak_import_kw": peak, "peak_export_kw": export, "short_kwh": short}
        same = {"load_losses_kwh": 2, "max_limit_use_percent": 50, "unconverged_steps": 0}
        sizes = {"demand_kwh": 100, "home_days": 4}
        return {"method": method, "case": case, "net_cost_eur": cost} | given | same | sizes

    rows = [row("rules", "a", 10), row("rules", "b", 50, export=100)]
    rows += [row("cold", "a", 1, short=2), row("cold", "b", 1)]
    rows += [row("flat", "b", 60, export=20, cost=14), row("flat", "a", 8)]
    table = ranking(pd.DataFrame(rows), "peak")
    assert table["rank"].to_dict() == {"flat": 1, "rules": 2, "cold": 3}
    assert table.at["flat", "peak_ratio"] == (0.8 + 0.6) / 2
    assert table.at["flat", "extra_eur_per_home_day"] == (0 + 4 / 4) / 2
    assert ranking(pd.DataFrame(rows), "cost").index.tolist() == ["rules", "flat", "cold"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["admm", "--set", "time.days=1"], "is fixed in the suite"),
        (["admm", "--set", "control.forecast=perfect"], "sees the future"),
        (["admm", "--by", "peaks"], "Did you mean peak"),
        (["nowhere:Mine"], "nowhere"),
    ],
)
def test_what_would_make_a_rank_unfair_is_refused(tmp_path, arguments, words):
    result = CliRunner().invoke(app, ["rank", *arguments, "--out", str(tmp_path / "out")])
    assert (result.exit_code, words in result.output) == (2, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_strategy_of_ones_own_that_does_nothing_ties_with_none(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "idle.py").write_text("import feederlab\nclass Idle(feederlab.Strategy): pass\n")
    result = CliRunner().invoke(app, ["rank", "idle:Idle"])
    table = pd.read_csv(tmp_path / "results/suite/ranking.csv", index_col="method")
    assert f"Yours is number {table.at['yours', 'rank']} of {len(table)}" in result.output
    assert table.at["yours", "peak_ratio"] == pytest.approx(
        table.at["none", "peak_ratio"], rel=0.01
    )
