"""What controllers, forecasts and devices return, checked and made plain numbers."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from feederlab.agents.home.control.controller import Decision
from feederlab.agents.returned import Refusal, shown
from feederlab.core.errors import RunError
from feederlab.core.types import Floats
from feederlab.devices.arrays import Values
from feederlab.devices.device import Device
from feederlab.devices.home import Home
from feederlab.devices.outcome import Outcome
from feederlab.devices.snapshots import SetPoints
from feederlab.inputs.forecasts.base import Profiles


def decision_of(returned: Any, home: Home, horizon: int) -> Decision:
    """A plan that reaches beyond the horizon is cut there."""
    if not isinstance(returned, Decision):
        raise Refusal(f"returned {shown(returned)}. Return Decision(SetPoints(...)).")
    net_kw = returned.net_kw
    if net_kw is not None:
        net_kw = _numbers(net_kw, "net_kw")
        if net_kw.ndim != 1 or not net_kw.size:
            raise Refusal(f"net_kw has the shape {net_kw.shape}. Give a value a step, or None.")
        net_kw = net_kw[:horizon]
        _require_finite(net_kw, "net_kw")
    return Decision(set_points_of(returned.set_points, home), net_kw)


def set_points_of(returned: Any, home: Home) -> SetPoints:
    """With finite floats, and a tuple of them for the rooms."""
    if not isinstance(returned, SetPoints):
        raise Refusal(f"gave {shown(returned)} as its set-points. Give SetPoints(...).")
    changed = {
        name: _rooms_kw(value, home) if name == "rooms_kw" else _power_kw(value, name)
        for name, value in returned.given.items()
        if not (type(value) is float and math.isfinite(value) and name != "rooms_kw")
    }
    return returned._replace(**changed) if changed else returned


def _power_kw(value: Any, name: str) -> float:
    number = _numbers(value, name)
    if number.ndim:
        raise Refusal(f"{name} is a series. Give one number, for the present step.")
    _require_finite(number, name)
    return float(number)


def _rooms_kw(values: Any, home: Home) -> tuple[float, ...]:
    if isinstance(values, tuple) and not values:
        return ()
    rooms_kw = _numbers(values, "rooms_kw")
    rooms = sum(node.heated for node in home.building.nodes.values()) if home.building else None
    if rooms_kw.ndim != 1 or (rooms and len(rooms_kw) not in (0, 1, rooms)):
        raise Refusal(
            f"rooms_kw has the shape {rooms_kw.shape}, for {rooms or 0} rooms. "
            "Give a tuple with a value a room."
        )
    _require_finite(rooms_kw, "rooms_kw")
    return tuple(rooms_kw.tolist())


def profiles_of(returned: Any, now: Profiles, horizon: int, replaces: bool) -> Profiles:
    """A forecast as new arrays. What is known of `now` `replaces` its first column, or not."""
    if not (isinstance(returned, Sequence) and len(returned) == len(now)):
        raise Refusal(f"returned {shown(returned)}. Return Profiles, with all {len(now)} series.")
    profiles = []
    for name, values, measured in zip(Profiles._fields, returned, now, strict=True):
        # A copy, so that no view leads back to the truth.
        series, shape = _numbers(values, name).copy(order="K"), (len(measured), horizon)
        if series.shape != shape:
            raise Refusal(
                f"{name} has the shape {series.shape}. Give {shape}: a row for each of "
                "context.homes, and context.horizon_steps columns."
            )
        if replaces:
            series[:, :1] = measured
        _require_finite(series, name)
        profiles.append(series)
    return Profiles(*profiles)


def _numbers(values: Any, name: str) -> Floats:
    """A masked value is a gap, like NaN."""
    if type(values) is np.ndarray and values.dtype == float:
        return values
    try:
        numbers = np.asarray(values)
    except ValueError:
        raise Refusal(f"{name} has rows of different lengths. Give an array.") from None
    if numbers.dtype.kind not in "fiub":
        found = "holds other things than numbers" if numbers.ndim else f"is {shown(values)}"
        raise Refusal(f"{name} {found}. Give real numbers.")
    numbers = numbers.astype(float, copy=False)
    return np.where(values.mask, np.nan, numbers) if np.ma.is_masked(values) else numbers


def _require_finite(numbers: Floats, name: str) -> None:
    if 0 in (finite := np.isfinite(numbers)).tobytes():  # quicker than `all`
        first = np.argwhere(~finite)[0].tolist()
        raise Refusal(f"{name}{first or ''} is {numbers[tuple(first)]}. Give finite numbers.")


def check_series(kind: type[Device], series: Values, steps: int, home: str) -> None:
    """Of a user's device. Sums and power flows would pass over a gap without a word."""
    for name, values in series.items():
        if np.shape(values) not in ((), (steps,)):
            fault = f"has the shape {np.shape(values)}. Give a value for each of site.period.wall"
        elif not np.isfinite(values).all():
            fault = "has a gap, or is infinite. Give a number for every step"
        else:
            continue
        raise RunError(f"{kind.__name__}.series for {home}: {name} {fault}.")


def check_outcome(outcome: Outcome, own: Iterable[Device], step: int) -> None:
    """Of a plant with these devices of a user's `own`."""
    for device in own:
        power_kw = outcome.metered_kw.get(device, 0.0)
        billed = power_kw + outcome.flows["q_kvar"] + outcome.flows.get("other_cost_eur", 0.0)
        if not np.isfinite(billed).all():
            refusal = Refusal("gave a power or a cost that is NaN or infinite. Give numbers.")
            raise refusal.of(device, "step", step)
        is_a_store = any(own.sign > 0 for own in device.set_points)
        if (
            is_a_store
            and np.min(power_kw) < -1e-6
            and not any(map(device.feeding_kw, device.units))
        ):
            refusal = Refusal("gave power back, of which no limit knows. Implement feeding_kw.")
            raise refusal.of(device, "step", step)
