"""The columns that no device declares, with the indicators that follow from one of them."""

from feederlab.results.catalogue.entries import Amount, Column, Power

METER = (
    Power("p_kw", "At the meter, consumption positive"),
    Power("q_kvar", "At the meter, inductive positive"),
    Column("import_eur_per_kwh", "As billed", label="import price", colour="#222222"),
    Column("export_eur_per_kwh", "As paid", label="export price", colour="#88CCEE"),
    Amount(
        "other_cost_eur",
        "All else that is billed: fuel, starts, dumped heat, and the peak charge as the peak rises",
    ),
    Amount(
        "store_gain_eur",
        "The worth of what the stores gained, and the building's mass as far as it returns to the "
        "rooms: the electricity or gas that it will save, at the period's mean price",
    ),
)
DIMMED = Column("dimmed", "1 while the operator dims the home")
