"""What users made with release 0.1.0 still works. Nothing in `released/` is ever regenerated."""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from stored import interrupt, run, snapshot

import feederlab

RELEASE = Path(__file__).parents[1] / "released/0.1.0"
STUDIES = RELEASE / "studies"
PEAKS = {"homes.one.pv.peak_kw": [5, 10]}


@pytest.fixture
def old(tmp_path):
    return lambda name: shutil.copytree(RELEASE / "results" / name, tmp_path / name)


@pytest.mark.parametrize("program", sorted(RELEASE.glob("programs/*.py")), ids=lambda p: p.stem)
@pytest.mark.slow
def test_a_program_runs_to_its_end(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(shutil.copy(program, tmp_path), run_name="__main__")
    assert Path("out/report.html").exists()


@pytest.mark.parametrize("name", ["run", "killed-run"])
def test_a_run_opens_whole_and_unchanged(old, name):
    results = feederlab.Results(folder := old(name))
    for case in results.cases.values():
        written = json.loads((case.folder / "summary.json").read_text())
        assert case.summary.items() >= written.items()
        for table in case.folder.glob("*.parquet"):
            pd.testing.assert_frame_equal(case.table(table.stem), pd.read_parquet(table))
        assert len(case.homes) == written["homes"] == case.groups["homes"].sum()
        assert feederlab.Study.load(case.folder / "scenario.toml").cases()
    assert results.outdated == {}
    assert snapshot(folder) == snapshot(RELEASE / "results" / name)


def test_its_yes_becomes_a_doubt_and_its_no_stays(old):
    results = feederlab.Results(old("run"))
    assert results.summary["holds"].to_dict() == {"ample": "unknown", "tight": "no"}
    assert [feederlab.verdict(case).holds for case in results.cases.values()] == ["unknown", "no"]
    assert "Run its scenario again" in feederlab.write_report(results).read_text(encoding="utf-8")


def test_a_default_that_it_stored_is_no_choice_of_the_users():
    stored = feederlab.Study.load(RELEASE / "results/run/ample/scenario.toml")
    stored = stored.set({"grid.source": "suburban-41"})

    def doubts(values):
        return [note.text for note in stored.set(values).cases()[0].notes if note.is_doubt]

    assert doubts({}) == [
        'grid.other_loads = "drop" may be no choice of yours: feederlab 0.1.0 filled it in'
    ]
    assert doubts({"format_version": 2}) == doubts({"grid.other_loads": "auto"}) == []


def test_a_sweep_opens_and_a_single_bus_gets_no_doubt(old):
    results = feederlab.SweepResults(folder := old("sweep"))
    written = pd.read_csv(folder / "runs.csv")
    pd.testing.assert_frame_equal(results.runs[written.columns], written, check_dtype=False)
    assert [results.run(name).summary["doubts"] for name in written["folder"]] == [[]] * 4


def test_a_hosting_search_opens_with_a_doubt(old):
    results = feederlab.HostingResults(folder := old("hosting"))
    assert list(results.summary["median"]) == list(pd.read_csv(folder / "summary.csv")["median"])
    for case in results.record["cases"].values():
        assert case["doubts"][0].endswith("Run the search again.")


@pytest.mark.parametrize(
    ("scenario", "other_loads"), [(STUDIES / "street.toml", None), ("base/scenario.toml", "drop")]
)
def test_a_killed_run_is_finished_from_its_start(old, scenario, other_loads):
    folder = old("killed-run")
    (folder / "base/notes.txt").write_text("mine")
    study = feederlab.Study.load(folder / scenario)
    before = snapshot(folder / "base")
    interrupt(study, folder, 30, resume=True)
    assert snapshot(folder / "base") == before

    case = run(study, folder, resume=True)["base"]
    assert (case.summary["format_version"], len(case.table("feeder"))) == (2, 72)
    assert any("again from its start, since feederlab 0.1.0" in n for n in case.summary["notes"])
    assert case.scenario["grid"]["other_loads"] == (
        other_loads or study.cases()[0].grid.other_loads
    )
    assert (case.folder / "notes.txt").read_text() == "mine"
    assert not any(b"Neighbour" in content for content in snapshot(folder).values())


@pytest.mark.parametrize(
    "values",
    [
        {"seed": 2},
        {"homes.solar.battery": False},
        {"homes.solar.ev": {}},
        {"limits.max_rise_pu": 0.02},
        {"grid.other_loads": "keep"},
        {'homes."=bakery".household.column': "Neighbour"},
        {'homes."=bakery".household.file': "other/meters.csv"},
    ],
    ids=str,
)
def test_but_not_for_another_study(old, values, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("other").mkdir()
    Path("other/meters.csv").write_text((STUDIES / "meters.csv").read_text().replace("5.0", "6.0"))
    study = feederlab.Study.load(STUDIES / "street.toml").set(values)
    with pytest.raises(feederlab.InputError, match="other settings or files"):
        run(study, folder := old("killed-run"), resume=True)
    assert snapshot(folder) == snapshot(RELEASE / "results/killed-run")


def test_its_cases_are_not_compared_silently_with_new_ones(old):
    results = run(STUDIES / "transformers.toml", old("run"), cases="ample", overwrite=True)
    assert list(results.outdated) == ["tight"]
    assert "older release" in results.outdated["tight"]


def test_a_lost_part_is_noticed_without_a_ledger(old):
    folder = old("killed-run")
    (folder / "base/lines.parquet/part-00000.parquet").unlink()
    with pytest.raises(feederlab.InputError, match="lacks the steps from 2024-06-09 22:00"):
        feederlab.Results(folder)["base"].table("feeder")


def test_so_is_a_stray_one(old):
    parts = old("run") / "ample/feeder.parquet"
    shutil.copy(parts / "part-00000.parquet", parts / "part-00001.parquet")
    with pytest.raises(feederlab.InputError, match=r"part-00001.parquet: is no part"):
        feederlab.Results(parts.parents[1])["ample"].table("feeder")


def test_a_killed_sweep_begins_again_and_keeps_its_old_runs_aside(old):
    folder, study = old("killed-sweep"), feederlab.Study.load(STUDIES / "home.toml")
    with pytest.raises(feederlab.InputError, match="other settings"):
        feederlab.sweep(study.set({"time.days": 0.25}), PEAKS, folder, seeds=1, resume=True)
    results = feederlab.sweep(study, PEAKS, folder, seeds=1, resume=True, workers=1)
    assert [results.run(own).summary["format_version"] for own in results.runs["folder"]] == [2, 2]
    assert snapshot(folder / "older-release") == snapshot(RELEASE / "results/killed-sweep")


@pytest.mark.slow
def test_so_does_a_killed_hosting_search(old):
    folder, study = old("killed-hosting"), STUDIES / "transformers.toml"
    with pytest.raises(feederlab.InputError, match="other settings"):
        feederlab.hosting(study, "ev", folder, cases="ample", resume=True)
    assert feederlab.hosting(study, "pv", folder, cases="ample", resume=True, workers=1).complete
    assert len(feederlab.HostingResults(folder / "older-release").searches) == 1
