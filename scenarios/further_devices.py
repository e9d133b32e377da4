"""Cars that feed back, batteries that wear, dishwashers and the operator's battery, one at a time.

Usage: python scenarios/further_devices.py OUT
"""

import sys

import feederlab

PRICES = {"01:00": 0.08, "07:00": 0.16, "17:00": 0.34, "21:00": 0.16}
HOME = {
    "count": 16,
    "household": {"kwh_per_year": {"min": 3000, "max": 6000}},
    "pv": {"peak_kw": 6},
    "battery": {"capacity_kwh": 8, "power_kw": 4},
    "ev": {"power_kw": 11},
}
CHANGES = {
    "as-it-is": {},
    "least-power": {"ev": {"min_kw": 4.14}},
    "cars-feed-the-grid": {"ev": {"discharge_kw": 11, "wear_eur_per_kwh": 0.03}},
    "cars-feed-the-home": {"ev": {"discharge_kw": 11, "discharge_to_grid": False}},
    "wear": {"battery": {"wear_eur_per_kwh": 0.15}},
    "no-selling": {"battery": {"discharge_to_grid": False}},
    "dishwashers": {"appliance": {"power_kw": 0.5, "run_minutes": 120}},
}
STATION = {"count": 1, "bus": 14, "grid_battery": {"capacity_kwh": 200, "power_kw": 100}}
TABLES = {
    "name": "further-devices",
    "time": {"start": "2024-03-11", "days": 2},
    "grid": {"source": "suburban-41", "other_loads": "drop"},
    "tariff": {
        "import_eur_per_kwh": {time: price + 0.1 for time, price in PRICES.items()},
        "export_eur_per_kwh": PRICES,
    },
    "homes": {"street": HOME},
    "cases": {name: {"homes": {"street": change}} for name, change in CHANGES.items()}
    | {"operators-battery": {"homes": {"station": STATION}}},
}

if __name__ == "__main__":
    summary = feederlab.run(feederlab.Study(TABLES), sys.argv[1]).summary
    print(summary[["peak_import_kw", "peak_export_kw", "net_cost_eur", "ev_missed_kwh"]].round(1))
