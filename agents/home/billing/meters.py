"""The homes' readings for each step: their devices' columns, and what they are billed."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from feederlab.agents.choices import OWN_TARIFF
from feederlab.agents.home.billing.fees import Fees
from feederlab.agents.home.billing.peak_charge import MonthlyPeaks
from feederlab.agents.home.envelopes import Envelopes
from feederlab.agents.home.forecaster import WEEK_DAYS
from feederlab.agents.home.spec import HomeSpec
from feederlab.core.clock import Clock
from feederlab.core.events import Journal
from feederlab.core.messages import Fee
from feederlab.core.types import Floats, Ints, Json
from feederlab.devices.arrays import Values
from feederlab.devices.device import INPUTS
from feederlab.devices.outcome import Outcome
from feederlab.devices.plant import Plant
from feederlab.inputs.tariff import PriceSeries, Tariff
from feederlab.planning.outlook import TERMS
from feederlab.results.catalogue.entries import Column

NO_TERMS = {term.name: term.default for term in TERMS}


class Meters:
    """Each home is billed on its own tariff, until its user chooses one of the `offers`."""

    def __init__(
        self,
        specs: Sequence[HomeSpec],
        offers: Mapping[str, Tariff],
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
        tariffs = {repr(own): own for own in (*(spec.tariff for spec in specs), *offers.values())}
        stop = clock.steps + horizon
        self._prices = [PriceSeries(own, clock, first, stop) for own in tariffs.values()]
        # For each tariff's name, each home's place among the prices.
        places = {text: place for place, text in enumerate(tariffs)}
        self.tariffs = {OWN_TARIFF: np.array([places[repr(spec.tariff)] for spec in specs])}
        self.tariffs |= {
            name: np.full(len(specs), places[repr(own)]) for name, own in offers.items()
        }
        self._chosen = self.tariffs[OWN_TARIFF].copy()
        usual = [prices.over(0, clock.steps) for prices in self._prices]
        self._mean_eur_per_kwh = np.array([p.import_eur_per_kwh.mean() for p in usual])[
            self._chosen
        ]
        self._gas_eur_per_kwh = np.array([p.gas_eur_per_kwh for p in usual])[self._chosen]
        self._with_tax = np.array([1 + own.tariff.vat_percent / 100 for own in self._prices])
        charged = any(prices.tariff.peak_eur_per_kw_month for prices in self._prices)
        self.peaks = MonthlyPeaks(clock, len(specs)) if charged else None
        self._is_billed = np.array([not spec.home.is_the_operators for spec in specs])
        self._ahead: dict[tuple[int, int, bool], Values] = {}

    @cached_property
    def has_negative_prices(self) -> bool:
        both = ((own.true.import_eur_per_kwh, own.true.export_eur_per_kwh) for own in self._prices)
        return any(np.min(pair) < 0 for pair in both)

    def choose(self, home: int, tariff: str) -> None:
        self._chosen[home] = self.tariffs[tariff][home]

    def charge(self, home: int, step: int, fee: Fee) -> None:
        self._fees = self._fees or self._new_fees()
        self._fees.take(home, step, fee)

    def ahead(self, home: int, step: int, horizon: int, delay: int, foreseen: bool) -> Values:
        """The terms of the home's outlook, with the prices of `delay` steps ago."""
        key = self._chosen.item(home), step - delay, foreseen
        prices = self._prices[key[0]]
        if key not in self._ahead:
            span = step - delay, horizon
            seen = prices.over(*span) if foreseen else prices.known(step, *span)
            self._ahead[key] = NO_TERMS | seen._asdict()
        terms = self._ahead[key]
        if limits_kw := self.envelopes.ahead(home):
            terms = terms | limits_kw
        if self._fees:
            adder, progression = self._with_tax[key[0]] * self._fees.ahead(home, horizon)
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
        prices = [own.over(first, stop - first).import_eur_per_kwh for own in self._prices]
        return np.transpose(prices)[:, self._chosen[list(homes)]]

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
        bought, sold, charges_eur = self._terms(self._chosen, step, read)
        if self._fees:
            with_tax, billed_kw = self._with_tax[self._chosen], read["p_kw"] * self._is_billed
            adder, fees_eur = with_tax * self._fees.bill(step, billed_kw) * self._is_billed
            bought, charges_eur = bought + adder, charges_eur + fees_eur
            self._fees.move_on()
        self.envelopes.enter(read)
        self.envelopes.move_on()
        read["import_eur_per_kwh"], read["export_eur_per_kwh"] = bought, sold
        read["other_cost_eur"] += charges_eur

    def cost_eur(self, tariff: str, step: int, read: Values) -> Floats:
        """What the latest reading's power and gas would cost on any of the tariffs."""
        bought, sold, charges_eur = self._terms(self.tariffs[tariff], step, read)
        price = np.where(read["p_kw"] < 0, sold, bought)
        return np.asarray(read["p_kw"] * price * self._hours + charges_eur)

    def _terms(self, tariffs: Ints, step: int, read: Values) -> Floats:
        """Each home's price of imports and of exports, and what its gas and its peak cost."""
        terms = np.zeros((3, len(tariffs)))
        generators = [own.name for own in self.columns if own.meter == "generator"]
        renewable_kw = sum(read[name] for name in generators if name in INPUTS)
        fired_kw = sum(read[name] for name in generators if name not in INPUTS)
        rise = self.peaks.rise_kw_months if self.peaks else 0.0
        for place, prices in enumerate(self._prices):
            if (homes := (tariffs == place) & self._is_billed).any():
                gas_eur = read.get("gas_kw", 0.0) * prices.tariff.gas_eur_per_kwh * self._hours
                charges_eur = gas_eur + prices.tariff.peak_eur_per_kw_month * rise
                own = *prices.at(step, read["p_kw"], renewable_kw, fired_kw), charges_eur
                for row, values in zip(terms, own, strict=True):
                    np.copyto(row, values, where=homes)
        return terms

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
