"""A home's stores plan in turn, each against the others' latest plans."""

from collections.abc import Sequence
from typing import NamedTuple

from feederlab.core.types import Floats
from feederlab.planning.fast.programme.backward import backward
from feederlab.planning.fast.programme.compiling import compiled, entry_point, int64, pasted
from feederlab.planning.fast.programme.forward import forward
from feederlab.planning.fast.programme.meter import (
    curtailed_kw,
    has_square,
    offer_curtailment,
    set_flows,
    set_terms,
)
from feederlab.planning.fast.programme.records import (
    HUGE,
    Connections,
    Devices,
    HomeRecord,
    Meter,
    Plans,
    SourceRecord,
    SourceStep,
    Workspace,
)
from feederlab.planning.fast.programme.simd import greater, lesser
from feederlab.planning.fast.programme.states import prepare_stepped

MOST_TURNS = 24
# A plan's errors are mostly local, so most restarts renew only a window of it, and are judged by
# the battery's first answer. Under a square, turns gain more, and each restart takes them all.
WHOLE_RESTARTS, WINDOW_RESTARTS, PULLED_RESTARTS = 2, 12, 3
WINDOW = 0.5  # of the horizon
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread the windows evenly
WORTH_A_TURN_EUR = 1e-3


class Search(NamedTuple):
    """A fleet's plans as they are found. Threads share it, each with the rows of its homes."""

    best_kw: Floats  # by source and step
    latest: Plans
    trial: Plans
    own_eur: Floats  # by store, its own costs in the latest plan
    net_kw: Floats  # by home and step
    curtailed_kw: Floats


class Turns(NamedTuple):
    meters: Sequence[Meter]
    first: int  # the row of the store that begins,
    resting: int  # and of one that takes no turn, or -1
    most: int


@compiled
def _copy(given: Floats, out: Floats, first: int, stop: int) -> None:
    for row in range(first, stop):
        for k in range(given.shape[1]):
            out[row, k] = given[row, k]


@pasted
def _take_turns(
    devices: Devices,
    home: HomeRecord,
    end_eur_per_kwh: float,
    turns: Turns,
    search: Search,
    work: Workspace,
) -> float:
    """Improve the latest plans until no store can, or the turns run out. Returns their cost."""
    latest, trial, sources, none = search.latest, search.trial, devices.sources, int64(0)
    count, settled, shared_eur, meters = home.stop_store - home.first_store, 0, 0.0, turns.meters
    _copy(latest.power_kw, trial.power_kw, home.first_source, home.stop_source)
    for turn in range(turns.most):
        row, saving_eur = home.first_store + (turns.first - home.first_store + turn) % count, 0.0
        store = devices.stores[row]
        if row != turns.resting:
            set_flows(meters, home, sources, trial.power_kw, store.first_source, store.stop_source)
            if store.has_stepped:
                prepare_stepped(
                    sources[store.stepped], devices.source_steps[store.stepped], meters, work
                )
            backward(devices, row, end_eur_per_kwh, meters, work)
            own_eur = forward(devices, row, end_eur_per_kwh, meters, work, trial)
            after_eur = set_flows(meters, home, sources, trial.power_kw, none, none)
            saving_eur = search.own_eur[row] - own_eur + shared_eur - after_eur
            if saving_eur > 0:
                search.own_eur[row], shared_eur = own_eur, after_eur
                _copy(trial.worth_eur_per_kwh, latest.worth_eur_per_kwh, row, row + 1)
                _copy(trial.power_kw, latest.power_kw, store.first_source, store.stop_source)
            else:
                _copy(latest.power_kw, trial.power_kw, store.first_source, store.stop_source)
        settled = 1 if saving_eur > WORTH_A_TURN_EUR else settled + 1
        if settled == count:
            break
    for row in range(home.first_store, home.stop_store):
        shared_eur += search.own_eur[row]
    return shared_eur


@compiled
def _offer_trade(meter: Meter, battery: SourceRecord, limits: SourceStep, worth: float) -> None:
    """Set the terms at which devices could trade with a battery whose content has this worth."""
    low, high = meter.export_eur_per_kwh, meter.import_eur_per_kwh
    if has_square(meter):  # that then sets the price, and the battery follows it
        meter.pull_eur_per_kw2h = meter.progression_eur_per_kw2h = 0.0
        meter.chp_bonus_eur_per_kwh = 0.0
        meter.import_eur_per_kwh = meter.export_eur_per_kwh = worth
    else:
        asked, offered = worth * battery.drain_kwh_per_kw, worth * limits.gain_kwh_per_kw
        asked = asked / meter.hours + battery.wear_eur_per_kwh
        meter.import_eur_per_kwh = lesser(high, greater(asked, low))
        meter.export_eur_per_kwh = greater(low, lesser(offered / meter.hours, high))
        # A CHP earns the better of its own tariff and what the battery offers.
        bonus, gained = meter.chp_bonus_eur_per_kwh, meter.export_eur_per_kwh - low
        meter.chp_bonus_eur_per_kwh = (
            greater(bonus - gained, 0.0) if bonus > 0 else bonus * (gained == 0)
        )
        # Beyond the battery's power, the grid's price applies again.
        meter.max_net_kw, meter.limit_eur_per_kwh = -limits.min_kw, high - meter.import_eur_per_kwh
    offer_curtailment(meter, meter.curtailable_kw)


@compiled
def _is_pulled(meters: Sequence[Meter]) -> bool:
    return has_square(meters[0])


@compiled
def _restart(
    devices: Devices, home: HomeRecord, row: int, number: int, search: Search, work: Workspace
) -> None:
    """Take up the best plans again, but for a window in which the battery in `row` only trades.

    Its price is the mean of what its content has been worth in the plans so far.
    """
    steps, battery, worth = len(work.meters), devices.stores[row].main, work.mean_worth_eur_per_kwh
    begins = int((number - WHOLE_RESTARTS) * GOLDEN % 1 * steps)
    whole = number < WHOLE_RESTARTS or _is_pulled(work.meters)
    _copy(search.best_kw, search.latest.power_kw, home.first_source, home.stop_source)
    for k in range(steps):
        before = worth[k] if number else 0.0
        worth[k] = before + (search.latest.worth_eur_per_kwh[row, k] - before) / (number + 1)
        work.trading_meters[k] = work.meters[k]  # type: ignore[index]
        if whole or (k - begins) % steps < WINDOW * steps:
            limits = devices.source_steps[battery, k]
            _offer_trade(work.trading_meters[k], devices.sources[battery], limits, worth[k])
            for source in range(home.first_source, home.stop_source):
                search.latest.power_kw[source, k] = 0.0


@pasted
def _plan_home(
    devices: Devices, home: HomeRecord, end_eur_per_kwh: float, search: Search, work: Workspace
) -> None:
    """Turns stall where a battery holds the net power at zero: a device cannot see that the
    battery would make room for it. So they start again from plans in which the two trade.
    """
    first, count, lowest = home.first_store, home.stop_store - home.first_store, HUGE
    pulled = _is_pulled(work.meters)
    each = PULLED_RESTARTS if pulled else WHOLE_RESTARTS + WINDOW_RESTARTS
    restarts = each * (home.stop_store - home.first_battery) if count > 1 else 0
    for attempt in range(restarts + 2 if restarts else 1):  # the last polishes the best
        turns = Turns(work.meters, first, int64(-1), MOST_TURNS * count)
        for row in range(first, home.stop_store):
            search.own_eur[row] = HUGE
        if attempt > restarts:
            _copy(search.best_kw, search.latest.power_kw, home.first_source, home.stop_source)
        elif attempt:
            battery, number = home.first_battery + (attempt - 1) // each, (attempt - 1) % each
            _restart(devices, home, battery, number, search, work)
            trading = Turns(work.trading_meters, first, battery, count)
            _take_turns(devices, home, end_eur_per_kwh, trading, search, work)
            turns = Turns(work.meters, battery, turns.resting, turns.most if pulled else 1)
        cost = _take_turns(devices, home, end_eur_per_kwh, turns, search, work)
        if cost < lowest or not attempt:
            lowest = cost
            _copy(search.latest.power_kw, search.best_kw, home.first_source, home.stop_source)


@entry_point
def plan_homes(
    first: int,
    stride: int,
    homes: Sequence[HomeRecord],
    devices: Devices,
    connections: Connections,
    search: Search,
    work: Workspace,
) -> None:
    """Plan every `stride`-th home."""
    for row in range(first, len(homes), stride):
        home, meters = homes[row], work.meters
        set_terms(meters, connections, row)
        _plan_home(devices, home, connections.end_eur_per_kwh[row], search, work)
        set_flows(meters, home, devices.sources, search.best_kw, int64(0), int64(0))
        for k in range(len(meters)):
            cut_kw = curtailed_kw(meters[k]) if meters[k].curtailable_kw else 0.0
            search.net_kw[row, k], search.curtailed_kw[row, k] = meters[k].net_kw + cut_kw, cut_kw
