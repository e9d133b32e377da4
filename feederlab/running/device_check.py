"""Tries a type of device in a few homes, and says where it breaks the rules of the interface."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from feederlab.agents.home.cohort import Cohort
from feederlab.agents.home.control.mpc import decision_at
from feederlab.agents.home.fleet import Fleet
from feederlab.core.errors import InputError, Problem, described
from feederlab.core.events import Journal
from feederlab.core.methods.binding import DEVICE_KEY
from feederlab.core.process_state import process_state_kept
from feederlab.core.types import Json
from feederlab.devices.arrays import Moment, Values, mapped
from feederlab.devices.device import Device
from feederlab.devices.heat.roles import HeatDevice
from feederlab.devices.home import BUILT_IN
from feederlab.devices.horizon import Horizon
from feederlab.devices.outcome import Outcome
from feederlab.devices.plant import Plant
from feederlab.devices.snapshots import Snapshot
from feederlab.planning.fast.fit import why_not_devices
from feederlab.planning.problem import HomeProblem, Schedule
from feederlab.scenario.population import specs_of
from feederlab.scenario.study import Study

HOMES, STEPS, STEP_MINUTES = 3, 96, 30
SLACK = 1e-4  # kW or kWh
PRICES = {"01:00": 0.15, "07:00": 0.45, "12:00": 0.2, "16:00": 0.4}
Faults = Iterator[tuple[str, str]]


class DeviceCheck(NamedTuple):
    """What a day's plan of each planner costs one home in EUR, with penalties and what is left in
    store. It is None for a planner that does not take the device.
    """

    fast_eur: float | None
    solver_eur: float | None


@process_state_kept()
def check_device(
    kind: type[Device],
    settings: Mapping[str, Any] | None = None,
    *,
    beside: Mapping[str, Any] | None = None,
    start: str = "2024-03-11T05:00",
) -> DeviceCheck:
    """Check a device with these `settings`, in homes with a household and the devices `beside` it.

    For two days from `start` it gets random set-points, and must keep its limits and its energy
    balance. It must go on from a saved state as if it had not stopped, and do what the plans of
    both planners say. Raises InputError, with a problem for each of these that fails.
    """
    if not (isinstance(kind, type) and issubclass(kind, Device) and hasattr(kind, "name")):
        raise InputError.of(repr(kind), "is no device. Derive it from Device, and give it a name.")
    table = {**(settings or {})} | ({} if kind in BUILT_IN.values() else {DEVICE_KEY: kind})
    homes = {
        "count": HOMES,
        "household": {"kwh_per_year": 4000},
        **(beside or {}),
        kind.name: table,
    }
    tables: Json = {
        "time": {"start": start, "days": 2, "step_minutes": STEP_MINUTES, "warmup_days": 0},
        "grid": {"source": "none"},
        "tariff": {"import_eur_per_kwh": PRICES},
        "control": {"forecast": "perfect"},
        "homes": {"tried": homes},
    }
    (case,) = Study(tables, kind.__name__).cases()
    weather = case.weather.load(case.clock.timezone)

    def fleet() -> Fleet:
        return Fleet(specs_of(case), weather, case.clock, case.seed, Journal())

    costs: Json = {"fast": None, "solver": None}
    found: dict[str, Problem] = {}
    for faults in (_steps(fleet, kind.name), _resuming(fleet), _plans(fleet, costs)):
        try:
            for check, message in faults:
                found.setdefault(check, Problem(check, message))
        except Exception as error:  # a user's class may raise anything
            hint = " No method may change the arrays that it is given." * (
                "read-only" in str(error)
            )
            found.setdefault("error", Problem("error", f"{described(error)}.{hint}", error))
    if found:
        raise InputError(kind.__name__, found.values())
    return DeviceCheck(costs["fast"], costs["solver"])


def _cohort(fleet: Fleet) -> Cohort:
    return next(iter(fleet.homes.values())).cohort


def _steps(fleet: Callable[[], Fleet], name: str) -> Faults:
    cohort, lots = _cohort(fleet()), np.random.default_rng(0)
    plant = cohort.plant
    device = next(own for own in plant.devices if own.name == name)
    for step in range(STEPS):
        cohort.open(step)
        if step % 6 == 0:  # long enough to fill or to empty most stores
            shares = lots.choice([-100, -0.6, 0, 0.3, 0.7, 1, 100, 100], len(cohort.specs))
        wanted = {own.name: shares * device.ratings_kw for own in device.set_points if own.sign}
        moment = Moment(_frozen(cohort.state), _frozen(cohort.now), cohort.hours)
        wanted = _frozen(plant.rule(moment) | wanted)
        outcome = plant.step(moment, wanted)
        faults = list(_declarations(device, moment, outcome))
        faults = faults or [
            *_purity(plant, moment, wanted, outcome),
            *_limits(plant, device, moment, wanted, outcome),
            *_balance(device, cohort, outcome),
        ]
        yield from ((check, f"in step {step}, {message}") for check, message in faults)
        cohort.state = outcome.state


def _frozen(values: Values) -> Values:
    def frozen(array: Any) -> Any:
        (copy := np.array(array)).setflags(write=False)
        return copy

    return {name: mapped(frozen, own) for name, own in values.items()}


def _declarations(device: Device, moment: Moment, outcome: Outcome) -> Faults:
    for name in outcome.state.keys() - moment.state.keys():
        yield "states", f"step returns the state {name}. Declare it in states."
    for column in device.columns_of(device.units[0]):
        values = outcome.flows.get(column.name)
        if values is None or np.shape(values) != (len(device.units),):
            yield "columns", f"step gives no array for {column.name}. Return a value for each unit."
        elif not (column.empty or np.isfinite(values).all()):
            yield "columns", f"{column.name} is not finite. Any set-point must be safe."
    if device.ratings_kw.any() and not device.meter_signs:
        yield "columns", 'none counts at the meter. Give its power meter="consumer".'


def _purity(plant: Plant, moment: Moment, wanted: Values, outcome: Outcome) -> Faults:
    if not _are_alike(plant.step(moment, wanted).flows, outcome.flows):
        yield "saving and restoring", "the same step gave two results. Keep all memory in states."
    state, now, own = (_of_the_last(values) for values in (moment.state, moment.now, wanted))
    alone = Plant(plant.homes[-1:]).step(Moment(state, now, moment.hours), own)
    if not _are_alike(alone.flows, _of_the_last(outcome.flows)):
        yield "units", "a unit does something else when it is stepped alone. Keep the rows apart."


def _of_the_last(values: Values) -> Values:
    return {name: mapped(lambda array: array[..., -1:], own) for name, own in values.items()}


def _are_alike(one: Values, other: Values) -> bool:
    return all(np.allclose(one[name], other[name], 0, 1e-9, equal_nan=True) for name in other)


def _limits(
    plant: Plant, device: Device, moment: Moment, wanted: Values, outcome: Outcome
) -> Faults:
    if (power_kw := outcome.metered_kw.get(device)) is None or not device.ratings_kw.any():
        return
    if (abs(power_kw) > np.maximum(device.ratings_kw, _feeding_kw(device)) + SLACK).any():
        yield "limits", f"it runs at {abs(power_kw).max():.4g} kW, above its rated_kw. Clip it."
    draws = any(own.sign > 0 for own in device.set_points)
    if draws and (-power_kw > _feeding_kw(device) + SLACK).any():
        yield "limits", f"it gives {-power_kw.min():.4g} kW. Clip that, or state its feeding_kw."
    if device.dimmed_as:
        dimmed = plant.step(moment, wanted, {device: device.filled(0.0)})
        if dimmed.metered_kw[device].max() > SLACK:
            yield "dimming", "it draws more than it is asked for. Obey, or remove dimmed_as."


def _feeding_kw(device: Device) -> Any:
    return np.array([device.feeding_kw(unit) for unit in device.units])


def _balance(device: Device, cohort: Cohort, outcome: Outcome) -> Faults:
    """The heat circuit keeps the balance of its own stores."""
    if isinstance(device, HeatDevice) or device not in outcome.metered_kw:
        return
    horizon = Horizon(cohort.state, cohort.expected(), cohort.hours)
    for row, store in enumerate(device.describe(horizon)):
        if len(store.sources) != 1 or not (source := store.sources[0]).sign or source.lag:
            continue
        if store.reversible and source.gain_kwh_per_kw.max() > source.drain_kwh_per_kw:
            yield "energy balance", "it gives back more than it has taken. Check its efficiencies."
        power_kw = source.sign * outcome.metered_kw[device].item(row)
        rate = source.gain_kwh_per_kw.item(0) if power_kw > 0 else source.drain_kwh_per_kw
        kept_kwh = store.retention * store.level_kwh + rate * power_kw
        level_kwh = max(kept_kwh - store.draw_kwh.item(0), min(kept_kwh, 0.0))
        change_kwh = outcome.state[store.name].item(row) - cohort.state[store.name].item(row)
        if abs(change_kwh - (level_kwh - store.level_kwh)) > SLACK:
            message = (
                f"{store.name} changes by {change_kwh:.4g} kWh at {power_kw:.4g} kW, but by "
                f"{level_kwh - store.level_kwh:.4g} as it is described. Make the two agree."
            )
            yield "energy balance", message
        elif not -SLACK <= level_kwh <= store.capacity_kwh + SLACK:
            yield "limits", f"{store.name} leaves 0 to {store.capacity_kwh:g} kWh. Clip the power."


def _resuming(fleet: Callable[[], Fleet]) -> Faults:
    """Under `mpc`, with a new fleet for each of several steps."""
    whole = fleet()
    for step in range(STEPS // 4):
        resumed = fleet() if step % 8 == 7 else None
        if resumed:
            resumed.restore(json.loads(json.dumps(whole.save())))
            resumed.open(step)
        whole.open(step)
        read = whole.close([])
        if resumed and not _are_alike(resumed.close([]), read):
            message = f"step {step} differs after a restart. Keep all memory in states."
            yield "saving and restoring", message


def _plans(fleet: Callable[[], Fleet], costs: Json) -> Faults:
    from feederlab.planning.fast.planner import plan_fleet  # slow to import
    from feederlab.planning.solver.planner import SolverPlanner

    (homes := fleet()).open(0)
    agent = next(iter(homes.homes.values()))
    if (problem := agent.problem()) is None:
        return
    schedules = {"solver": SolverPlanner(1e-4, 10.0).plan(problem)}
    if not why_not_devices(problem.stores, problem.shared):
        (fast,) = plan_fleet([problem])
        schedules["fast"] = fast
    for planner, schedule in schedules.items():
        costs[planner] = problem.cost_eur(schedule)
        for message in _played(agent.cohort, problem, schedule):
            yield "plan against plant", f"under the {planner} planner's plan, {message}"


def _played(cohort: Cohort, problem: HomeProblem, schedule: Schedule) -> Iterator[str]:
    """On the first home's plant, under the forecast that the plan was made with."""
    plant = Plant(cohort.plant.homes[:1])
    state = {name: mapped(lambda array: array[..., :1], own) for name, own in cohort.state.items()}
    for step, planned_kw in enumerate(schedule.net_kw.tolist()):
        now = {name: series[step, :1] for name, series in cohort.expected().items()}
        wanted = Snapshot.stacked([decision_at(schedule, step).set_points], plant.set_points)
        outcome = plant.step(Moment(state, now, problem.hours), wanted)
        if abs(outcome.net_kw.item() - planned_kw) > SLACK:
            yield (
                f"the home draws {outcome.net_kw.item():.4g} kW in step {step}, and not "
                f"{planned_kw:.4g}. Make step and describe agree."
            )
        state = outcome.state
