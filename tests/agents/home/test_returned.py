"""What users' forecasts, controllers, strategies and home sides return is obeyed or refused."""

import json

import numpy as np
import pytest
from builders import BATTERY, HEATING, fleet_of, one_home, small_study, step_through

import feederlab
from feederlab import Decision, Message, Plan, Profiles, RunError, SetPoints, Signal
from feederlab.agents.home.expectations import expected_net_kw
from feederlab.agents.home.responder import HomeSide
from feederlab.agents.manager.manager import Manager
from feederlab.agents.manager.strategy import Connection, StrategyContext
from feederlab.core.events import Journal
from feederlab.core.messages import MANAGER

HORIZON = 8
HOME = {
    "household": {"kwh_per_year": 4000},
    "battery": BATTERY,
    "building": {"preset": "two-room"},
    "heat_pump": HEATING["heat_pump"],
    "tank": HEATING["tank"],
}


class Guess(feederlab.Forecast):
    def predict(self, step, known):
        flat = Profiles(*(np.repeat(s[:, -1:], HORIZON, axis=1) for s in known))
        return self.change(flat) if step == 1 else flat

    change = staticmethod(lambda profiles: profiles)


class Own(feederlab.Controller):
    decision = Decision(SetPoints())

    def decide(self, situation):
        situation.outlook()
        return self.decision


class Side(HomeSide):
    pass


class Boss(feederlab.Strategy):
    home_side, controller = Side, Own


def fleet(**values):
    methods = {"control.controller": Own, "control.forecast": Guess, "manager.strategy": Boss}
    study = one_home(HOME, methods | {"control.horizon_hours": HORIZON / 4})
    return fleet_of(study.set({f"control.{key}": value for key, value in values.items()}))[0]


def with_value(value):
    return lambda p: p._replace(pv_kw=np.where(np.arange(HORIZON) == 5, value, p.pv_kw))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (with_value(np.nan), r"pv_kw\[0, 5\] is nan"),
        (with_value(-np.inf), r"pv_kw\[0, 5\] is -inf"),
        (lambda p: p._replace(pv_kw=np.ma.masked_equal(p.pv_kw, 0)), r"pv_kw\[0, 1\] is nan"),
        (with_value(None), "pv_kw holds other things than numbers"),
        (with_value(1j), "pv_kw holds other things than numbers"),
        (lambda p: p._replace(wind_kw=None), "wind_kw is None"),
        (lambda p: p.steps(slice(3)), r"household_kw has the shape \(1, 3\). Give \(1, 8\)"),
        (lambda p: p._replace(pv_kw=np.zeros((1, 9))), r"pv_kw has the shape \(1, 9\)"),
        (lambda p: p._replace(outdoor_c=p.outdoor_c.T), r"outdoor_c has the shape \(8, 1\)"),
        (lambda p: p._replace(pv_kw=p.pv_kw[0]), r"pv_kw has the shape \(8,\)"),
        (lambda p: p._replace(pv_kw=[[1], [1, 2]]), "pv_kw has rows of different lengths"),
        (lambda p: None, "returned None"),
        (lambda p: p._asdict(), "returned a value of type dict"),
        (lambda p: p[:3], "returned a value of type tuple. Return Profiles, with all 7"),
    ],
)
def test_a_faulty_forecast_is_refused_with_its_class_series_and_step(change, words, monkeypatch):
    monkeypatch.setattr(Guess, "change", staticmethod(change))
    with pytest.raises(RunError, match=f"Guess.predict in step 1: {words}"):
        step_through(fleet(), range(2))


def test_a_forecast_may_be_lists_of_whole_numbers(monkeypatch):
    monkeypatch.setattr(Guess, "change", lambda _, p: [[[7] * HORIZON], *[[[0] * HORIZON]] * 6])
    step_through(homes := fleet(), range(2))
    (agent,) = homes.homes.values()
    assert agent.situation.outlook().fixed_kw[1:].tolist() == [7.0] * (HORIZON - 1)


@pytest.mark.parametrize(
    ("decision", "words"),
    [
        (None, "returned None"),
        (SetPoints(battery_kw=1.0), "returned a value of type SetPoints"),
        (Decision({"battery_kw": 1.0}), "gave a value of type dict"),
        (Decision(SetPoints(battery_kw=np.nan)), "battery_kw is nan"),
        (Decision(SetPoints(heat_pump_kw=float("inf"))), "heat_pump_kw is inf"),
        (Decision(SetPoints(ev_kw=None)), "ev_kw is None"),
        (Decision(SetPoints(battery_kw="2")), "battery_kw is '2'"),
        (Decision(SetPoints(battery_kw=np.ones(3))), "battery_kw is a series"),
        (Decision(SetPoints(rooms_kw=(1.0, np.nan))), r"rooms_kw\[1\] is nan"),
        (Decision(SetPoints(rooms_kw=(1.0, 1.0, 1.0))), r"rooms_kw has the shape \(3,\), for 2"),
        (Decision(SetPoints(), np.array([1.0, np.nan])), r"net_kw\[1\] is nan"),
        (Decision(SetPoints(), np.zeros(0)), r"net_kw has the shape \(0,\)"),
    ],
)
def test_a_faulty_decision_is_refused(decision, words, monkeypatch):
    monkeypatch.setattr(Own, "decision", decision)
    with pytest.raises(RunError, match=f"Own.decide in step 0 for one.*: {words}"):
        step_through(fleet(), range(1))


@pytest.mark.parametrize(
    ("function", "replacement", "words"),
    [
        ("adjust", lambda *_: None, "gave None as its set-points"),
        ("adjust", lambda *_: SetPoints(battery_kw=np.nan), "battery_kw is nan"),
    ],
)
def test_so_is_what_a_controllers_other_functions_return(function, replacement, words, monkeypatch):
    monkeypatch.setattr(Own, function, replacement)
    with pytest.raises(RunError, match=f"Own.{function} in step 0.*: {words}"):
        step_through(fleet(substeps=2), range(1))


def test_numpy_set_points_are_obeyed_and_leave_a_state_that_can_be_saved(monkeypatch):
    asked = SetPoints(heat_pump_kw=np.float64(2), battery_kw=np.float32(1.5), rooms_kw=np.ones(2))
    monkeypatch.setattr(Own, "decision", Decision(asked, list(range(3 * HORIZON))))
    read = step_through(homes := fleet(), range(1))
    assert (read["heat_pump_kw"], read["battery_kw"], read["heat_demand_kw"]) == (2, 1.5, 2)
    (agent,) = homes.homes.values()
    assert expected_net_kw([agent])[0].tolist() == list(range(HORIZON))
    assert json.loads(json.dumps(homes.save())) == homes.save()


@pytest.mark.parametrize("kind", [Own, Guess, Side])
def test_a_state_that_no_checkpoint_can_hold_names_its_class(kind, monkeypatch):
    monkeypatch.setattr(kind, "save", lambda _: {"seen": {1, 2}})
    with pytest.raises(RunError, match=f"{kind.__name__}.save returned a set at .*seen"):
        fleet().save()


@pytest.mark.parametrize(
    ("mail", "words"),
    [
        (lambda home: None, "gave None"),
        (lambda home: [Plan(net_kw=[1])], "gave a value of type Plan among its messages"),
        (lambda home: [Message(home, "operator", Plan(net_kw=[1]))], "wrote to 'operator'"),
        (lambda home: [Message("one", MANAGER, Plan(net_kw=[1]))], "wrote as 'one'"),
        (lambda home: [Message(home, MANAGER, 1.5)], "sent 1.5"),
    ],
)
@pytest.mark.parametrize("function", ["open", "answer"])
def test_faulty_mail_of_a_home_side_is_refused(function, mail, words, monkeypatch):
    monkeypatch.setattr(Side, function, lambda side, _: mail(*side.homes))
    homes = fleet()
    with pytest.raises(RunError, match=f"Side.{function} in step 0: {words}"):
        homes.answer(homes.open(0))


def manager():
    case = small_study().cases()[0]
    context = StrategyContext(case.clock, 1, HORIZON, [Connection("h0", "a", None, 5)], Journal())
    own = Manager(Boss(case.manager, context))
    own.begin(0, None, [])
    return own


@pytest.mark.parametrize(
    ("mail", "words"),
    [
        (None, "gave None"),
        (Boss.to("h0", Signal()), "gave a value of type Message. Give a list"),
        ({"h0": Signal()}, "gave 'h0' among its messages"),
        ([Boss.to("a", Signal())], r"wrote to 'a'. Write to one of the ids \['h0'\]"),
        ([Boss.to(Connection("h0", "a", None, 5), Signal())], "wrote to a value of type Conn"),
        ([Boss.to("h0", {"adder_eur_per_kwh": 1})], "sent a value of type dict"),
        ([Boss.to("h0", Signal(end_adder_eur_per_kwh=np.nan))], "end_adder_eur_per_kwh is nan"),
        ([Boss.to("h0", Signal(pull_eur_per_kw2h=[1, -1]))], "pull_eur_per_kw2h is negative"),
    ],
)
@pytest.mark.parametrize("function", ["advise", "negotiate"])
def test_faulty_mail_of_a_strategy_is_refused(function, mail, words, monkeypatch):
    ways = {"advise": lambda *_: mail, "negotiate": lambda *_: (yield mail)}
    monkeypatch.setattr(Boss, function, ways[function])
    (boss := manager()).begin(3, None, [])
    with pytest.raises(RunError, match=f"Boss.{function} in step 3: {words}"):
        boss.open()


def test_messages_that_a_negotiation_returns_are_not_lost_silently(monkeypatch):
    def generator(self, turn):
        yield from ()
        return [self.to("h0", Signal())]

    for negotiate in (generator, lambda self, _: [self.to("h0", Signal())]):
        monkeypatch.setattr(Boss, "negotiate", negotiate)
        with pytest.raises(RunError, match=r"Boss\.negotiate in step 0: returned .*yield"):
            manager().open()


@pytest.mark.parametrize(
    ("name", "amount"),
    [(7, 1), ("mine", np.nan), ("mine", np.inf)],
)
def test_a_count_cannot_spoil_the_summary(name, amount):
    with pytest.raises(ValueError, match=f"{name}.*Give"):
        Journal().count(name, amount)


def test_an_event_may_be_given_numbers():
    (journal := Journal()).event(3, "price", 0.25)
    assert journal.drain() == {"events": [{"source": "3", "kind": "price", "detail": "0.25"}]}
