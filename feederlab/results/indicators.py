"""A case's indicators, added up block by block so that memory does not grow with the run."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from feederlab.core.summary_keys import LIMITS
from feederlab.core.types import Floats, Json
from feederlab.results.measurement import MeasuredPlace, errors, sums_of

Block = Mapping[str, Mapping[str, Floats]]  # table, column, then steps by elements
GENERATORS = ("pv_kw", "chp_kw", "wind_kw")
TOTALS = (
    "battery_losses_kwh",
    "heat_losses_kwh",
    "outside_limits_hours",
    "broken_limits_hours",
    *(f"{kind}_outside_hours" for kind in ("voltage", "line", "trafo")),
)
# Indicators that exist only where some home has the device, with their columns.
DEVICE_TOTALS = {
    "ev_kwh": "ev_kw",
    "ev_missed_kwh": "ev_missed_kwh",
    "gas_kwh": "gas_kw",
    "wind_kwh": "wind_kw",
    "chp_kwh": "chp_kw",
    "chp_starts": "chp_starts",
    "curtailed_kwh": "curtailed_kw",
    "heat_dumped_kwh": "heat_dumped_kw",
}
BY_BUS = ("rise_pu", "drop_pu", "generation_rise_pu", "unbalance_percent")
COUNTED = "counted "
COMFORT = ("comfort_error_c", "too_cold_c")


class Tally:
    def __init__(
        self,
        hours: float,
        groups: list[str],
        low_voltage: list[bool],
        no_load_losses_kw: float,
        station: MeasuredPlace,
    ) -> None:
        self._station = station
        self._hours, self._no_load_kw = hours, no_load_losses_kw
        self._groups = {name: np.array(groups) == name for name in dict.fromkeys(groups)}
        self._low_voltage = np.array(low_voltage, bool)
        self._sums: defaultdict[str, float] = defaultdict(float)
        self._highest: dict[str, float] = {}
        self._dimmed_hours: Any = 0.0  # by home, once there is dimming
        self._binding = ""

    def add(self, block: Block) -> None:
        feeder, homes, hours = block["feeder"], block["homes"], self._hours
        net_kw, solved = homes["p_kw"], feeder["converged"]
        price = np.where(net_kw > 0, homes["import_eur_per_kwh"], homes["export_eur_per_kwh"])
        amounts: dict[str, Any] = {
            "steps": len(solved),
            "solved": solved,
            "rounds": feeder["rounds"],
            "messages": feeder["messages"],
            "losses_kwh": feeder["losses_kw"] * hours,
            "surplus_kwh": np.maximum(-feeder["p_kw"], 0) * hours,
            "energy_cost_eur": net_kw * price * hours + homes["other_cost_eur"],
            "store_gain_eur": homes["store_gain_eur"],
            "heat_demand_kwh": homes["heat_demand_kw"] * hours,
            "unmet_heat_kwh": homes["unmet_heat_kw"] * hours,
            "battery_losses_kwh": homes["battery_lost_kw"] * hours,
            "heat_losses_kwh": homes["heat_lost_kw"] * hours,
            "generated_kwh": sum(homes.get(name, 0.0) for name in GENERATORS) * hours,
            "imported_kwh": np.maximum(net_kw, 0) * hours,
            "exported_kwh": np.maximum(-net_kw, 0) * hours,
        }
        for name, column in DEVICE_TOTALS.items():
            if column in homes:
                amounts[name] = homes[column] * (hours if column.endswith("_kw") else 1.0)
        if "room_c" in homes:
            amounts["building_steps"] = np.isfinite(homes["room_c"])
            amounts |= {name: homes[name] for name in COMFORT}
        kinds = [kind for kind in LIMITS if f"{kind}_outside" in feeder]
        for kind in kinds:
            amounts[f"{kind}_outside_hours"] = (feeder[f"{kind}_outside"] > 0) * hours
        amounts["outside_limits_hours"] = np.max([amounts[f"{k}_outside_hours"] for k in kinds], 0)
        amounts["broken_limits_hours"] = (feeder.get("limits_broken", 0) > 0) * hours
        if "pv_kvar" in homes:
            amounts["inverter_kvarh"] = np.abs(homes["pv_kvar"]) * hours
        if "dimmed" in homes:
            self._dimmed_hours = self._dimmed_hours + homes["dimmed"].sum(axis=0) * hours
        for group, members in self._groups.items():
            for name in ("energy_cost_eur", "store_gain_eur", "generated_kwh", "exported_kwh"):
                amounts[f"{name} of {group}"] = amounts[name][:, members]
        place = self._station.transformer
        station_kw = feeder["p_kw"] if place is None else block["transformers"]["p_kw"][:, place]
        extremes = {"peak_import_kw": feeder["p_kw"], "peak_export_kw": -feeder["p_kw"]}
        extremes["station"] = station_kw
        if (measured_kw := feeder.get("measured_kw")) is not None:
            amounts |= sums_of(station_kw, measured_kw)
            extremes["compared_simulated"] = station_kw + 0 * measured_kw
            extremes["compared_measured"] = measured_kw + 0 * station_kw
            for name in ("simulated", "measured"):
                extremes[f"compared_{name}_export"] = -extremes[f"compared_{name}"]
        for name, values in amounts.items():
            self._sums[name] += float(np.nansum(values))

        if "buses" in block:
            buses = {name: values[:, self._low_voltage] for name, values in block["buses"].items()}
            extremes["max_voltage_pu"] = buses.get("max_vm_pu", buses["vm_pu"])
            extremes["min_voltage_pu"] = -buses.get("min_vm_pu", buses["vm_pu"])
            extremes |= {f"max_{name}": buses[name] for name in BY_BUS if name in buses}
            extremes |= {f"{kind}_outside_elements": feeder[f"{kind}_elements"] for kind in kinds}
            use = extremes["max_limit_use_percent"] = feeder["limit_use_percent"]
            if np.fmax.reduce(use) > self._highest.get("max_limit_use_percent", -np.inf):
                self._binding = str(feeder["binding"][np.nanargmax(use)])
            extremes["max_line_loading_percent"] = block["lines"]["loading_percent"]
            extremes["max_trafo_loading_percent"] = block["transformers"]["loading_percent"]
            if three_winding := block.get("transformers3w"):
                extremes["max_trafo3w_loading_percent"] = three_winding["loading_percent"]
        for name, values in extremes.items():
            if (known := values[np.isfinite(values)]).size:
                self._highest[name] = max(self._highest.get(name, -np.inf), float(known.max()))

    def add_counts(self, rows: list[Json]) -> None:
        for row in rows:
            self._sums[COUNTED + row["name"]] += row["value"]

    def add_verified(self, rows: list[Json]) -> None:
        for row in rows:
            self._sums["verified_plans"] += 1
            self._sums["verified_extra_eur"] += row["extra_eur"]
            self._sums["verified_turnover_eur"] += row["turnover_eur"]
            worst = self._highest.get("verified_extra_eur", -np.inf)
            self._highest["verified_extra_eur"] = max(worst, row["extra_eur"])

    def indicators(self) -> Json:
        """None stands for a figure that does not exist, such as a voltage on a single bus."""
        total, highest = self._sums, self._highest.get
        used_kwh = sum(  # by group, since a battery may export what it has bought
            max(total[f"generated_kwh of {name}"] - total[f"exported_kwh of {name}"], 0.0)
            for name in self._groups
        )
        lowest = highest("min_voltage_pu")
        peaks = {name: highest(name) for name in ("peak_import_kw", "peak_export_kw")}
        return {
            "steps": int(total["steps"]),
            "unconverged_steps": int(total["steps"] - total["solved"]),
            **{name: None if kw is None else max(0.0, kw) for name, kw in peaks.items()},
            "losses_kwh": total["losses_kwh"],
            "no_load_losses_kwh": self._no_load_kw * self._hours * total["solved"],
            "min_voltage_pu": None if lowest is None else -lowest,
            "max_voltage_pu": highest("max_voltage_pu"),
            "max_line_loading_percent": highest("max_line_loading_percent"),
            "max_trafo_loading_percent": highest("max_trafo_loading_percent"),
            "surplus_kwh": total["surplus_kwh"],
            "energy_cost_eur": total["energy_cost_eur"],
            "net_cost_eur": total["energy_cost_eur"] - total["store_gain_eur"],
            "heat_demand_kwh": total["heat_demand_kwh"],
            "unmet_heat_kwh": total["unmet_heat_kwh"],
            "self_consumption": _share(used_kwh, total["generated_kwh"]),
            "self_sufficiency": _share(used_kwh, used_kwh + total["imported_kwh"]),
            "mean_rounds": _share(total["rounds"], total["steps"]),
            "messages": int(total["messages"]),
            **{name: total[name] for name in TOTALS},
            **{name: total[name] for name in DEVICE_TOTALS if name in total},
            **{name: total[name] / total["building_steps"] for name in COMFORT if name in total},
            **errors(total, self._highest, self._hours, self._station.peak_kw),
            **self._of_limits(),
            **self._of_remedies(),
            **self._verified(),
            **self._counted(),
            "groups": {name: self._group(name) for name in self._groups},
        }

    def _group(self, name: str) -> Json:
        bills_eur = self._sums[f"energy_cost_eur of {name}"]
        return {
            "homes": int(self._groups[name].sum()),
            "energy_cost_eur": bills_eur,
            "net_cost_eur": bills_eur - self._sums[f"store_gain_eur of {name}"],
        }

    def _of_limits(self) -> Json:
        figures: Json = {}
        for kind in LIMITS:
            if (count := self._highest.get(f"{kind}_outside_elements")) is not None:
                figures[f"{kind}_outside_hours"] = self._sums[f"{kind}_outside_hours"]
                figures[f"{kind}_outside_elements"] = int(count)
        wanted = (
            f"max_{name}" for name in (*BY_BUS, "trafo3w_loading_percent", "limit_use_percent")
        )
        figures |= {name: self._highest[name] for name in wanted if name in self._highest}
        if self._binding:
            kind, element = self._binding.split()
            figures |= {"binding_limit": kind, "binding_element": int(element)}
        return figures

    def _of_remedies(self) -> Json:
        figures: Json = {}
        if "inverter_kvarh" in self._sums:
            figures["inverter_kvarh"] = self._sums["inverter_kvarh"]
        if np.ndim(hours := self._dimmed_hours):
            count = int((hours > 0).sum())
            figures |= {
                "dimmed_homes": count,
                "dimmed_hours_per_home": _share(float(hours.sum()), count),
            }
            figures["max_dimmed_hours"] = float(hours.max())
        return figures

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
        more = {"dimmed": np.asarray(self._dimmed_hours).tolist(), "binding": self._binding}
        return {"sums": dict(self._sums), "highest": dict(self._highest), **more}

    def restore(self, state: Json) -> None:
        self._sums, self._highest = defaultdict(float, state["sums"]), dict(state["highest"])
        self._dimmed_hours, self._binding = np.array(state["dimmed"]), state["binding"]


def _share(part: float, whole: float) -> float:
    return part / whole if whole > 0 else 0.0


def outside_band_kwh(
    p_kw: Floats, max_import_kw: float, max_export_kw: float, hours: float
) -> float:
    """The energy beyond a band of the feeder's power, on both sides."""
    return float(np.nansum(np.abs(p_kw - np.clip(p_kw, -max_export_kw, max_import_kw)))) * hours
