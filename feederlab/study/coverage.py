"""Whether a case's files can be read and cover its period, and what to note about them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from feederlab.core.clock import Clock
from feederlab.core.errors import InputError, Problem
from feederlab.core.notes import Note, harmless
from feederlab.grids.sources import GridSettings
from feederlab.inputs.files.meters import read_meter
from feederlab.inputs.files.series import when
from feederlab.inputs.measured import Measured
from feederlab.inputs.sky import Record
from feederlab.inputs.tariff import Tariff
from feederlab.inputs.upstream import Upstream
from feederlab.inputs.weather import SOURCES, WeatherSettings
from feederlab.study.groups import Group

MOST_METER_PROBLEMS = 10
UNRECORDED = "the warm-up and the forecasts"


class Coverage:
    """Only the recorded period must be covered. Around it, something usual stands in."""

    def __init__(
        self, clock: Clock, horizon_steps: int, problems: list[Problem], notes: list[Note]
    ) -> None:
        self._clock, self._problems, self._notes = clock, problems, notes
        steps = -clock.warmup_steps, 0, clock.steps, clock.steps + horizon_steps - 1
        self._warm, self._start, self._end, self._last = (
            clock.moment(step).timestamp() / 60 for step in steps
        )
        self._days = f"{(self._end - self._start) / 1440:.4g} days"
        self._horizon = f"{horizon_steps * clock.hours:g} h horizon"

    @contextmanager
    def _reading(self, key: str, file: str) -> Iterator[list[Note]]:
        notes: list[Note] = []
        try:
            yield notes
        except InputError as error:
            self._problems += error.under(key)
        self._notes += [note.about(Path(file).name) for note in notes]

    def weather(self, settings: WeatherSettings, groups: Sequence[Group]) -> None:
        if settings.source in SOURCES:
            return
        with self._reading("weather.source", settings.source) as notes:
            weather, found = (
                settings.load(self._clock.timezone),
                settings.read(self._clock.timezone),
            )
            notes += found.notes
            if isinstance(weather, Record):
                for series in found.series.values():
                    series.require(self._start, self._end, self._days)
                notes.append(
                    harmless(
                        f"heat.space_kwh_per_year refers to the year try-{weather.region}, which "
                        f"also stands in where the file lacks what {UNRECORDED} need"
                    )
                )
        for group in groups:
            if any(
                home.demand and home.demand.profiles == "vdi-4655" for home in group.homes.values()
            ):
                message = 'VDI 4655 follows the bundled weather only. Use "synthetic" with a file.'
                self._problems.append(Problem(f"homes.{group.name}.demand.profiles", message))

    def tariff(self, tariff: Tariff, key: str) -> None:
        with self._reading(f"{key}.file", tariff.file or "") as notes:
            if market := tariff.market(self._clock.timezone):
                prices = market.eur_per_kwh
                prices.require(self._start, self._last, f"{self._days} and a {self._horizon}")
                notes += market.notes
                if prices.edges[0] > self._warm:
                    notes.append(harmless("the warm-up has the prices of the first day"))

    def upstream(self, upstream: Upstream, grid: GridSettings) -> None:
        network = None
        with suppress(InputError):  # the check of the grid reports it
            network = grid.load()
        with self._reading("upstream.file", upstream.file or "") as notes:
            if network and (series := upstream.series(self._clock.timezone, network.source_kv)):
                series.require(self._start, self._end, self._days)
                notes += series.notes

    def meters(self, *groups: Group) -> None:
        for group in groups:
            self._meters(group)

    def _meters(self, group: Group) -> None:
        before = len(self._problems)
        for home in group.homes.values():
            if len(self._problems) >= before + MOST_METER_PROBLEMS:
                return
            if not ((household := home.household) and household.file):
                continue
            with self._reading(f"homes.{group.name}.household.file", household.file) as notes:
                meter = read_meter(household.file, household, self._clock.timezone)
                meter.require(self._start, self._end, self._days)
                notes += meter.notes
                if max(series.edges[0] for _, series in meter.parts) > self._warm - 8 * 1440:
                    notes.append(
                        harmless(f"a synthetic household stands in for what {UNRECORDED} lack")
                    )
                if meter.energy_kwh(-1) and (home.pv or home.chp):
                    notes.append(
                        harmless("its feed-in counts as well as the home's simulated generation")
                    )

    def measured(self, measured: Measured) -> None:
        with self._reading("measured.file", measured.file or "") as notes:
            if measured.file and (power_kw := measured.power_kw(self._clock)) is not None:
                meter = read_meter(measured.file, measured, self._clock.timezone)
                notes += meter.notes
                if np.isnan(power_kw).all():
                    meter.require(self._start, self._end, self._days)
                if (unknown := np.flatnonzero(np.isnan(power_kw))).size:
                    first = when(self._start + unknown[0] * self._clock.step_minutes)
                    notes.append(
                        harmless(
                            f"{len(unknown)} steps have no value and are not compared, from {first}"
                        )
                    )
