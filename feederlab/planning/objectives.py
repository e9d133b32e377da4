"""What a home wants, and the problem that follows (Hidalgo Rodríguez 2020, 2.11 to 2.13, 3.20)."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.heat.tank import Tank
from feederlab.devices.home import Home
from feederlab.devices.rooms.building import Building
from feederlab.devices.rooms.planned import Discomfort, Rooms
from feederlab.devices.rooms.thermal import thermal
from feederlab.devices.state import State
from feederlab.planning.device_stores import Margins, shared_pump, stores_of
from feederlab.planning.outlook import Outlook
from feederlab.planning.problem import HomeProblem, Peak, Terms
from feederlab.planning.surplus import SURPLUS_OBJECTIVES, SurplusObjective

Objective = Literal["cost", "self-consumption", "heat-led", "l1", "l2", SurplusObjective]
COMFORT_OBJECTIVES = ("heat-led", "l1", "l2")
BAND_EUR_PER_K_HOUR = Discomfort(cold=20.0, warm=5.0)
TIE_BREAK = 0.03  # the weight of money where comfort is all that counts
IDLE_MODE = 1e-9


class Aims(NamedTuple):
    """`alpha` weighs the net power, and `beta` the rooms' distance from their band."""

    objective: Objective = "cost"
    alpha: float = 0.5
    beta: float = 0.5
    margins: Margins = Margins(reserve=0.15)
    plans_rooms: bool = True


def problem_of(home: Home, state: State, outlook: Outlook, hours: float, aims: Aims) -> HomeProblem:
    """Rooms are planned if the objective leaves a choice. Otherwise their thermostat runs them.

    An objective of surplus or peak gives the problem of least cost, for `surplus.weighed` to price.
    """
    terms = _terms(home, outlook, aims)
    money = TIE_BREAK if aims.objective == "heat-led" else 1.0
    stores = stores_of(home, state, outlook, hours, aims.margins, money)
    end = end_price(terms.import_eur_per_kwh, terms.export_eur_per_kwh)
    peak = outlook.peak if aims.objective == "cost" else Peak()
    shared = shared_pump(home, state, hours)
    problem = served = HomeProblem(hours, outlook.fixed_kw, terms, stores, end, None, peak, shared)
    if home.building and home.tank:
        rooms = rooms_of(home.building, home.tank, state, outlook, hours, _discomfort(aims))
        problem = replace(problem, rooms=rooms)
        served = problem.serving(rooms.thermostat_kw)
        if not (
            aims.plans_rooms and (home.building.band_k or aims.objective in COMFORT_OBJECTIVES)
        ):
            problem = served
    if aims.objective == "l2":  # a kWh is worth the square's slope at the mean power
        return replace(problem, end_eur_per_kwh=2 * aims.alpha * max(_mean_net_kw(served), 0.0))
    return problem


def _mean_net_kw(problem: HomeProblem) -> float:
    """With each store refilled by its first source."""
    refills = (
        s.sources[0].sign * s.draw_kwh / s.sources[0].gain_kwh_per_kw for s in problem.stores
    )
    return float(np.mean(sum(refills, problem.fixed_kw)))


def end_price(import_eur_per_kwh: Floats, export_eur_per_kwh: Floats) -> float:
    """What electricity still stored at the horizon's end is worth.

    Midway between the best feed-in and the cheapest purchase, a plan neither sells off its
    stores nor buys for them only because the horizon ends.
    """
    cheapest = float(import_eur_per_kwh.min())
    return min(cheapest, (cheapest + float(export_eur_per_kwh.max())) / 2)


def _terms(home: Home, outlook: Outlook, aims: Aims) -> Terms:
    bought, sold = outlook.import_eur_per_kwh, outlook.export_eur_per_kwh
    if aims.objective in ("cost", *SURPLUS_OBJECTIVES):
        terms, chp_price = Terms.of_tariff(bought, sold), outlook.chp_export_eur_per_kwh
        if outlook.max_export_kw is not None:  # what is curtailed earns nothing
            least_kw = np.full(len(sold), -outlook.max_export_kw)
            terms = terms._replace(min_net_kw=least_kw, limit_eur_per_kwh=np.maximum(sold, 0.0))
        if chp_price is None:
            return terms
        return terms._replace(
            chp_bonus_eur_per_kwh=chp_price - sold, pv_kw=outlook.pv_kw + outlook.wind_kw
        )
    zero, usual = np.zeros(len(bought)), abs(float(bought.mean())) or 1.0
    if aims.objective == "self-consumption":
        return Terms.of_tariff(zero + usual, zero)
    if aims.objective == "l1":
        return Terms.of_tariff(zero + aims.alpha, zero - aims.alpha)
    if aims.objective == "l2":
        return Terms.of_tariff(zero, zero).pulled(zero + 2 * aims.alpha, zero)
    # Of equally comfortable plans, the one with the least energy. A battery needs a reason.
    price = zero + TIE_BREAK * usual
    return Terms.of_tariff(price, zero if home.battery else price)


def _discomfort(aims: Aims) -> Discomfort:
    if aims.objective not in COMFORT_OBJECTIVES:
        return BAND_EUR_PER_K_HOUR
    return (
        Discomfort(0.0, 0.0, aims.beta) if aims.objective == "l2" else Discomfort(*[aims.beta] * 2)
    )


def rooms_of(
    building: Building,
    tank: Tank,
    state: State,
    outlook: Outlook,
    hours: float,
    weights: Discomfort,
) -> Rooms:
    model = thermal(building, hours)
    start = np.array(state.nodes_c), outlook.outdoor_c, outlook.sun_kw_per_m2
    inflow, shapes = model.inflow[:, model.rooms].T, model.shapes[model.rooms]
    moved = np.abs(shapes).max(axis=0) > IDLE_MODE  # like walls make modes that no room feels
    return Rooms(
        store="tank",
        decay=model.decay[moved],
        inflow=tuple(inflow[:, moved]),
        shapes=tuple(shapes[:, moved]),
        unheated_c=tuple(model.course(*start, None)[1]),
        thermostat_kw=tuple(model.course(*start, outlook.set_point_c)[0]),
        warmth_kwh=(model.useful_kwh_per_k @ model.shapes)[moved] / tank.discharge_efficiency,
        max_kw=model.max_kw,
        low_c=outlook.set_point_c - building.band_k,
        high_c=outlook.set_point_c + building.band_k,
        draw_kwh_per_kw=hours / tank.discharge_efficiency,
        weights=weights,
    )
