"""What a reader of the results should know about the homes' devices."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from feederlab.agents.home.control.controller import CONTROLLERS
from feederlab.core.clock import Clock
from feederlab.core.notes import Note, doubt, harmless
from feederlab.devices.dimming import Dimming
from feederlab.devices.home import Home
from feederlab.inputs.sky import Record
from feederlab.inputs.tariff import SeparateMeter, Tariff
from feederlab.inputs.weather import WeatherSettings
from feederlab.scenario.homes.groups import Group

HABITS = {
    "measured": "by habits that were measured in Norway",
    "commuter": "after a daily commute, which is the worst case",
    "file": "as a file of sessions says",
}
LEAST_WARMUP_HOURS = 6
MOST_ON_A_PHASE_KVA = 4.6  # VDE-AR-N 4100


def on_the_warm_up(
    clock: Clock, groups: Iterable[Group], is_managed: bool, has_network: bool
) -> Iterator[Note]:
    """A run's first state knows what prices have done to the stores, but hardly a manager."""
    planned = (g for g in groups if CONTROLLERS[g.control.controller].follows_prices)
    stores = any(home.ev or home.battery for group in planned for home in group.homes.values())
    if stores and is_managed and clock.warmup_steps * clock.hours < LEAST_WARMUP_HOURS:
        text = "the warm-up is too short for the manager's effect on cars and batteries"
        remedy = f"Set time.warmup_days to {LEAST_WARMUP_HOURS / 24:g} or more."
        yield doubt(text, remedy) if has_network else harmless(text)


def on_tariffs(groups: Collection[Group], weather: WeatherSettings, zone: str) -> Iterator[Note]:
    tariffs = [group.tariff for group in groups]
    if any(own.is_modelled for own in tariffs):
        yield harmless(
            "the market prices are modelled, not real: they follow this study's sun and wind, with "
            "the statistics of Germany in 2024"
        )
    is_real = any(own.file and not own.is_modelled for own in tariffs)
    if is_real and not isinstance(weather.usual(zone), Record):
        yield harmless(
            "real market prices on a typical year's weather lose the link between sun and price: "
            "a cheap noon may be overcast here. To mend it, set weather.source to the measured "
            "weather of the prices' dates, such as Open-Meteo's hourly history as a CSV file with "
            "temperature_2m, direct_radiation, diffuse_radiation and wind_speed_10m"
        )
    homes = ((home, g.tariff) for g in groups if g.tariff.section_14a for home in g.homes.values())
    if count := sum(not _gets_its_module(*own) for own in homes):
        yield harmless(
            f"section_14a changes nothing for {count} of the homes. It takes a device above "
            f"{Dimming().least_device_kw:g} kW that may be dimmed, and module 2 a pump or a car"
        )


def _gets_its_module(home: Home, tariff: Tariff) -> bool:
    if tariff.section_14a == "module-2":
        devices = (tariff.separate_meter or SeparateMeter()).devices
        return Dimming().covers(home) and any(getattr(home, name) for name in devices)
    return Dimming().covers(home)


def remarks_on(homes: Collection[Home]) -> Iterator[Note]:
    for habits, count in sorted(Counter(home.ev.habits for home in homes if home.ev).items()):
        cars = "1 car charges" if count == 1 else f"{count} cars charge"
        yield harmless(f"{cars} {HABITS[habits]}")
    for key, what, unit_kva in (
        ("ev", "chargers", lambda car: car.power_kw),
        ("pv", "PV plants", lambda plant: plant.peak_kw),
    ):
        single = (getattr(home, key) for home in homes if key in home.phases)
        if sizes := [kva for kva in map(unit_kva, single) if kva > MOST_ON_A_PHASE_KVA]:
            yield harmless(
                f"{what} of up to {max(sizes):g} kW are on one phase in {len(sizes)} of the homes, "
                f"where German connection rules allow {MOST_ON_A_PHASE_KVA} kVA ({key}.phase)"
            )
