"""Stores and sources that no built-in device has, in any order and number, and curtailment."""

from dataclasses import replace

import numpy as np
import pytest

from feederlab.core.errors import FeederlabError
from feederlab.devices.stores import (
    BURNS_FUEL,
    GENERATES,
    Blocks,
    Lag,
    SharedSource,
    Source,
    Store,
    Switching,
)
from feederlab.planning.auto import plan_any
from feederlab.planning.district.goals import OwnCosts, Square
from feederlab.planning.district.planner import DistrictPlanner
from feederlab.planning.fast.fit import why_not
from feederlab.planning.fast.planner import plan_fleet
from feederlab.planning.problem import HomeProblem, Peak, Terms
from feederlab.planning.solver.planner import RoundingPlanner, SolverPlanner

STEPS, HOURS = 16, 0.5
ZERO = np.zeros(STEPS)
AWAY = (np.arange(STEPS) < 3) | (np.arange(STEPS) // 3 == 3)


def fast(problem):
    return plan_fleet([problem])[0]


def solver(problem):
    return SolverPlanner(1e-5, 20).plan(problem)


both_planners = pytest.mark.parametrize("plan", [fast, solver])


def source(name, min_kw, max_kw, per_kw, **more):
    return Source(name, min_kw, ZERO + max_kw, ZERO + HOURS * per_kw, **more)


def cells(name, kw, efficiency=0.95, **more):
    return source(name, -np.max(kw), kw, efficiency, drain_kwh_per_kw=HOURS / efficiency, **more)


def pump(name="pump", **more):
    return source(name, 0.8, 2, 3, **({"switching": Switching(2, 2)} | more))


def boiler(name="boiler", max_kw=8, eur=0.09):
    return source(name, 0, max_kw, 1, sign=BURNS_FUEL, fuel_eur_per_kwh=eur)


def chp(**more):
    return source("chp", 0.7, 1.5, 2.5, sign=GENERATES, fuel_eur_per_kwh=0.33, **more)


def store(rng, name, *sources, draw_kw=0.0, saves=1.0):
    capacity_kwh = rng.uniform(6, 12)
    draw_kwh = HOURS * draw_kw * rng.uniform(0.3, 1.7, STEPS)
    level_kwh = capacity_kwh * rng.uniform(0.4, 0.9)
    return Store(name, sources, capacity_kwh, level_kwh, 0.998, draw_kwh, ZERO, saves)


def tank(rng, *sources, name="tank", draw_kw=3.5):
    return store(rng, name, *sources, draw_kw=draw_kw, saves=0.3)


def battery(rng, name="battery", **more):
    return store(rng, name, cells(name, rng.uniform(1, 3), rng.uniform(0.88, 0.98), **more))


ODD_STORES = {
    "no store": lambda rng: (),
    "a store without sources": lambda rng: (tank(rng, draw_kw=0.1), battery(rng)),
    "two batteries": lambda rng: (battery(rng), battery(rng, "another")),
    "two batteries and a tank": lambda rng: (battery(rng), tank(rng, pump()), battery(rng, "b")),
    "a car that feeds back": lambda rng: (
        store(rng, "car", cells("car", 4 * ~AWAY), draw_kw=AWAY),
    ),
    "a car with a least power": lambda rng: (
        store(rng, "car", source("car", 1.4, 4 * ~AWAY, 0.9), draw_kw=2.5 * AWAY),
    ),
    "four sources": lambda rng: (
        tank(
            rng,
            boiler(),
            source("rod", 0, 2, 1),
            boiler("sun", rng.uniform(0, 2, STEPS), 0),
            pump(),
            draw_kw=7,
        ),
    ),
    "five sources": lambda rng: (
        tank(
            rng,
            chp(blocks=Blocks(2)),
            boiler(),
            source("rod", 2, 2, 1),
            boiler("wood", 2, 0.04),
            pump(),
            draw_kw=9,
        ),
    ),
    "two pumps with minimum times": lambda rng: (tank(rng, pump(), pump("second"), draw_kw=7),),
    "a CHP without memory beside a pump": lambda rng: (tank(rng, chp(), pump(), draw_kw=5),),
    "a pump in blocks": lambda rng: (tank(rng, boiler(), pump(blocks=Blocks(2))),),
    "a pump that lags beside a CHP in blocks": lambda rng: (
        tank(rng, chp(blocks=Blocks(2)), pump(lag=Lag(0.2, 0.3, 0.5)), draw_kw=5),
    ),
    "a lock beyond the minimum time": lambda rng: (
        tank(rng, boiler(), pump(switching=Switching(1, 1, on=False, locked=5))),
    ),
    "a rod for the surplus": lambda rng: (
        tank(rng, boiler(eur=0.15), source("rod", 0, 3, 1, surplus_only=True)),
    ),
    "a battery for the surplus and a tank": lambda rng: (
        battery(rng, surplus_only=True),
        tank(rng, pump()),
    ),
}


def home(rng, stores, glut=False, **more):
    """In a `glut`, prices fall below zero around noon."""
    sun = np.sin(np.linspace(0, np.pi, STEPS)) ** 2
    market = rng.uniform(0.04, 0.14, STEPS) - 0.4 * glut * sun**2
    pv_kw = rng.uniform(3, 6) * sun
    terms, fixed_kw = Terms.of_tariff(market + 0.2, market), rng.uniform(0.5, 2.5, STEPS) - pv_kw
    more |= {"curtailable_kw": pv_kw} if glut else {}
    return HomeProblem(HOURS, fixed_kw, terms, tuple(stores), 0.18, **more)


def shuffled(rng, problem):
    def mixed(parts):
        return tuple(parts[i] for i in rng.permutation(len(parts)))

    return replace(
        problem, stores=mixed([replace(s, sources=mixed(s.sources)) for s in problem.stores])
    )


def assert_can_be_followed(problem, schedule):
    for own in problem.sources:
        kw = schedule.power_kw[own.name]
        assert ((kw == 0) | ((own.min_kw - 1e-6 <= kw) & (kw <= own.max_kw + 1e-6))).all()
        assert not kw[own.max_kw == 0].any()
        assert not (own.surplus_only and np.minimum(kw, schedule.net_kw).max() > 1e-6)
        if own.switching:
            assert ((kw[: own.switching.locked] > 0) == own.switching.on).all()
        if own.blocks:
            assert np.diff(kw, prepend=0) * own.blocks.held(STEPS) == pytest.approx(0, abs=1e-6)
    cut_kw = 0 if problem.curtailable_kw is None else schedule.curtailed_kw
    devices_kw = sum(own.sign * schedule.power_kw[own.name] for own in problem.sources)
    assert schedule.net_kw == pytest.approx(problem.fixed_kw + devices_kw + cut_kw)
    if problem.curtailable_kw is not None:
        assert ((cut_kw >= 0) & (cut_kw <= problem.curtailable_kw)).all()


def assert_close_to_highs(problem, share=0.02):
    """A plan that breaks a store's bounds has a penalty far beyond the tolerance."""
    quick, exact = fast(problem), solver(problem)
    for schedule in (quick, exact):
        assert_can_be_followed(problem, schedule)
    extra_eur = problem.cost_eur(quick) - problem.cost_eur(exact)
    assert -0.002 <= extra_eur <= 0.01 + share * problem.turnover_eur(exact)


@pytest.mark.parametrize("glut", [False, True])
@pytest.mark.parametrize("kind", ODD_STORES)
def test_an_odd_home_is_planned_close_to_highs_and_alike_in_any_order(kind, glut):
    rng = np.random.default_rng([list(ODD_STORES).index(kind), glut])
    problem = home(rng, ODD_STORES[kind](rng), glut)
    assert why_not(problem) is None
    assert_close_to_highs(shuffled(rng, problem))
    one, *others = plan_fleet([shuffled(rng, problem) for _ in range(4)])
    assert all(np.array_equal(one.net_kw, other.net_kw) for other in others)


@pytest.mark.parametrize("seed", range(3))
def test_a_shared_pump_is_found_by_name_wherever_its_stores_are(seed):
    rng = np.random.default_rng(seed)
    stores = (
        tank(rng, pump("to tank", switching=Switching()), boiler(eur=0.5), draw_kw=1),
        tank(rng, pump("to floor", switching=Switching()), name="floor", draw_kw=2),
        store(rng, "car", source("car", 0, 4 * ~AWAY, 0.9), draw_kw=2 * AWAY),
    )
    shared = SharedSource(("to floor", "to tank"), Switching(2, 2))
    problem = shuffled(rng, home(rng, stores, glut=seed == 2, shared=shared))
    assert_close_to_highs(problem, share=0.06)
    for schedule in (fast(problem), solver(problem)):
        assert not (schedule.power_kw["to tank"] * schedule.power_kw["to floor"]).any()


UNFIT_SOURCES = {
    "no place for": [pump(), pump("second"), pump("third")],
    "no place for 'b": [boiler(f"b{i}", 1, 0.02 * i) for i in range(5)],
    "no place for 'cells": [cells("cells 1", 1), cells("cells 2", 5)],
    "more than one source lags": [pump(lag=Lag(0.2, 0.3, 0)), chp(lag=Lag(0.1, 0.2, 0))],
    "depends on the meter": [pump(), source("rod", 0, 3, 1, surplus_only=True)],
    "takes energy out": [pump(), source("chiller", 0, 1, -2)],
}


@pytest.mark.parametrize("reason", UNFIT_SOURCES)
def test_what_the_fast_planner_cannot_plan_is_refused_and_goes_to_the_solver(reason):
    rng = np.random.default_rng(0)
    problem = home(rng, [tank(rng, *UNFIT_SOURCES[reason], draw_kw=2)])
    assert "in the store 'tank'" in why_not(problem)
    with pytest.raises(FeederlabError, match=reason):
        fast(problem)
    least_eur = problem.cost_eur(solver(problem))
    for schedule in (*plan_any([problem]), RoundingPlanner(1e-3, 20).plan(problem)):
        assert_can_be_followed(problem, schedule)
        assert problem.cost_eur(schedule) == pytest.approx(least_eur, abs=0.02)


@both_planners
def test_a_car_sells_no_more_than_it_holds_however_well_that_pays(plan):
    one = np.ones(2)
    charger = Source("car", -10, 10 * one, one, drain_kwh_per_kw=1)
    car = Store("car", (charger,), 10, 3, 1, np.array([0, 1.0]), 0 * one, 0)
    terms = Terms.of_tariff(np.array([1000, 0.1]), np.array([1000, 0.0]))
    assert plan(HomeProblem(1, 0 * one, terms, (car,))).power_kw["car"] == pytest.approx([-3, 1])


def with_pv(bought, sold, **terms):
    """Steps of an hour, in each of which a home with 1 kW of load has 4 kW of PV."""
    zero = np.zeros(len(sold))
    tariff = Terms.of_tariff(zero + bought, zero + sold)
    tariff = tariff._replace(**{name: zero + value for name, value in terms.items()})
    return HomeProblem(1.0, zero - 3, tariff, (), curtailable_kw=zero + 4)


@both_planners
def test_pv_is_curtailed_only_as_far_as_that_pays(plan):
    problem = with_pv([0.3, 0.3, 0.1, -0.1], [0.1, 0.0, -0.1, -0.3])
    schedule = plan(problem)
    assert schedule.curtailed_kw == pytest.approx([0, 0, 3, 4])
    assert schedule.net_kw == pytest.approx([-3, -3, 0, 1])
    assert problem.cost_eur(schedule) == pytest.approx(-0.3 - 0.1)


@both_planners
def test_pv_is_curtailed_to_a_cap_on_feed_in_and_towards_a_target(plan):
    assert plan(with_pv(0.3, [0.1], min_net_kw=-2)).curtailed_kw == pytest.approx([1])
    pulled = with_pv(0.3, [0.1], pull_eur_per_kw2h=0.1)  # the two slopes cancel at -1 kW
    assert plan(pulled).net_kw == pytest.approx([-1], abs=0.06)


@both_planners
def test_pv_is_curtailed_to_what_a_charge_on_the_feed_in_peak_has_paid_for(plan):
    problem = replace(with_pv(0.3, [0.1, 0.1]), peak=Peak(5.0, 2.0, both_ways=True))
    assert plan(problem).curtailed_kw == pytest.approx([1, 1], abs=0.02)


@both_planners
def test_curtailment_that_cannot_pay_changes_nothing(plan):
    rng = np.random.default_rng(1)
    problem = home(rng, [battery(rng), tank(rng, pump())])
    without, offered = plan(problem), plan(replace(problem, curtailable_kw=ZERO + 2))
    assert without.curtailed_kw is None
    assert not offered.curtailed_kw.any()
    assert np.array_equal(offered.net_kw, without.net_kw)


@pytest.mark.parametrize("bonus", [-0.05, 0.15])
def test_curtailment_beside_a_chp_with_its_own_tariff_is_close_to_highs(bonus):
    rng = np.random.default_rng(2)
    problem = home(rng, [tank(rng, chp(switching=Switching(2, 2)), boiler(eur=0.2))], glut=True)
    terms = problem.terms._replace(chp_bonus_eur_per_kwh=ZERO + bonus, pv_kw=problem.curtailable_kw)
    assert_close_to_highs(replace(problem, terms=terms))


@pytest.mark.parametrize(("goal", "net_kw"), [(OwnCosts(), [-3, 0]), (Square(0.05), [-1, 0])])
def test_a_district_curtails_for_its_bills_and_its_shared_goal(goal, net_kw):
    """Under the square, 0.1 EUR/kWh for feed-in is worth a total of -2 kW."""
    plan = DistrictPlanner(1e-6, 20).plan([with_pv(0.3, [0.1, -0.1])] * 2, np.zeros(2), goal)
    mean_kw = np.mean([schedule.net_kw for schedule in plan.schedules], axis=0)
    assert mean_kw == pytest.approx(net_kw, abs=0.03)


@pytest.mark.parametrize(
    ("others", "draw_kw"), [([boiler("generator", 1, 0.1)], 0.0), ([], -1.0)], ids=["fuel", "sun"]
)
def test_an_empty_battery_passes_on_what_flows_into_it(others, draw_kw):
    own = Store("b", (cells("cells", 2, 1), *others), 1, 0, 1, ZERO + HOURS * draw_kw, ZERO, 0)
    problem = HomeProblem(HOURS, ZERO + 1, Terms.of_tariff(ZERO + 0.5, ZERO), (own,))
    assert plan_any([problem])[0].net_kw == pytest.approx(ZERO, abs=1e-6)


def test_the_same_stores_over_another_horizon_are_not_taken_from_the_last_plan():
    rng = np.random.default_rng(1)
    fast(problem := home(rng, [battery(rng)]))
    longer = np.zeros(STEPS + 8)
    with pytest.raises(ValueError, match="reshape"):
        fast(replace(problem, fixed_kw=longer, terms=Terms.of_tariff(longer, longer)))


def test_two_pulls_that_end_early_leave_the_later_steps_free():
    pull = np.where(np.arange(STEPS) < 8, 0.1, 0.0)
    terms = Terms.of_tariff(ZERO, ZERO).pulled(pull, ZERO + 1).pulled(pull, ZERO + 3)
    assert terms.target_kw.tolist() == [2] * 8 + [0] * 8


def test_a_car_with_a_least_power_that_is_away_throughout_has_a_plan_under_a_pull():
    rng = np.random.default_rng(1)
    problem = home(rng, [store(rng, "car", source("car", 1.4, 0, 0.9))])
    pulled = replace(problem, terms=problem.terms.pulled(ZERO + 0.1, ZERO))
    assert not solver(pulled).power_kw["car"].any()
