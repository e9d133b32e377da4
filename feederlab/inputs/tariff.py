"""Tariffs: flat, by time of day and season, or after a market, and with a charge on the peak."""

from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from feederlab.core.clock import Clock
from feederlab.core.daily import MINUTES_PER_DAY
from feederlab.core.table_file import TableFile
from feederlab.core.types import Floats
from feederlab.inputs.files.prices import PriceFile, read_prices
from feederlab.inputs.resampling import epoch_minutes
from feederlab.inputs.seasonal import Seasonal, read_seasonal, seasonal_means

HIGHEST_EUR_PER_KWH = 5.0
MARKET = "market"
BUNDLED = {"day-ahead-2018": Path(__file__).parent / "data/day-ahead-2018.csv"}


def price_file(name: str) -> str:
    return str(BUNDLED.get(name, name))


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        raise ValueError(
            f"{value!r} is not a price. Give a number such as 0.30, or a table of local "
            'times and the prices from then on, such as { "06:00" = 0.35, "22:00" = 0.20 }.'
        )
    if abs(value) > HIGHEST_EUR_PER_KWH:
        raise ValueError(f"{value} EUR/kWh is beyond any tariff. Give euros, not cents.")
    return float(value)


def _seasonal(value: Any) -> Seasonal:
    return read_seasonal(value, _number)


_AS_GIVEN = PlainSerializer(lambda value: value)
Price = Annotated[Seasonal, PlainValidator(_seasonal), _AS_GIVEN]
ExportPrice = Annotated[
    Seasonal | Literal["market"],
    PlainValidator(lambda value: MARKET if value == MARKET else _seasonal(value)),
    _AS_GIVEN,
]
FixedPrice = Annotated[float, Field(ge=0, le=HIGHEST_EUR_PER_KWH)]


class Prices(NamedTuple):
    """The first two have a value for each step."""

    import_eur_per_kwh: Floats
    export_eur_per_kwh: Floats
    gas_eur_per_kwh: float = 0.0
    chp_export_eur_per_kwh: float | None = None


class PriceSeries(NamedTuple):
    """Prices for each step from `first` on."""

    prices: Prices
    first: int
    peak_eur_per_kw_month: float = 0.0

    def at(self, step: int, p_kw: Any, pv_kw: Any, chp_kw: Any) -> tuple[float, Any]:
        """The import price, and the mean price of what homes with these powers feed in.

        Of PV and CHP, the one with the better tariff counts as feeding in first.
        """
        imports, exports, _, chp_price = self.prices
        bought, sold = imports.item(step - self.first), exports.item(step - self.first)
        if chp_price is None:
            return bought, sold
        fed_kw = np.maximum(-p_kw, 0.0)
        as_chp_kw = (
            np.minimum(fed_kw, chp_kw) if chp_price > sold else np.maximum(fed_kw - pv_kw, 0.0)
        )
        return bought, sold + (chp_price - sold) * as_chp_kw / np.where(p_kw < 0, fed_kw, np.inf)

    def over(self, step: int, count: int) -> Prices:
        steps = slice(step - self.first, step - self.first + count)
        bought, sold, gas, chp = self.prices
        return Prices(bought[steps], sold[steps], gas, chp)


class Tariff(TableFile):
    """The market prices of `file` take the place of `import_eur_per_kwh`."""

    import_eur_per_kwh: Price = 0.30
    surcharge_eur_per_kwh: Price = 0.0
    grid_fee_eur_per_kwh: Price = 0.0
    vat_percent: Annotated[float, Field(ge=0, le=100)] = 0.0
    export_eur_per_kwh: ExportPrice = 0.08
    peak_eur_per_kw_month: Annotated[float, Field(ge=0, le=200)] = 0.0
    gas_eur_per_kwh: FixedPrice = 0.11
    chp_export_eur_per_kwh: FixedPrice | None = None

    @model_validator(mode="after")
    def _has_its_market(self) -> Self:
        if self.export_eur_per_kwh == MARKET and self.file is None:
            raise ValueError("feed-in at the market price needs market prices. Add file.")
        return self

    def market(self, zone: str) -> PriceFile | None:
        return read_prices(price_file(self.file), self, zone) if self.file else None

    def prices(self, clock: Clock, first: int, stop: int) -> Prices:
        """Means over these steps. Before a file's prices begin, those of its next day apply."""
        wall, minutes = clock.wall(first, stop), clock.step_minutes
        if market := self.market(clock.timezone):
            starts = epoch_minutes(clock.times(first, stop))
            energy = market.eur_per_kwh.means(starts, minutes)
            since = starts - epoch_minutes(clock.times(0, 1))[0]
            first_day = starts - since + since % MINUTES_PER_DAY
            energy = np.where(
                np.isnan(energy), market.eur_per_kwh.means(first_day, minutes), energy
            )
            energy = np.where(np.isnan(energy), market.eur_per_kwh.mean, energy)
        else:
            energy = seasonal_means(self.import_eur_per_kwh, wall, minutes)
        fees = (self.surcharge_eur_per_kwh, self.grid_fee_eur_per_kwh)
        bought = sum((seasonal_means(fee, wall, minutes) for fee in fees), energy)
        sold = self.export_eur_per_kwh
        return Prices(
            bought * (1 + self.vat_percent / 100),
            energy if sold == MARKET else seasonal_means(sold, wall, minutes),
            self.gas_eur_per_kwh,
            self.chp_export_eur_per_kwh,
        )
