import pytest

from feederlab.agents.manager.negotiation.band import Band, BandSettings
from feederlab.agents.manager.strategy import Connection, StrategyContext, Turn
from feederlab.agents.users import Users, UserSettings
from feederlab.core.clock import TimeSettings
from feederlab.core.events import Journal
from feederlab.core.messages import MANAGER, Declined, Message, Signal
from feederlab.grids.power_flow.flow import Flow


@pytest.fixture
def advise():
    """Twenty flexible homes and five others, asked for 2 kW each."""
    homes = [Connection(f"h{n}", f"home-{n}", None, 5.0 * (n < 20)) for n in range(25)]
    context = StrategyContext(TimeSettings(start="2024-10-07").clock(), 1, 96, homes, Journal())
    settings = BandSettings(max_import_kw=100, max_export_kw=50, response_kw=2, release_minutes=150)
    band, steps = Band(settings, context), iter(range(100))

    def advise(p_kw, inbox=()):
        messages = band.advise(Turn(next(steps), Flow(p_kw, 0), list(inbox)))
        return {message.recipient: message.payload for message in messages}

    return advise


def test_inside_the_band_nobody_is_asked(advise):
    assert advise(99) == advise(-49) == {}


def test_as_many_homes_are_asked_as_the_excess_calls_for(advise):
    first = advise(107)
    assert len(first) == 4
    assert first.keys() < advise(103).keys()
    assert advise(500).keys() == {f"h{n}" for n in range(20)}


def test_the_adder_says_less_on_import_and_more_on_export(advise):
    (less,), (more,) = advise(101).values(), advise(-51).values()
    assert less.adder_eur_per_kwh.min() > 0 > more.adder_eur_per_kwh.max()
    assert len(less.adder_eur_per_kwh) == 8
    assert less.pull_eur_per_kw2h.min() > 0


def test_homes_stay_engaged_until_there_is_room_and_then_leave_gradually(advise):
    assert [len(advise(p_kw)) for p_kw in (112, 95, 80, 10, 10, 10)] == [6, 6, 6, 4, 2, 0]


def test_a_home_that_declines_is_not_asked_again_in_that_episode(advise):
    ((home, signal),) = advise(101).items()
    asked = advise(500, [Message(home, MANAGER, Declined(request=signal.request))])
    assert len(asked) == 19
    assert home not in asked


def accepted(users, request, binding=False):
    asks = [
        Message(MANAGER, f"h{n}", Signal(request=request, binding=binding)) for n in range(1000)
    ]
    return {m.recipient for m in users.screen(asks) if isinstance(m.payload, Signal)}


def users_of(seed=1, **settings):
    names = {f"h{n}": f"home-{n}" for n in range(1000)}
    return Users(UserSettings.model_validate(settings), names, seed, Journal())


def test_most_users_accept_and_hold_to_their_answer():
    users = users_of()
    assert len(accepted(users, 1)) == pytest.approx(550 + 0.9 * 400 + 0.4 * 50, abs=25)
    assert accepted(users, 1) == accepted(users_of(), 1) != accepted(users, 2)
    assert accepted(users, 1) != accepted(users_of(seed=2), 1)


def test_types_come_in_their_shares_and_nobody_declines_a_binding_ask():
    users = users_of(
        types={"yes": {"share": 1, "acceptance": 1}, "no": {"share": 3, "acceptance": 0}}
    )
    assert len(accepted(users, 1)) == pytest.approx(250, abs=40)
    assert len(accepted(users, 1, binding=True)) == 1000
