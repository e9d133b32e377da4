"""What really happens to homes: weather, demand and their people's habits."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from feederlab.agents.home.spec import HomeSpec
from feederlab.agents.home.validation import check_series
from feederlab.core.types import Floats, Ints
from feederlab.devices.arrays import Values
from feederlab.devices.home import BUILT_IN
from feederlab.devices.plant import plant_of
from feederlab.devices.site import DemandShape, Period, Site
from feederlab.inputs.forecasts.base import Profiles
from feederlab.inputs.price_series import PriceSeries
from feederlab.planning.outlook import Outlook


class ActualConditions:
    """The true `series` over a period, with a row a home. No controller gets this object."""

    def __init__(self, specs: Sequence[HomeSpec], period: Period) -> None:
        self.period, shape = period, (len(specs), period.stop - period.first)
        self.sites = [Site(period, spec.name, spec.home.demand or DemandShape()) for spec in specs]
        # Rows that are never written take no memory.
        series: dict[str, Floats] = defaultdict(lambda: np.zeros(shape))
        weather = {
            "outdoor_c": period.sky["temp_air"].copy(),
            "sun_kw_per_m2": period.sky["ghi"] / 1e3,
        }
        for row, (spec, site) in enumerate(zip(specs, self.sites, strict=True)):
            for kind, unit in spec.home.devices:
                own = kind.series(unit, site)
                if kind.name not in BUILT_IN:
                    check_series(kind, own, shape[1], spec.name)
                for name, values in own.items():
                    series[name][row] += values
        self._writable = weather | {
            name: own for name, own in series.items() if name in Profiles._fields
        }
        self._of_devices = dict(series)
        series |= weather
        names = (*Profiles._fields, *series)
        self.series = {name: np.broadcast_to(series[name], shape) for name in names}  # read-only

    def write(self, step: int, row: int, inputs: Values) -> None:
        for name, value in inputs.items():
            self._of_devices[name][row, step - self.period.first] = value

    def at(self, step: int, rows: Ints) -> Values:
        """What these homes measure in a step."""
        return {name: own[rows, step - self.period.first] for name, own in self.series.items()}

    def over(self, step: int, steps: int, rows: Ints, names: Sequence[str]) -> Values:
        """With a row a step, and a column a home."""
        first = step - self.period.first
        return {name: self.series[name][rows, first : first + steps].T for name in names}

    def profiles(self, start: int, stop: int) -> Profiles:
        """Of the steps from `start` up to before `stop`."""
        steps = slice(start - self.period.first, stop - self.period.first)
        return Profiles(*(self.series[name][:, steps] for name in Profiles._fields))

    @contextmanager
    def metered(self, step: int) -> Iterator[None]:
        """Within this block, the profiles repeat the step before in place of this one."""
        column = step - self.period.first
        true = [own[..., column].copy() for own in self._writable.values()]
        try:
            for own in self._writable.values():
                own[..., column] = own[..., column - 1]
            yield
        finally:
            for own, values in zip(self._writable.values(), true, strict=True):
                own[..., column] = values


def true_outlooks(specs: Sequence[HomeSpec], period: Period) -> list[Outlook]:
    """Perfect foresight of a period, for bounds and benchmarks."""
    actual, outlooks = ActualConditions(specs, period), []
    for row, spec in enumerate(specs):
        series = {name: values[row] for name, values in actual.series.items()}
        series |= plant_of([spec.home]).circuit.demands(series)
        prices = PriceSeries(
            spec.tariff, period.clock, period.first, period.stop, period.weather
        ).true
        outlooks.append(Outlook(**series, **prices._asdict()))
    return outlooks
