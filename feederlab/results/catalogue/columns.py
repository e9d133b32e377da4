"""The columns that no device declares."""

from feederlab.results.catalogue.entries import Amount, Column, Power

LIMIT_NAMES = {
    "voltage": "voltage band",
    "rise": "voltage rise",
    "drop": "voltage drop",
    "generation_rise": "rise by generation",
    "unbalance": "unbalance",
    "line": "line loading",
    "trafo": "transformer loading",
    "trafo3w": "three-winding transformer loading",
}
NOUNS = {"pv": "PV plants", "heat_pump": "heat pumps", "ev": "cars", "battery": "batteries"}
METER = (
    Power("p_kw", "At the meter, consumption positive"),
    Power("q_kvar", "At the meter, inductive positive"),
    Column("import_eur_per_kwh", "As billed", label="import price", colour="#222222"),
    Column("export_eur_per_kwh", "As paid", label="export price", colour="#88CCEE"),
    Amount(
        "other_cost_eur",
        "All else that is billed: fuel, starts, wear, dumped heat, fixed charges, and the peak "
        "charge as the peak rises",
    ),
    Amount(
        "store_gain_eur",
        "The worth of what the stores gained, and the building's mass as far as it returns to the "
        "rooms: the electricity or gas that it will save, at the period's mean price",
    ),
)
BILLED_ITEMS = (
    Column("grid_fee_eur_per_kwh", "Of the import price: the grid fee, before tax"),
    Column("levies_eur_per_kwh", "Of the import price: the surcharge, and all tax"),
    Amount(
        "grid_charges_eur", "Of the other cost: the peak charge, and a fee that rises with power"
    ),
    Amount("fixed_eur", "Of the other cost: the fixed charges less the rebate, before tax"),
    Amount("grid_fixed_eur", "The grid operator's part of that"),
    Amount("other_tax_eur", "Of the other cost: its tax"),
)
BILL_PARTS = {
    "bill_energy_eur": "energy",
    "bill_grid_fee_eur": "grid fee",
    "bill_levies_eur": "levies and tax",
    "bill_fixed_eur": "fixed charges less rebates",
    "bill_feed_in_eur": "feed-in",
    "bill_other_eur": "fuel and wear",
}
DIMMING = (
    Column("dimmed", "1 while the operator dims the home"),
    Power("deferred_kw", "What the home's devices wanted beyond the cap, while it is dimmed"),
)

_TIME = Column("time", "The start of the step, in UTC")
_HOME = Column("home", "Its id in `homes.csv`")
_STATION = Column("station", "Its place in the summary's `stations`, in a run by station")
_INDEX = "Its index in `grid.json`"
_LOADING = Column("loading_percent", "By current")
_BY_PHASE = [Column(f"loading_{x}_percent", "Of each of three phases") for x in "abc"]
TABLES: dict[str, tuple[Column, ...]] = {
    "feeder": (
        _TIME,
        Power("p_kw", "Drawn from the upstream grid"),
        Power("q_kvar", "Drawn from the upstream grid"),
        Power("losses_kw", "Of lines and transformers"),
        Power("measured_kw", "The series of `[measured]`"),
        Column("source_vm_pu", "The upstream voltage", stations="source"),
        Column("co2_kg_per_kwh", "Of power from upstream", unit="kg/kWh", stations="source"),
        Column("converged", "Whether the power flow has a solution", stations="all"),
        *(Column(f"{k}_outside", "Elements beyond this kind of limit now") for k in LIMIT_NAMES),
        *(Column(f"{k}_elements", "Elements that have been beyond it so far") for k in LIMIT_NAMES),
        Column("limits_broken", "Limits that have been exceeded for longer than is tolerated"),
        Column("limit_use_percent", "Of any limit, over the tolerated time", stations="worst"),
        Column("binding", "The kind of that limit, and its element", stations="worst"),
        Column("rounds", "Of negotiation", stations="mean"),
        Column("messages", "Between the agents"),
    ),
    "homes": (_TIME, _HOME, *METER, *DIMMING, *BILLED_ITEMS),
    "buses": (
        _TIME,
        Column("bus", _INDEX),
        Column("vm_pu", "The voltage"),
        *(Column(f"vm_{x}_pu", "Of each of three phases") for x in "abc"),
        *(Column(f"{end}_vm_pu", "The extremes of three phases") for end in ("min", "max")),
        Column("unbalance_percent", "The negative sequence's share of the positive one"),
        *(Column(f"{x}_pu", "Against the idle grid, with a budget") for x in ("rise", "drop")),
        Column("generation_rise_pu", "The rise that the plants alone cause, if that has a limit"),
    ),
    "lines": (_TIME, Column("line", _INDEX), _LOADING, *_BY_PHASE),
    "transformers": (
        _TIME,
        Column("trafo", _INDEX),
        Power("p_kw", "On the high side"),
        Column("tap_pos", "The tap's position"),
        _LOADING,
        *_BY_PHASE,
    ),
    "transformers3w": (_TIME, Column("trafo3w", _INDEX), _LOADING),
    "events": (
        _TIME,
        Column("source", "A home's id, or the part that noted it"),
        Column("kind", "Such as `fallback` or `not_converged`"),
        Column("detail", "What happened, in words"),
        _STATION,
    ),
    "diagnostics": (
        _TIME,
        Column("round", "Of the step's negotiation"),
        Column("name", "The strategy's own"),
        Column("value", "What it noted"),
        _STATION,
    ),
    "counts": (
        _TIME,
        Column("name", "The method's own. The summary has the total under it"),
        Column("value", "What was counted in the step"),
        _STATION,
    ),
    "verification": (
        _TIME,
        _HOME,
        Column("extra_eur", "What the fast planner's plan costs more than the solver's"),
        Column("turnover_eur", "The imports, fuel and exports of the solver's plan together"),
        Column("solver_finished", "Whether the solver ended within its time"),
        _STATION,
    ),
}
