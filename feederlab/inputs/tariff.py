"""Tariffs: flat, by time of day and season, or after a market, and with a charge on the peak."""

from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

from pydantic import Field, PlainSerializer, PlainValidator, field_validator, model_validator

from feederlab.core.daily import read_daily
from feederlab.core.settings import Settings
from feederlab.core.table_file import TableFile
from feederlab.inputs.files.prices import PriceFile, read_prices
from feederlab.inputs.seasonal import Seasonal, read_seasonal
from feederlab.inputs.section_14a import MODULE_2, MODULE_3, Module, rebate_eur_per_year

HIGHEST_EUR_PER_KWH = 5.0
MARKET = "market"
MODELLED = "modelled-2024"
BUNDLED = {
    "day-ahead-2018": Path(__file__).parent / "data/day-ahead-2018.csv",
    MODELLED: Path(__file__).parent / "data/prices-2024.toml",
}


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


Yearly = Annotated[float, Field(ge=0, le=100_000)]


class SeparateMeter(Settings):
    """A second meter, in cascade with the home's: the home's own generation reaches its `devices`.

    A price that it leaves out is the home's. `heat_pump` stands for all electric heating.
    """

    devices: list[Literal["heat_pump", "ev"]] = Field(default=["heat_pump", "ev"], min_length=1)
    import_eur_per_kwh: Price | None = None
    surcharge_eur_per_kwh: Price | None = None
    grid_fee_eur_per_kwh: Price | None = None
    fixed_eur_per_year: Yearly = 0.0
    grid_fixed_eur_per_year: Yearly = 0.0


class Tariff(TableFile):
    """The market prices of `file` take the place of `import_eur_per_kwh`, if `import_at_market`.

    A day's become known at the local time `published` of the day before.
    """

    import_eur_per_kwh: Price = 0.30
    surcharge_eur_per_kwh: Price = 0.0
    grid_fee_eur_per_kwh: Price = 0.0
    vat_percent: Annotated[float, Field(ge=0, le=100)] = 0.0
    export_eur_per_kwh: ExportPrice = 0.08
    peak_eur_per_kw_month: Annotated[float, Field(ge=0, le=200)] = 0.0
    gas_eur_per_kwh: FixedPrice = 0.11
    chp_export_eur_per_kwh: FixedPrice | None = None
    published: str | Literal[False] = "13:00"
    import_at_market: bool = True
    export_paid_below_zero: bool = True
    markup_eur_per_kwh: FixedPrice | None = None
    fixed_eur_per_year: Yearly | None = None
    grid_fixed_eur_per_year: Yearly | None = None
    grid_rebate_eur_per_year: Yearly | None = None
    separate_meter: SeparateMeter | None = None
    section_14a: Module | Literal[False] | None = None

    @field_validator("separate_meter", mode="before")
    @classmethod
    def _false_removes_it(cls, value: Any) -> Any:
        return None if value is False else value

    @field_validator("published", mode="before")
    @classmethod
    def _is_a_time_of_day(cls, value: Any) -> Any:
        if value is False:
            return value
        text = f"{value:%H:%M}" if isinstance(value, time) else str(value)
        read_daily({text: 0}, float)
        return text

    @model_validator(mode="after")
    def _has_its_market(self) -> Self:
        if self.export_eur_per_kwh == MARKET and self.file is None:
            raise ValueError("feed-in at the market price needs market prices. Add file.")
        if not self.export_paid_below_zero and self.file is None:
            raise ValueError("export_paid_below_zero needs market prices. Add file.")
        return self

    @model_validator(mode="after")
    def _has_its_standard_fee(self) -> Self:
        if self.section_14a and not (isinstance(fee := self.grid_fee_eur_per_kwh, float) and fee):
            raise ValueError(
                "section_14a follows from the standard fee. Give grid_fee_eur_per_kwh as one "
                "number. For an operator's own table, drop it and give grid_rebate_eur_per_year."
            )
        return self

    @property
    def is_modelled(self) -> bool:
        return self.file == MODELLED

    def market(self, zone: str) -> PriceFile | None:
        """The prices of its file, unless they are modelled."""
        is_read = self.file and not self.is_modelled
        return read_prices(price_file(str(self.file)), self, zone) if is_read else None

    def with_its_module(self, has_controllable_device: bool) -> "Tariff":
        """With the keys for which `section_14a` stands. Any that it states itself stay."""
        if not self.section_14a:
            return self
        fee, keys = cast(float, self.grid_fee_eur_per_kwh), dict[str, Any](section_14a=None)
        if has_controllable_device and self.section_14a == "module-2":
            meter = self.separate_meter or SeparateMeter()
            if meter.grid_fee_eur_per_kwh is None:
                meter = meter.model_copy(update={"grid_fee_eur_per_kwh": MODULE_2 * fee})
            keys["separate_meter"] = meter
        elif has_controllable_device:
            if self.grid_rebate_eur_per_year is None:
                keys["grid_rebate_eur_per_year"] = rebate_eur_per_year(fee)
            if self.section_14a == "module-3":
                keys["grid_fee_eur_per_kwh"] = {at: own * fee for at, own in MODULE_3.items()}
        return self.model_copy(update=keys)

    def of_the_separate_meter(self) -> "Tariff | None":
        if (meter := self.separate_meter) is None:
            return None
        keys = meter.model_dump(exclude_none=True, exclude={"devices"})
        keys |= {"import_at_market": False} if "import_eur_per_kwh" in keys else {}
        return self.model_copy(
            update=keys | dict.fromkeys(("separate_meter", "grid_rebate_eur_per_year"))
        )

    @property
    def grid_net_eur_per_year(self) -> float:
        """The operator's fixed charge less its rebate."""
        return (self.grid_fixed_eur_per_year or 0.0) - (self.grid_rebate_eur_per_year or 0.0)
