"""A case whose steps a program takes."""

import asyncio
import gc

import numpy as np
import pytest
from builders import assert_same, radial_grid, run_case, small_study

import feederlab
from feederlab import SetPoints, Signal, Simulation
from feederlab.agents.manager.negotiation.band import Band, BandSettings

SHORT = {"time.days": 1.25, "time.step_minutes": 60, "time.warmup_days": 0.25}
SHORT |= {"control.horizon_hours": 6, "users.types.committed.acceptance": 0.7}
BAND = {"strategy": "band", "max_import_kw": 5, "max_export_kw": 2}


@pytest.fixture(autouse=True)
def _without_reports(request, monkeypatch):
    if not request.node.get_closest_marker("report"):
        monkeypatch.setattr("feederlab.running.simulation.write_report", lambda results: None)


def of_a_run(values, folder):
    run_case(*small_study(SHORT | values).cases(), folder)
    return feederlab.CaseResults(folder)


def to_the_end(simulation, seen, act=lambda seen: None):
    net_kw = []
    while not seen.done:
        seen = simulation.step(act(seen))
        net_kw.append(seen.meters["p_kw"])
    return np.array(net_kw)


@pytest.mark.parametrize("values", [{}, {"manager.strategy": "admm"}], ids=str)
def test_without_actions_it_records_what_a_run_does(values, tmp_path):
    with Simulation(small_study(SHORT | values)) as simulation:
        net_kw = to_the_end(simulation, simulation.reset(out=tmp_path / "steps"))
    case = of_a_run(values, tmp_path / "run")
    assert_same(case, simulation.results["base"])
    assert simulation.results["base"].summary["notes"] == case.summary["notes"]
    assert net_kw.ravel().tolist() == case.table("homes")["p_kw"].tolist()


def test_a_built_in_strategys_messages_give_the_results_of_its_run(tmp_path):
    with Simulation(small_study(SHORT)) as simulation:
        seen = simulation.reset(in_warm_up=True, out=tmp_path / "steps")
        band = Band(BandSettings(**BAND), simulation.context)
        to_the_end(simulation, seen, lambda seen: band.advise(seen.turn))
    case, steered = of_a_run({"manager": BAND}, tmp_path / "run"), simulation.results["base"]
    assert case.summary["messages"] > 20
    for table in ("homes", "feeder", "events", "diagnostics"):
        assert steered.table(table).equals(case.table(table))
    assert "a program gave actions in" in steered.summary["notes"][-1]


@pytest.mark.parametrize(("kind", "name"), [(feederlab.Rules, "rules"), (feederlab.Mpc, "mpc")])
def test_a_built_in_controllers_decisions_give_the_results_of_its_run(kind, name, tmp_path):
    class Idle(kind):
        def decide(self, situation):
            return feederlab.Decision(SetPoints())

    with Simulation(small_study(SHORT | {"control.controller": Idle})) as simulation:
        seen = simulation.reset(in_warm_up=True, out=tmp_path / "steps")
        settings, context = simulation.case.control, simulation.controller_context
        own = {home: kind(settings, context(home)) for home in seen.situations}
        to_the_end(
            simulation, seen, lambda seen: {h: own[h].decide(s) for h, s in seen.situations.items()}
        )
    assert_same(
        of_a_run({"control.controller": name}, tmp_path / "run"), simulation.results["base"]
    )


def test_a_reset_forgets_all_actions_and_a_later_day_begins_as_in_a_run():
    with Simulation(small_study(SHORT | {"manager.strategy": "admm"})) as simulation:
        first = to_the_end(simulation, simulation.reset())
        dear = dict.fromkeys(simulation.homes.index, Signal(adder_eur_per_kwh=[1.0], binding=True))
        assert not np.allclose(to_the_end(simulation, simulation.reset(), lambda _: dear), first)
        assert (to_the_end(simulation, simulation.reset()) == first).all()
        for _ in range(2):
            assert (seen := simulation.reset(day=1)).meters["p_kw"].tolist() == first[23].tolist()
            assert (to_the_end(simulation, seen) == first[24:]).all()


def test_a_seed_gives_other_homes_and_repeats():
    with Simulation(small_study(SHORT)) as simulation:
        one, other, again = (simulation.reset(seed).meters["p_kw"].tolist() for seed in (5, 6, 5))
    assert one == again != other


def test_set_points_hold_through_substeps_and_are_dimmed():
    net = radial_grid()
    net.line.loc[0, "max_i_ka"] = 0.02
    homes = {"one": {"count": 2, "battery": {"capacity_kwh": 100, "power_kw": 10}}}
    values = {"grid": {"source": net, "other_loads": "drop"}, "control.substeps": 3}
    study = feederlab.Study(small_study().tables | {"homes": homes}).set(
        values | {"dimming.enabled": True}
    )
    with Simulation(study) as simulation:
        simulation.reset()
        for asked_kw, drawn_kw in ((3.0, 3.0), (10.0, 4.2)):
            seen = simulation.step(
                dict.fromkeys(("one-1", "h0002"), SetPoints(battery_kw=asked_kw))
            )
            assert seen.meters["p_kw"] == pytest.approx([drawn_kw] * 2)


def test_an_old_observation_tells_nothing_of_later_steps():
    with Simulation(small_study(SHORT)) as simulation:
        old = simulation.reset()
        situation = old.situations["h0002"]
        simulation.step()
        for late in (situation.outlook, lambda: old.situations["h0002"]):
            with pytest.raises(feederlab.RunError, match="step is over"):
                late()


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        ({"batery-1": SetPoints()}, "Did you mean battery-1"),
        ({"h0002": 3.0}, "Give SetPoints, or a Signal"),
        ({"plain-1": SetPoints()}, "nothing that a controller moves"),
        ({"h0002": SetPoints(battery_kw=5.0), "h0003": SetPoints(battery_kw=np.nan)}, "finite"),
        ({"h0002": Signal(pull_eur_per_kw2h=-1)}, "negative"),
        (Signal(), "Give a list of messages"),
        (np.zeros(2), "Make each a Message"),
    ],
)
def test_a_wrong_action_is_refused_and_changes_nothing(actions, words):
    with Simulation(small_study(SHORT)) as simulation:
        simulation.reset()
        usual_kw = simulation.step().meters["p_kw"]
        simulation.reset()
        with pytest.raises(feederlab.InputError, match=words):
            simulation.step(actions)
        assert (simulation.step().meters["p_kw"] == usual_kw).all()


def test_calls_out_of_turn_say_what_to_do():
    with pytest.raises(feederlab.InputError, match="Name one of rules, mpc"):
        Simulation("reference-week")
    with Simulation(small_study(SHORT | {"time.days": 0.1})) as simulation:
        with pytest.raises(feederlab.RunError, match="Call reset first"):
            simulation.step()
        with pytest.raises(feederlab.InputError, match="give 0 to 0"):
            simulation.reset(day=1)
        to_the_end(simulation, simulation.reset())
        with pytest.raises(feederlab.RunError, match="has ended"):
            simulation.step()


def test_an_error_in_a_users_method_ends_the_episode_with_its_line():
    class Broken(feederlab.Strategy):
        def advise(self, turn):
            return [] if turn.step < 2 else 1 / 0

    with Simulation(small_study(SHORT | {"manager.strategy": Broken})) as simulation:
        with pytest.raises(feederlab.RunError, match=r"ZeroDivisionError.*test_simulation"):
            to_the_end(simulation, simulation.reset())
        assert simulation.done
        assert simulation.reset().step == 0


def test_it_works_within_a_running_loop_as_in_a_notebook_and_may_be_dropped():
    async def cell():
        simulation = Simulation(small_study(SHORT))
        simulation.reset()
        seen = simulation.step()
        del simulation
        gc.collect()
        return seen.meters["p_kw"].tolist()

    with Simulation(small_study(SHORT)) as simulation:
        simulation.reset()
        assert asyncio.run(cell()) == simulation.step().meters["p_kw"].tolist()


@pytest.mark.report
def test_a_recorded_folder_has_its_report_and_is_replaced_only_on_request(tmp_path):
    with Simulation(small_study(SHORT)) as simulation:
        to_the_end(simulation, simulation.reset(out=tmp_path))
        assert (tmp_path / "report.html").stat().st_size > 1e5
        with pytest.raises(feederlab.InputError, match="overwrite"):
            simulation.reset(out=tmp_path)
        idle = dict.fromkeys(("battery-1", "battery-2"), SetPoints())
        before_eur = feederlab.Results(tmp_path)["base"].summary["energy_cost_eur"]
        to_the_end(simulation, simulation.reset(out=tmp_path, overwrite=True), lambda _: idle)
    assert simulation.results["base"].summary["energy_cost_eur"] != before_eur


def test_a_run_never_goes_on_from_steps_that_a_program_took(tmp_path, without_reports):
    study = small_study(SHORT)
    with Simulation(study) as simulation:
        simulation.reset(out=tmp_path / "steps")
        for _ in range(26):
            simulation.step({"battery-1": SetPoints()})
    assert feederlab.Results(tmp_path / "steps")["base"].summary["steps"] == 24
    case = feederlab.run(study, tmp_path / "steps", resume=True)["base"]
    assert any("since a program had taken its steps" in note for note in case.summary["notes"])
    assert_same(case, of_a_run({}, tmp_path / "run"))
