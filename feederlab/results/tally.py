"""A case's indicators, added up block by block so that memory does not grow with the run."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from feederlab.core.clock import Clock
from feederlab.core.types import Floats, Json
from feederlab.results.bills import bills_eur, parts_eur
from feederlab.results.catalogue.columns import BILL_PARTS, LIMIT_NAMES
from feederlab.results.catalogue.entries import Column, Indicator
from feederlab.results.catalogue.indicators import INDICATORS, TIMES
from feederlab.results.dimming import DimmingTally
from feederlab.results.measurement import errors, sums_of
from feederlab.results.storage.layout import Layout

Block = Mapping[str, Mapping[str, Floats]]  # table, column, then steps by elements
COUNTED, KNOWN = "counted ", "known "
OF_NO_DEVICE = {indicator.name for indicator in INDICATORS}
# What every summary has. None is a figure that does not exist, such as a single bus's voltage.
AT_THE_START = {
    **dict.fromkeys(("peak_import_kw", "peak_export_kw", "min_voltage_pu", "max_voltage_pu")),
    **dict.fromkeys(("max_line_loading_percent", "max_trafo_loading_percent")),
    **dict.fromkeys(("losses_kwh", "surplus_kwh", "broken_limits_hours", "mean_rounds"), 0.0),
    **dict.fromkeys((f"{kind}_outside_hours" for kind in ("voltage", "line", "trafo")), 0.0),
    "messages": 0,
}


def terms_of(indicator: Indicator, column: Column, values: Floats, hours: float) -> Floats:
    """What each of a column's values adds to an indicator, or offers it as an extreme."""
    if indicator.part == "hours":
        return np.asarray((values > 0) * hours)
    if indicator.part == "absolute":
        values = np.abs(values)
    elif indicator.part:
        values = np.maximum(values if indicator.part == "positive" else -values, 0) + 0.0
    return values * hours if indicator.how == "total" and column.is_power else values


class Tally:
    """Follows the catalogue for each indicator of one column, and works out the others itself."""

    def __init__(self, clock: Clock, layout: Layout) -> None:
        self._clock, self._hours, self._layout = clock, clock.hours, layout
        self._catalogue = layout.catalogue
        self._of_a_column = [own for own in self._catalogue.indicators.values() if own.column]
        groups = layout.groups
        self._groups = {name: np.array(groups) == name for name in dict.fromkeys(groups)}
        self._sums: defaultdict[str, Any] = defaultdict(float)
        self._highest: dict[str, float] = {}
        self._peak_steps: dict[str, int] = {}
        self._dimming = DimmingTally(clock)
        self._binding = ""

    def add(self, block: Block) -> None:
        feeder, homes, hours = block["feeder"], block["homes"], self._hours
        use = feeder.get("limit_use_percent", [np.nan])
        if np.fmax.reduce(use) > self._highest.get("max_limit_use_percent", -np.inf):
            self._binding = str(feeder["binding"][np.nanargmax(use)])
        for indicator in self._of_a_column:
            self._add_column(indicator, block)
        outside = [feeder[name] for kind in LIMIT_NAMES if (name := f"{kind}_outside") in feeder]
        self._add("outside_limits_hours", np.any(outside, axis=0) * hours)
        if "dimmed" in homes:
            self._dimming.add(self._steps, homes["dimmed"])
        self._add("steps", np.ones(len(feeder["converged"])))
        self._add("solved", feeder["converged"])
        self._add_bills(homes)
        self._add_emissions(block)
        self._add_measurement(block)

    @property
    def _steps(self) -> int:
        """Those before the block that is being added."""
        return int(self._sums.get("steps", 0))

    def _add(self, name: str, values: Any) -> None:
        """A sum of whole numbers stays whole."""
        self._sums[name] = self._sums.get(name, 0) + np.nansum(values).item()

    def _raise(self, name: str, values: Floats) -> None:
        if (known := values[np.isfinite(values)]).size:
            if name in TIMES and known.max() > self._highest.get(name, 0.0):
                self._peak_steps[name] = self._steps + int(np.argwhere(values == known.max())[0, 0])
            self._highest[name] = max(self._highest.get(name, -np.inf), known.max().item())

    def _add_column(self, indicator: Indicator, block: Block) -> None:
        key, (table, name) = indicator.name, indicator.column.split(".")
        if (values := block.get(table, {}).get(name)) is None:
            return
        if table == "buses":  # of three phases the worst counts, and only at low voltage
            worst = f"{'min' if indicator.how == 'lowest' else 'max'}_{name}"
            values = block[table].get(worst, values)[:, self._layout.low_voltage]
        terms = terms_of(indicator, self._catalogue.column_of(indicator), values, self._hours)
        if indicator.how in ("highest", "lowest"):
            self._raise(key, terms if indicator.how == "highest" else -terms)
        else:
            self._add(key, terms)
            if indicator.how == "mean":
                self._add(KNOWN + key, np.isfinite(terms))

    def _add_bills(self, homes: Mapping[str, Floats]) -> None:
        net_kw, hours = homes["p_kw"], self._hours
        generators = (homes[name] for name in self._catalogue.at_meter("generator"))
        amounts = {
            "energy_cost_eur": bills_eur(homes, hours),
            "store_gain_eur": homes["store_gain_eur"],
            "generated_kwh": sum(generators, np.zeros(net_kw.shape)) * hours,
            "imported_kwh": np.maximum(net_kw, 0) * hours,
            "exported_kwh": np.maximum(-net_kw, 0) * hours,
        }
        for name, values in amounts.items():
            self._add(name, values)
            for group, members in self._groups.items():
                self._add(f"{name} of {group}", values[:, members])
        for name, values in parts_eur(homes, hours).items():
            self._add(name, values)

    def _add_emissions(self, block: Block) -> None:
        if (kg_per_kwh := block["feeder"].get("co2_kg_per_kwh")) is not None:
            kg = block["feeder"]["p_kw"] * kg_per_kwh * self._hours
            gas_kwh = np.sum(block["homes"].get("gas_kw", 0.0), dtype=float) * self._hours
            self._add("co2_kg", np.maximum(kg, 0.0))
            self._add("co2_kg", gas_kwh * self._layout.gas_kg_per_kwh)
            self._add("co2_avoided_kg", np.maximum(-kg, 0.0))

    def _add_measurement(self, block: Block) -> None:
        station_kw = block["feeder"]["p_kw"]
        if (transformer := self._layout.measured_transformer) is not None:
            place = self._layout.transformers.index(transformer)
            station_kw = block["transformers"]["p_kw"][:, place]
        self._raise("station", station_kw)
        if (measured_kw := block["feeder"].get("measured_kw")) is not None:
            for name, amount in sums_of(station_kw, measured_kw).items():
                self._add(name, amount)
            both = np.isfinite(station_kw - measured_kw)
            for name, power_kw in (("simulated", station_kw), ("measured", measured_kw)):
                self._raise(f"compared_{name}", power_kw[both])
                self._raise(f"compared_{name}_export", -power_kw[both])

    def add_counts(self, rows: list[Json]) -> None:
        for row in rows:
            self._sums[COUNTED + row["name"]] += row["value"]

    def add_verified(self, rows: list[Json]) -> None:
        for row in rows:
            self._sums["verified_plans"] += 1
            self._sums["verified_extra_eur"] += row["extra_eur"]
            self._sums["verified_turnover_eur"] += row["turnover_eur"]
            self._raise("verified_extra_eur", np.array([row["extra_eur"]]))

    def indicators(self) -> Json:
        total = defaultdict(float, self._sums)
        used_kwh = sum(  # by group, since a battery may export what it has bought
            max(total[f"generated_kwh of {name}"] - total[f"exported_kwh of {name}"], 0.0)
            for name in self._groups
        )
        return {
            "steps": int(total["steps"]),
            "unconverged_steps": int(total["steps"] - total["solved"]),
            **AT_THE_START,
            "no_load_losses_kwh": self._layout.no_load_losses_kw * self._hours * total["solved"],
            "outside_limits_hours": total["outside_limits_hours"],
            **self._costs(""),
            **{key: round(total[key], 9) for key in (*BILL_PARTS, "grid_revenue_eur")},
            **{key: total[key] for key in ("imported_kwh", "exported_kwh", "generated_kwh")},
            **{
                TIMES[key]: self._clock.moment(k).isoformat() for key, k in self._peak_steps.items()
            },
            **{key: self._sums[key] for key in ("co2_kg", "co2_avoided_kg") if key in self._sums},
            "self_consumption": _share(used_kwh, total["generated_kwh"]),
            "self_sufficiency": _share(used_kwh, used_kwh + total["imported_kwh"]),
            **{i.name: x for i in self._of_a_column if (x := self._value(i)) is not None},
            **errors(self._sums, self._highest, self._hours, self._layout.measured_peak_kw),
            **self._of_binding(),
            **self._dimming.indicators(),
            **self._verified(),
            **self._counted(),
            "groups": {
                name: {"homes": int(members.sum()), **self._costs(f" of {name}")}
                for name, members in self._groups.items()
            },
        }

    def _value(self, indicator: Indicator) -> float | None:
        key = indicator.name
        if key in self._highest:
            return -self._highest[key] if indicator.how == "lowest" else self._highest[key]
        if indicator.how == "mean" and self._sums.get(KNOWN + key):
            return float(self._sums[key] / self._sums[KNOWN + key])
        if indicator.how != "total":
            return None
        # A device's total is 0 before the first step. The others exist once their column does.
        return self._sums.get(key, None if key in OF_NO_DEVICE else 0.0)

    def _costs(self, whose: str) -> Json:
        billed_eur = self._sums[f"energy_cost_eur{whose}"]
        net_eur = billed_eur - self._sums[f"store_gain_eur{whose}"]
        return {"energy_cost_eur": billed_eur, "net_cost_eur": net_eur}

    def _of_binding(self) -> Json:
        if not self._binding:
            return {}
        kind, element = self._binding.split()
        return {"binding_limit": kind, "binding_element": int(element)}

    def _counted(self) -> Json:
        sums = self._sums.items()
        counts = {key.removeprefix(COUNTED): x for key, x in sums if key.startswith(COUNTED)}
        if size := counts.pop("objective_size_eur", None):
            counts["proven_gap_percent"] = 100 * counts.pop("unproven_eur") / size
        return counts

    def _verified(self) -> Json:
        if not (count := int(self._sums["verified_plans"])):
            return {}
        extra_eur = self._sums["verified_extra_eur"]
        return {
            "verified_plans": count,
            "verified_gap_percent": 100 * _share(extra_eur, self._sums["verified_turnover_eur"]),
            "verified_mean_gap_eur": extra_eur / count,
            "verified_worst_gap_eur": self._highest["verified_extra_eur"],
        }

    def save(self) -> Json:
        more: Json = {"dimming": self._dimming.save(), "binding": self._binding}
        more["peak_steps"] = dict(self._peak_steps)
        return {"sums": dict(self._sums), "highest": dict(self._highest), **more}

    def restore(self, state: Json) -> None:
        self._sums, self._highest = defaultdict(float, state["sums"]), dict(state["highest"])
        self._binding, self._peak_steps = state["binding"], dict(state["peak_steps"])
        self._dimming.restore(state["dimming"])


def _share(part: float, whole: float) -> float:
    return part / whole if whole > 0 else 0.0


def outside_band_kwh(
    p_kw: Floats, max_import_kw: float, max_export_kw: float, hours: float
) -> float:
    """The energy beyond a band of the feeder's power, on both sides."""
    return float(np.nansum(np.abs(p_kw - np.clip(p_kw, -max_export_kw, max_import_kw)))) * hours
