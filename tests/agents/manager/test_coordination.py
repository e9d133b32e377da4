"""The negotiating strategies against the central optimum, and their behaviour at the edges."""

import numpy as np
import pytest
from builders import BATTERY, HEATING, HOUSEHOLD, PV, fleet_of, small_study

import feederlab
from feederlab.agents.manager.direct.dispatch import Model
from feederlab.agents.manager.manager import Manager
from feederlab.agents.manager.strategy import STRATEGIES, Connection, StrategyContext
from feederlab.core.messages import MANAGER, Message, Plan
from feederlab.planning.district.goals import Square
from feederlab.planning.district.planner import district_cost_eur
from feederlab.scenarios import peak_against_cost

pytestmark = pytest.mark.usefixtures("without_reports")
CONVEX_HEATING = HEATING | {"heat_pump": {"max_kw": 5, "cop": 3}}


def three_homes(heating, manager, start="2024-04-10T06:00:00", **values):
    # Losses make a battery non-convex at negative prices, where cycling it would pay.
    battery = BATTERY | ({"efficiency": 1.0} if heating is CONVEX_HEATING else {})
    homes = {
        "battery": {"household": HOUSEHOLD, "pv": PV, "battery": battery},
        "solar": {"household": HOUSEHOLD, "pv": PV, **heating},
        "heated": {"household": HOUSEHOLD, **heating},
    }
    study = feederlab.Study(small_study().tables | {"homes": homes})
    return study.set({"manager": manager, "time.start": start, **values})


class Table:
    """A manager and its homes face to face, without mosaik or end users."""

    def __init__(self, study):
        case = study.cases()[0]
        self.fleet, self.journal = fleet_of(study)
        agents = self.fleet.homes.values()
        homes = [
            Connection(a.spec.id, a.spec.name, None, a.spec.home.controllable_kw) for a in agents
        ]
        horizon = self.fleet.forecasters[0].horizon
        context = StrategyContext(case.clock, case.seed, horizon, homes, self.journal)
        self.strategy = STRATEGIES[case.manager.strategy](case.manager, context)
        self.manager = Manager(self.strategy)

    def step(self, step=0, silent=()):
        self.manager.begin(step, None, self.fleet.open(step))
        mail, final = self.manager.open()
        self.problems = [a.controller.problem(a.situation) for a in self.fleet.homes.values()]
        while not final:
            answers = [m for m in self.fleet.answer(mail) if m.sender not in silent]
            mail, final = self.manager.carry_on(answers)
        return self.fleet.close(mail)

    def objective(self):
        """Of the plans that the homes act on. Each has one device, so its net power tells all."""
        schedules = [
            p.schedule([a.decision.net_kw - p.fixed_kw])
            for a, p in zip(self.fleet.homes.values(), self.problems, strict=True)
        ]
        return district_cost_eur(self.problems, schedules, 0.0, Square(self.strategy.weight))


def objective(heating, start="2024-04-10T06:00:00", **manager):
    square = {"shared_cost": "square"} if manager["strategy"] == "admm" else {}
    table = Table(three_homes(heating, manager | square, start))
    table.step()
    return table.objective()


DAYS = ["2024-01-17T12:00:00", "2024-04-10T06:00:00", "2024-10-07T09:00:00"]


@pytest.mark.parametrize("start", DAYS)
def test_admm_reaches_the_central_optimum_when_homes_are_convex(start):
    central = objective(CONVEX_HEATING, start, strategy="central")
    for stopping in ("first-step", "residuals"):
        admm = objective(CONVEX_HEATING, start, strategy="admm", stopping=stopping)
        assert admm == pytest.approx(central, rel=0.005)


@pytest.mark.parametrize("start", DAYS)
def test_dual_decomposition_approaches_it_more_slowly(start):
    central = objective(CONVEX_HEATING, start, strategy="central")
    admm = objective(CONVEX_HEATING, start, strategy="admm", max_rounds=20, tolerance=1e-9)
    dual = [objective(CONVEX_HEATING, start, strategy="dual", rounds=n) for n in (20, 1000)]
    assert dual[0] > max(dual[1], admm)
    assert dual[1] == pytest.approx(central, rel=0.02)


@pytest.mark.parametrize(
    "start", [DAYS[0], *(pytest.param(day, marks=pytest.mark.slow) for day in DAYS[1:])]
)
def test_admm_comes_close_to_the_central_optimum_with_binaries(start):
    central = objective(HEATING, start, strategy="central", gap=0.005, time_limit_s=5)
    unrelaxed, recovered = (
        objective(HEATING, start, strategy="admm", relaxed=r) for r in (False, True)
    )
    assert unrelaxed == pytest.approx(central, rel=0.03)
    assert unrelaxed < recovered < 1.2 * central


def test_central_reports_its_true_cost_and_a_bound_below_it():
    table = Table(three_homes(HEATING, {"strategy": "central", "time_limit_s": 5}))
    table.step()
    noted = {row["name"]: row["value"] for row in table.journal.drain()["diagnostics"]}
    assert noted["objective_eur"] == pytest.approx(table.objective())
    assert 0.97 * noted["objective_eur"] < noted["bound_eur"] <= noted["objective_eur"]


def test_central_out_of_time_still_dispatches_every_home():
    table = Table(three_homes(HEATING, {"strategy": "central", "time_limit_s": 1e-9}))
    table.step()
    assert [event["kind"] for event in table.journal.drain()["events"]] == ["time_limit"]
    assert table.objective() < 1.2 * objective(HEATING, strategy="admm")


def test_a_warm_start_saves_rounds():
    rounds = {}
    for warm in (False, True):
        table, rounds[warm] = (
            Table(three_homes(HEATING, {"strategy": "admm", "warm_start": warm})),
            0,
        )
        for step in range(12):
            table.step(step)
            rounds[warm] += table.manager.rounds
    assert rounds[True] < 0.7 * rounds[False]


@pytest.mark.parametrize("strategy", ["admm", "dual", "central"])
def test_a_home_that_does_not_answer_counts_with_its_last_plan(strategy):
    table = Table(three_homes(CONVEX_HEATING, {"strategy": strategy}))
    table.step(0)
    known = table.strategy.plans[2].copy()
    table.journal.drain()
    table.step(1, silent=["h0003"])
    assert table.strategy.plans[2, :-1] == pytest.approx(known[1:])
    assert [(e["source"], e["kind"]) for e in table.journal.drain()["events"]] == [
        ("h0003", "no_answer")
    ]
    table.step(2)
    assert table.strategy.active.all()


def test_a_distributed_strategy_is_never_shown_a_homes_model():
    table = Table(three_homes(HEATING, {"strategy": "admm"}))
    model, plan = (
        Message("h0001", MANAGER, p) for p in (Model(problem={}), Plan(net_kw=np.zeros(96)))
    )
    table.manager.begin(0, None, [model, plan])
    table.manager.open()
    assert table.manager._turn.inbox == [plan]


def flatness(case):
    return float((case.table("feeder")["p_kw"] ** 2).mean())


@pytest.mark.slow
def test_coordination_beats_the_baselines_without_communication(tmp_path):
    names = ("none", "staggered", "local", "dual", "admm")
    values = {f"cases.{name}.manager.strategy": name for name in names}
    values["cases.admm.manager.shared_cost"] = "square"  # Which is what `flatness` measures.
    values["cases.scenarios.manager.strategy"] = "admm"
    values["tariff.import_eur_per_kwh"] = {"01:00": 0.18, "07:00": 0.42}
    values |= {"homes.heated.count": 8, "homes.all.count": 0, "time.start": "2024-11-11"}
    results = feederlab.run(small_study(values), tmp_path)
    none, staggered, local, dual, admm = (flatness(results[name]) for name in names)
    assert max(admm, dual) < local < staggered
    assert local < none
    peaks = results.summary["peak_import_kw"]
    assert peaks["scenarios"] < peaks["admm"] < peaks["staggered"] < peaks["none"]
    assert results["local"].summary["messages"] == results["staggered"].summary["messages"] == 0
    prices = [results[name].table("homes")["import_eur_per_kwh"] for name in ("none", "staggered")]
    assert prices[0].equals(prices[1])
    residuals = results["admm"].table("diagnostics").query("name == 'primal_residual_kw'")
    assert len(residuals) == round(96 * results["admm"].summary["mean_rounds"])


@pytest.mark.parametrize("strategy", ["admm", "dual", "central"])
def test_homes_whose_users_decline_act_for_themselves(tmp_path, strategy):
    values = {"cases.none": {}, "cases.asked.manager.strategy": strategy, "time.days": 0.05}
    values |= {
        "users.participation_percent": 50,
        "control.horizon_hours": 4,
        "time.start": "2024-10-07T09:00:00",
    }
    values |= {"cases.asked.manager.gap": 1} if strategy == "central" else {}
    results = feederlab.run(small_study(values), tmp_path)
    none, asked = (
        c.table("homes").pivot(index="time", columns="home", values="p_kw")
        for c in results.cases.values()
    )
    declining = results["asked"].homes["acceptance"] == 0
    assert declining.sum() == 3
    assert none.loc[:, declining].equals(asked.loc[:, declining])
    assert not none.equals(asked)


def test_the_round_limit_leaves_feasible_plans_and_an_event(tmp_path):
    manager = {"strategy": "admm", "relaxed": True, "max_rounds": 2, "tolerance": 1e-9}
    case = feederlab.run(small_study({"manager": manager, "time.days": 0.25}), tmp_path)["base"]
    assert case.table("events")["kind"].value_counts().to_dict() == {"round_limit": 24}
    assert case.summary["unmet_heat_kwh"] == 0


@pytest.mark.parametrize("homes", [3, 150, 1500])
@pytest.mark.slow
def test_the_defaults_serve_a_district_of_any_size(tmp_path, homes):
    values = {"cases.none": {}, "cases.admm.manager.strategy": "admm", "homes.all.count": 0}
    values |= {f"homes.{group}.count": homes // 3 for group in ("plain", "battery", "heated")}
    values |= {"time.start": "2024-11-11", "control.forecast": "perfect"}
    table = feederlab.run(small_study(values), tmp_path).summary
    assert table.at["admm", "peak_import_kw"] < 0.85 * table.at["none", "peak_import_kw"]
    assert table.at["admm", "mean_rounds"] < 6
    assert table.at["admm", "net_cost_eur"] < 1.1 * table.at["none", "net_cost_eur"]


def test_the_bound_is_what_a_hand_calculation_gives(tmp_path):
    battery = {"capacity_kwh": 1000, "power_kw": 0.5}
    homes = {"one": {"household": HOUSEHOLD, "pv": PV, "battery": battery}}
    study = feederlab.Study(small_study().tables | {"homes": homes})
    case = feederlab.run(study, tmp_path, bound=True)["base"]
    series = case.table("homes")
    fixed_kw = series["household_kw"] - series["pv_kw"]
    assert case.summary["least_peak_import_kw"] == pytest.approx(fixed_kw.max() - 0.5, abs=0.011)
    assert case.summary["least_peak_export_kw"] == pytest.approx(-fixed_kw.min() - 0.5, abs=0.011)


@pytest.mark.slow
def test_no_strategy_beats_the_bound_and_verifying_changes_no_result(tmp_path):
    values = {"manager.strategy": "admm", "control.forecast": "perfect", "control.horizon_hours": 3}
    study = small_study({**values, "grid.source": "schutterwald-177"})
    plain = feederlab.run(study, tmp_path / "plain")["base"]
    case = feederlab.run(study, tmp_path / "checked", bound=True, verify=True)["base"]
    summary, checks = case.summary, case.table("verification")
    assert 0 < summary["least_peak_import_kw"] < summary["peak_import_kw"]
    assert summary["least_peak_export_kw"] <= summary["peak_export_kw"]
    assert summary["verified_plans"] == len(checks) == 20
    assert summary["verified_mean_gap_eur"] == pytest.approx(checks["extra_eur"].mean())
    assert np.abs(checks["extra_eur"]).mean() < 0.03
    assert plain.table("homes").equals(case.table("homes"))


@pytest.mark.slow
def test_the_trade_off_script_shows_that_weight_buys_flatness(tmp_path):
    cases = {"rules": {"control": {"controller": "rules"}}, "mpc": {}}
    values = {"cases": cases, "grid.source": "schutterwald-177", "control.horizon_hours": 6}
    values |= {"time.days": 0.25, "time.start": "2024-11-11T03:00:00", "homes.all.count": 0}
    values |= {"grid.other_loads": "drop", "control.measurement": "present"}
    table = peak_against_cost.trade_off(small_study(values), tmp_path)
    peak_against_cost.plot(table, tmp_path / "figure.html")
    assert table.at["admm-4", "peak_import_kw"] < table.at["admm-1", "peak_import_kw"]
    assert table.at["admm-4", "extra_cost_percent"] > table.at["mpc", "extra_cost_percent"]
    assert "Import peak (kW)" in (tmp_path / "figure.html").read_text()


@pytest.mark.report
def test_homes_under_rules_enter_as_fixed_loads_and_leave_nothing_to_verify(tmp_path):
    values = {
        "manager.strategy": "admm",
        "time.days": 0.125,
        "homes.heated.control.controller": "rules",
    }
    values |= {"users.participation_percent": 100, "cases.rules.control.controller": "rules"}
    values |= {"cases.rules.manager.strategy": "none", "cases.admm": {}}
    feeder = feederlab.run(small_study(values), tmp_path, cases=["admm"])["admm"].table("feeder")
    readings = 7 + (feeder.index == 0)  # and the history, once
    assert feeder["messages"].equals(readings + 4 + 2 * 3 * feeder["rounds"])
    feederlab.run(small_study(values), tmp_path, cases=["rules"], verify=True)
    assert "rules: nothing was verified" in (tmp_path / "report.html").read_text()
