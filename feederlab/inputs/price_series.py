"""A tariff's prices in each step: the true ones, and those that are known."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from feederlab.core.clock import Clock
from feederlab.core.daily import MINUTES_PER_DAY
from feederlab.core.types import Floats
from feederlab.inputs.files.prices import PriceFile
from feederlab.inputs.price_model import modelled_prices
from feederlab.inputs.resampling import epoch_minutes
from feederlab.inputs.seasonal import seasonal_means
from feederlab.inputs.sky import Weather
from feederlab.inputs.tariff import MARKET, Tariff


class Prices(NamedTuple):
    """The first two have a value for each step."""

    import_eur_per_kwh: Floats
    export_eur_per_kwh: Floats
    gas_eur_per_kwh: float = 0.0
    chp_export_eur_per_kwh: float | None = None


class PriceSeries:
    """A tariff's prices for each step from `first` up to before `stop`.

    Modelled prices need the `weather`. Of the import price, `grid_fee` is that fee before tax, and
    `levies` the surcharge with all tax.
    """

    def __init__(
        self, tariff: Tariff, clock: Clock, first: int, stop: int, weather: Weather | None = None
    ) -> None:
        self.tariff, self.first, self._day = tariff, first, clock.steps_per_day
        wall, minutes = clock.wall(first, stop), clock.step_minutes
        surcharge = seasonal_means(tariff.surcharge_eur_per_kwh, wall, minutes)
        self.grid_fee = seasonal_means(tariff.grid_fee_eur_per_kwh, wall, minutes)
        self._fees = surcharge + self.grid_fee
        self._energy = seasonal_means(tariff.import_eur_per_kwh, wall, minutes)
        sold = 0.0 if tariff.export_eur_per_kwh == MARKET else tariff.export_eur_per_kwh
        self._sold = seasonal_means(sold, wall, minutes)
        file = tariff.market(clock.timezone)
        self._market = _market_means(file, clock, first, stop) if file else None
        if tariff.is_modelled:
            assert weather
            self._market = modelled_prices(weather, clock, first, stop)
        self.true = self._prices(slice(None), self._market)
        tax_share = tariff.vat_percent / (100 + tariff.vat_percent)
        self.levies = surcharge + tax_share * self.true.import_eur_per_kwh
        own = tariff.of_the_separate_meter()
        self.separate = PriceSeries(own, clock, first, stop, weather) if own else None
        if tariff.file and tariff.published:
            days = wall.normalize()
            since = (wall - days) >= pd.Timedelta(f"{tariff.published}:00")
            # For each step, the place of the first price that is not yet published.
            self._unpublished = days.searchsorted(days + pd.to_timedelta(1 + since, unit="D"))

    def _prices(self, steps: slice, market: Floats | None) -> Prices:
        tariff, energy, sold = self.tariff, self._energy[steps], self._sold[steps]
        if market is not None:
            energy = (
                market + (tariff.markup_eur_per_kwh or 0.0) if tariff.import_at_market else energy
            )
            sold = market.copy() if tariff.export_eur_per_kwh == MARKET else sold
            sold = sold if tariff.export_paid_below_zero else np.where(market < 0, 0.0, sold)
        bought = (energy + self._fees[steps]) * (1 + tariff.vat_percent / 100)
        for series in (bought, sold):
            series.setflags(write=False)  # a controller must not change the truth
        return Prices(bought, sold, tariff.gas_eur_per_kwh, tariff.chp_export_eur_per_kwh)

    def over(self, step: int, count: int) -> Prices:
        """The true prices."""
        steps = slice(step - self.first, step - self.first + count)
        bought, sold, gas, chp = self.true
        return Prices(bought[steps], sold[steps], gas, chp)

    def known(self, now: int, step: int, count: int) -> Prices:
        """The same as they are known at the step `now`: the last published day repeats."""
        if self._market is None or not self.tariff.published:
            return self.over(step, count)
        places = np.arange(count) + (first := step - self.first)
        days_ahead = (places - self._unpublished[now - self.first]) // self._day + 1
        market = self._market[places - self._day * np.maximum(days_ahead, 0)]
        return self._prices(slice(first, first + count), market)

    def of_imports(self, step: int) -> tuple[Any, ...]:
        """The price, its `grid_fee` and its `levies`."""
        parts = self.true.import_eur_per_kwh, self.grid_fee, self.levies
        return tuple(own.item(step - self.first) for own in parts)

    def of_exports(self, step: int, p_kw: Any, pv_kw: Any, chp_kw: Any) -> Any:
        """The mean price of what homes with these powers feed in.

        Of PV and CHP, the one with the better tariff counts as feeding in first.
        """
        _, exports, _, chp_price = self.true
        sold = exports.item(step - self.first)
        if chp_price is None:
            return sold
        fed_kw = np.maximum(-p_kw, 0.0)
        as_chp_kw = (
            np.minimum(fed_kw, chp_kw) if chp_price > sold else np.maximum(fed_kw - pv_kw, 0.0)
        )
        return sold + (chp_price - sold) * as_chp_kw / np.where(p_kw < 0, fed_kw, np.inf)


def _market_means(file: PriceFile, clock: Clock, first: int, stop: int) -> Floats:
    """Where the file has none, the study's first day stands in before it, and its last after."""
    prices, minutes = file.eur_per_kwh, clock.step_minutes
    starts = epoch_minutes(clock.times(first, stop))
    begin, end = (clock.moment(step).timestamp() / 60 for step in (0, clock.steps))
    day = np.where(starts < begin, begin, end - MINUTES_PER_DAY)
    means = prices.means(starts, minutes)
    means = np.where(
        np.isnan(means), prices.means(day + (starts - day) % MINUTES_PER_DAY, minutes), means
    )
    return np.where(np.isnan(means), prices.mean, means)
