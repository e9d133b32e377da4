"""Whether a case's files can be read and cover its period, and what to note about them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from feederlab.agents.home.control.controller import ControlSettings
from feederlab.core.clock import Clock
from feederlab.core.errors import InputError, Problem
from feederlab.core.notes import Note, harmless
from feederlab.core.table_file import Reading
from feederlab.grids.reading.sources import GridSettings
from feederlab.inputs.doubts.meters import Metered, meter_doubts, station_doubts
from feederlab.inputs.doubts.period import Period
from feederlab.inputs.doubts.voltage import voltage_doubts
from feederlab.inputs.emissions import Emissions
from feederlab.inputs.files.meters.reading import MeterFile, read_meter
from feederlab.inputs.files.series import when
from feederlab.inputs.forecasts.weather import WeatherForecastSettings
from feederlab.inputs.measured import Measured
from feederlab.inputs.sky import Record
from feederlab.inputs.tariff import Tariff
from feederlab.inputs.upstream import Upstream
from feederlab.inputs.weather import SOURCES, WeatherSettings
from feederlab.scenario.homes.groups import Group
from feederlab.scenario.homes.needs import counted_twice, notes_on_weather

MOST_METER_PROBLEMS = 10
MOST_ALIKE_NOTES = 3
HISTORY_MINUTES = 22 * 1440  # that the default forecast looks back
UNRECORDED = "the warm-up and the forecasts"


class Coverage:
    """Only the recorded period must be covered. Around it, something usual stands in."""

    def __init__(self, clock: Clock, problems: list[Problem], notes: list[Note]) -> None:
        self._clock, self._problems, self._notes = clock, problems, notes
        self._period, self._zone = Period.of(clock), clock.timezone
        steps = -clock.warmup_steps, 0, clock.steps
        self._warm, self._start, self._end = (clock.moment(step).timestamp() / 60 for step in steps)
        self._days = f"{(self._end - self._start) / 1440:.4g} days"

    @contextmanager
    def _reading(self, key: str, file: str) -> Iterator[list[Note]]:
        notes: list[Note] = []
        try:
            yield notes
        except InputError as error:
            self._problems += error.under(key)
        self._notes += [note.about(Path(file).name) for note in notes]

    def weather(self, settings: WeatherSettings, groups: Sequence[Group]) -> None:
        before = len(self._problems)
        with self._reading("weather.source", settings.source) as notes:
            settings.place(self._zone)
            if settings.source not in SOURCES:
                notes += self._weather_file(settings, groups)
        if len(self._problems) == before:
            homes = [home for group in groups for home in group.homes.values()]
            self._notes += notes_on_weather(settings, self._clock, homes)

    def _weather_file(self, settings: WeatherSettings, groups: Sequence[Group]) -> Iterator[Note]:
        found = settings.read(self._zone)
        wind = found.series.get("wind_speed")
        for group in groups:
            homes, key = group.homes.values(), group.key
            if any(home.demand and home.demand.profiles == "vdi-4655" for home in homes):
                message = 'VDI 4655 follows the bundled weather only. Use "synthetic" with a file.'
                self._problems.append(Problem(f"{key}.demand.profiles", message))
            if any(home.wind for home in homes) and not (wind and wind.total > 0):
                fault = "only zeros for the wind" if wind else "no wind speed"
                message = (
                    f"{Path(settings.source).name} has {fault}, so the turbines would give "
                    "nothing. Give it a column wind_speed, in m/s at 10 m, or use other weather."
                )
                self._problems.append(Problem(f"{key}.wind", message))
        yield from found.notes
        weather = settings.usual(self._zone)
        if isinstance(weather, Record):
            for series in found.series.values():
                series.require(self._start, self._end, self._days)
            yield harmless(
                f"heat.space_kwh_per_year refers to the year try-{weather.region}, which "
                f"also stands in where the file lacks what {UNRECORDED} need"
            )

    def tariff(self, tariff: Tariff, key: str) -> None:
        with self._reading(f"{key}.file", tariff.file or "") as notes:
            if market := tariff.market(self._zone):
                prices = market.eur_per_kwh
                prices.require(self._start, self._end, self._days)
                notes += market.notes
                if prices.edges[0] > self._warm:
                    notes.append(harmless("the warm-up has the prices of the first day"))

    def emissions(self, emissions: Emissions) -> None:
        with self._reading("emissions.file", emissions.file or "") as notes:
            if series := emissions.series(self._zone):
                series.require(self._start, self._end, self._days)
                notes += series.notes

    def issued_forecasts(self, control: ControlSettings, weather: WeatherSettings) -> None:
        if isinstance(control, WeatherForecastSettings):
            with self._reading("control.issued.file", control.issued.file or "") as notes:
                if archive := control.archive(self._zone):
                    horizon = self._clock.steps_in(60 * control.horizon_hours)
                    notes += _gathered(
                        archive.notes(self._clock, horizon, weather.place(self._zone))
                    )

    def upstream(self, upstream: Upstream, grid: GridSettings) -> None:
        network = None
        with suppress(InputError):  # the check of the grid reports it
            network = grid.load()
        with self._reading("upstream.file", upstream.file or "") as notes:
            if network and (series := upstream.series(self._zone, network.source_kv)):
                series.require(self._start, self._end, self._days)
                notes += [*series.notes, *voltage_doubts(series, self._period)]

    def meters(self, *groups: Group) -> None:
        """Give all groups at once, since their meters' peaks add up."""
        first_note, meters, homes = len(self._notes), {}, Counter[tuple[str, Reading]]()
        for group in groups:
            most_problems = len(self._problems) + MOST_METER_PROBLEMS
            for home in group.homes.values():
                if len(self._problems) >= most_problems:
                    break
                if not ((household := home.household) and (file := household.file)):
                    continue
                with self._reading(f"{group.key}.household.file", file) as notes:
                    if (source := (file, household.reading)) not in meters:
                        meters[source] = self._meter(*source, notes)
                    homes[source] += 1
                    if fault := counted_twice(home, self._zone):
                        raise InputError.of(file, fault)
        self._notes[first_note:] = _gathered(self._notes[first_note:])
        metered = [Metered(meters[source], count) for source, count in homes.items()]
        self._notes += meter_doubts(metered, self._period)

    def device_files(self, groups: Sequence[Group]) -> None:
        """Those of other devices than the household, each once."""
        first_note, first_problem, seen = len(self._notes), len(self._problems), set()
        for group in groups:
            for kind, unit in (own for home in group.homes.values() for own in home.devices):
                is_new = (
                    getattr(unit, "file", None)
                    and kind.name != "household"
                    and repr(unit) not in seen
                )
                if is_new and len(self._problems) < first_problem + MOST_METER_PROBLEMS:
                    seen.add(repr(unit))
                    with self._reading(f"{group.key}.{kind.name}.file", unit.file) as notes:
                        notes += kind.file_notes(unit, self._clock)
        self._notes[first_note:] = _gathered(self._notes[first_note:])

    def _meter(self, file: str, reading: Reading, notes: list[Note]) -> MeterFile:
        meter = read_meter(file, reading, self._zone)
        meter.require(self._start, self._end, self._days)
        notes += meter.notes
        if max(series.edges[0] for _, series in meter.parts) > self._warm - HISTORY_MINUTES:
            notes.append(harmless(f"a synthetic household stands in for what {UNRECORDED} lack"))
        return meter

    def measured(self, measured: Measured) -> None:
        with self._reading("measured.file", measured.file or "") as notes:
            if measured.file and (power_kw := measured.power_kw(self._clock)) is not None:
                meter = read_meter(measured.file, measured, self._zone)
                notes += [harmless(note.text) for note in meter.notes]  # it drives nothing
                if np.isnan(power_kw).all():
                    meter.require(self._start, self._end, self._days)
                if (unknown := np.flatnonzero(np.isnan(power_kw))).size:
                    first = when(self._start + unknown[0] * self._clock.step_minutes)
                    lacking = f"{len(unknown)} steps have no value and are not compared"
                    notes.append(harmless(f"{lacking}, from {first}"))
                if hours := self._period.coarse_hours(meter.parts[0][1]):
                    notes.append(harmless(f"has a value every {hours:.0f} hours, so no true peak"))
                notes += station_doubts(meter, self._period)


def _gathered(notes: Iterable[Note]) -> list[Note]:
    """Of many notes that differ only in their file, names and numbers, the first stands for all."""
    alike: dict[str, list[Note]] = {}
    for note in dict.fromkeys(notes):
        without_file = note.text.partition(": ")[2]
        wording = re.sub(r"'[^']*'|\d+|a gap|gaps, the first|\s", "", without_file)
        alike.setdefault(wording, []).append(note)
    gathered = []
    for first, *others in alike.values():
        if len(others) < MOST_ALIKE_NOTES:
            gathered += [first, *others]
        else:
            gathered.append(first._replace(text=f"{first.text} (and {len(others)} more like it)"))
    return gathered
