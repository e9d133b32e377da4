"""A world that is advanced a step at a time."""

from contextlib import closing

import pytest
from builders import assert_same, run_case, small_study

import feederlab
from feederlab.running import world
from feederlab.running.world import World, blueprint
from feederlab.simulators.base import Adapter

SHORT = {"time.days": 1.25, "time.step_minutes": 60, "time.warmup_days": 0.125}
SHORT |= {"control.horizon_hours": 4}
BAND = {"manager": {"strategy": "band", "max_import_kw": 5, "max_export_kw": 2}}


def world_of(case, folder):
    folder.mkdir(exist_ok=True)
    return closing(World(blueprint(feederlab.Setup(case), {}), folder, case.clock.steps))


@pytest.mark.parametrize("values", [{}, BAND])
def test_no_simulator_runs_ahead_of_the_step_that_was_asked_for(tmp_path, monkeypatch, values):
    (case,), times, step = small_study(SHORT | values).cases(), [], Adapter.step

    def spying(self, time, inputs, max_advance):
        times.append(time)
        return step(self, time, inputs, max_advance)

    monkeypatch.setattr(Adapter, "step", spying)
    with world_of(case, tmp_path) as stepped:
        assert not times
        for time in range(5):
            assert stepped.step() == time - 3  # the warm-up has three steps
            assert set(times) == {time}
            times.clear()
    assert not times


def test_worlds_stepped_in_turn_give_the_results_of_their_runs(tmp_path):
    one, other = small_study(SHORT | {"cases": {"one": {}, "other": BAND}}).cases()
    with world_of(one, tmp_path / "one") as first, world_of(other, tmp_path / "other") as second:
        while not first.is_done:
            assert first.step() == second.step()
        with pytest.raises(feederlab.RunError, match="no further step"):
            second.step()
    for case in (one, other):
        run_case(case, whole := tmp_path / f"whole-{case.name}")
        assert_same(feederlab.CaseResults(tmp_path / case.name), feederlab.CaseResults(whole))


def test_a_world_that_is_closed_early_goes_on_from_the_last_days_end(tmp_path):
    (case,) = small_study(SHORT | BAND).cases()
    with world_of(case, tmp_path / "parts") as stepped:
        while stepped.step() < 26:
            pass
    with world_of(case, tmp_path / "parts") as stepped:
        assert [stepped.step() for _ in range(6)] == [24, 25, 26, 27, 28, 29]
        assert stepped.is_done
    run_case(case, tmp_path / "whole")
    assert_same(*(feederlab.CaseResults(tmp_path / name) for name in ("parts", "whole")))


def test_a_manager_and_users_who_have_nothing_to_say_change_nothing(tmp_path, monkeypatch):
    (case,) = small_study(SHORT).cases()
    assert blueprint(feederlab.Setup(case), {})["configs"]["buildings"]["alone"]
    run_case(case, tmp_path / "alone")
    monkeypatch.setattr(world, "_nobody_talks", lambda _: False)
    run_case(case, tmp_path / "ring")
    assert_same(*(feederlab.CaseResults(tmp_path / name) for name in ("alone", "ring")))


@pytest.mark.parametrize(
    "values", [{"users.switching": 1}, {"users.types.committed.comfort": "high"}]
)
def test_users_with_choices_are_heard_without_a_strategy(values):
    (case,) = small_study(values).cases()
    assert not blueprint(feederlab.Setup(case), {})["configs"]["buildings"]["alone"]
