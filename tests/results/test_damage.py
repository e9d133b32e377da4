"""Result folders with lost, stray or damaged files, with links, and on a full disk."""

import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from builders import assert_same
from stored import BATTERY, SHORT, TINY, interrupt, run, snapshot, tiny
from typer.testing import CliRunner

import feederlab
from feederlab.cli.main import app
from feederlab.core.safe_writing import write

PART = "base/homes.parquet/part-00001.parquet"


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    run(tiny(), folder / "whole")
    interrupt(tiny(), folder / "stopped", 50)
    return folder


@pytest.fixture
def copy_of(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: Path(shutil.copytree(originals / name, "out"))


def command(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return result.exit_code, result.output


def halve(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def flip(path):
    content = bytearray(path.read_bytes())
    content[100] ^= 1
    path.write_bytes(content)


def another_day(path):
    shutil.copy(path.with_name("part-00000.parquet"), path)


def last_line_lost(path):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))


def holding(text):
    return lambda path: path.write_text(text)


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        (PART, Path.unlink),
        (PART, halve),
        (PART, flip),
        (PART, another_day),
        ("base/events.parquet", shutil.rmtree),
        ("base/summary.json", Path.unlink),
        ("base/summary.json", halve),
        ("base/summary.json", holding('{"format_version": 2}')),
        ("base/columns.json", Path.unlink),
        ("base/columns.json", halve),
        ("base/columns.json", flip),
        ("base/homes.csv", last_line_lost),
        ("study.json", holding("[]")),
        ("study.json", holding('{"format_version": 2, "name": "x", "cases": ["../base"]}')),
    ],
)
def test_damage_is_named_and_the_advice_mends_it(originals, copy_of, name, harm):
    harm(copy_of("whole") / name)
    status, said = command("report", "out")
    assert (status, "--resume" in said, name.split("/")[:2][-1] in said) == (2, True, True), said
    assert_same(
        feederlab.Results(originals / "whole")["base"], run(tiny(), "out", resume=True)["base"]
    )


def test_a_damaged_scenario_cannot_be_compared_so_it_needs_overwrite(copy_of):
    halve(copy_of("whole") / "base/scenario.toml")
    with pytest.raises(feederlab.InputError, match=r"scenario.toml: is damaged.*--overwrite"):
        run(tiny(), "out", resume=True)
    assert run(tiny(SHORT), "out", overwrite=True)["base"].scenario["time"]["days"] == 0.125


@pytest.mark.parametrize("harm", [Path.unlink, halve, holding("{}")])
def test_a_damaged_grid_is_not_taken_for_a_single_bus(tmp_path, harm):
    out = shutil.copytree(
        Path(__file__).parents[1] / "released/0.1.0/results/run", tmp_path / "out"
    )
    harm(out / "tight/grid.json")
    status, said = command("report", out)
    assert (status, "grid.json: is " in said) == (2, True)


@pytest.mark.parametrize("name", ["part-00003.parquet", "part-00001 (copy).parquet"])
def test_a_stray_part_is_named_and_left_alone(copy_of, name):
    stray = shutil.copy(part := copy_of("whole") / PART, part.with_name(name))
    for attempt in (
        lambda: feederlab.Results("out")["base"].table("homes"),
        lambda: run(tiny(), "out", resume=True),
    ):
        with pytest.raises(feederlab.InputError, match=r"is no part of .* Move it out"):
            attempt()
    assert stray.exists()


def test_limits_that_are_cut_off_are_noticed(tmp_path):
    run(tiny(SHORT | {"grid.source": "rural-13", "grid.other_loads": "drop"}), tmp_path)
    last_line_lost(tmp_path / "base/limits.csv")
    with pytest.raises(feederlab.InputError, match=r"limits.csv: is damaged.*--resume"):
        feederlab.Results(tmp_path)["base"].worst("trafo")


def other_step(path):
    path.write_text(path.read_text().replace('"next_step": 48', '"next_step": 24'))


@pytest.mark.parametrize(
    ("name", "harm", "first_step"),
    [
        ("base/checkpoint.json", halve, 1),
        ("base/checkpoint.json", other_step, 1),
        ("base/checkpoint.json", Path.unlink, 1),
        (PART, Path.unlink, 1),
        ("base/summary.json", halve, 49),
    ],
)
def test_a_damaged_run_resumes_from_what_is_sound(originals, copy_of, name, harm, first_step):
    harm(copy_of("stopped") / name)
    steps = []
    case = run(tiny(), "out", resume=True, progress=lambda _, done, all: steps.append(done))["base"]
    assert_same(feederlab.Results(originals / "whole")["base"], case)
    assert steps[0] == first_step
    assert ("began again" in " ".join(case.summary["notes"])) == (first_step == 1)


@pytest.mark.parametrize("name", [".lock", "base", "base/homes.parquet", ".replacements"])
@pytest.mark.parametrize("option", ["resume", "overwrite"])
def test_a_link_for_a_folder_or_the_lock_is_refused(copy_of, name, option):
    link, outside = copy_of("stopped") / name, Path("outside").absolute()
    outside.mkdir()
    link.rename(outside / "it") if link.exists() else (outside / "it").mkdir()
    link.symlink_to(outside / "it")
    before = snapshot(outside)
    with pytest.raises(feederlab.InputError, match="is a link"):
        run(tiny(), "out", **{option: True})
    assert snapshot(outside) == before


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_for_a_file_is_replaced_and_not_followed(tmp_path, link):
    (thesis := tmp_path / "thesis.txt").write_text("mine")
    for name in ("report.html", ".report.html.draft"):
        link(thesis, tmp_path / name)
    write(tmp_path / "report.html", "new")
    assert (thesis.read_text(), (tmp_path / "report.html").read_text()) == ("mine", "new")


@pytest.mark.parametrize(
    "line",
    [
        "report out",
        "new mine",
        "run s.toml --out out --overwrite",
        "sweep s.toml --seeds 1 --out swept",
        "hosting s.toml --add pv --set grid.source=rural-13 --out searched",
    ],
)
def test_a_full_disk_gives_a_message_and_no_half_file(copy_of, monkeypatch, line):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    copy_of("whole")
    Path("s.toml").write_text(tomli_w.dumps(TINY))
    before = snapshot(Path())
    monkeypatch.setattr(os, "fsync", full)
    status, said = command(*line.split())
    assert (status, "Make room" in said) == (1, True), said
    assert snapshot(Path()) == before
    assert not list(Path().rglob("*.draft"))


class Remembering(feederlab.Controller):
    """Charges with a power that follows from an array which it doubles, modulo 7, in each step."""

    memory = np.array([[1, 3]], np.int16)

    def decide(self, situation):
        self.memory = self.memory * 2 % 7
        return feederlab.Decision(feederlab.SetPoints(battery_kw=self.memory[0, 1] / 100))

    def save(self):
        return {"memory": self.memory, "flag": np.True_, "by_number": {np.int64(1): np.float32(2)}}

    def restore(self, state):
        self.memory = state["memory"]


class Hoarding(feederlab.Rules):
    def save(self):
        return {"seen": [{1, 2}]}


def test_numpy_values_come_back_from_a_checkpoint(tmp_path):
    study = tiny(BATTERY | {"control.controller": Remembering, "time.days": 1.125})
    interrupt(study, tmp_path, 25)
    homes = run(study, tmp_path, resume=True)["base"].table("homes").query("home == 'h0001'")
    assert list(homes["battery_kw"]) == pytest.approx([0.06, 0.05, 0.03] * 9)


def test_what_a_checkpoint_cannot_hold_names_its_method(tmp_path):
    with pytest.raises(feederlab.RunError, match=r"Hoarding.save returned a set at \['seen'\]\[0"):
        run(tiny(BATTERY | {"control.controller": Hoarding}), tmp_path)


def test_text_comes_back_as_it_was_given(tmp_path):
    names = ["=1+1", "'quoted", "007", "NA", "-"]
    values = {"homes.a": False}
    values['homes."@b".rows'] = {name: {"household": {"kwh_per_year": 1000}} for name in names}
    values["users.types"] = {"+keen": {"share": 1, "acceptance": 1}}
    homes = run(tiny(SHORT | values), tmp_path)["base"].homes
    assert list(homes["name"]) == names
    assert set(homes["group"]) | set(homes["user_type"]) == {"@b", "+keen"}
    assert ",'+keen," in (tmp_path / "base/homes.csv").read_text()
