"""The result columns that several devices of the heating write."""

from feederlab.results.catalogue.entries import Level, Power, Shortfall, Total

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

HEAT_PUMP = Power("heat_pump_kw", "Of heat pumps", meter="consumer", colour="#CC6677")
HEATER = Power("heater_kw", "Of electric heaters", meter="consumer", colour="#882255")
GAS = Power("gas_kw", "All fuel", indicators=(Total("gas_kwh", "Gas", relative=True),))
DUMPED = Power(
    "heat_dumped_kw",
    "The part of `heat_lost_kw` that did not fit in",
    indicators=(
        Total("heat_dumped_kwh", "Dumped heat", topic="losses", digits=1, needs="heat_dumped_kwh"),
    ),
)
