"""What `--overwrite` may remove, and cases that are left from an earlier scenario."""

from pathlib import Path

import pandas as pd
import pytest
import tomli_w
from stored import BATTERY, SHORT, TINY, interrupt, run, snapshot, tiny

import feederlab

MODULE = """import feederlab
class Own(feederlab.Rules):
    version = {}
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)
    return path


def meter(path, power_kw):
    times = pd.date_range("2024-01-15", periods=24, freq="h", tz="Europe/Berlin")
    write(path, pd.DataFrame({"time": times, "power (kW)": power_kw}).to_csv(index=False))
    return {
        "homes.a.household": False,
        "homes.a.pv.peak_kw": 1,
        "homes.m": {"count": 1, "household": {"file": path}},
    }


def test_the_users_files_stay_at_any_depth_and_the_old_runs_files_go():
    write("mine.py", MODULE.format(1))
    run(tiny(meter("m.csv", 1.0) | {"control.controller": "mine:Own", "time.days": 1}), "out")
    (copy,) = Path("out/base/inputs").glob("*/m.csv")
    mine = ["notes.txt", "plots/a/b.png", "homes.parquet/read-me.txt", "inputs/x.csv", "grid.json"]
    mine += ["stations/1/x", "script.py", f"inputs/{copy.parent.name}/remark.txt"]
    for name in mine:
        write(f"out/base/{name}", "mine")
    run(tiny(SHORT), "out", overwrite=True)
    fresh = snapshot(run(tiny(SHORT), "fresh")["base"].folder)
    found = snapshot(Path("out/base"))
    assert {name: found[name] for name in found.keys() - fresh} == dict.fromkeys(mine, b"mine")
    assert feederlab.Results("out")["base"].topology is None


def test_a_stored_module_that_was_edited_is_the_users_work():
    write("mine.py", MODULE.format(1))
    run(study := tiny(SHORT | {"control.controller": "mine:Own"}), "out")
    write("out/base/mine.py", MODULE.format(2))
    with pytest.raises(feederlab.FeederlabError, match=r"mine.py: is in the way"):
        run(study, "out", overwrite=True)
    assert Path("out/base/mine.py").read_text() == MODULE.format(2)


def test_another_study_of_the_same_name_keeps_its_default_folder():
    short = TINY | {"time": TINY["time"] | {"days": 0.125}}
    one, two = (write(f"{n}/s.toml", tomli_w.dumps(short | {"seed": n})) for n in (1, 2))
    folders = [run(path, overwrite=True).folder.name for path in (one, two, one, two)]
    assert folders == ["tiny", "tiny-2", "tiny", "tiny-2"]
    assert run(one, resume=True)["base"].summary["seed"] == 1


def test_old_results_stay_until_the_new_run_has_ended():
    run(tiny(), "out")
    before, new = snapshot(Path("out/base")), tiny({"homes.a.count": 3})
    interrupt(new, "out", 30, overwrite=True)
    assert snapshot(Path("out/base")) == before
    assert "--resume" in feederlab.Results("out").outdated["base"]

    steps = []
    results = run(new, "out", resume=True, progress=lambda _, done, total: steps.append(done))
    assert (steps[0], len(results["base"].homes), results.outdated) == (25, 3, {})
    assert {path.name for path in Path("out").iterdir()} == {".lock", "base", "study.json"}


class Failing(feederlab.Controller):
    def decide(self, situation):
        raise KeyError("typo")


def test_and_after_it_has_failed():
    run(tiny(SHORT), "out")
    before = snapshot(Path("out/base"))
    with pytest.raises(feederlab.RunError):
        run(tiny(SHORT | {"control.controller": Failing} | BATTERY), "out", overwrite=True)
    assert snapshot(Path("out/base")).items() >= before.items()
    assert run(tiny(SHORT), "out", resume=True).outdated == {}
    assert snapshot(Path("out/base")).items() >= before.items()


@pytest.mark.parametrize(("method", "calls"), [("unlink", 3), ("replace", 1), ("replace", 7)])
def test_a_stop_while_the_new_results_move_in_loses_nothing(monkeypatch, method, calls):
    run(tiny(SHORT), "out")
    new, real, seen = tiny(SHORT | {"homes.a.count": 3}), getattr(Path, method), []

    def stopping(path, *more, **options):
        seen.extend([path] * (".moving" in str(path) or "out/base/" in path.as_posix()))
        if len(seen) == calls:
            raise KeyboardInterrupt
        return real(path, *more, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Path, method, stopping)
        run(new, "out", overwrite=True)
    case = run(new, "out", resume=True, progress=pytest.fail)["base"]
    assert (len(case.homes), len(case.table("homes"))) == (3, 9)


TWO = SHORT | {"cases.one": {}, "cases.two.control.substeps": 2}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"homes.a.household.kwh_per_year": 9000}, "differ in homes"),
        ({"cases.two.control.substeps": 3}, "differ in control"),
        ({"cases.one.homes.a.count": 5}, None),
        ({"description": "other words", "homes.a.household.kwh_per_year": 4000.0}, None),
    ],
)
def test_a_case_of_an_earlier_scenario_is_named(change, words):
    run(tiny(TWO), "out")
    outdated = run(tiny(TWO | change), "out", cases="one", overwrite=True).outdated
    assert list(outdated) == ["two"] * bool(words)
    assert not words or words in feederlab.Results("out").outdated["two"]


def test_adding_a_case_or_running_a_stored_one_again_is_silent():
    run(tiny(TWO), "out", cases="one")
    assert run(tiny(TWO), "out", cases="two").outdated == {}
    assert run(tiny(SHORT | {"cases.three.seed": 1}), "out").outdated == {}
    assert run("out/one/scenario.toml", "out", overwrite=True).outdated == {}


def test_a_case_whose_meter_or_module_has_changed_is_named_until_it_runs_again():
    meter("m.csv", 1.0)
    write("homes.csv", "name,meter_file\nOne,m.csv\n")
    write("mine.py", MODULE.format(1))
    values = {"cases.one": {}, "cases.metered.homes.m.file": "homes.csv"}
    study = tiny(SHORT | values | {"cases.own.control.controller": "mine:Own"})
    run(study, "out")
    meter("m.csv", 2.25)
    write("mine.py", MODULE.format(22))
    assert list(run(study, "out", cases="one", overwrite=True).outdated) == ["metered", "own"]
    assert run(study, "out", cases=["metered", "own"], overwrite=True).outdated == {}


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    return Path(write(path, text.replace(old, new))).read_text()


def test_a_stored_scenario_resumes_with_a_comment_but_not_with_another_value():
    interrupt(tiny(), "out", 30)
    edit(stored := "out/base/scenario.toml", "4000", "40000")
    with pytest.raises(feederlab.InputError, match=r"other settings.*--overwrite"):
        run(stored, "out", resume=True)
    edit(stored, "40000", "4000")
    edit(stored, "[time]", "# my remark\n[time]")
    assert run(stored, "out", resume=True)["base"].summary["complete"]


@pytest.mark.parametrize("option", ["resume", "overwrite"])
def test_edited_files_are_kept_under_other_names(option):
    run(tiny(SHORT), "out")
    mine = {"error.txt": "mine", "homes.kept.csv": "older"}
    for name, text in mine.items():
        write(f"out/base/{name}", text)
    mine["homes.kept-2.csv"] = edit("out/base/homes.csv", ",", ";")
    mine["scenario.kept.toml"] = edit("out/base/scenario.toml", "[time]", "# mine\n[time]")
    case = run(tiny(SHORT), "out", **{option: True})["base"]
    assert {name: (case.folder / name).read_text() for name in mine} == mine
    assert "kept as homes.kept-2.csv" in " ".join(case.summary["notes"])
    run(tiny(SHORT), "out", overwrite=True)
    assert len(list(case.folder.glob("*.kept*"))) == 3


def test_a_home_table_among_the_results_is_not_overwritten():
    run(tiny(SHORT), "out")
    write("out/base/homes.csv", "name,household.kwh_per_year\nA,3000\n")
    with pytest.raises(feederlab.InputError, match="holds this study's input files"):
        run(tiny(SHORT | {"homes.m.file": "out/base/homes.csv"}), "out", overwrite=True)


def test_a_traceback_goes_beside_the_users_error_file_and_is_removed_later():
    run(tiny(SHORT), "out")
    write("out/base/error.txt", "mine")
    with pytest.raises(feederlab.RunError, match=r"error-2.txt"):
        run(tiny(SHORT | {"control.controller": Failing} | BATTERY), "out", overwrite=True)
    run(tiny(SHORT), "out", overwrite=True)
    assert [path.read_text() for path in Path("out/base").glob("error*")] == ["mine"]


def test_a_finished_run_gets_its_lost_index_back():
    folder = run(tiny(SHORT)).folder
    for name in ("report.html", "summary.csv"):
        write(folder / name, "of the run")
    (folder / "study.json").unlink()
    assert run(tiny(SHORT), resume=True, progress=pytest.fail).folder == folder
    assert run(tiny(SHORT), overwrite=True).folder == folder


def test_but_cases_that_are_not_compared_then_count_as_outdated():
    run(tiny(TWO), "out")
    Path("out/study.json").unlink()
    assert list(run(tiny(TWO), "out", cases="one", resume=True).outdated) == ["two"]
    assert run(tiny(TWO), "out", resume=True, progress=pytest.fail).outdated == {}


def test_resume_takes_the_folder_of_a_moved_file_but_not_of_another():
    def scenario(folder, case):
        tables = TINY | {"time": TINY["time"] | {"days": 0.125}, "cases": {"today": {}, case: {}}}
        return write(f"{folder}/s.toml", tomli_w.dumps(tables))

    run(scenario("a", "x"))
    assert run(scenario("moved", "x"), resume=True).folder.name == "tiny"
    assert run(scenario("b", "y"), cases="y", resume=True).folder.name == "tiny-2"


def test_a_class_that_is_defined_anew_makes_other_cases_outdated():
    def study(version):
        class Own(feederlab.Rules):
            number = version

        return tiny(TWO | {"control.controller": Own})

    run(study(1), "out")
    assert run(study(1), "out", cases="one", overwrite=True).outdated == {}
    results = run(study(2), "out", cases="one", overwrite=True)
    assert results.summary["outdated"].to_dict() == {"one": False, "two": True}


def test_the_advice_on_a_case_that_the_scenario_has_lost_can_be_followed():
    run(tiny(TWO), "out")
    results = run(tiny(SHORT | {"cases.one": {}, "seed": 2}), "out", overwrite=True)
    assert "move the folder two away" in results.outdated["two"]
    Path("out/two").rename("two")
    assert feederlab.Results("out").order == ["one"]
