import json
import pickle
from datetime import UTC, datetime

import numpy as np
import pytest

from feederlab.core.clock import TimeSettings
from feederlab.core.errors import InputError, Problem
from feederlab.core.messages import Message, Payload, Signal, decode, encode
from feederlab.core.randomness import draw, draws


@pytest.mark.parametrize(
    ("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25), ("2024-06-01", 24)]
)
def test_a_day_is_as_long_as_on_the_local_clock(day, hours):
    assert TimeSettings(start=day, days=1).clock().steps == 4 * hours


def test_the_start_is_local_midnight():
    assert TimeSettings(start="2024-10-07").clock().start == datetime(2024, 10, 6, 22, tzinfo=UTC)


def test_draws_depend_on_their_position_and_not_on_where_a_series_begins():
    assert np.array_equal(draws(1, "x", "a", 10, 8)[3:], draws(1, "x", "a", 13, 5))


def test_each_part_of_the_key_changes_a_draw():
    keys = [
        (1, "x", "a", 0),
        (2, "x", "a", 0),
        (1, "y", "a", 0),
        (1, "x", "b", 0),
        (1, "x", "a", 1),
    ]
    assert len({draw(*key) for key in keys}) == 5


def test_draws_are_uniform():
    counts, _ = np.histogram([draw(1, "x", "a", i) for i in range(4000)], 4, (0, 1))
    assert counts.sum() == 4000
    assert np.abs(counts - 1000).max() < 100


def test_messages_survive_json():
    class Token(Payload):
        hops: int

    sent = [
        Message("manager", "h1", Signal(request=7, adder_eur_per_kwh=np.array([0.1, -1 / 3]))),
        Message("h1", "h2", Token(hops=3)),
    ]
    signal, token = decode(json.loads(json.dumps(encode(sent))))
    assert signal.payload.adder_eur_per_kwh.tolist() == [0.1, -1 / 3]
    assert (signal.recipient, signal.payload.request, signal.payload.target_kw) == ("h1", 7, None)
    assert token == sent[1]


def test_a_signal_with_a_missing_value_is_refused():
    with pytest.raises(ValueError, match="finite"):
        Signal(target_kw=[1.0, np.nan])


def test_an_input_error_crosses_process_boundaries_whole():
    error = pickle.loads(
        pickle.dumps(InputError("a.toml", [Problem("x", "bad."), Problem("y", "no.")]))
    )
    assert str(error) == "a.toml has 2 problems:\n  x: bad.\n  y: no."
