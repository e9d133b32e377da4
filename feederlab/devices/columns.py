"""The columns of homes.parquet that each type of device writes, with their indicators."""

from collections.abc import Sequence

from feederlab.devices.home import Home
from feederlab.results.catalogue.columns import DIMMED, METER
from feederlab.results.catalogue.entries import (
    Amount,
    Column,
    Level,
    Mean,
    Power,
    Shortfall,
    Total,
    declared,
)

WARMER = "Give the homes larger heat sources or stores, or a control that keeps them warm."
UNMET_HEAT = Total(
    "unmet_heat_kwh",
    "Unmet heat",
    topic="demand",
    digits=1,
    needs="heat_demand_kwh",
    by_group=("Unmet heat", 2),
    side_effect="Unmet heat",
    shortfall=Shortfall(
        "{:.1f} % of the heat is unmet, so the grid is spared that power",
        WARMER,
        of=("heat_demand_kwh",),
    ),
)
HEAT_DEMAND = Total("heat_demand_kwh", meaning="Asked for by taps and rooms", topic="demand")
HEAT_LOSSES = Total(
    "heat_losses_kwh", "Heat stores' losses", topic="losses", relative=True, needs="heat_demand_kwh"
)
HEAT_CIRCUIT = (
    Power("heat_supplied_kw", "Into the heat stores"),
    Power("heat_demand_kw", "Asked of the heat stores", indicators=(HEAT_DEMAND,)),
    Power("unmet_heat_kw", "Asked for, and not served", indicators=(UNMET_HEAT,)),
    Power("heat_lost_kw", "Lost from the heat stores", indicators=(HEAT_LOSSES,)),
    Level("heat_stored_kwh", "In all heat stores", label="heat", colour="#CC6677"),
)

HEATER = Power("heater_kw", "Of electric heaters", meter="consumer", colour="#882255")
GAS = Power("gas_kw", "All fuel", indicators=(Total("gas_kwh", "Gas", relative=True),))
DUMPED = Power(
    "heat_dumped_kw",
    "The part of `heat_lost_kw` that did not fit in",
    indicators=(
        Total("heat_dumped_kwh", "Dumped heat", topic="losses", digits=1, needs="heat_dumped_kwh"),
    ),
)

BATTERY_LOSSES = Total(
    "battery_losses_kwh",
    "Battery losses",
    topic="losses",
    relative=True,
    needs="battery_losses_kwh",
)
CHARGED = Total("ev_kwh", "Cars charged", "Charged at the socket", topic="demand", relative=True)
MISSED = Total(
    "ev_missed_kwh",
    "Missed at departure",
    topic="demand",
    digits=1,
    by_group=("Car short", 1),
    side_effect="Cars short",
    shortfall=Shortfall(
        "cars leave without {:.1f} % of their charge, so the grid is spared that power",
        "Give them more power or time, or a control that fills them.",
        of=("ev_kwh", "ev_missed_kwh"),
    ),
)
COMFORT_ERROR = Mean(
    "comfort_error_c",
    "Comfort error",
    "The rooms' distance from their band: a mean over the steps and the homes with a building",
    unit="K",
    topic="demand",
    digits=2,
    by_group=("Comfort error", 2),
)
TOO_COLD = Mean(
    "too_cold_c",
    "  of which too cold",
    "The part of `comfort_error_c` that is below the band",
    unit="K",
    topic="demand",
    digits=2,
    side_effect="Too cold",
    shortfall=Shortfall("rooms are {:.1f} K too cold on average", WARMER, tolerated=0.5),
)

# The colours are Paul Tol's muted ones, which are none of the cases'.
COLUMNS: dict[str, tuple[Column, ...]] = {
    "household": (Power("household_kw", "Of the household", meter="consumer", colour="#BBBBBB"),),
    "heat_pump": (Power("heat_pump_kw", "Of heat pumps", meter="consumer", colour="#CC6677"),),
    "heater": (HEATER,),
    "building": (
        Column("room_c", "The mean over the rooms", empty=True, label="room", colour="#AA4499"),
        Column(
            "comfort_error_c",
            "The rooms' mean distance from their band",
            unit="K",
            empty=True,
            indicators=(COMFORT_ERROR,),
        ),
        Column(
            "too_cold_c",
            "The rooms' mean distance below their band",
            unit="K",
            empty=True,
            indicators=(TOO_COLD,),
        ),
    ),
    "ev": (
        Power(
            "ev_kw",
            "Charging, at the socket",
            meter="consumer",
            label="car",
            colour="#332288",
            indicators=(CHARGED,),
        ),
        Level("ev_kwh", "In the car", label="car", colour="#332288"),
        Amount("ev_missed_kwh", "Short of the target at a departure", indicators=(MISSED,)),
    ),
    "pv": (Power("pv_kw", "After curtailment", meter="generator", label="PV", colour="#DDCC77"),),
    "boiler": (Power("boiler_kw", "The boiler's heat"), GAS, DUMPED),
    "wind": (
        Power(
            "wind_kw",
            "Of the turbine",
            meter="generator",
            colour="#88CCEE",
            indicators=(Total("wind_kwh", "Wind power", relative=True),),
        ),
    ),
    "chp": (
        Power(
            "chp_kw",
            "The CHP unit's electric power",
            meter="generator",
            label="CHP",
            colour="#999933",
            indicators=(Total("chp_kwh", "CHP power", relative=True),),
        ),
        Amount("chp_starts", "Of the CHP unit", indicators=(Total("chp_starts", "CHP starts"),)),
        GAS,
        DUMPED,
    ),
    "battery": (
        Power("battery_kw", "Charging is positive", meter="consumer", colour="#44AA99"),
        Power("battery_lost_kw", "In conversion and self-discharge", indicators=(BATTERY_LOSSES,)),
        Level("battery_kwh", "In the battery", colour="#44AA99"),
    ),
    "tank": (DUMPED,),
    "floor": (
        Power("floor_supplied_kw", "The floor's part of `heat_supplied_kw`"),
        Level(
            "floor_kwh",
            "The floor's part of `heat_stored_kwh`",
            label="of it in the floor",
            colour="#117733",
        ),
    ),
    "water_heater": (
        Power("water_heater_kw", "The water heater's part of `heat_pump_kw` or `heater_kw`"),
        Level(
            "water_kwh",
            "The water heater's part of `heat_stored_kwh`",
            label="of it in the water heater",
            colour="#6699CC",
        ),
        HEATER,
    ),
}
ALWAYS = ("household", "heat_pump", "pv", "battery")


def home_columns(homes: Sequence[Home], dimming: bool) -> list[Column]:
    """Those of a case, which leaves out the columns of most devices that no home has."""
    present = {key for key in COLUMNS if key in ALWAYS or any(getattr(h, key) for h in homes)}
    if not any(home.tank and home.tank.dump_eur_per_kwh is not None for home in homes):
        present.discard("tank")
    if any(home.floor and home.floor.heater_kw for home in homes):
        present.add("heater")
    own = declared({key: columns for key, columns in COLUMNS.items() if key in present})
    return [*METER, *HEAT_CIRCUIT, *own, *[DIMMED] * dimming]
