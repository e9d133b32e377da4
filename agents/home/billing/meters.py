"""The homes' readings for each step: their devices' columns, and what they are billed."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from feederlab.agents.choices import OWN_TARIFF
from feederlab.agents.home.billing.fees import Fees
from feederlab.agents.home.billing.peak_charge import MonthlyPeaks
from feederlab.agents.home.billing.price_sheet import Items, PriceSheet
from feederlab.agents.home.envelopes import Envelopes
from feederlab.agents.home.forecaster import WEEK_DAYS
from feederlab.agents.home.spec import HomeSpec, tariff_for
from feederlab.core.clock import Clock
from feederlab.core.events import Journal
from feederlab.core.messages import Fee
from feederlab.core.types import Floats, Ints, Json
from feederlab.devices.arrays import Values
from feederlab.devices.device import INPUTS
from feederlab.devices.outcome import Outcome
from feederlab.devices.plant import Plant
from feederlab.inputs.price_series import Prices, PriceSeries
from feederlab.inputs.sky import Weather
from feederlab.inputs.tariff import Tariff
from feederlab.planning.outlook import TERMS
from feederlab.results.bills import bills_eur
from feederlab.results.catalogue.entries import Column

NO_TERMS = {term.name: term.default for term in TERMS}


class Meters:
    """Each home is billed on its own tariff, until its user chooses one of the `offers`."""

    def __init__(
        self,
        specs: Sequence[HomeSpec],
        offers: Mapping[str, Tariff],
        weather: Weather,
        clock: Clock,
        horizon: int,
        columns: Sequence[Column],
        journal: Journal,
    ) -> None:
        self._specs, self._hours = specs, clock.hours
        self.columns, self.envelopes = columns, Envelopes(len(specs), horizon)
        self._new_fees = partial(Fees, len(specs), horizon, clock, journal)
        self._fees: Fees | None = None  # until the first is published
        first = -clock.warmup_steps - WEEK_DAYS * clock.steps_per_day
        homes, stop = [spec.home for spec in specs], clock.steps + horizon
        self._sheets: list[PriceSheet] = []
        places: dict[str, int] = {}

        def place_of(tariff: Tariff) -> int:
            if (text := repr(tariff)) not in places:
                places[text], prices = len(places), PriceSeries(tariff, clock, first, stop, weather)
                self._sheets.append(PriceSheet(prices, homes, clock))
            return places[text]

        # For each tariff's name, each home's place among the sheets.
        self.tariffs = {OWN_TARIFF: np.array([place_of(spec.tariff) for spec in specs])}
        for name, offer in offers.items():
            self.tariffs[name] = np.array([place_of(tariff_for(home, offer)) for home in homes])
        self._prices = [sheet.prices for sheet in self._sheets]
        self._chosen = self.tariffs[OWN_TARIFF].copy()
        leads = [self._lead(home) for home in range(len(homes))]
        means = {own: own.over(0, clock.steps).import_eur_per_kwh.mean() for own in set(leads)}
        self._mean_eur_per_kwh = np.array([means[own] for own in leads])
        self._gas_eur_per_kwh = np.array([own.tariff.gas_eur_per_kwh for own in leads])
        self._with_tax = np.array([1 + own.tariff.vat_percent / 100 for own in self._prices])
        charged = any(prices.tariff.peak_eur_per_kw_month for prices in self._prices)
        self.peaks = MonthlyPeaks(clock, len(specs)) if charged else None
        self._is_billed = np.array([not spec.home.is_the_operators for spec in specs])
        self._ahead: dict[Hashable, Values] = {}

    def _lead(self, home: int) -> PriceSeries:
        return self._sheets[int(self._chosen[home])].planned(home)[0]

    @cached_property
    def has_negative_prices(self) -> bool:
        every = [*self._prices, *(own.separate for own in self._prices if own.separate)]
        both = ((own.true.import_eur_per_kwh, own.true.export_eur_per_kwh) for own in every)
        return any(np.min(pair) < 0 for pair in both)

    def choose(self, home: int, tariff: str) -> None:
        self._chosen[home] = self.tariffs[tariff][home]

    def charge(self, home: int, step: int, fee: Fee) -> None:
        self._fees = self._fees or self._new_fees()
        self._fees.take(home, step, fee)

    def ahead(self, home: int, step: int, horizon: int, delay: int, foreseen: bool) -> Values:
        """The terms of the home's outlook, with the prices of `delay` steps ago."""
        place = self._chosen.item(home)
        prices, other, on_other = planned = self._sheets[place].planned(home)
        if (key := (planned, step - delay, foreseen)) not in self._ahead:

            def seen(own: PriceSeries) -> Prices:
                span = step - delay, horizon
                return own.over(*span) if foreseen else own.known(step, *span)

            self._ahead[key] = terms = NO_TERMS | seen(prices)._asdict()
            if other:
                more = seen(other).import_eur_per_kwh - terms["import_eur_per_kwh"]
                terms |= {"other_meter_eur_per_kwh": more, "on_other_meter": on_other}
        terms = self._ahead[key]
        if limits_kw := self.envelopes.ahead(home):
            terms = terms | limits_kw
        if self._fees:
            adder, progression = self._with_tax[place] * self._fees.ahead(home, horizon)
            bought = terms["import_eur_per_kwh"] + adder
            terms = terms | {"import_eur_per_kwh": bought, "progression_eur_per_kw2h": progression}
        if (most_kw := self._specs[home].max_export_kw) is not None:
            terms = terms | {"max_export_kw": most_kw}
        if self.peaks:
            terms = terms | {
                "peak": self.peaks.ahead(home, step, horizon, prices.tariff.peak_eur_per_kw_month)
            }
        return terms

    def answered(self, homes: Sequence[int], follow_prices: bool, first: int, stop: int) -> Floats:
        """The import prices by step and home, or zeros for homes that do not `follow_prices`."""
        if not follow_prices:
            return np.broadcast_to(0.0, (stop - first, len(homes)))
        leads = (self._lead(home).over(first, stop - first) for home in homes)
        return np.transpose([own.import_eur_per_kwh for own in leads])

    def blank(self) -> Values:
        """The columns of homes without any device."""
        self._ahead.clear()
        return {
            own.name: np.full(len(self._specs), np.nan if own.empty else 0.0)
            for own in self.columns
        }

    def enter(
        self, read: Values, homes: Ints, plant: Plant, before: Values, substeps: Sequence[Outcome]
    ) -> None:
        """Write into `read` what the plant of these homes did, from the state `before`."""
        last = substeps[-1]
        for column in self.columns:
            if (value := last.flows.get(column.name)) is None:
                continue
            if len(substeps) > 1 and column.substeps != "last":
                value = np.sum([own.flows[column.name] for own in substeps], axis=0)
                value = value / len(substeps) if column.substeps == "mean" else value
            read[column.name][homes] = value
        if before:
            prices = self._mean_eur_per_kwh[homes], self._gas_eur_per_kwh[homes]
            gain_eur = plant.stored_eur(last.state, *prices) - plant.stored_eur(before, *prices)
            read["store_gain_eur"][homes] = gain_eur

    def bill(self, step: int, read: Values) -> None:
        """Add the prices and the charges, once all homes are entered. That ends the step."""
        if self.peaks:
            self.peaks.record(step, read["p_kw"])
        items = self._items(self._chosen, step, read)._asdict()
        if self._fees:
            billed_kw, tax = read["p_kw"] * self._is_billed, self._with_tax[self._chosen] - 1
            adder, fees_eur = np.multiply(self._fees.bill(step, billed_kw), self._is_billed)
            for amount, whole, net, taxes in (
                (adder, "import_eur_per_kwh", "grid_fee_eur_per_kwh", "levies_eur_per_kwh"),
                (fees_eur, "other_cost_eur", "grid_charges_eur", "other_tax_eur"),
            ):
                items[whole] += (1 + tax) * amount
                items[net] += amount
                items[taxes] += tax * amount
            self._fees.move_on()
        self.envelopes.enter(read)
        self.envelopes.move_on()
        items["other_cost_eur"] += read["other_cost_eur"]
        read |= items

    def cost_eur(self, tariff: str, step: int, read: Values) -> Floats:
        """What the latest reading's power and gas would cost on any of the tariffs."""
        items = self._items(self.tariffs[tariff], step, read)
        return np.asarray(bills_eur(read | items._asdict(), self._hours))

    def _items(self, tariffs: Ints, step: int, read: Values) -> Items:
        """Of each home, on the sheet at its place in `tariffs`."""
        items = Items(*np.zeros((len(Items._fields), len(tariffs))))
        generators = [own.name for own in self.columns if own.meter == "generator"]
        renewable_kw = sum(read[name] for name in generators if name in INPUTS)
        fired_kw = sum(read[name] for name in generators if name not in INPUTS)
        rise = self.peaks.rise_kw_months if self.peaks else 0.0
        for place, sheet in enumerate(self._sheets):
            if (homes := (tariffs == place) & self._is_billed).any():
                own = sheet.items(step, read, renewable_kw, fired_kw, rise)
                for row, values in zip(items, own, strict=True):
                    np.copyto(row, values, where=homes)
        return items

    def save(self) -> Json:
        return {
            "peaks": self.peaks and self.peaks.save(),
            "fees": self._fees and self._fees.save(),
            "envelopes": self.envelopes.save(),
        }

    def restore(self, state: Json) -> None:
        if self.peaks:
            self.peaks.restore(state["peaks"])
        if state["fees"]:
            self._fees = self._new_fees()
            self._fees.restore(state["fees"])
        self.envelopes.restore(state["envelopes"])
