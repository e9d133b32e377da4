"""What one tariff would bill each home of a fleet, item by item."""

from calendar import isleap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from feederlab.core.clock import Clock
from feederlab.core.types import Floats
from feederlab.devices.arrays import Values
from feederlab.devices.dimming import HEATING
from feederlab.devices.home import BUILT_IN, Home
from feederlab.inputs.price_series import PriceSeries
from feederlab.inputs.tariff import SeparateMeter


class Items(NamedTuple):
    """Under the names of their result columns. Each is a number, or has one for each home."""

    import_eur_per_kwh: Any
    grid_fee_eur_per_kwh: Any
    levies_eur_per_kwh: Any
    export_eur_per_kwh: Any
    other_cost_eur: Any
    grid_charges_eur: Any
    fixed_eur: Any
    grid_fixed_eur: Any
    other_tax_eur: Any


class Wiring(NamedTuple):
    """Of a home with a separate meter: the `columns` of the power that passes it.

    Controllers take the price of the meter that the heating is behind, or without one, that of the
    separate meter. The set-points `on_other_meter` pay the other price.
    """

    columns: frozenset[str]
    separate_leads: bool
    on_other_meter: tuple[str, ...]

    @classmethod
    def of(cls, home: Home, meter: SeparateMeter | None) -> "Wiring | None":
        named = meter.devices if meter else ()
        groups = {BUILT_IN[name].dimmed_as for name in named if getattr(home, name)}
        if not groups:
            return None
        kinds = [kind for kind, _ in home.devices]
        behind = [kind for kind in kinds if kind.dimmed_as in groups]
        leads = HEATING in groups or all(kind.dimmed_as != HEATING for kind in kinds)
        others = [kind for kind in kinds if kind not in behind] if leads else behind
        return cls(
            frozenset(c.name for kind in behind for c in kind.columns if c.meter == "consumer"),
            leads,
            tuple(own.name for kind in others for own in kind.set_points if own.sign > 0),
        )


class PriceSheet:
    def __init__(self, prices: PriceSeries, homes: Sequence[Home], clock: Clock) -> None:
        self.prices, self.tariff, self._hours = prices, prices.tariff, clock.hours
        self._wirings = [Wiring.of(home, self.tariff.separate_meter) for home in homes]
        names = sorted({name for own in self._wirings if own for name in own.columns})
        self._behind = {
            name: np.array([bool(own and name in own.columns) for own in self._wirings])
            for name in names
        }
        grid_eur: Any = self.tariff.grid_net_eur_per_year
        others_eur: Any = self.tariff.fixed_eur_per_year or 0.0
        if meter := self.tariff.separate_meter:
            has_it = np.array([own is not None for own in self._wirings])
            grid_eur = grid_eur + has_it * meter.grid_fixed_eur_per_year
            others_eur = others_eur + has_it * meter.fixed_eur_per_year
        years = clock.hours / 24 / (365 + isleap(clock.wall(0, 1)[0].year))
        self._grid_fixed_eur, self._fixed_eur = years * grid_eur, years * (grid_eur + others_eur)

    def planned(self, home: int) -> tuple[PriceSeries, PriceSeries | None, tuple[str, ...]]:
        """The prices that a home's controller takes, and any others, with those who pay them."""
        if not ((wiring := self._wirings[home]) and (separate := self.prices.separate)):
            return self.prices, None, ()
        lead, other = (separate, self.prices) if wiring.separate_leads else (self.prices, separate)
        return lead, other if wiring.on_other_meter else None, wiring.on_other_meter

    def items(
        self, step: int, read: Values, renewable_kw: Any, fired_kw: Any, rise_kw_months: Any
    ) -> Items:
        """With two meters, the prices of imports are the means over what each of them counts."""
        tariff, imports = self.tariff, self.prices.of_imports(step)
        if self._behind and (separate := self.prices.separate):
            share, both = (
                self._separate_share(read),
                zip(imports, separate.of_imports(step), strict=True),
            )
            imports = tuple(own + share * (other - own) for own, other in both)
        gas_eur = read.get("gas_kw", 0.0) * tariff.gas_eur_per_kwh * self._hours
        peak_eur = tariff.peak_eur_per_kw_month * rise_kw_months
        tax_eur = self._fixed_eur * tariff.vat_percent / 100
        bought, grid_fee, levies = imports
        return Items(
            import_eur_per_kwh=bought,
            grid_fee_eur_per_kwh=grid_fee,
            levies_eur_per_kwh=levies,
            export_eur_per_kwh=self.prices.of_exports(step, read["p_kw"], renewable_kw, fired_kw),
            other_cost_eur=gas_eur + peak_eur + (self._fixed_eur + tax_eur),
            grid_charges_eur=peak_eur,
            fixed_eur=self._fixed_eur,
            grid_fixed_eur=self._grid_fixed_eur,
            other_tax_eur=tax_eur,
        )

    def _separate_share(self, read: Values) -> Floats:
        """Of each home's imports. What the home generates serves the rest of it first."""
        drawn_kw = sum(read.get(name, 0.0) * homes for name, homes in self._behind.items())
        imported_kw = np.maximum(read["p_kw"], 0.0)
        return np.asarray(np.clip(drawn_kw, 0.0, imported_kw) / np.maximum(imported_kw, 1e-12))
