"""What a home's net power costs in a step, with the cheapest curtailment.

The functions of `net_kw` take a number or a vector.
"""

from collections.abc import Sequence

from feederlab.core.types import Floats
from feederlab.devices.stores import BARRED_EUR_PER_KWH
from feederlab.planning.fast.programme.compiling import compiled, inlined
from feederlab.planning.fast.programme.records import Connections, HomeRecord, Meter, SourceRecord
from feederlab.planning.fast.programme.simd import Vector, greater, lesser, magnitude
from feederlab.planning.problem import NO_LIMIT_KW


@inlined
def _cost(
    meter: Meter,
    net_kw: Vector,
    made_kw: Vector,
    charging_kw: Vector,
    supplying_kw: Vector,
    cut_kw: Vector,
) -> Vector:
    """`Terms.eur_per_hour` once `cut_kw` is curtailed, and the fine for restricted sources."""
    net_kw = net_kw + cut_kw
    bought = greater(net_kw, 0.0)
    sold, bonus = bought - net_kw, meter.chp_bonus_eur_per_kwh
    away = magnitude(net_kw - meter.target_kw)
    cost = (0.5 * meter.pull_eur_per_kw2h * away - meter.push_eur_per_kwh) * away
    price = meter.import_eur_per_kwh + 0.5 * meter.progression_eur_per_kw2h * bought
    cost += bought * price - sold * meter.export_eur_per_kwh
    if meter.is_plain:
        return cost
    if bonus > 0:
        cost -= bonus * lesser(sold, made_kw)
    elif bonus < 0:
        cost -= bonus * greater(sold + cut_kw - meter.pv_kw, 0.0)
    beyond = greater(net_kw - meter.max_net_kw, 0.0) + greater(meter.min_net_kw - net_kw, 0.0)
    fine = BARRED_EUR_PER_KWH * (lesser(bought, charging_kw) + lesser(sold, supplying_kw))
    return cost + (meter.limit_eur_per_kwh * beyond + fine)


@inlined
def _cuts(meter: Meter, net_kw: Vector, made_kw: Vector) -> tuple[Vector, Vector]:
    """The cost is convex on either side of zero, so one of two curtailments is the cheapest."""
    selling_kw = lesser(greater(0.0 - made_kw, meter.best_bonus_kw), meter.best_export_kw)
    return (
        lesser(greater(selling_kw - net_kw, 0.0), meter.curtailable_kw),
        lesser(greater(meter.best_import_kw - net_kw, 0.0), meter.curtailable_kw),
    )


@inlined
def net_cost(
    meter: Meter, net_kw: Vector, made_kw: Vector, charging_kw: Vector, supplying_kw: Vector
) -> Vector:
    """Per hour. Of `net_kw`, CHPs make `made_kw`. The other two are as in a `Meter`."""
    if meter.is_plain or not meter.curtailable_kw:
        return _cost(meter, net_kw, made_kw, charging_kw, supplying_kw, 0.0 * net_kw)
    less, more = _cuts(meter, net_kw, made_kw)
    return lesser(
        _cost(meter, net_kw, made_kw, charging_kw, supplying_kw, less),
        _cost(meter, net_kw, made_kw, charging_kw, supplying_kw, more),
    )


@compiled
def curtailed_kw(meter: Meter) -> float:
    """The least of the curtailments that cost least at the meter's present flows."""
    less, more = _cuts(meter, meter.net_kw, meter.generated_kw)
    cost = _cost(
        meter, meter.net_kw, meter.generated_kw, meter.charging_kw, meter.supplying_kw, less
    )
    return float(more if meter.eur_per_hour < cost - 1e-12 else less)


@inlined
def has_square(meter: Meter) -> bool:
    return meter.pull_eur_per_kw2h + meter.progression_eur_per_kw2h > 0


@inlined
def stationary_kw(meter: Meter, price: float, progression: float) -> float:
    """The net power at which the squares' slope cancels this price. There must be a square."""
    pull = meter.pull_eur_per_kw2h + progression
    return meter.target_kw - (price + progression * meter.target_kw) / pull


@inlined
def _cheapest_kw(meter: Meter, price: float, progression: float) -> float:
    """The lowest of the net powers that would cost least if these terms held throughout."""
    pull, limit = meter.pull_eur_per_kw2h + progression, meter.limit_eur_per_kwh
    if pull > 0:
        free_kw = stationary_kw(meter, price, progression)
        within_kw = lesser(greater(free_kw, meter.min_net_kw), meter.max_net_kw)
        return float(lesser(greater(within_kw, free_kw - limit / pull), free_kw + limit / pull))
    if price >= 0:
        return -NO_LIMIT_KW if price >= limit else meter.min_net_kw
    return meter.max_net_kw if price + limit >= 0 else NO_LIMIT_KW


@compiled
def offer_curtailment(meter: Meter, curtailable_kw: float) -> None:
    """Once the meter has its prices, find the net powers that curtailing would aim for."""
    meter.curtailable_kw = 0.0
    if curtailable_kw > 0:
        with_bonus = meter.export_eur_per_kwh + greater(meter.chp_bonus_eur_per_kwh, 0.0)
        meter.best_import_kw = greater(
            _cheapest_kw(meter, meter.import_eur_per_kwh, meter.progression_eur_per_kw2h), 0.0
        )
        meter.best_export_kw = lesser(_cheapest_kw(meter, meter.export_eur_per_kwh, 0.0), 0.0)
        meter.best_bonus_kw = _cheapest_kw(meter, with_bonus, 0.0)
        if meter.best_import_kw > 0 or meter.best_export_kw > -NO_LIMIT_KW:
            meter.curtailable_kw = curtailable_kw


@compiled
def set_terms(meters: Sequence[Meter], connections: Connections, home: int) -> None:
    terms = connections.terms
    for k in range(len(meters)):
        meter = meters[k]
        meter.hours, meter.fixed_kw = connections.hours, connections.fixed_kw[home, k]
        meter.import_eur_per_kwh = terms.import_eur_per_kwh[home, k]
        meter.export_eur_per_kwh = terms.export_eur_per_kwh[home, k]
        meter.pull_eur_per_kw2h = terms.pull_eur_per_kw2h[home, k]
        meter.target_kw = terms.target_kw[home, k]
        meter.min_net_kw = terms.min_net_kw[home, k]
        meter.max_net_kw = terms.max_net_kw[home, k]
        meter.limit_eur_per_kwh = terms.limit_eur_per_kwh[home, k]
        meter.chp_bonus_eur_per_kwh = terms.chp_bonus_eur_per_kwh[home, k]
        meter.pv_kw = terms.pv_kw[home, k]
        meter.push_eur_per_kwh = terms.push_eur_per_kwh[home, k]
        meter.progression_eur_per_kw2h = terms.progression_eur_per_kw2h[home, k]
        offer_curtailment(meter, connections.curtailable_kw[home, k])


@compiled
def set_flows(
    meters: Sequence[Meter],
    home: HomeRecord,
    sources: Sequence[SourceRecord],
    power_kw: Floats,
    first_idle: int,
    stop_idle: int,
) -> float:
    """Note what the home's sources do, but for a range of them. Returns what that costs."""
    total = 0.0
    for k in range(len(meters)):
        meter = meters[k]
        net_kw, made_kw, charging_kw, supplying_kw = meter.fixed_kw, 0.0, 0.0, 0.0
        for row in range(home.first_source, home.stop_source):
            if not first_idle <= row < stop_idle:
                source, kw = sources[row], power_kw[row, k]
                net_kw += source.sign * kw
                made_kw += greater(-source.sign, 0.0) * kw
                charging_kw += source.surplus_only * greater(kw, 0.0)
                supplying_kw += source.home_only * greater(-kw, 0.0)
        meter.net_kw, meter.generated_kw = net_kw, made_kw
        meter.charging_kw, meter.supplying_kw = charging_kw, supplying_kw
        limited = meter.min_net_kw > -NO_LIMIT_KW or meter.max_net_kw < NO_LIMIT_KW
        others = meter.chp_bonus_eur_per_kwh != 0 or meter.curtailable_kw > 0 or home.is_restricted
        meter.is_plain = not (limited or others)
        meter.eur_per_hour = net_cost(meter, net_kw, made_kw, charging_kw, supplying_kw)
        total += meter.hours * meter.eur_per_hour
    return total
