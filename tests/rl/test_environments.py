import gymnasium
import numpy as np
import pytest
from builders import HOUSEHOLD, on_street, radial_grid, run_case, scale_from, small_study
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import feederlab
from feederlab.rl import HomesEnv, ManagerEnv

SHORT = {
    "time.days": 3,
    "time.step_minutes": 60,
    "time.warmup_days": 0.25,
    "control.horizon_hours": 6,
}
STUDY = small_study(SHORT)
ONE_DAY = STUDY.set({"time.days": 1, "time.warmup_days": 0})


def test_the_managers_passes_gymnasiums_checker():
    homes = {"count": 4, "household": HOUSEHOLD, "ev": {}}
    study = on_street(radial_grid(), homes, SHORT | {"control.controller": "mpc"})
    with gymnasium.make("feederlab/Manager-v0", study=study) as env:
        check_env(env.unwrapped)


@pytest.mark.parametrize("days", [1, None])
def test_the_homes_pass_pettingzoos_checkers(days):
    parallel_api_test(HomesEnv(STUDY, days=days), num_cycles=100)
    parallel_seed_test(lambda: HomesEnv(STUDY, days=days), num_cycles=10)


@pytest.mark.parametrize("kind", [ManagerEnv, HomesEnv])
def test_a_seed_draws_the_day_and_repeats(kind):
    env = kind(STUDY)
    starts = [str(env.reset(seed=seed)) for seed in (*range(14), 0)]
    assert len(set(starts)) == 3
    assert starts[0] == starts[-1]


def test_an_episode_is_cut_off_after_its_days_and_its_reward_is_the_mean_power_squared():
    with ManagerEnv(STUDY, days=2) as env:
        env.reset(options={"day": 0})
        steps = [env.step(np.zeros(2, np.float32)) for _ in range(48)]
    assert [own[2:4] for own in steps] == [(False, False)] * 47 + [(False, True)]
    assert [own[1] for own in steps] == pytest.approx(
        [-(own[0][0] ** 2) for own in steps], rel=1e-5
    )


def test_the_homes_rewards_add_up_to_their_net_cost(tmp_path, without_reports):
    env, total_eur = HomesEnv(ONE_DAY.set({"homes.plain.count": 0})), 0.0
    env.reset(options={"out": tmp_path})
    while env.agents:
        total_eur -= sum(env.step({})[1].values())
    summary = env.simulation.results["base"].summary
    assert total_eur == pytest.approx(
        summary["net_cost_eur"] + 2 * summary["unmet_heat_kwh"], rel=1e-5
    )


def test_rewards_can_be_replaced():
    with ManagerEnv(STUDY, reward=lambda after: after.step) as env:
        env.reset(options={"day": 1})
        assert env.step([0, 0])[1] == 25
    homes = HomesEnv(STUDY, reward=lambda after: np.arange(7))
    homes.reset()
    assert homes.step({})[1] == {f"h000{row + 1}": row for row in range(1, 7)}


def test_an_action_is_a_share_of_the_rated_power():
    env = HomesEnv(STUDY)
    seen, _ = env.reset(options={"day": 0})
    assert env.action_names["h0002"] == ["battery_kw"]
    assert env.action_names["h0007"] == ["heat_pump_kw", "battery_kw"]
    level = env.observation_names["h0002"].index("battery_kwh")
    after, *_ = env.step({"h0002": [0.2]})
    assert after["h0002"][level] - seen["h0002"][level] == pytest.approx(0.2 * 5 * 0.95, abs=1e-5)


@pytest.mark.parametrize(("kind", "changed_step"), [(ManagerEnv, 12), (HomesEnv, 13)])
def test_other_weather_and_demand_change_no_observation_before_their_time(kind, changed_step):
    """A home's own control measures the present step, and the manager only the one before."""

    def observed(factor):
        env = kind(STUDY)
        env.reset(options={"day": 0})
        for forecaster in env.simulation._running.fleet.forecasters:
            scale_from(forecaster.actual, changed_step, factor)
        return [str(env.step({} if kind is HomesEnv else [0.1, 0.1])[0]) for _ in range(13)]

    usual, other = observed(1.0), observed(2.0)  # the last ones are those of step 13
    assert usual[:12] == other[:12]
    assert usual[12] != other[12]


class Timid(feederlab.ManagerPolicy):
    def act(self, observation):
        return np.tanh([observation[0] - 1, observation[-1]])


class Swinging(feederlab.HomePolicy):
    def act(self, observation):
        return np.full(len(self.actions), observation[-1])


@pytest.mark.parametrize(
    ("key", "policy"), [("manager.strategy", Timid), ("control.controller", Swinging)]
)
def test_a_policy_does_in_a_run_what_it_did_in_its_environment(key, policy, tmp_path):
    net_kw = []

    def noting(after):
        net_kw.extend(after.meters["p_kw"])
        return after.meters["p_kw"] if policy is Swinging else 0.0

    if policy is Timid:
        seen, _ = (env := ManagerEnv(ONE_DAY, reward=noting)).reset()
        for _ in range(24):
            seen = env.step(Timid.act(None, seen))[0]
    else:
        seen, _ = (env := HomesEnv(ONE_DAY, reward=noting)).reset()
        while env.agents:
            seen = env.step(
                {h: np.full(env.action_space(h).shape, own[-1]) for h, own in seen.items()}
            )[0]
    run_case(*ONE_DAY.set({key: policy}).cases(), tmp_path)
    assert feederlab.CaseResults(tmp_path).table("homes")["p_kw"].tolist() == pytest.approx(
        net_kw, abs=1e-3
    )


def test_mistakes_are_named():
    with pytest.raises(feederlab.InputError, match="perfect sees the future"):
        ManagerEnv(STUDY.set({"control.forecast": "perfect"}))
    with pytest.raises(feederlab.InputError, match="whole number"):
        HomesEnv(STUDY, days=0.5)
    with ManagerEnv(STUDY) as env:
        for action in ([0.0], [np.nan, 0.0]):
            with pytest.raises(feederlab.InputError, match="Give 2 finite numbers"):
                env.step(action)
    with pytest.raises(feederlab.InputError, match="no such agent"):
        HomesEnv(STUDY).step({"h0001": [0.0]})
