"""The keys of a comparison that end in the name of a group, or of an `[adopters]` table."""

from collections.abc import Iterable, Iterator

from feederlab.results.catalogue.entries import Indicator

PER_HOME, ADOPTERS = "net_cost_eur_per_home.", "adopters_homes."
ADOPTERS_COST, ADOPTERS_GAIN = "adopters_net_cost_eur.", "adopters_gain_eur."
OTHERS = "others"  # in place of a name: the homes that adopt nothing


def named_indicators(keys: Iterable[str]) -> Iterator[Indicator]:
    """For those among these keys, with the groups first."""
    keys = list(keys)
    for key in (key for key in keys if key.startswith(PER_HOME)):
        name = key.removeprefix(PER_HOME)
        meaning = f"Net cost of a home of {name}"
        yield Indicator(key, f"  per home: {name}", meaning, unit="EUR", digits=2, relative=True)
    names = [key.removeprefix(ADOPTERS) for key in keys if key.startswith(ADOPTERS)]
    for name in sorted(names, key=OTHERS.__eq__):
        who = "Other homes" if name == OTHERS else f"Adopters of {name}"
        yield Indicator(ADOPTERS + name, who)
        for start, label in ((ADOPTERS_COST, "net cost of each"), (ADOPTERS_GAIN, "gain of each")):
            yield Indicator(start + name, f"  {label}", f"{who}: {label}", unit="EUR", digits=2)
